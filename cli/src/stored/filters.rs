//! The options that say which instances a command is for.

use std::time::Duration;

use statewright::durable::Query;

use super::duration;

#[derive(clap::Args)]
pub struct Filters {
    /// Only those of this machine
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    /// Only those in this state, or in one below it
    #[arg(long, value_name = "NAME")]
    state: Option<String>,
    /// Only those that entered that state at least this long ago, such as 3d
    #[arg(long, value_name = "DURATION", value_parser = duration, requires = "state")]
    in_state: Option<Duration>,
    /// Only those that have taken no step for this long, such as 3d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    idle: Option<Duration>,
    /// Only those with parked inputs
    #[arg(long)]
    parked: bool,
    /// Only those with such a value in an index, as in customer=c42 or 'total>500'; repeat it for more
    #[arg(long = "where", value_name = "CONDITION")]
    conditions: Vec<String>,
    /// Only those that are pinned to the definition with this id or version
    #[arg(long, value_name = "ID")]
    definition: Option<String>,
}

impl Filters {
    pub fn query(&self) -> Query {
        let query = self.machine.iter().fold(Query::new(), Query::machine);
        let query = self.state.iter().fold(query, Query::state);
        let query = self.in_state.into_iter().fold(query, Query::in_state_for);
        let query = self.idle.into_iter().fold(query, Query::idle);
        let query = self.conditions.iter().fold(query, Query::matching);
        let query = self.definition.iter().fold(query, Query::definition);
        if self.parked { query.parked() } else { query }
    }
}
