//! A conditional write: a change to one instance that is made only if its row is still as the writer last saw it.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::index_key::IndexKey;
use crate::text::Name;
use crate::time::{Timestamp, millis};

/// Tells an instance from every other that has had its id. Those that 0.1.0 stored have the default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize)]
pub(in crate::durable) struct Creation(pub(super) i64);

impl Creation {
    pub fn random() -> Self {
        Self(new_token() | 1)
    }
}

impl std::fmt::Display for Creation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// One instance, for good: its id alone may be deleted and used anew.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::durable) struct Identity {
    pub id: Name,
    pub creation: Creation,
}

/// It serializes as the flat record that PostgreSQL's `apply_writes` takes.
#[derive(Serialize)]
pub(in crate::durable) struct Write {
    pub id: Name,
    /// The token that the row must have. `None` if there must be no row.
    pub expected: Option<i64>,
    /// Whether a lease must be running on the row, or must not. `None` if either will do.
    pub leased: Option<bool>,
    /// The row's token afterwards. A new one turns away all who read the row before.
    pub token: i64,
    #[serde(flatten)]
    pub change: Change,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(in crate::durable) enum Change {
    /// A new row, or one that replaces a reservation.
    Insert(Box<Save>),
    /// It also ends any lease.
    Update(Box<Save>),
    /// Takes or renews a lease for so many milliseconds, or with 0 gives it up. Workers leave the instance
    /// alone until the later of `wake` and the lease's end.
    Lease {
        length: i64,
        wake: Option<Timestamp>,
        /// It is refused if the instance has accepted an event with this id.
        event_id: Option<Name>,
    },
    /// Puts a wake-up off, if it is still due. It neither needs nor changes the token.
    Claim { due_by: Timestamp, until: Timestamp },
    /// Lengthens the holds that these tasks still have. It neither needs nor changes the token, so a slow step
    /// cannot keep a job's worker from renewing them.
    Renew { tasks: Vec<u64>, until: Timestamp },
    /// Deletes all of an instance but its row, which keeps the id until its children are gone too.
    Tombstone { machine: Name, left_states: Vec<Name>, wake: Timestamp },
    /// Makes a feed begin with the instance as it is, or with its first revision that the feed has. It neither needs
    /// nor changes the token.
    Seed { feed: i64, machine: Name },
    /// Deletes a tombstone or a reservation.
    Remove,
}

/// The columns are explained in `sqlite/schema/2.sql`.
#[derive(Serialize, Default)]
pub(in crate::durable) struct Save {
    pub machine: Name,
    pub definition: Name,
    /// Only for an insert.
    #[serde(flatten)]
    pub origin: Option<Origin>,
    pub revision: u64,
    pub part: u64,
    pub since_base: u64,
    pub stepped: Timestamp,
    pub wake: Option<Timestamp>,
    pub owed: Option<Timestamp>,
    pub parked: u64,
    pub is_done: u8,
    pub snapshot: Arc<str>,
    pub memory: Arc<str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_states: Vec<Name>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entered_states: Vec<Name>,
    /// When each of those was entered. It is empty where that is `stepped` for all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entered_times: Vec<Timestamp>,
    #[serde(flatten)]
    pub indexes: IndexChanges,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overflow: Vec<OverflowChange>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<HoldChange>,
    #[serde(flatten)]
    pub journal: Option<JournalAppend>,
    #[serde(flatten)]
    pub event_id: Option<EventId>,
}

#[derive(Serialize, Default)]
pub(in crate::durable) struct IndexChanges {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_values: Vec<IndexKey>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entered_values: Vec<IndexKey>,
    /// Where events may be kept for the values that it has got, as a JSON list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub queues: Option<String>,
    /// The instance has just finished, and so takes no more events by its values.
    #[serde(skip_serializing_if = "crate::json::is_default")]
    pub ends_values: bool,
}

/// The columns that never change.
#[derive(Serialize, Default)]
pub(in crate::durable) struct Origin {
    pub(super) creation: Creation,
    pub(super) parent: Option<Name>,
    pub(super) parent_creation: Creation,
    pub(super) created: Timestamp,
}

impl Origin {
    pub fn new(creation: Creation, parent: Option<&Identity>, created: Timestamp) -> Self {
        let (parent, parent_creation) = parent.map(|parent| (parent.id.clone(), parent.creation)).unzip();
        Self { creation, parent, parent_creation: parent_creation.unwrap_or_default(), created }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::durable) enum OverflowKind {
    Task,
    Memory,
}

#[derive(Serialize)]
pub(in crate::durable) struct OverflowChange {
    pub kind: OverflowKind,
    pub number: u64,
    pub sees: Option<u64>,
    /// `None` deletes the row.
    pub body: Option<Arc<str>>,
}

#[derive(Serialize)]
pub(in crate::durable) struct HoldChange {
    pub task: u64,
    /// `None` deletes the row.
    pub until: Option<Timestamp>,
}

#[derive(Serialize)]
pub(in crate::durable) struct JournalAppend {
    pub written: Timestamp,
    pub entry: Option<String>,
    /// A patch on the last snapshot, or `None` for all of the new one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snapshot_change: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_changes: Option<String>,
    pub memory_change: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_memory: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_tasks: Option<String>,
}

impl JournalAppend {
    /// The size of its changes, which is what a rebuild has to read of it.
    pub fn bytes(&self) -> usize {
        let texts = [&self.entry, &self.snapshot_change, &self.task_changes, &self.memory_change];
        texts.into_iter().flatten().map(String::len).sum()
    }
}

/// The write is refused if the instance has accepted an event with this id.
#[derive(Serialize, Clone)]
pub(in crate::durable) struct EventId {
    pub event_id: Name,
    /// A hash of the event's name and data.
    pub content: i64,
}

impl Change {
    pub fn lease(length: Duration, wake: Option<Timestamp>) -> Self {
        Self::Lease { length: millis(length), wake, event_id: None }
    }
}

impl Write {
    /// One that gives the row a new token.
    pub fn new(id: &Name, expected: Option<i64>, leased: Option<bool>, change: Change) -> Self {
        Self { id: id.clone(), expected, leased, token: new_token(), change }
    }

