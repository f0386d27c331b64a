//! What subscribers are told about each revision.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::outcome::Notice;
use super::task::is_default;
use crate::time::Timestamp;

/// What a revision was.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReportKind {
    /// The machine started.
    Started,
    /// A transition took an event or a timer.
    Taken,
    /// `update` wrote to memory.
    Updated,
    /// An event was kept for a later state.
    Deferred,
    /// An input with no caller found no transition.
    Dropped,
    /// An input failed for good, and waits for a retry by hand.
    Parked,
    /// A child machine was stopped by its parent, or could not start.
    Cancelled,
}

/// One committed revision of a machine.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub(crate) revision: u64,
    pub(crate) kind: ReportKind,
    pub(crate) time: Timestamp,
    pub(crate) event: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) data: Value,
    pub(crate) from: Vec<String>,
    pub(crate) to: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) done: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) notices: Vec<Notice>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) error: Option<Value>,
}

impl Report {
    /// The machine's revision afterwards. Each report's is one more than the last.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// What happened.
    pub fn kind(&self) -> ReportKind {
        self.kind
    }

    /// When it happened.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// The event's name. A timer's reads like `after 30s in Unpaid`.
    pub fn event(&self) -> Option<&str> {
        self.event.as_deref()
    }

    /// The event's data, or null.
    pub fn data(&self) -> &Value {
        &self.data
    }

    /// The active leaf states before.
    pub fn from(&self) -> &[String] {
        &self.from
    }

    /// The active leaf states after.
    pub fn to(&self) -> &[String] {
        &self.to
    }

    /// Whether the machine has ended.
    pub fn is_done(&self) -> bool {
        self.done
    }

    /// What the step's `emit` actions announced.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// Why an input was parked, or a child could not start: `{"code", "message", "event"}`.
    pub fn error(&self) -> Option<&Value> {
        self.error.as_ref()
    }
}
