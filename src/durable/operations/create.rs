//! Making an instance.

use std::fmt::{self, Debug, Formatter};

use serde_json::Value;

use super::author;
use crate::chart::Chart;
use crate::durable::catalog::machine_name;
use crate::durable::instance::{BusinessKey, Found, Guard, Instances, LoadedInstance, Record};
use crate::durable::journal::Account;
use crate::durable::kept;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::json::Memory;
use crate::machine::shared::actor::BoxFuture;
use crate::step::memory::{fields_of, initial_memory};
use crate::step::terms::NO_TERMS;
use crate::step::{Input, Status};
use crate::text::{Name, quoted};

/// An instance that is about to be started. Await it.
///
/// # Errors
/// [`Error::AlreadyExists`]; [`Error::NotFound`] if the machine, or a child that it invokes, is not stored; or
/// why its first step was refused. A start that is tried again gives the handler the same keys.
#[must_use = "nothing happens until it is awaited"]
pub struct Create<'a> {
    instances: &'a Instances,
    machine: Result<Name>,
    id: Result<Name>,
    pub(super) memory: Result<Memory>,
    pub(super) by: Result<Option<Name>>,
    /// The start is refused unless it leaves the instance with this.
    pub(super) key: Option<&'a BusinessKey>,
}

impl<'a> Create<'a> {
    pub(in crate::durable) fn new(instances: &'a Instances, machine: &str, id: &str) -> Self {
        Self {
            instances,
            machine: machine_name(machine),
            id: instance_id(id),
            memory: Ok(Memory::new()),
            by: Ok(None),
            key: None,
        }
    }

    /// Sets memory: a JSON object, laid over the definition's defaults.
    pub fn memory(mut self, memory: impl Into<Value>) -> Self {
        self.memory = fields_of(memory.into());
        self
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    async fn run(self) -> Result<Record> {
        let Self { instances, machine, id, memory, by, key } = self;
        let (_admitted, machine, id, memory, by) = (instances.admit()?, machine?, id?, memory?, by?);
        let chart = instances.catalog.current(&machine).await?;
        instances.catalog.check_children(&chart).await?;
        let unstarted = unstarted(machine, id, chart, memory)?;
        let mut guard = instances.lock_for_caller(unstarted.id.clone()).await?;
        loop {
            let patience = guard.patience;
            let attempt = async {
                let instance = claim_id(&mut guard, &unstarted).await?;
                let account = instance.step(instances, Input::Start, &NO_TERMS).await?;
                key.map_or(Ok(()), |key| check_takes(&instance.record, key))?;
                instance
                    .save(instances, account.map(|account| Account { by: by.clone(), ..account }))
                    .await?;
                // Taken now, since what follows may fail to commit.
                let started = instance.record.clone();
                instance.follow_up(instances, patience).await;
                Ok(started)
            };
            match attempt.await {
                Ok(record) => {
                    kept::release_and_deliver(guard).await;
                    return Ok(record);
                }
                Err(error) => guard.recover(error).await?,
            }
        }
    }
}

fn check_takes(started: &Record, key: &BusinessKey) -> Result<()> {
    if !started.is_done() && started.business_keys().any(|its| its.queue() == key.queue()) {
        return Ok(());
    }
    let reason = format!(
        "it would finish at once or lack {}; give it memory that has that value",
        quoted(&key.condition())
    );
    Err(Error::invalid_input("the instance that the event is to create", reason))
}

pub(super) fn unstarted(machine: Name, id: Name, chart: Chart, memory: Memory) -> Result<Record> {
    let memory = initial_memory(chart.tables(), memory)?;
    Ok(Record::new(id.clone(), machine, chart, Status::unstarted(Some(id)), memory))
}

/// The instance, ready to be stored for the first time. Most ids are new, so a first attempt presumes it.
pub(super) async fn claim_id<'g>(
    guard: &'g mut Guard<'_>,
    unstarted: &Record,
) -> Result<&'g mut LoadedInstance> {
    let (mut record, is_presumed) = (unstarted.clone(), guard.is_first_attempt());
    let reservation = match if is_presumed { Found::Nothing } else { guard.find(None).await? } {
        Found::Nothing => None,
        Found::Tombstone(tombstone) => {
            guard.instances.finish_deletion(&tombstone).await?;
            None
        }
        Found::Reservation(row, seed) => {
            record.status.seed = seed;
            Some(row.token)
        }
        Found::Instance(..) => return Err(Error::AlreadyExists { id: record.id.into() }),
    };
    let instance = guard.hold(LoadedInstance::new(record, None, reservation)?);
    instance.is_confirmed = !is_presumed;
    Ok(instance)
}

impl<'a> IntoFuture for Create<'a> {
    type Output = Result<Record>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Create<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Create").field("machine", &self.machine).field("id", &self.id).finish_non_exhaustive()
    }
}
