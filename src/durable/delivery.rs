//! Getting one instance's messages into another, once each and in order.
//!
//! No write touches two instances. The addressee takes a message and its id in one commit, and the sender strikes
//! it off in another. After a crash between the two it is delivered again, and the id turns it away.

use std::time::Duration;

use super::access::{Access, Setback};
use super::commit;
use super::jobs::Owner;
use super::live::{Found, Live};
use super::record::Record;
use super::save::{memory_text, reservation};
use super::shared::Shared;
use super::trigger::event_id;
use crate::agenda::FOREVER;
use crate::agenda::work::Payload;
use crate::chart::Chart;
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::step::invocation::Invocation;
use crate::step::journal::initial_memory;
use crate::text::Name;
use crate::time::Timestamp;

/// How long a delivery is put off after the store has failed it.
const AFTER_A_FAULT: Duration = Duration::from_secs(1);

/// All that one instance has for one other.
#[derive(Default)]
pub(super) struct Delivery {
    /// The addressee is a child that has yet to be made.
    pub child: Option<Invocation>,
    pub messages: Vec<Message>,
}

/// What has come of a delivery so far.
#[derive(Default)]
struct Progress {
    made: Option<Result<()>>,
    results: Vec<Result<()>>,
}

/// Busy, or a fault of the store, says nothing about the message, which is simply tried again.
fn verdict(result: Option<&Result<()>>) -> Option<&Result<()>> {
    result.filter(|result| !matches!(result, Err(Error::Busy { .. } | Error::StoreUnavailable { .. })))
}

impl Delivery {
    /// It waits its turn at a busy addressee as a caller would, and keeps its holds meanwhile.
    pub async fn run(self, owner: Owner, to: Name, sender: (Chart, Status)) {
        let (shared, mut progress) = (&*owner.shared, Progress::default());
        tokio::select! {
            () = self.attempt(shared, &to, &sender, &mut progress) => {}
            () = owner.keep_holding(|tables, status| self.unfinished(tables, status)) => return,
            () = shared.stopping.cancelled() => {}
        }
        let last = progress.results.last().or(progress.made.as_ref()).and_then(|last| last.as_ref().err());
        let fault = last.filter(|error| matches!(error, Error::StoreUnavailable { .. }));
        fault.inspect(|&error| shared.report_trouble(&to, error.clone()));
        let finishing = owner.finish(|status, tables, now| {
            for task in self.unfinished(tables, status) {
                status.agenda_mut().hold(task, fault.map(|_| now + AFTER_A_FAULT));
            }
            self.record(&progress, status, tables, now);
        });
        finishing.await;
    }

    async fn attempt(&self, shared: &Shared, to: &Name, sender: &(Chart, Status), progress: &mut Progress) {
        if let Some(invocation) = &self.child
            && progress.made.insert(make_child(shared, to, sender, invocation).await).is_err()
        {
            return;
        }
        // Nothing may overtake a message that has failed.
        while progress.results.last().is_none_or(Result::is_ok)
            && let [message, later @ ..] = &self.messages[progress.results.len()..]
        {
            let is_being_stopped = || later.iter().any(|later| later.payload == Payload::Halt);
            progress.results.push(match deliver(shared, message).await {
                // A child whose state was left before a worker had made it.
                Err(Error::NotFound { .. }) if is_being_stopped() => Ok(()),
                result => result,
            });
        }
    }

    pub fn unfinished(&self, tables: &Tables, status: &Status) -> Vec<u64> {
        let child = self.child.iter().filter(|child| status.awaits(tables, child)).map(|child| child.task);
        let tasks = self.messages.iter().map(|message| &message.task);
        child.chain(tasks.filter(|task| status.awaits_job(task)).map(|task| task.id)).collect()
    }

    fn record(&self, progress: &Progress, status: &mut Status, tables: &Tables, now: Timestamp) {
        if let Some(child) = self.child.as_ref().filter(|child| status.awaits(tables, child)) {
            match verdict(progress.made.as_ref()) {
                Some(Ok(())) => status.agenda_mut().hold(child.task, Some(FOREVER)),
                Some(Err(error)) => {
                    status.end_attempt(tables, child.task, Err(error.into()), child.chain, now);
                }
                None => {}
            }
        }
        for (index, Message { task, .. }) in self.messages.iter().enumerate() {
            if let Some(result) = verdict(progress.results.get(index)) {
                status.finish_job(tables, task, result.clone(), now);
            }
        }
    }
}

async fn deliver(shared: &Shared, message: &Message) -> Result<()> {
    let mut access = Access::acquire(shared, message.to.clone(), shared.settings.patience).await?;
    while let Err(setback) = try_deliver(&mut access, message).await {
        access.recover(setback).await?;
    }
    Ok(())
}

/// Stopping a child and handing in its result need no id, since a second time changes nothing.
async fn try_deliver(access: &mut Access<'_>, message: &Message) -> Result<(), Setback> {
    let (shared, now) = (access.shared, access.shared.store.now());
    let event_id = if let Payload::Event(event) = &message.payload { event_id(event)? } else { None };
    let live = match access.find(event_id.as_ref().map(|event| event.event_id.as_str())).await? {
        Found::Instance(_, Some(_)) => return Ok(()),
        Found::Instance(live, None) => access.hold(live),
        // A worker may still be on its way to make the child, which must then find the id taken.
        Found::Nothing if message.payload == Payload::Halt => {
            let reservation = reservation(&message.to, uuid::Uuid::new_v4(), Some(message.from.clone()), now);
            return commit::write(shared, &reservation).await;
        }
        Found::Nothing | Found::Reservation { .. } => return Err(Error::no_such_instance(&message.to).into()),
    };
    if message.payload == Payload::Halt && live.record.parent_id() != Some(&message.from) {
        return Ok(());
    }
    live.is_dirty = true;
    let Record { chart, status, .. } = &mut live.record;
    status.receive(chart.tables(), message, now)?;
    match live.prepare(shared, None, event_id) {
        Some(prepared) => live.commit(shared, prepared).await.map(drop),
        None => Ok(()),
    }
}

/// Its first step is left to a worker that has its handler.
async fn make_child(
    shared: &Shared,
    id: &Name,
    parent: &(Chart, Status),
    invocation: &Invocation,
) -> Result<()> {
    let (chart, now) = (shared.catalog.current(invocation.name()).await?, shared.store.now());
    let (status, input) = parent.1.child(parent.0.tables(), invocation, now)?;
    let memory = initial_memory(chart.tables(), input)?;
    memory_text(&chart, &memory)?;
    let child = Record::new(id.clone(), invocation.name().into(), chart, status, memory);

    let mut access = Access::acquire(shared, id.clone(), shared.settings.patience).await?;
    loop {
        let live = match access.find(None).await? {
            Found::Nothing => access.hold(Box::new(Live::unstored(child.clone(), None, now))),
            // Its seed is derived from the invoke, so this is the same child, made by an earlier try.
            Found::Instance(live, _) if live.record.status.seed == child.status.seed => return Ok(()),
            Found::Instance(..) | Found::Reservation { .. } => {
                return Err(Error::AlreadyExists { id: id.to_string() });
            }
        };
        match live.save(shared, None).await {
            Ok(()) => return Ok(()),
            Err(setback) => access.recover(setback).await?,
        }
    }
}
