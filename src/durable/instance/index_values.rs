//! The values that an instance has in its definition's indexes, and what a commit must change of them.

use std::collections::BTreeMap;

use serde_json::Value;

use super::business_key::BusinessKey;
use super::record::Record;
use crate::chart::tables::Tables;
use crate::durable::journal::patch::to_text;
use crate::durable::store::{IndexChanges, IndexKey};
use crate::error::Error;
use crate::expr::over_memory::Constants;
use crate::step::undo_log::Written;
use crate::text::Name;

/// An instance's index values as the database has them.
#[derive(Default)]
pub(super) struct IndexValues {
    values: BTreeMap<IndexKey, Value>,
    is_done: bool,
    /// Whether memory, or the definition, has changed in a way that may have changed them.
    pub is_stale: bool,
    /// The queues of the values that its commits have given it, until someone has looked for kept events there.
    pub arrivals: Vec<Name>,
}

impl IndexValues {
    pub fn of(record: &Record) -> Self {
        Self { values: evaluate(record), is_done: record.is_done(), ..Self::default() }
    }

    pub fn note_step(&mut self, tables: &Tables, written: &Written<'_>) {
        self.is_stale |= tables.indexes.iter().any(|index| match (&index.fields, written) {
            (Some(read), Written::Fields(written)) => {
                read.iter().any(|field| written.contains(&field.as_str()))
            }
            _ => true,
        });
    }

    /// Whether an event for the key can come here.
    pub fn takes(&self, key: &BusinessKey) -> bool {
        !self.is_done && key.index_keys().iter().any(|key| self.values.contains_key(key))
    }

    /// For a commit, after which they count as stored.
    pub fn take_changes(&mut self, record: &Record) -> IndexChanges {
        let ends_values = record.is_done() && !self.is_done && !self.values.is_empty();
        self.is_done = record.is_done();
        if !std::mem::take(&mut self.is_stale) {
            return IndexChanges { ends_values, ..IndexChanges::default() };
        }
        let old = std::mem::replace(&mut self.values, evaluate(record));
        let entered = || self.values.iter().filter(|(key, _)| !old.contains_key(key));
        let queues = entered().filter(|_| !self.is_done).map(|(key, value)| {
            BusinessKey { machine: record.machine.clone(), index: key.name.clone(), value: value.clone() }
                .queue()
        });
        let queues = Vec::from_iter(queues);
        self.arrivals.extend_from_slice(&queues);
        IndexChanges {
            queues: (!queues.is_empty()).then(|| to_text(&queues)),
            entered_values: entered().map(|(key, _)| key.clone()).collect(),
            left_values: old.keys().filter(|key| !self.values.contains_key(key)).cloned().collect(),
            ends_values,
        }
    }
}

impl Record {
    /// Its values in all of its indexes.
    pub(in crate::durable) fn business_keys(&self) -> impl Iterator<Item = BusinessKey> {
        let machine = self.machine.clone();
        evaluate(self).into_iter().map(move |(key, value)| BusinessKey {
            machine: machine.clone(),
            index: key.name,
            value,
        })
    }
}

/// An index never refuses a step. Where its expression fails, as on a missing field, the instance is not in it.
fn evaluate(record: &Record) -> BTreeMap<IndexKey, Value> {
    let (tables, mut values) = (record.chart.tables(), BTreeMap::new());
    let constants = Constants { id: &record.id, parent: record.parent_id() };
    for index in &tables.indexes {
        let items = match index.expr.value_over(&record.memory, &constants, &tables.settings.limits) {
            Ok(Value::Array(items)) => items,
            Ok(value) => vec![value],
            Err(error @ Error::LimitExceeded { .. }) => {
                tracing::warn!(instance = %record.id, index = %index.name, %error, "an instance is left out of an index");
                continue;
            }
            Err(_) => continue,
        };
        values.extend(items.into_iter().filter_map(|item| Some((IndexKey::new(&index.name, &item)?, item))));
    }
    values
}
