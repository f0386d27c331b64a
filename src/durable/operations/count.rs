//! Counting a machine's instances.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::durable::instance::Instances;
use crate::durable::store::state_key;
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

pub(in crate::durable) async fn count(instances: &Instances, machine: &str) -> Result<Counts> {
    let chart = instances.catalog.current(machine).await?;
    let mut states = BTreeMap::new();
    for (key, count) in instances.store.count_by_state(machine).await? {
        let long_name =
            key.starts_with(char::is_control).then(|| chart.states().find(|name| state_key(name) == key));
        states.insert(long_name.flatten().unwrap_or(&key).to_owned(), count);
    }
    let parked = instances.store.count_parked(machine).await?;
    Ok(Counts { instances: states.remove("").unwrap_or(0), parked, states })
}
