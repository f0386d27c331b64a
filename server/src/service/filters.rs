//! The filters by which lists, counts and actions in bulk choose instances.

use serde::Deserialize;
use statewright::durable::Query;
use utoipa::IntoParams;

use crate::fields::{duration, given};
use crate::problem::Result;

/// A filter that is missing or empty lets every instance through.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Filters {
    /// Only those in which this state is active, as a leaf or as an ancestor of one.
    pub state: Option<String>,
    /// Only those that entered that state at least this long ago.
    #[param(example = "3d")]
    pub in_state: Option<String>,
    /// Only those that have taken no step for this long.
    #[param(example = "15m")]
    pub idle: Option<String>,
    /// Only those with parked inputs.
    pub parked: Option<bool>,
    /// Only those with such a value in an index, as in `customer=c42` or `total>500`. Repeat it for more.
    #[serde(default, rename = "where")]
    pub conditions: Vec<String>,
    /// Only those that are pinned to the definition with this id or `version`.
    pub definition: Option<String>,
}

impl Filters {
    pub fn into_query(self, machine: Option<String>) -> Result<Query> {
        let in_state = duration("in_state", self.in_state.and_then(given))?;
        let idle = duration("idle", self.idle.and_then(given))?;

        let query = machine.and_then(given).into_iter().fold(Query::new(), Query::machine);
        let query = self.state.and_then(given).into_iter().fold(query, Query::state);
        let query = self.definition.and_then(given).into_iter().fold(query, Query::definition);
        let query = in_state.into_iter().fold(query, Query::in_state_for);
        let query = idle.into_iter().fold(query, Query::idle);
        let query = self.conditions.into_iter().fold(query, Query::matching);
        Ok(if self.parked == Some(true) { query.parked() } else { query })
    }
}

pub fn page_size(asked: Option<usize>) -> usize {
    asked.filter(|asked| *asked > 0).unwrap_or(100)
}
