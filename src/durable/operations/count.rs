//! Counting instances.

use std::collections::BTreeMap;

use serde::Serialize;

use super::list;
use super::query::{Query, Selection};
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::history::{LARGEST_PAGE, PAGE_BYTES};
use crate::durable::store::{Filter, state_key};
use crate::error::{Error, Result};

/// Reading an instance costs far more than the database's look at its row, so past this many it is left to that.
const MOST_READ: u64 = 3000;

/// How many instances a machine has, or a query finds. It serializes as `{"instances", "parked", "states"}`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Counts {
    instances: u64,
    /// Those with parked inputs.
    parked: u64,
    /// Those in each state that has any, ancestors too.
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

pub(in crate::durable) async fn count(instances: &Instances, query: &Query) -> Result<Counts> {
    let (selection, mut counts) = (query.select(instances).await?, Counts::default());
    let is_by_index = selection.filters.iter().any(|filter| !filter.values.is_empty());
    if !(is_by_index && counts.add_each(instances, selection.clone()).await?) {
        counts = Counts::default();
        for filter in &selection.filters {
            counts.add_machine(instances, filter).await?;
        }
    }
    if counts.instances == 0 {
        selection.check_names(instances).await?;
    }
    Ok(counts)
}

impl Counts {
    /// Leaves it to the database, which reads the states of all of the machine's instances.
    async fn add_machine(&mut self, instances: &Instances, filter: &Filter) -> Result<()> {
        let chart = instances.catalog.current(&filter.machine).await?;
        for (key, count) in instances.store.count_by_state(filter).await? {
            let long_name =
                key.starts_with(char::is_control).then(|| chart.states().find(|name| state_key(name) == key));
            match long_name.flatten().unwrap_or(&key) {
                "" => self.instances += count,
                name => *self.states.entry(name.to_owned()).or_default() += count,
            }
        }
        self.parked += instances.store.count_parked(filter).await?;
        Ok(())
    }

    /// Reads only those that match, so a count by an index costs the same however many others there are. It gives
    /// up, with false, if they are many.
    async fn add_each(&mut self, instances: &Instances, mut selection: Selection) -> Result<bool> {
        while self.instances < MOST_READ {
            let page = selection.peek(instances, LARGEST_PAGE, PAGE_BYTES).await?;
            let Some(last) = page.last() else { return Ok(true) };
            selection.pass(last);
            for listed in &page {
                match list::read(instances, listed).await {
                    Ok((record, _)) => self.add(&record),
                    Err(Error::NotFound { .. }) => {}
                    Err(error) if error.is_damage() => self.instances += 1,
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(false)
    }

    fn add(&mut self, record: &Record) {
        self.instances += 1;
        self.parked += u64::from(record.status.agenda().is_some_and(|agenda| agenda.parked_len() > 0));
        for active in record.status.active.iter().skip(1).filter(|_| !record.is_stopped()) {
            *self.states.entry(record.chart.tables()[active.state].name.to_string()).or_default() += 1;
        }
    }
}
