//! Starting, restoring and placing a typed machine.

use std::marker::PhantomData;

use serde::Serialize;
use serde_json::Value;

use super::typestate::narrow_or_panic;
use super::{Machine, Untyped};
use crate::text::quoted;
use crate::{AsEvent, Error, Instance, InstanceBuilder, NoHandler, Result, Snapshot, SyncHandler, Timestamp};

/// Starts a typed machine, or rebuilds one whose state is known only at run time.
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder<M, H = NoHandler> {
    untyped: InstanceBuilder<H>,
    machine: PhantomData<fn() -> M>,
}

/// A row or an entry of a log that could not be used.
#[derive(Debug, Clone, thiserror::Error)]
#[error("at index {index}: {error}")]
pub struct BadItem {
    index: usize,
    error: Error,
}

impl BadItem {
    /// Its position, counted from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// What is wrong with it.
    pub fn error(&self) -> &Error {
        &self.error
    }
}

impl<M: Machine> Default for Builder<M> {
    fn default() -> Self {
        Self { untyped: Instance::builder(M::chart()), machine: PhantomData }
    }
}

impl<M: Machine, H: SyncHandler> Builder<M, H> {
    /// As [`InstanceBuilder::handler`].
    pub fn handler<N: SyncHandler>(self, handler: N) -> Builder<M, N> {
        Builder { untyped: self.untyped.handler(handler), machine: PhantomData }
    }

    /// As [`InstanceBuilder::memory`].
    pub fn memory(self, memory: impl Into<Value>) -> Self {
        Self { untyped: self.untyped.memory(memory), ..self }
    }

    /// As [`InstanceBuilder::id`].
    pub fn id(self, id: impl AsRef<str>) -> Self {
        Self { untyped: self.untyped.id(id), ..self }
    }

    /// As [`InstanceBuilder::keep_reports`].
    pub fn keep_reports(self) -> Self {
        Self { untyped: self.untyped.keep_reports(), ..self }
    }

    /// Enters the initial states and runs their entry actions.
    pub fn start(self, now: Timestamp) -> Result<M::Start<H>> {
        Untyped::admit(self.untyped.start(now)?).map(narrow_or_panic)
    }

    /// As [`InstanceBuilder::restore`].
    pub fn restore(self, snapshot: Snapshot) -> Result<M::Any<H, ()>> {
        Untyped::admit(settled(self.untyped.restore(snapshot)?)).map(narrow_or_panic)
    }

    /// As [`InstanceBuilder::place`], but an `always` that holds is taken before this returns.
    pub fn place(
        self,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        now: Timestamp,
    ) -> Result<M::Any<H, ()>> {
        Untyped::admit(settled(self.untyped.place(states, now)?)).map(narrow_or_panic)
    }

    /// [Places](Self::place) a machine by a row. The column `status` has a state's name, or a list of them, and
    /// the other columns are laid over memory.
    pub fn row(self, row: impl Serialize, status: &str, now: Timestamp) -> Result<M::Any<H, ()>> {
        let invalid = |reason: String| Error::invalid_input("the row", reason);
        let row = serde_json::to_value(row).map_err(|error| invalid(error.to_string()))?;
        let Value::Object(mut columns) = row else {
            return Err(invalid("it has no named columns; give a struct or a map".to_owned()));
        };
        let states: Vec<String> = match columns.remove(status) {
            Some(Value::String(state)) => vec![state],
            Some(list) => serde_json::from_value(list).unwrap_or_default(),
            None => return Err(invalid(format!("it has no column {}", quoted(status)))),
        };
        if states.is_empty() {
            return Err(invalid(format!("{} must be a state's name, or a list of them", quoted(status))));
        }
        Self { untyped: self.untyped.with_fields(columns), ..self }.place(states, now)
    }

    /// A machine or an error for each [row](Self::row), in order.
    pub fn rows(
        self,
        rows: impl IntoIterator<Item = impl Serialize>,
        status: &str,
        now: Timestamp,
    ) -> impl Iterator<Item = Result<M::Any<H, ()>, BadItem>>
    where
        Self: Clone,
    {
        let rebuild =
            move |(index, row)| self.clone().row(row, status, now).map_err(|error| BadItem { index, error });
        rows.into_iter().enumerate().map(rebuild)
    }

    /// Starts a machine and folds a log of events into it, each at its time. The handler is called as it was the
    /// first time, so give one that leaves the world alone.
    ///
    /// # Errors
    /// [`Error::InvalidInput`], which names the first entry that is refused, and why.
    pub fn replay(
        self,
        started: Timestamp,
        log: impl IntoIterator<Item = (impl AsEvent, Timestamp)>,
    ) -> Result<M::Any<H, ()>> {
        let mut instance = self.untyped.start(started)?;
        for (index, (event, time)) in log.into_iter().enumerate() {
            instance
                .trigger(event, time)
                .map_err(|error| Error::invalid_input("the log", BadItem { index, error }))?;
        }
        Untyped::admit(instance).map(narrow_or_panic)
    }
}

/// Takes the step that an arrival has queued for an `always`, since the types have no state that is about to be left.
fn settled<H: SyncHandler>(mut instance: Instance<H>) -> Instance<H> {
    instance.run_only(instance.status.settling().map(|settle| settle.id), instance.status.time);
    instance
}
