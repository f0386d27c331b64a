//! What the caller of a step is told.

pub(crate) mod report;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use smallvec::SmallVec;

use super::status::{Active, innermost_holding, leaves};
use crate::chart::Chart;
use crate::chart::ids::StateId;
use crate::error::Result;
use crate::error::misfit::data_as;
use crate::text::{Name, quoted};

/// Where an accepted event or update has left the machine. Later steps do not change it.
#[derive(Clone)]
pub struct Outcome {
    pub(super) leaves: Leaves,
    pub(super) revision: u64,
    pub(super) done: bool,
    pub(super) deferred: bool,
    pub(super) notices: Option<Arc<[Notice]>>,
}

/// The usual case, a state with no parent, does without the chart, whose count of references every thread would contend for.
#[derive(Clone)]
pub(super) enum Leaves {
    One(Name),
    Several(Chart, SmallVec<[StateId; 8]>),
}

impl Leaves {
    #[inline(never)]
    pub fn several(chart: &Chart, active: &[Active]) -> Self {
        Self::Several(chart.clone(), leaves(chart.tables(), active).collect())
    }
}

impl Outcome {
    /// The active leaf state or, of several, their innermost common ancestor.
    pub fn state(&self) -> &str {
        match &self.leaves {
            Leaves::One(name) => name,
            Leaves::Several(chart, leaves) => {
                &chart.tables()[innermost_holding(chart.tables(), leaves.iter().copied())].name
            }
        }
    }

    /// The active leaf states, in the order of the file.
    pub fn states(&self) -> Vec<&str> {
        match &self.leaves {
            Leaves::One(name) => vec![name],
            Leaves::Several(chart, leaves) => {
                leaves.iter().map(|&leaf| chart.tables()[leaf].name.as_str()).collect()
            }
        }
    }

    /// Whether the state is active, be it a leaf or one around a leaf.
    pub fn matches(&self, state: &str) -> bool {
        match &self.leaves {
            Leaves::One(name) => name == state,
            Leaves::Several(chart, leaves) => {
                let tables = chart.tables();
                let is_around = |&state: &StateId| {
                    leaves.iter().any(|&leaf| leaf == state || tables.is_inside(leaf, state))
                };
                tables.state_ids.get(state).is_some_and(is_around)
            }
        }
    }

    /// The machine's revision after the step.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Whether the step ended the machine.
    pub fn is_done(&self) -> bool {
        self.done
    }

    /// Whether the event was kept for a later state instead of being taken.
    pub fn is_deferred(&self) -> bool {
        self.deferred
    }

    /// What the step's `emit` actions announced.
    pub fn notices(&self) -> &[Notice] {
        self.notices.as_deref().unwrap_or_default()
    }

    /// The data of the last notice with this name, as one of your types.
    pub fn notice_as<'a, T: Deserialize<'a>>(&'a self, name: &str) -> Result<Option<T>> {
        Notice::last_as(self.notices(), name)
    }
}

impl Debug for Outcome {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcome")
            .field("states", &self.states())
            .field("revision", &self.revision)
            .field("done", &self.done)
            .field("deferred", &self.deferred)
            .field("notices", &self.notices())
            .finish()
    }
}

/// What an `emit` action announced.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Notice {
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    pub(super) name: Name,
    pub(super) data: Value,
}

impl Notice {
    /// The text of `emit`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its data, or null.
    pub fn data(&self) -> &Value {
        &self.data
    }

    /// That, as one of your types.
    pub fn data_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        data_as(&self.data, format_args!("the data of {}", quoted(&self.name)))
    }

    pub(super) fn last_as<'a, T: Deserialize<'a>>(notices: &'a [Self], name: &str) -> Result<Option<T>> {
        notices.iter().rfind(|notice| notice.name == name).map(Self::data_as).transpose()
    }
}
