//! The addressee's side of messages: taking each one once, and storing a child or a spawned instance.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::job::Job;
use crate::agenda::work::Payload;
use crate::durable::instance::{AttemptError, Found, Guard, LoadedInstance, Record, event_id, reserve};
use crate::durable::store::{Header, Identity};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::step::handler::invocation::Invocation;
use crate::step::memory::initial_memory;
use crate::text::Name;

/// The bounds of the wait between two looks at an addressee that is making room.
const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// A child machine that may have yet to be stored.
pub(super) struct Child {
    pub invocation: Invocation,
    pub unstarted: Result<(Status, Memory)>,
}

/// Why an addressee has not taken a message.
pub(super) enum Refusal {
    /// The addressee's other steps, or a shutdown, have kept it out. It says nothing about the message.
    Busy,
    /// The store has failed, which says nothing about the message either.
    Fault,
    /// The addressee has no room, but only because of work that is under way or waiting its turn.
    Backlog(Error),
    Failed(Error),
}

pub(super) struct Addressee<'a> {
    pub id: &'a Name,
    pub sender: &'a Job,
}

/// An addressee that has no room, but is making some.
struct Backlogged {
    machine: Name,
    has_input_due: bool,
    error: Error,
}

impl Addressee<'_> {
    pub fn refusal(&self, error: Error) -> Refusal {
        match error {
            Error::Busy { .. } => Refusal::Busy,
            Error::StoreUnavailable { .. } => {
                self.sender.worker.report(self.id, error);
                Refusal::Fault
            }
            error => Refusal::Failed(error),
        }
    }

    async fn lock(&self) -> Result<Guard<'_>> {
        let instances = self.sender.instances();
        instances.lock(self.id.clone(), instances.settings.patience).await
    }

    /// Where this worker is the one to make room, it waits for that, and so is not taken for idle meanwhile.
    pub async fn take_in_turn(&self, message: &Message) -> Result<(), Refusal> {
        let (instances, began) = (self.sender.instances(), Instant::now());
        while let Some(Backlogged { machine, has_input_due, error }) =
            self.take(message).await.map_err(|error| self.refusal(error))?
        {
            if !has_input_due || !self.is_worked_on_here(&machine).await? {
                return Err(Refusal::Backlog(error));
            } else if began.elapsed() >= instances.settings.patience {
                return Err(Refusal::Busy);
            }
            sleep((began.elapsed() / 2).clamp(SHORTEST_WAIT, LONGEST_WAIT)).await;
        }
        Ok(())
    }

    async fn is_worked_on_here(&self, machine: &Name) -> Result<bool, Refusal> {
        let machines = self.sender.instances().catalog.workable().await;
        Ok(machines.map_err(|error| self.refusal(error))?.contains(machine))
    }

    async fn take(&self, message: &Message) -> Result<Option<Backlogged>> {
        let mut guard = self.lock().await?;
        loop {
            // Boxed, so that a sender which still waits for the lock takes little memory.
            let attempt = match message.payload {
                Payload::Halt => Box::pin(self.try_halt(&mut guard, message)).await.map(|()| None),
                Payload::Spawn(_) => Box::pin(self.try_spawn(&mut guard, message)).await.map(|()| None),
                _ => Box::pin(self.try_take(&mut guard, message)).await,
            };
            match attempt {
                Ok(backlogged) => return Ok(backlogged),
                Err(error) => guard.recover(error).await?,
            }
        }
    }

    /// A child's result needs no id, since a second time changes nothing.
    async fn try_take(
        &self,
        guard: &mut Guard<'_>,
        message: &Message,
    ) -> Result<Option<Backlogged>, AttemptError> {
        let (instances, now) = (guard.instances, guard.instances.store.now());
        let event_id = if let Payload::Event(event) = &message.payload { event_id(event)? } else { None };
        // Most ids are new, so a first attempt leaves it to the write to find one that is not.
        let instance = match &event_id {
            Some(_) if guard.is_first_attempt() => guard.cached_or_read_unconfirmed().await?,
            event_id => match guard.read(event_id.as_ref().map(|event| event.event_id.as_str())).await? {
                (_, Some(_)) => return Ok(None),
                (instance, None) => instance,
            },
        };
        if !self.is_meant(instance) {
            return Err(Error::no_such_instance(self.id).into());
        }
        let Record { chart, status, machine, .. } = &mut instance.record;
        match status.receive(chart.tables(), message, now) {
            Err(error) if instance.is_confirmed && status.is_draining(now) => {
                return Ok(Some(Backlogged {
                    machine: machine.clone(),
                    has_input_due: status.has_input_due(now),
                    error,
                }));
            }
            result => result?,
        }
        let prepared = instance.prepare(instances, None, event_id)?;
        instance.commit(instances, prepared).await.map(|_| None)
    }

    /// Where the two are parent and child by their ids, or one and the same, they must be so by their creations too.
    fn is_meant(&self, addressee: &LoadedInstance) -> bool {
        let agrees = |known: Option<&Identity>, actual: &Identity| {
            known.is_none_or(|it| it.id != actual.id || it == actual)
        };
        agrees(addressee.parent.as_ref(), &self.sender.owner)
            && agrees(self.sender.parent.as_ref(), &addressee.identity)
            && agrees(Some(&self.sender.owner), &addressee.identity)
    }

    async fn try_halt(&self, guard: &mut Guard<'_>, message: &Message) -> Result<(), AttemptError> {
        let (instances, parent) = (guard.instances, &self.sender.owner);
        match self.find_child(guard).await? {
            Found::Instance(child, _) if child.parent.as_ref() == Some(parent) => {
                let child = guard.hold(child);
                let Record { chart, status, .. } = &mut child.record;
                status.receive(chart.tables(), message, instances.store.now())?;
                child.save(instances, None).await
            }
            // A worker may still be on its way to make the child, which must then find the id taken.
            Found::Nothing => {
                reserve(&instances.store, self.id, Uuid::new_v4(), Some(parent)).await.map(drop)
            }
            _ => Ok(()),
        }
    }

    async fn try_spawn(&self, guard: &mut Guard<'_>, message: &Message) -> Result<(), AttemptError> {
        let (instances, machine) = (guard.instances, message.event().name);
        let (status, input) = message.spawned(instances.store.now())?;
        match guard.find(None).await? {
            Found::Nothing => {
                let chart = instances.catalog.current(machine).await?;
                let memory = initial_memory(chart.tables(), input)?;
                let record = Record::new(self.id.clone(), machine.into(), chart, status, memory);
                guard.hold(LoadedInstance::new(record, None, None)?).save(instances, None).await
            }
            Found::Tombstone(deleted) => {
                instances.finish_deletion(&deleted).await?;
                Err(AttemptError::Conflict)
            }
            // An earlier try has made it.
            Found::Instance(made, _) if made.record.status.seed == status.seed => Ok(()),
            _ => Err(Error::AlreadyExists { id: self.id.to_string() }.into()),
        }
    }

    /// Stores the child, unless an earlier try has. Its first step is left to a worker that has its handler.
    pub async fn make(&self, child: &Child) -> Result<()> {
        let (instances, machine) = (self.sender.instances(), child.invocation.name());
        let (chart, (status, input)) = (instances.catalog.current(machine).await?, child.unstarted.clone()?);
        let memory = initial_memory(chart.tables(), input)?;
        let record = Record::new(self.id.clone(), machine.into(), chart, status, memory);
        let mut guard = self.lock().await?;
        while let Err(error) = self.try_make(&mut guard, &record).await {
            guard.recover(error).await?;
        }
        Ok(())
    }

    async fn try_make(&self, guard: &mut Guard<'_>, record: &Record) -> Result<(), AttemptError> {
        let (instances, parent) = (guard.instances, Some(self.sender.owner.clone()));
        match self.find_child(guard).await? {
            Found::Nothing => {
                guard.hold(LoadedInstance::new(record.clone(), parent, None)?).save(instances, None).await
            }
            // Its seed is derived from the invoke, so this is the same child, made by an earlier try.
            Found::Instance(child, _)
                if child.parent == parent && child.record.status.seed == record.status.seed =>
            {
                Ok(())
            }
            // It was made and has been deleted, of which the parent is being told.
            Found::Tombstone(child) if child.parent == parent => Ok(()),
            _ => Err(Error::AlreadyExists { id: self.id.to_string() }.into()),
        }
    }

    /// What has the child's id, once anything that a deleted instance has left there is cleared away.
    async fn find_child(&self, guard: &mut Guard<'_>) -> Result<Found, AttemptError> {
        let (instances, sender) = (guard.instances, &self.sender.owner);
        let is_left_over =
            |parent: &Option<Identity>| parent.as_ref().is_some_and(|it| it.id == sender.id && it != sender);
        let found = guard.find(None).await?;
        let left_over: Header = match &found {
            // Or it is the sender that is gone, and this belongs to its successor.
            _ if !instances.store.has_instance(sender).await? => {
                return Err(Error::no_such_instance(&sender.id).into());
            }
            Found::Instance(child, _) if is_left_over(&child.parent) => {
                guard.write_tombstone_for(&child.identity).await?
            }
            Found::Reservation(row, _) if is_left_over(&row.parent) => row.clone(),
            Found::Tombstone(row) if row.parent.as_ref() != Some(sender) => row.clone(),
            _ => return Ok(found),
        };
        instances.delete_row(&left_over).await?;
        Err(AttemptError::Conflict)
    }
}
