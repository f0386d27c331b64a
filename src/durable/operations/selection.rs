//! Paging through the instances that a query finds, machine by machine, with a keyset cursor.

use serde::{Deserialize, Serialize};

use super::condition::Slip;
use super::cursor;
use crate::durable::instance::Instances;
use crate::durable::store::{After, Filter, KeySet, Listed};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

/// A query whose times and definitions have been fixed, and how far through it one has come.
pub(super) struct Selection {
    pub machines: Vec<String>,
    /// What the filters of all machines have in common.
    pub common: Filter,
    /// One for each machine, by name.
    pub filters: Vec<Filter>,
    pub slips: Vec<Slip>,
    pub last: Option<Cursor>,
}

/// The last instance that has been passed, with every value that a page may be ordered by.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Cursor {
    machine: Name,
    stepped: Timestamp,
    value: String,
    id: Name,
}

impl Selection {
    /// Some of the next instances, which are all of one machine. None are left once it gives none.
    pub async fn peek(&self, instances: &Instances, most: usize, most_bytes: usize) -> Result<Vec<Listed>> {
        for filter in &self.filters {
            let after = match &self.last {
                Some(last) if last.machine > filter.machine => continue,
                Some(Cursor { machine, stepped, value, id }) if *machine == filter.machine => {
                    After { id, stepped: *stepped, value }
                }
                _ => After::START,
            };
            let page = instances.store.list(filter, &after, most, most_bytes).await?;
            if !page.is_empty() {
                return Ok(page);
            }
        }
        Ok(Vec::new())
    }

    /// Moves on past an instance that [`peek`](Self::peek) gave.
    pub fn pass(&mut self, listed: &Listed) {
        let (machine, id) = (listed.machine().clone(), listed.header.identity.id.clone());
        self.last = Some(Cursor { machine, stepped: listed.stepped, value: listed.value.clone(), id });
    }

    /// Goes back to before the first instance.
    pub fn rewind(&mut self) {
        self.last = None;
    }

    pub fn cursor(&self) -> Option<String> {
        self.last.as_ref().map(cursor::encode)
    }

    /// For when nothing has been found, since only then can a name be misspelt or a value mistyped.
    pub async fn check_names(&self, instances: &Instances) -> Result<()> {
        if let [machine] = &self.machines[..] {
            instances.catalog.current(machine).await?;
        }
        if let Some(state) = &self.common.state {
            instances.catalog.check_state(&self.machines, state).await?;
        }
        for (index, _) in &self.common.values {
            instances.catalog.check_index(&self.machines, index).await?;
        }
        for Slip { index, as_written, as_meant, error } in &self.slips {
            if !self.has_any(instances, index, as_written).await?
                && self.has_any(instances, index, as_meant).await?
            {
                return Err(error.clone());
            }
        }
        Ok(())
    }

    async fn has_any(&self, instances: &Instances, index: &Name, keys: &KeySet) -> Result<bool> {
        for machine in &self.machines {
            let values = vec![(index.clone(), keys.clone())];
            let filter = Filter { machine: machine.into(), values, ..Filter::default() };
            if !instances.store.list(&filter, &After::START, 1, 1).await?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
