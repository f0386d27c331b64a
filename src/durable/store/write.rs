//! A change to one instance that is made only if its row is still as the writer last saw it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use serde::Serialize;

use crate::text::Name;
use crate::time::Timestamp;

/// It serializes as the flat record that PostgreSQL's `write` function takes.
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
    /// Takes or renews a lease for so many milliseconds, or with 0 gives it up. Workers leave the instance
    /// alone until the later of `wake` and the lease's end.
    Lease {
        length: i64,
        wake: Option<Timestamp>,
        /// It is refused if the instance has accepted an event with this id.
        event_id: Option<Name>,
    },
    /// A new row, or one that replaces a reservation.
    Insert(Box<Save>),
    /// It also ends any lease.
    Update(Box<Save>),
    Delete {
        machine: Name,
        left_states: Vec<Name>,
    },
}

/// The columns are explained in each store's `schema` directory.
#[derive(Serialize, Default)]
pub(in crate::durable) struct Save {
    pub machine: Name,
    pub definition: String,
    pub parent: Option<Name>,
    pub created: Timestamp,
    pub revision: i64,
    pub part: i64,
    pub stepped: Timestamp,
    pub wake: Option<Timestamp>,
    pub owed: Option<Timestamp>,
    pub parked: i64,
    pub done: i64,
    pub status: Arc<str>,
    pub holds: Option<String>,
    /// `None` if it has not changed.
    pub memory: Option<Arc<str>>,
    pub left_states: Vec<Name>,
    pub entered_states: Vec<Name>,
    #[serde(flatten)]
    pub journal: Option<JournalRow>,
    #[serde(flatten)]
    pub event_id: Option<EventId>,
}

#[derive(Serialize)]
pub(in crate::durable) struct JournalRow {
    pub written: Timestamp,
    pub entry: Option<String>,
    /// A patch on the last status, or `None` for all of the new one.
    pub status_change: Option<String>,
    pub memory_change: Option<String>,
    pub base_memory: Option<Arc<str>>,
}

/// The write is refused if the instance has accepted an event with this id.
#[derive(Serialize, Clone)]
pub(in crate::durable) struct EventId {
    pub event_id: Name,
    pub content: String,
}

impl Write {
    /// Whether it must be on disk before anyone hears that it was made. A lease or a hold that a crash undoes
    /// only lets someone else in sooner, and then the token turns its holder away.
    pub fn must_sync(&self) -> bool {
        match &self.change {
            Change::Lease { .. } => false,
            Change::Update(save) => save.journal.is_some(),
            Change::Insert(_) | Change::Delete { .. } => true,
        }
    }

    pub fn save(&self) -> Option<&Save> {
        match &self.change {
            Change::Insert(save) | Change::Update(save) => Some(save),
            Change::Lease { .. } | Change::Delete { .. } => None,
        }
    }

    /// Roughly, for bounding a batch.
    pub fn bytes(&self) -> usize {
        self.save().map_or(0, |save| save.status.len() + save.memory.as_deref().map_or(0, str::len))
    }
}

/// Random, not counted up: a count would come round again for an id that is deleted and used anew.
pub(in crate::durable) fn new_token() -> i64 {
    // Each `RandomState` has other keys, which come from the system's randomness.
    RandomState::new().hash_one(()).cast_signed()
}
