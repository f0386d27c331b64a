//! Making an [`Instance`].

use serde_json::Value;

use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::machine::Instance;
use crate::machine::origin::Origin;
use crate::sequencer::arrival;
use crate::snapshot::Snapshot;
use crate::step::handler::{NoHandler, SyncHandler};
use crate::step::status::resolve_placement;
use crate::step::{Input, Status};
use crate::time::Timestamp;

/// Builds an [`Instance`]. Finish with [`start`](Self::start), [`place`](Self::place) or
/// [`restore`](Self::restore).
#[derive(Debug, Clone)]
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

    /// Lays more fields over the memory that it has been given.
    pub(crate) fn with_fields(mut self, fields: Memory) -> Self {
        if let Ok(memory) = self.origin.memory.get_or_insert_with(|| Ok(Memory::new())) {
            memory.extend(fields);
        }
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
    /// runs, but the states' timers and invokes are armed, and an `always` that holds is due at once.
    ///
    /// # Errors
    /// [`Error::InvariantFailed`] if memory breaks an invariant.
    pub fn place(
        self,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        now: Timestamp,
    ) -> Result<Instance<H>> {
        let states = resolve_placement(self.chart.tables(), states)?;
        let mut instance = self.build(Origin::fresh)?;
        arrival::place(&instance.chart, &mut instance.status, &mut instance.memory, &states, now)?;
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
        self.handler.check_chart(&self.chart)?;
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
