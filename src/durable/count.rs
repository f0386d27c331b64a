//! Counting a machine's instances.

use std::collections::BTreeMap;

use serde::Serialize;

use super::save::state_key;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::Result;

/// How many instances a machine has. It serializes as `{"instances", "parked", "states"}`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Counts {
    instances: u64,
    parked: u64,
    states: BTreeMap<String, u64>,
}

impl Counts {
    /// All of them.
    pub fn instances(&self) -> u64 {
        self.instances
    }

    /// Those with parked inputs.
    pub fn parked(&self) -> u64 {
        self.parked
    }

    /// Those in each state that has any, ancestors too, by its name.
    pub fn states(&self) -> &BTreeMap<String, u64> {
        &self.states
    }
}

pub(super) async fn count(shared: &Shared, machine: &str) -> Result<Counts> {
    let chart = shared.catalog.current(machine).await?;
    let scan = |sql| shared.store.query(Statement::new(Purpose::Scan, sql).with(machine));
    let mut states = BTreeMap::new();
    for mut row in
        scan("SELECT state, count(*) FROM @active_states WHERE machine = $1 GROUP BY state").await?
    {
        let key: String = row.take()?;
        let long_name =
            key.starts_with(char::is_control).then(|| chart.states().find(|name| state_key(name) == key));
        states.insert(long_name.flatten().map_or(key, str::to_owned), row.take()?);
    }
    let mut counts = Counts { instances: states.remove("").unwrap_or(0), parked: 0, states };
    for mut row in scan("SELECT count(*) FROM @instances WHERE machine = $1 AND parked > 0").await? {
        counts.parked = row.take()?;
    }
    Ok(counts)
}