    /// Whether it must be on disk before anyone hears that it was made. A lease, claim or hold that a crash undoes
    /// only lets someone else in sooner, and then the token turns its holder away.
    pub(super) fn must_sync(&self) -> bool {
        match &self.change {
            Change::Insert(_) | Change::Tombstone { .. } | Change::Seed { .. } | Change::Remove => true,
            Change::Update(save) => save.journal.is_some(),
            Change::Lease { .. } | Change::Claim { .. } | Change::Renew { .. } => false,
        }
    }

    pub(super) fn save(&self) -> Option<&Save> {
        match &self.change {
            Change::Insert(save) | Change::Update(save) => Some(save),
            _ => None,
        }
    }

    /// Roughly, for bounding a batch.
    pub(super) fn bytes(&self) -> usize {
        self.save().map_or(0, |save| {
            let overflow = save.overflow.iter().filter_map(|row| row.body.as_deref()).map(str::len);
            let base = save
                .journal
                .iter()
                .flat_map(|row| [&row.base_memory, &row.base_tasks])
                .flatten()
                .map(String::len);
            let indexes = save
                .indexes
                .entered_values
                .iter()
                .chain(&save.indexes.left_values)
                .map(|key| key.value.len());
            let journal = save.journal.as_ref().map_or(0, JournalAppend::bytes);
            save.snapshot.len()
                + save.memory.len()
                + journal
                + overflow.chain(base).chain(indexes).sum::<usize>()
        })
    }
}

/// Random, not counted up: a count would come round again for an id that is deleted and used anew.
#[cfg(not(test))]
pub(in crate::durable) fn new_token() -> i64 {
    use std::hash::{BuildHasher, RandomState};

    // Each `RandomState` has other keys, which come from the system's randomness.
    RandomState::new().hash_one(()).cast_signed()
}

/// From the thread's seed, so that a simulation can be replayed.
#[cfg(test)]
pub(in crate::durable) fn new_token() -> i64 {
    fastrand::i64(..)
}
