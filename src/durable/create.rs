//! Making an instance.

use std::fmt::{self, Debug, Formatter};

use serde_json::Value;

use super::access::Access;
use super::catalog::machine_name;
use super::entry::Account;
use super::live::{Found, Live};
use super::record::Record;
use super::save::memory_text;
use super::shared::Shared;
use super::trigger::{author, follow_up};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::json::Memory;
use crate::machine::actor::BoxFuture;
use crate::step::journal::{fields_of, initial_memory};
use crate::step::terms::NO_TERMS;
use crate::step::{Input, Status};
use crate::text::Name;

/// An instance that is about to be started. Await it.
///
/// # Errors
/// [`Error::AlreadyExists`]; [`Error::NotFound`] if the machine, or a child that it invokes, is not stored; or
/// why its first step was refused. A start that is tried again gives the handler the same keys.
#[must_use = "nothing happens until it is awaited"]
pub struct Create<'a> {
    shared: &'a Shared,
    machine: Result<Name>,
    id: Result<Name>,
    memory: Result<Memory>,
    by: Result<Option<Name>>,
}

impl<'a> Create<'a> {
    pub(super) fn new(shared: &'a Shared, machine: &str, id: &str) -> Self {
        Self {
            shared,
            machine: machine_name(machine),
            id: instance_id(id),
            memory: Ok(Memory::new()),
            by: Ok(None),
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
        let Self { shared, machine, id, memory, by } = self;
        let (_admitted, machine, id, memory, by) = (shared.admit()?, machine?, id?, memory?, by?);
        let chart = shared.catalog.current(&machine).await?;
        shared.catalog.check_children(&chart).await?;
        let unstarted = unstarted(machine, id, chart, memory)?;
        let mut access = Access::for_caller(shared, unstarted.id.clone()).await?;
        let mut is_first = true;
        loop {
            let attempt = async {
                let live = claim_id(&mut access, &unstarted, std::mem::take(&mut is_first)).await?;
                let account = live.step(shared, Input::Start, &NO_TERMS).await?;
                live.save(shared, account.map(|account| Account { by: by.clone(), ..account })).await?;
                // Taken now, since what follows may fail to commit.
                let started = live.record.clone();
                follow_up(shared, live).await;
                Ok(started)
            };
            match attempt.await {
                Ok(record) => return Ok(record),
                Err(setback) => access.recover(setback).await?,
            }
        }
    }
}

pub(super) fn unstarted(machine: Name, id: Name, chart: Chart, memory: Memory) -> Result<Record> {
    let memory = initial_memory(chart.tables(), memory)?;
    memory_text(&chart, &memory)?;
    Ok(Record::new(id.clone(), machine, chart, Status::unstarted(Some(id)), memory))
}

/// The instance, ready to be stored for the first time. Most ids are new, so a first attempt presumes it.
pub(super) async fn claim_id<'l>(
    access: &'l mut Access<'_>,
    unstarted: &Record,
    is_first: bool,
) -> Result<&'l mut Live> {
    let mut record = unstarted.clone();
    let reservation = match if is_first { Found::Nothing } else { access.find(None).await? } {
        Found::Nothing => None,
        Found::Reservation { token, seed } => {
            record.status.seed = seed;
            Some(token)
        }
        Found::Instance(..) => return Err(Error::AlreadyExists { id: record.id.into() }),
    };
    let mut live = Live::unstored(record, reservation, access.shared.store.now());
    live.stored.is_confirmed = !is_first;
    Ok(access.hold(Box::new(live)))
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
