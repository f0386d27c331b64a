//! Working out what to write for an instance that has changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use super::catalog::definition_id;
use super::entry::{Account, Entry};
use super::live::{Live, Stored};
use super::record::Record;
use super::schedule;
use super::shared::Shared;
use super::store::{Change, EventId, JournalRow, Save, Write, new_token};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::limits::Limit;
use crate::snapshot::Snapshot;
use crate::text::Name;
use crate::time::Timestamp;

/// Every so many revisions the journal gets all of memory, so a rebuild never reads more than this many.
const BETWEEN_BASES: u64 = 256;
/// A status up to this size is journalled whole, which is quicker than finding what changed.
const SMALL_STATUS: usize = 1024;

/// A write, and what will be true once it has been made.
pub(super) struct Prepared {
    pub write: Arc<Write>,
    pub stored: Stored,
    pub entry: Option<Entry>,
}

impl Live {
    /// `None` if there is nothing to write. `account` is for a change that makes a revision.
    pub fn prepare(
        &self,
        shared: &Shared,
        account: Option<Account>,
        event_id: Option<EventId>,
    ) -> Option<Prepared> {
        let Self { record, stored: old, new_memory, .. } = self;
        let Record { id, machine, chart, status, .. } = record;
        let now = shared.store.now();
        let status_text: Arc<str> = Snapshot::without_memory(chart.tables(), status).to_json().into();
        let new_memory = if old.exists { new_memory.clone() } else { Some(to_text(&record.memory).into()) };
        let new_memory = new_memory.filter(|text| !old.exists || *text != old.memory);
        let holds = holds(record);
        let is_journalled =
            account.is_some() || event_id.is_some() || new_memory.is_some() || status_text != old.status;
        if !is_journalled && holds == old.holds && self.lease.is_none() {
            return None;
        }

        let stored = Stored {
            token: Some(new_token()),
            exists: true,
            is_confirmed: true,
            created: old.created,
            part: if account.is_some() { 0 } else { old.part + i64::from(is_journalled) },
            wake: schedule::wake(status),
            status: status_text,
            holds,
            memory: new_memory.clone().unwrap_or_else(|| old.memory.clone()),
            states: state_keys(record),
        };
        let changes = if new_memory.is_some() { patch(&old.memory, &stored.memory) } else { Vec::new() };
        let is_base = account.is_some() && status.revision.is_multiple_of(BETWEEN_BASES);
        let is_whole = is_base || !old.exists || stored.status.len() <= SMALL_STATUS;
        let journal = is_journalled.then(|| JournalRow {
            written: now,
            entry: account.as_ref().map(to_text),
            status_change: (!is_whole).then(|| to_text(&patch(&old.status, &stored.status))),
            memory_change: (!changes.is_empty()).then(|| to_text(&changes)),
            base_memory: is_base.then(|| stored.memory.clone()),
        });
        let save = Box::new(Save {
            machine: machine.clone(),
            definition: definition_id(chart).into(),
            parent: record.parent_id().map(Into::into),
            created: stored.created,
            revision: status.revision.cast_signed(),
            part: stored.part,
            stepped: status.time,
            wake: stored.wake,
            owed: schedule::owed(status, now + shared.settings.lease),
            parked: status.agenda().map_or(0, |agenda| agenda.parked_len() as i64),
            done: status.done.into(),
            status: stored.status.clone(),
            holds: stored.holds.clone(),
            memory: new_memory,
            left_states: missing_from(&stored.states, &old.states),
            entered_states: missing_from(&old.states, &stored.states),
            journal,
            event_id,
        });
        let write = Write {
            id: id.clone(),
            expected: old.token,
            leased: Some(self.lease.is_some()),
            token: stored.token?,
            change: if old.exists { Change::Update(save) } else { Change::Insert(save) },
        };
        let entry =
            account.map(|account| Entry { instance: id.clone(), machine: machine.clone(), account, changes });
        Some(Prepared { write: Arc::new(write), stored, entry })
    }
}

