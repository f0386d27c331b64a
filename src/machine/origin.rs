//! What a builder is told about a new machine.

use serde_json::Value;

use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::json::Memory;
use crate::snapshot::Snapshot;
use crate::step::Status;
use crate::step::memory::{fields_of, initial_memory};
use crate::text::{Name, quoted};

/// Errors wait for the call that finishes the builder.
#[derive(Debug, Clone)]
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
