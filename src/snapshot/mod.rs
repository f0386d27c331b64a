//! A machine as plain JSON.

mod format_1;
mod pending;
mod progress;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod rename;
mod resolve;
mod restore;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod rows;
pub(crate) mod tasks;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

pub use self::pending::{Pending, PendingKind};
pub use self::progress::EachProgress;
pub(crate) use self::tasks::StoredAgenda;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) use self::tasks::StoredTask;
use crate::chart::ids::StateId;
use crate::chart::tables::Tables;
use crate::definition::parse_json;
use crate::error::misfit::read_as;
use crate::error::{Error, Result};
use crate::json::{self, Memory, is_default, whole};
use crate::limits::Limit;
use crate::step::status::{Ledger, Status, leaves};
use crate::text::{Name, brief};
use crate::time::Timestamp;

/// Everything that a machine needs to go on: states, memory, history, deadlines and pending work.
///
/// It serializes as plain JSON with a format number, and every later release reads it. It holds names and no
/// table positions, so it also restores under an edited definition.
///
/// ```
/// use statewright::{Chart, Instance, Snapshot, Timestamp};
///
/// let before = Chart::load(r#"{"states": [{"name": "Unpaid"}]}"#)?;
/// let saved = Instance::builder(&before).start(Timestamp::now())?.snapshot()?.to_json();
///
/// let after = Chart::load(r#"{"states": [{"name": "Open", "renamed_from": ["Unpaid"]}]}"#)?;
/// let order = Instance::builder(&after).restore(Snapshot::from_json(saved)?)?;
/// assert_eq!(order.state(), "Open");
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a statewright snapshot")]
pub struct Snapshot {
    #[serde(deserialize_with = "whole")]
    format: Format,
    /// The definition's `id`.
    #[serde(default, skip_serializing_if = "is_default")]
    machine: Option<String>,
    /// A hash of the definition's text. Under the same text, a snapshot must fit exactly.
    pub(crate) definition: Uuid,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) id: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    parent: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    generation: usize,
    /// Its parent has no transition for its failure.
    #[serde(default, skip_serializing_if = "is_default")]
    unwatched: bool,
    seed: Uuid,
    #[serde(deserialize_with = "whole")]
    revision: u64,
    pub(crate) time: Timestamp,
    started: Timestamp,
    /// The active leaves.
    states: Vec<String>,
    /// When each active state was entered, leaves and ancestors alike.
    entered: BTreeMap<String, Timestamp>,
    done: bool,
    /// It is done outside a final state: its parent stopped it, or an edit has made its last state ordinary.
    #[serde(default, skip_serializing_if = "is_default")]
    stopped: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    output: Value,
    pub(crate) memory: Memory,
    #[serde(default, skip_serializing_if = "is_default")]
    history: BTreeMap<String, Vec<String>>,
    #[serde(default, skip_serializing_if = "is_default")]
    agenda: StoredAgenda,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) children: Vec<Child>,
}

/// A number that this release does not know is refused as soon as it is read.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "u64")]
struct Format(u64);

impl Format {
    const LATEST: Self = Self(2);
}

impl TryFrom<u64> for Format {
    type Error = String;

