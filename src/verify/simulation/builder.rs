//! The ways in which a simulation begins.

use serde_json::Value;

use super::Simulation;
use super::member::Member;
use super::registry::Registry;
use super::stand_in::{Recorder, SharedHandler};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::machine::{Instance, InstanceBuilder};
use crate::snapshot::Snapshot;
use crate::time::Timestamp;
use crate::verify::{Input, Turn};

/// Builds a [`Simulation`]. Finish with [`start`](Self::start), [`place`](Self::place) or [`restore`](Self::restore).
#[derive(Debug, Clone)]
#[must_use]
pub struct SimulationBuilder {
    registry: Registry,
    handler: Option<SharedHandler>,
    memory: Value,
    time: Timestamp,
    holds: bool,
}

impl SimulationBuilder {
    pub(in crate::verify) fn new(registry: Registry) -> Self {
        Self { registry, handler: None, memory: Value::Null, time: Timestamp::ZERO, holds: false }
    }

    /// Runs the children that are invoked or spawned under this name, and carries their messages.
    pub fn machine(mut self, name: impl AsRef<str>, chart: &Chart) -> Self {
        self.registry.add(name.as_ref(), chart);
        self
    }

    /// Names the first machine among the others. The default is its definition's `id`. Its instance has that id.
    pub fn name(mut self, name: impl AsRef<str>) -> Self {
        self.registry.name_first(name.as_ref());
        self
    }

    /// Sets memory: a JSON object, laid over the definition's defaults.
    pub fn memory(self, memory: impl Into<Value>) -> Self {
        Self { memory: memory.into(), ..self }
    }

    /// Sets the clock, which is otherwise at 0.
    pub fn time(self, time: Timestamp) -> Self {
        Self { time, ..self }
    }

    /// Says which inputs are to follow. If the first is a [`hold`](Input::Hold), what the start sends is held too.
    pub fn before<'a>(self, inputs: impl IntoIterator<Item = &'a Input>) -> Self {
        Self { holds: inputs.into_iter().next() == Some(&Input::Hold(true)), ..self }
    }

    pub(in crate::verify) fn handler(self, handler: Option<SharedHandler>) -> Self {
        Self { handler, ..self }
    }

    /// Enters the initial states, and says what that did.
    pub fn start(self) -> Result<(Simulation, Turn)> {
        self.build(InstanceBuilder::start)
    }

    /// Places the machine in the named states. No action runs.
    pub fn place(self, states: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(Simulation, Turn)> {
        self.build(|builder, time| builder.place(states, time))
    }

    /// Goes on from a snapshot, with the clock where it was then, unless it has been set to a later time.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if there are several machines, since the snapshot is of one.
    pub fn restore(self, snapshot: Snapshot) -> Result<(Simulation, Turn)> {
        if self.registry.is_system() {
            return Err(Error::invalid_input(
                "the snapshot",
                "it is of one instance, so give only its own definition",
            ));
        }
        let time =
            if self.time == Timestamp::ZERO { snapshot.time() } else { self.time.max(snapshot.time()) };
        Self { time, ..self }.build(|builder, _| builder.restore(snapshot))
    }

    fn build(
        self,
        make: impl FnOnce(InstanceBuilder<Recorder>, Timestamp) -> Result<Instance<Recorder>>,
    ) -> Result<(Simulation, Turn)> {
        let Self { handler, memory, time: now, holds, .. } = self;
        let (registry, _) = self.registry.in_use()?;
        let builder =
            Instance::builder(registry.chart(0)).handler(Recorder::new(handler.clone())).keep_reports();
        let builder = registry.first_id().into_iter().fold(builder, InstanceBuilder::id);
        let builder = if memory.is_null() { builder } else { builder.memory(memory) };
        let members = vec![Member::new(0, make(builder, now)?)];
        Ok(Simulation { registry, handler, members, gone: Vec::new(), created: Vec::new(), now, holds }
            .begin())
    }
}
