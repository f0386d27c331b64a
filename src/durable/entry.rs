//! What the journal says of one revision, and what the caller who made it is told.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::json::Memory;
use crate::json::is_default;
use crate::step::outcome::Notice;
use crate::step::report::{Report, ReportKind};
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// One revision of a stored instance: who did what and when, from where to where, and the change to memory.
///
/// It serializes as a line of `statewright history --json`.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub(super) instance: Name,
    pub(super) machine: Name,
    pub(super) account: Account,
    pub(super) changes: Vec<Value>,
}

/// The part of an entry that is stored as JSON.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Account {
    #[serde(flatten)]
    pub report: Report,
    pub definition: Name,
    #[serde(default, skip_serializing_if = "is_default")]
    pub by: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub event_id: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub due: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub stand_in: bool,
}

impl Entry {
    pub(super) fn read(
        instance: &Name,
        machine: &Name,
        account: &str,
        changes: Option<&str>,
    ) -> Result<Self> {
        let damaged = |cause| Error::damaged(format!("the journal of {}", quoted(instance)), cause);
        Ok(Self {
            instance: instance.clone(),
            machine: machine.clone(),
            account: serde_json::from_str(account).map_err(damaged)?,
            changes: serde_json::from_str(changes.unwrap_or("[]")).map_err(damaged)?,
        })
    }

    /// The instance's id.
    pub fn instance_id(&self) -> &str {
        &self.instance
    }

    /// The machine's name.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// The revision that it made. The start is 1.
    pub fn revision(&self) -> u64 {
        self.account.report.revision()
    }

    /// What happened, as a subscriber to a machine in memory is told it.
    pub fn report(&self) -> &Report {
        &self.account.report
    }

    /// Who did it, where the caller said.
    pub fn by(&self) -> Option<&str> {
        self.account.by.as_deref()
    }

    /// The event's id, if it had one.
    pub fn event_id(&self) -> Option<&str> {
        self.account.event_id.as_deref()
    }

    /// The id of the definition under which it was made.
    pub fn definition_id(&self) -> &str {
        &self.account.definition
    }

    /// For a timer or another input with no caller, when it was due.
    pub fn due(&self) -> Option<Timestamp> {
        self.account.due
    }

    /// Whether a [stand-in](super::RuntimeBuilder::stand_in) took the handler's calls, and so carried none out.
    pub fn had_stand_in(&self) -> bool {
        self.account.stand_in
    }

    /// The change to memory, as the operations of a JSON Patch (RFC 6902).
    pub fn changes(&self) -> &[Value] {
        &self.changes
    }
}

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Line<'a> {
            id: &'a str,
            machine: &'a str,
            state: Vec<&'a str>,
            #[serde(flatten)]
            account: &'a Account,
            changes: &'a [Value],
        }
        let Self { instance: id, machine, account, changes } = self;
        Line { id, machine, state: sorted(account.report.to()), account, changes }.serialize(serializer)
    }
}

pub(super) fn sorted(states: &[impl AsRef<str>]) -> Vec<&str> {
    let mut sorted: Vec<_> = states.iter().map(AsRef::as_ref).collect();
    sorted.sort_unstable();
    sorted
}

/// An accepted event or update, which is on disk. It serializes as the line of `statewright send --json`.
#[derive(Debug, Clone)]
pub struct Receipt {
    entry: Entry,
    memory_text: Arc<str>,
    /// Most callers never ask.
    memory: OnceLock<Memory>,
    is_repeat: bool,
}

impl Receipt {
    pub(super) fn new(entry: Entry, memory_text: Arc<str>, is_repeat: bool) -> Self {
        Self { entry, memory_text, memory: OnceLock::new(), is_repeat }
    }

    /// The active leaf states after the step, in the order of the file.
    pub fn states(&self) -> &[String] {
        self.entry.report().to()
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
        self.entry.report().kind() == ReportKind::Deferred
    }

    /// What the step's `emit` actions announced.
    pub fn notices(&self) -> &[Notice] {
        self.entry.report().notices()
    }

    /// Memory after the step. For a repeat of an event whose revision has been pruned, it is memory now.
    pub fn memory(&self) -> &Memory {
        self.memory
            .get_or_init(|| serde_json::from_str(&self.memory_text).expect("this crate wrote the text"))
    }

    /// Whether the event's id had been accepted before. If so, nothing has happened, and this is the first outcome.
    pub fn is_repeat(&self) -> bool {
        self.is_repeat
    }

    /// What the history says of the step.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }
}

impl Serialize for Receipt {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Line<'a> {
            ok: bool,
            #[serde(flatten)]
            entry: &'a Entry,
            memory: &'a Memory,
            #[serde(skip_serializing_if = "is_default")]
            repeat: bool,
        }
        Line { ok: true, entry: &self.entry, memory: self.memory(), repeat: self.is_repeat }
            .serialize(serializer)
    }
}
