//! Making an [`Instance`].

use serde_json::Value;

use super::Instance;
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::step::event::instance_id;
use crate::step::handler::{NoHandler, SyncHandler};
use crate::step::journal::{fields_of, initial_memory};
use crate::step::snapshot::Snapshot;
use crate::step::status::resolve_placement;
use crate::step::{Input, Status};
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// What both builders are told about a new machine. Errors wait for the call that finishes the builder.
#[derive(Debug)]
pub(super) struct Origin {
    pub id: Option<Result<Name, Box<Error>>>,
    pub memory: Option<Result<Memory, Box<Error>>>,
}

impl Origin {
    pub const NONE: Self = Self { id: None, memory: None };

    pub fn set_id(&mut self, id: &str) {
        self.id = Some(instance_id(id).map_err(Box::new));
    }

    pub fn set_memory(&mut self, memory: Value) {
        self.memory = Some(fields_of(memory).map_err(Box::new));
    }

    #[inline(always)]
    pub fn fresh(self, chart: &Chart) -> Result<(Status, Memory)> {
        let id = self.id.transpose().map_err(|error| *error)?;
        let given = self.memory.transpose().map_err(|error| *error)?.unwrap_or_default();
        Ok((Status::unstarted(id), initial_memory(chart.tables(), given)?))
    }

    /// A snapshot brings its own memory and id, so giving others would lose one or the other in silence.
    pub fn restored(self, chart: &Chart, mut snapshot: Snapshot) -> Result<(Status, Memory)> {
        if self.memory.is_some() {
            return Err(Error::invalid_input(
                "memory",
                "a snapshot brings its own; restore first, then `update`",
            ));
        }
        if let Some(id) = self.id.transpose().map_err(|error| *error)?
            && let Some(saved) = snapshot.id.replace(id.clone()).filter(|saved| *saved != id)
        {
            return Err(Error::invalid_snapshot(format!(
                "it is of the instance {}, not of {}",
                quoted(&saved),
                quoted(&id)
            )));
        }
        snapshot.restore(chart)
    }
}

/// Builds an [`Instance`]. Finish with [`start`](Self::start), [`place`](Self::place) or
/// [`restore`](Self::restore).
#[derive(Debug)]
#[must_use]
pub struct InstanceBuilder<H = NoHandler> {
    chart: Chart,
    origin: Origin,
    handler: H,
    keep_reports: bool,
}

impl InstanceBuilder {
    pub(super) fn new(chart: &Chart) -> Self {
        Self { chart: chart.clone(), origin: Origin::NONE, handler: NoHandler, keep_reports: false }
    }
}

impl<H: SyncHandler> InstanceBuilder<H> {
    /// Sets what runs the actions and answers the named guards.
    pub fn handler<N: SyncHandler>(self, handler: N) -> InstanceBuilder<N> {
        InstanceBuilder { chart: self.chart, origin: self.origin, handler, keep_reports: self.keep_reports }
    }

    /// Sets memory: a JSON object, laid over the definition's defaults.
    pub fn memory(mut self, memory: impl Into<Value>) -> Self {
        self.origin.set_memory(memory.into());
        self
    }

    /// Sets `instance.id`.
    pub fn id(mut self, id: impl AsRef<str>) -> Self {
        self.origin.set_id(id.as_ref());
        self
    }

    /// Keeps a report of every revision until [`Instance::take_reports`] collects it. This is how to see the
    /// notices of timers' steps, and what was dropped or parked.
    pub fn keep_reports(mut self) -> Self {
        self.keep_reports = true;
        self
    }

    /// Enters the initial states and runs their entry actions.
    pub fn start(self, now: Timestamp) -> Result<Instance<H>> {
        let mut instance = self.build(Origin::fresh)?;
        instance.for_caller(Input::Start, now)?;
        Ok(instance)
    }

    /// Puts the machine in the named states, one for each parallel region that you want to choose. No action
    /// runs, but the states' timers and invokes are armed.
    pub fn place(
        self,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        now: Timestamp,
    ) -> Result<Instance<H>> {
        let states = resolve_placement(self.chart.tables(), states)?;
        let mut instance = self.build(Origin::fresh)?;
        instance.for_caller(Input::Place(&states), now)?;
        Ok(instance)
    }

    /// Goes on from a snapshot. No action runs.
    ///
    /// # Errors
    /// [`Error::InvalidSnapshot`] if it is impossible, or names states that the definition no longer has.
    pub fn restore(self, snapshot: Snapshot) -> Result<Instance<H>> {
        if !snapshot.children.is_empty() {
            return Err(Error::invalid_snapshot(
                "it has child machines, which only a `StateMachine` in a `System` can run",
            ));
        }
        self.build(|origin, chart| origin.restored(chart, snapshot))
    }

    fn build(self, make: impl FnOnce(Origin, &Chart) -> Result<(Status, Memory)>) -> Result<Instance<H>> {
        let (status, memory) = make(self.origin, &self.chart)?;
        Ok(Instance {
            chart: self.chart,
            status,
            memory,
            handler: self.handler,
            reports: self.keep_reports.then(Vec::new),
        })
    }
}
