//! What a caller is told of its step.

use std::fmt::Debug;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize, Serializer};

use crate::durable::instance::{LoadedInstance, MemoryText};
use crate::durable::journal::Entry;
use crate::error::Result;
use crate::error::misfit::read_as;
use crate::json::{Memory, described_by, is_default};
use crate::step::outcome::Notice;

/// An accepted event or update, which is on disk. It serializes as the line of `statewright send --json`.
#[derive(Debug, Clone)]
pub struct Receipt {
    entry: Entry,
    memory_text: MemoryText,
    /// Most callers never ask.
    memory: OnceLock<Memory>,
    is_repeat: bool,
    pub(super) until: Option<Waited>,
}

impl Receipt {
    /// For the step that the instance has just committed.
    pub(super) fn first(entry: Option<Entry>, instance: &LoadedInstance) -> Self {
        let entry = entry.expect("a caller's step makes a revision");
        Self {
            entry,
            memory_text: instance.memory_text(),
            memory: OnceLock::new(),
            is_repeat: false,
            until: None,
        }
    }

    pub(super) fn repeat(entry: Entry, memory_text: MemoryText) -> Self {
        Self { entry, memory_text, memory: OnceLock::new(), is_repeat: true, until: None }
    }

    /// The active leaf states after the step, in the order of the file.
    pub fn states(&self) -> &[String] {
        self.entry.report().to()
    }

    /// The active leaf state or, of several, their innermost common ancestor.
    pub fn state(&self) -> &str {
        self.entry.report().state()
    }

    /// Whether the state is active after the step, be it a leaf or one around a leaf.
    pub fn matches(&self, state: &str) -> bool {
        self.entry.report().matches(state)
    }

    /// The data of the last notice with this name, as one of your types.
    pub fn notice_as<'a, T: Deserialize<'a>>(&'a self, name: &str) -> Result<Option<T>> {
        self.entry.report().notice_as(name)
    }

    /// The revision that the step made.
    pub fn revision(&self) -> u64 {
        self.entry.revision()
    }

    /// Whether the step ended the machine.
    pub fn is_done(&self) -> bool {
        self.entry.report().is_done()
    }

    /// Whether the event was kept for a later state instead of being taken.
    pub fn is_deferred(&self) -> bool {
        self.entry.report().is_deferred()
    }

    /// What the step's `emit` actions announced.
    pub fn notices(&self) -> &[Notice] {
        self.entry.report().notices()
    }

    /// Memory after the step. For a repeat of an event whose revision has been pruned, it is memory now.
    pub fn memory(&self) -> &Memory {
        self.memory.get_or_init(|| self.memory_text.parse())
    }

    /// Memory, as one of your types.
    pub fn memory_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(self.memory(), "memory")
    }

    /// Whether the event's id had been accepted before. If so, nothing has happened, and this is the first outcome.
    pub fn is_repeat(&self) -> bool {
        self.is_repeat
    }

    /// How the wait ended, for a trigger that had an [`until`](crate::durable::Trigger::until).
    pub fn until(&self) -> Option<&Waited> {
        self.until.as_ref()
    }

    /// What the history says of the step.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }
}

/// A step that is on disk.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Line<'a> {
    ok: bool,
    #[serde(flatten)]
    entry: &'a Entry,
    /// Memory after the step.
    #[cfg_attr(feature = "openapi", schema(value_type = Object))]
    memory: &'a Memory,
    /// Whether the event's id had been accepted before, so that this is the first outcome.
    #[serde(skip_serializing_if = "is_default")]
    repeat: bool,
    /// How the wait ended, if there was an `until`.
    #[serde(skip_serializing_if = "is_default")]
    until: Option<&'a Waited>,
}

described_by!(Receipt, Line, "Receipt");

impl Serialize for Receipt {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Line {
            ok: true,
            entry: &self.entry,
            memory: self.memory(),
            repeat: self.is_repeat,
            until: self.until(),
        }
        .serialize(serializer)
    }
}

/// How a wait ended. It serializes as `{"reached", "state", "revision"}`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Waited {
    /// Whether one of the states was active.
    pub(super) reached: bool,
    /// The active leaf states then, or else those that the instance was last seen in.
    pub(super) state: Vec<String>,
    pub(super) revision: u64,
}

impl Waited {
    /// Whether one of the states was active.
    pub fn is_reached(&self) -> bool {
        self.reached
    }

    /// The active leaf states then, sorted, or else those that the instance was last seen in.
    pub fn states(&self) -> &[String] {
        &self.state
    }

    /// The revision that had those states.
    pub fn revision(&self) -> u64 {
        self.revision
    }
}