/// A row that keeps an id, and the seed that goes with it, but is no instance.
pub(super) fn reservation(id: &Name, seed: Uuid, parent: Option<Name>, now: Timestamp) -> Arc<Write> {
    let (status, memory) = (seed.to_string().into(), Some("{}".into()));
    let save = Save { parent, created: now, stepped: now, status, memory, ..Save::default() };
    Arc::new(Write {
        id: id.clone(),
        expected: None,
        leased: None,
        token: new_token(),
        change: Change::Insert(save.into()),
    })
}

pub(super) fn memory_text(chart: &Chart, memory: &Memory) -> Result<Arc<str>> {
    let (text, limits) = (to_text(memory), &chart.tables().settings.limits);
    if text.len() > limits.get(Limit::MemoryBytes) {
        return Err(Error::past(Limit::MemoryBytes, limits, "the size of memory"));
    }
    Ok(text.into())
}

/// Of the active states, ancestors too, sorted. The first is empty, and stands for the machine as a whole.
pub(super) fn state_keys(record: &Record) -> Vec<Name> {
    let tables = record.chart.tables();
    // A child that has been stopped is no longer at work in its last states.
    let active = if record.is_stopped() { &[] } else { &record.status.active[..] };
    let named = active.iter().skip(1).map(|active| state_key(&tables[active.state].name));
    let mut keys: Vec<_> = std::iter::once(Name::default()).chain(named).collect();
    keys.sort_unstable();
    keys
}

/// Any text is a state's name, but PostgreSQL can index neither a NUL nor a long text.
pub(super) fn state_key(name: &str) -> Name {
    if (1..=Limit::IdBytes.default_value()).contains(&name.len()) && !name.contains(char::is_control) {
        return name.into();
    }
    format!("\u{1}{}", Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes())).into()
}

fn missing_from(sorted: &[Name], keys: &[Name]) -> Vec<Name> {
    keys.iter().filter(|key| sorted.binary_search(key).is_err()).cloned().collect()
}

fn holds(record: &Record) -> Option<String> {
    let held = record.status.agenda()?.tasks().filter_map(|task| Some((task.id, task.held_until?)));
    Some(held.collect::<BTreeMap<_, _>>()).filter(|held| !held.is_empty()).as_ref().map(to_text)
}

fn patch(old: &str, new: &str) -> Vec<Value> {
    let has_negative_zero = old.contains("-0.0") || new.contains("-0.0");
    let [old, new] =
        [old, new].map(|text| serde_json::from_str(text).expect("the text was read or written as JSON"));
    let mut operations = json_patch::diff(&old, &new).iter().map(|operation| json!(operation)).collect();
    if has_negative_zero {
        replace_flipped_zeros(&old, &new, "", &mut operations);
    }
    operations
}

/// A diff takes `0.0` and `-0.0` for the same, and a rebuilt revision must be exact.
fn replace_flipped_zeros(old: &Value, new: &Value, path: &str, operations: &mut Vec<Value>) {
    match (old, new) {
        (Value::Array(old), Value::Array(new)) => {
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                replace_flipped_zeros(old, new, &format!("{path}/{index}"), operations);
            }
        }
        (Value::Object(old), Value::Object(new)) => {
            for (key, old, new) in old.iter().filter_map(|(key, old)| Some((key, old, new.get(key)?))) {
                let key = key.replace('~', "~0").replace('/', "~1");
                replace_flipped_zeros(old, new, &format!("{path}/{key}"), operations);
            }
        }
        _ if old == new && old.as_f64().map(f64::to_bits) != new.as_f64().map(f64::to_bits) => {
            operations.push(json!({"op": "replace", "path": path, "value": new}));
        }
        _ => {}
    }
}

pub(super) fn to_text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key can be written as text")
}
