//! Counting the instances that a query finds, by state.
//!
//! States are not indexed by instance, so the database's count scans all of a machine's instances. Where an index
//! narrows the query to a few, those are read instead, which costs the same however many others there are.

use std::collections::BTreeMap;

use serde::Serialize;

use super::list;
use super::query::Query;
use super::selection::Selection;
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::history::{LARGEST_PAGE, PAGE_BYTES};
use crate::durable::store::{Filter, state_key};
use crate::error::{Error, Result};

/// Reading an instance costs far more than scanning its row, so with more matches than this the database counts.
const MOST_READ: usize = 3000;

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
    let mut selection = query.select(instances).await?;
    // A count is of all pages, whichever one the query has come to.
    selection.rewind();
    let mut counts = Counts::default();
    if has_few_matches_by_index(instances, &selection).await? {
        counts.add_each(instances, &mut selection).await?;
    } else {
        for filter in &selection.filters {
            counts.add_machine(instances, filter).await?;
        }
    }
    if counts.instances == 0 {
        selection.check_names(instances).await?;
    }
    Ok(counts)
}

/// It asks for ids alone, and stops at the first that is too many.
async fn has_few_matches_by_index(instances: &Instances, selection: &Selection) -> Result<bool> {
    let mut matches = 0;
    for filter in &selection.filters {
        if filter.values.is_empty() {
            return Ok(false);
        }
        matches += instances.store.count_up_to(filter, MOST_READ + 1 - matches).await?;
        if matches > MOST_READ {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Counts {
    /// Has the database count one machine's matches.
    async fn add_machine(&mut self, instances: &Instances, filter: &Filter) -> Result<()> {
        let chart = instances.catalog.current(&filter.machine).await?;
        for (key, count) in instances.store.count_by_state(filter).await? {
            // A name that cannot be indexed is stored as a hash.
            let is_hashed = key.starts_with(char::is_control);
            let name = if is_hashed { chart.states().find(|name| state_key(name) == key) } else { None };
            match name.unwrap_or(&key) {
                "" => self.instances += count,
                name => *self.states.entry(name.to_owned()).or_default() += count,
            }
        }
        self.parked += instances.store.count_parked(filter).await?;
        Ok(())
    }

    /// Reads each instance that matches.
    async fn add_each(&mut self, instances: &Instances, selection: &mut Selection) -> Result<()> {
        loop {
            let page = selection.peek(instances, LARGEST_PAGE, PAGE_BYTES).await?;
            let Some(last) = page.last() else { return Ok(()) };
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
    }

    fn add(&mut self, record: &Record) {
        self.instances += 1;
        self.parked += u64::from(record.status.agenda().is_some_and(|agenda| agenda.parked_len() > 0));
        for active in record.status.active.iter().skip(1).filter(|_| !record.is_stopped()) {
            *self.states.entry(record.chart.tables()[active.state].name.to_string()).or_default() += 1;
        }
    }
}
