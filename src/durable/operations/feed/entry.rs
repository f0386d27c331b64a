//! One item of a feed.

use serde::{Deserialize, Serialize, Serializer};

use crate::durable::journal::Entry;
use crate::durable::store::{Identity, UnreadKind};
use crate::error::misfit::read_as;
use crate::error::{Error, Result};
use crate::json::{Memory, described_by, is_default};
use crate::text::Name;
use crate::time::Timestamp;

/// A revision of an instance, or its deletion. It serializes as a line of `statewright feed`.
#[derive(Debug, Clone)]
pub struct FeedEntry {
    pub(super) instance: Identity,
    pub(super) machine: Name,
    pub(super) revision: u64,
    pub(super) kind: UnreadKind,
    pub(super) written: Timestamp,
    pub(super) entry: Option<Entry>,
    pub(super) memory: Option<Memory>,
    pub(super) error: Option<Error>,
}

impl FeedEntry {
    /// The instance's id.
    pub fn instance_id(&self) -> &str {
        &self.instance.id
    }

    /// Its machine's name.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// Tells the instance from every other that has had its id.
    pub fn creation(&self) -> String {
        self.instance.creation.to_string()
    }

    /// It grows by one with each of the instance's entries, its deletion too.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// When it happened.
    pub fn time(&self) -> Timestamp {
        self.entry().map_or(self.written, |entry| entry.report().time())
    }

    /// Whether the instance has been deleted.
    pub fn is_deleted(&self) -> bool {
        self.kind == UnreadKind::Deletion
    }

    /// Whether it is the first of an instance that is older than the feed. Such an entry always has memory.
    pub fn is_initial(&self) -> bool {
        self.kind == UnreadKind::Initial
    }

    /// What the history says of the revision. A deletion has none.
    pub fn entry(&self) -> Option<&Entry> {
        self.entry.as_ref()
    }

    /// Memory as the revision left it, if that was [asked for](super::ReadFeed::with_memory). A deletion has none.
    pub fn memory(&self) -> Option<&Memory> {
        self.memory.as_ref()
    }

    /// That, as one of your types.
    pub fn memory_as<'a, T: Deserialize<'a>>(&'a self) -> Result<Option<T>> {
        self.memory().map(|memory| read_as(memory, "memory")).transpose()
    }

    /// Why it lacks its entry or its memory, if the instance's history is damaged. The feed goes on past it.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }
}

#[derive(Serialize)]
#[serde(untagged)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
enum Revision<'a> {
    Known(&'a Entry),
    Bare {
        id: &'a str,
        machine: &'a str,
        revision: u64,
        /// `deleted` or `damaged`.
        #[cfg_attr(feature = "openapi", schema(pattern = "^(deleted|damaged)$"))]
        kind: &'a str,
        #[cfg_attr(feature = "openapi", schema(value_type = i64))]
        time: Timestamp,
    },
}

/// One revision of an instance, or its deletion.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Line<'a> {
    instance: &'a str,
    /// Tells the instance from every other that has had its id.
    creation: String,
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(inline))]
    revision: Revision<'a>,
    /// It is the first entry of an instance that is older than the feed.
    #[serde(skip_serializing_if = "is_default")]
    initial: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<Object>))]
    memory: Option<&'a Memory>,
    /// Why it lacks its memory or its details, if the instance's history is damaged.
    #[serde(skip_serializing_if = "Option::is_none")]
    damage: Option<&'a Error>,
}

described_by!(FeedEntry, Line, "FeedEntry");

impl Serialize for FeedEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (id, kind) = (self.instance_id(), if self.is_deleted() { "deleted" } else { "damaged" });
        let bare =
            Revision::Bare { id, machine: &self.machine, revision: self.revision, kind, time: self.written };
        let revision = self.entry().map_or(bare, Revision::Known);
        let (creation, initial) = (self.creation(), self.is_initial());
        Line { instance: id, creation, revision, initial, memory: self.memory(), damage: self.error() }
            .serialize(serializer)
    }
}