    fn try_from(number: u64) -> Result<Self, String> {
        let latest = Self::LATEST.0;
        if (1..=latest).contains(&number) {
            Ok(Self(number))
        } else {
            Err(format!(
                "it has format {number}, and this release reads formats up to {latest}; upgrade statewright"
            ))
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Child {
    /// The name under which its chart is registered.
    pub machine: Name,
    pub snapshot: Snapshot,
}

impl Snapshot {
    /// Reads a snapshot. Unlike `serde_json::from_str`, it fails with this crate's typed error.
    ///
    /// # Errors
    /// [`Error::InvalidSnapshot`] if it is damaged, or from a newer release.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self> {
        let value = parse_json(&json).map_err(|error| match error {
            Error::InvalidInput { reason, .. } => Error::invalid_snapshot(reason),
            other => other,
        })?;
        if let Ok(number) = whole::<_, u64>(&value["format"]) {
            Format::try_from(number).map_err(Error::invalid_snapshot)?;
        }
        serde_json::from_value(value).map_err(|error| {
            // Only the text can give a line and a column.
            let error = serde_json::from_slice::<Self>(json.as_ref())
                .err()
                .filter(serde_json::Error::is_data)
                .unwrap_or(error);
            let text = error.to_string();
            // The place comes last, where a long list of keys would have it cut off.
            let (cause, place) =
                text.split_at(text.rfind(" at line ").filter(|_| error.line() > 0).unwrap_or(text.len()));
            Error::invalid_snapshot(format!("it is damaged, or is not a snapshot: {}{place}", brief(cause)))
        })
    }

    /// The snapshot as compact JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a snapshot has only text for keys")
    }

    /// The instance's id, if it was given one.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// The active leaf states, in the order of the file.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// The machine's memory.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Memory, as one of your types.
    pub fn memory_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(self.memory(), "memory")
    }

    /// How many steps the machine has committed.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// When it last took a step.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// Whether it has ended.
    pub fn is_done(&self) -> bool {
        self.done
    }

    /// Timers, sends, invokes and after-commit actions in the order that they are due, then deferred events.
    pub fn pending(&self) -> Vec<Pending> {
        pending::queued_and_deferred(&self.agenda)
    }

    /// The work that has failed for good and waits for a retry by hand.
    pub fn parked(&self) -> Vec<Pending> {
        self.agenda.parked.iter().map(Pending::new).collect()
    }

    /// How far each invoke with `each` has got, by its id.
    pub fn progress(&self) -> Vec<EachProgress> {
        progress::of_each_invoke(&self.agenda)
    }

    /// Text that stays the same from a machine's start on, and tells it from another that has had its id.
    pub fn creation(&self) -> String {
        // A child's seed comes from its invoke's key, which may be the same again.
        Uuid::new_v5(&self.seed, &self.started.as_millis().to_be_bytes()).to_string()
    }

    /// The snapshots of its child machines.
    pub fn children(&self) -> impl ExactSizeIterator<Item = &Snapshot> {
        self.children.iter().map(|child| &child.snapshot)
    }

    /// A snapshot for another process to go on from, in which nobody holds any job.
    pub(crate) fn take(tables: &Tables, status: &Status, memory: &Memory) -> Result<Self> {
        // Writes through the public lock, or by a closure, have not been checked before now.
        if !json::memory_nests_within_limit(memory) {
            return Err(Error::past_fixed(Limit::JsonDepth, "the nesting of memory"));
        }
        Ok(Self { memory: memory.clone(), ..Self::without_memory(tables, status) })
    }

    pub(crate) fn without_memory(tables: &Tables, status: &Status) -> Self {
        let agenda = status.agenda().map(|agenda| StoredAgenda::new(tables, status.seed, agenda));
        Self::with_agenda(tables, status, agenda.unwrap_or_default())
    }

    fn with_agenda(tables: &Tables, status: &Status, agenda: StoredAgenda) -> Self {
        let empty = Ledger::default();
        let ledger = status.ledger.as_deref().unwrap_or(&empty);
        let name = |state: StateId| tables[state].name.to_string();
        Self {
            format: Format::LATEST,
            machine: tables.id.clone(),
            definition: tables.fingerprint(),
            id: ledger.id.clone(),
            parent: ledger.parent.clone(),
            generation: ledger.generation,
            unwatched: ledger.is_unwatched,
            seed: status.seed,
            revision: status.revision,
            time: status.time,
            started: status.active.first().map_or(status.time, |root| root.since),
            states: tables.names(leaves(tables, &status.active)),
            entered: status.active.iter().skip(1).map(|active| (name(active.state), active.since)).collect(),
            done: status.done,
            stopped: status.is_stopped(tables),
            output: ledger.output.clone(),
            memory: Memory::new(),
            history: ledger
                .history
                .iter()
                .map(|(&state, last)| (name(state), tables.names(last.iter().copied())))
                .collect(),
            agenda,
            children: Vec::new(),
        }
    }
}
