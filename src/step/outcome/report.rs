//! What subscribers are told about each revision.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::Notice;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::chart::Action;
use crate::chart::ids::StateId;
use crate::chart::tables::{ROOT, States, Tables};
use crate::error::Result;
use crate::error::misfit::data_as;
use crate::json::is_default;
use crate::step::status::{Status, innermost_holding, leaves};
use crate::text::Name;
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
    /// Work with no caller failed for good, and waits for a retry by hand.
    Parked,
    /// Work that had failed was given up by hand.
    Discarded,
    /// A child machine was stopped by its parent, or could not start.
    Stopped,
    /// A stored instance was made in a named state, with no start.
    Adopted,
    /// A stored instance was moved to another definition.
    Migrated,
    /// Fields of a stored instance were erased, with the data of its past events. The data names them.
    Redacted,
}

/// One committed revision of a machine.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Report {
    pub(crate) revision: u64,
    /// `started`, `taken`, `updated`, `deferred`, `dropped`, `parked`, `discarded`, `stopped`, `adopted`, `migrated` or
    /// `redacted`.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    pub(crate) kind: ReportKind,
    #[cfg_attr(feature = "openapi", schema(value_type = i64))]
    pub(crate) time: Timestamp,
    #[cfg_attr(feature = "openapi", schema(required))]
    pub(crate) event: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) data: Value,
    pub(crate) from: Vec<String>,
    pub(crate) to: Vec<String>,
    /// The chart gives it, so it is not stored.
    #[serde(skip)]
    pub(crate) around: Around,
    /// Each as its type and its command.
    #[serde(default, with = "pairs")]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Vec<String>>))]
    pub(crate) actions: Vec<Action>,
    /// Each as its position in the definition and the state that it left.
    #[serde(default)]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Vec<Value>>))]
    pub(crate) transitions: Vec<(usize, Name)>,
    #[serde(default)]
    pub(crate) entered: Vec<String>,
    #[serde(default)]
    pub(crate) done: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) notices: Vec<Notice>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) cancelled: Vec<CancelledService>,
    /// Why the work that was parked or discarded had failed, or a child could not start.
    #[serde(default, skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<crate::error::Error>))]
    pub(crate) error: Option<Value>,
}

/// The active states that are not leaves.
#[derive(Debug, Clone, Default)]
pub(crate) struct Around {
    all: Vec<Name>,
    /// Where there are several leaves, the innermost that holds them all.
    innermost: Option<Name>,
}

impl Around {
    pub fn new(tables: &Tables, leaves: impl Iterator<Item = StateId>) -> Self {
        let (leaves, mut all) = (States::from_iter(leaves), BTreeSet::new());
        for &leaf in &leaves {
            for state in tables.lineage(leaf).skip(1).filter(|&state| state != ROOT) {
                if !all.insert(state) {
                    break;
                }
            }
        }
        let name = |state: StateId| tables[state].name.clone();
        let innermost = (leaves.len() != 1).then(|| name(innermost_holding(tables, leaves.into_iter())));
        Self { all: all.into_iter().map(name).collect(), innermost }
    }
}

/// It follows from the leaves, so a report that has been through JSON still equals the one that it was.
impl PartialEq for Around {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A service that the machine stopped waiting for. It may have done its work all the same, so look for its key at
/// whatever it calls.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct CancelledService {
    /// The invoke's `id`.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    id: Name,
    /// Its `src`.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    name: Name,
    /// The idempotency key that its attempts had.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    key: Uuid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    index: Option<u32>,
}

impl CancelledService {
    /// `None` for any task but a service's.
    pub(crate) fn of(tables: &Tables, seed: Uuid, task: &Task) -> Option<Self> {
        let Work::Invoke(run) = &task.work else { return None };
        let invoke = Some(&tables[run.invoke]).filter(|invoke| !invoke.is_machine)?;
        let (key, index) = (task.key(tables, seed), task.item().map(|item| item.index));
        Some(Self { id: invoke.id.clone(), name: invoke.source.clone(), key, index })
    }

    /// The invoke's `id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// For an item of an `each`, its place in the list, from 0.
    pub fn index(&self) -> Option<usize> {
        self.index.map(|index| index as usize)
    }

    /// Its `src`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The [idempotency key](crate::Invocation::key) that its attempts had.
    pub fn key(&self) -> String {
        self.key.to_string()
    }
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

    /// The same, as an [`Outcome`](crate::Outcome) calls them.
    pub fn states(&self) -> &[String] {
        &self.to
    }

    /// The active leaf state after or, of several, their innermost common ancestor.
    pub fn state(&self) -> &str {
        self.around.innermost.as_deref().or(self.to.first().map(String::as_str)).unwrap_or("*")
    }

    /// Whether the state is active after, be it a leaf or one around a leaf. The JSON of a report has only the leaves.
    pub fn matches(&self, state: &str) -> bool {
        self.to.iter().any(|leaf| leaf == state) || self.around.all.iter().any(|around| around == state)
    }

    /// Whether the event was kept for a later state instead of being taken.
    pub fn is_deferred(&self) -> bool {
        self.kind == ReportKind::Deferred
    }

    /// The event's data, as one of your types.
    pub fn data_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        data_as(&self.data, format_args!("the data of revision {}", self.revision))
    }

    /// The data of the last notice with this name, as one of your types.
    pub fn notice_as<'a, T: Deserialize<'a>>(&'a self, name: &str) -> Result<Option<T>> {
        Notice::last_as(&self.notices, name)
    }

    /// The handler's actions in the order of the step, those to run after the commit too.
    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    /// Each transition that was taken: its position in the definition's `transitions`, from 0, and which of its
    /// `from` states it left.
    pub fn transitions(&self) -> impl ExactSizeIterator<Item = (usize, &str)> {
        self.transitions.iter().map(|(position, from)| (*position, from.as_str()))
    }

    /// Every state that was entered, in order, with ancestors and those that the step only passed through.
    pub fn entered(&self) -> &[String] {
        &self.entered
    }

    /// Whether the machine has ended.
    pub fn is_done(&self) -> bool {
        self.done
    }

    /// What the step's `emit` actions announced.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// The services that were still under way, and whose outcome the machine will not hear.
    pub fn cancelled(&self) -> &[CancelledService] {
        &self.cancelled
    }

    /// Why the work that was parked or discarded had failed, or a child could not start: `{"code", "message", "event"}`.
    pub fn error(&self) -> Option<&Value> {
        self.error.as_ref()
    }
}

impl Status {
    /// Makes a revision that is no step, and leaves the states as they are now.
    pub fn revise(&mut self, tables: &Tables, kind: ReportKind, from: Vec<String>, now: Timestamp) -> Report {
        self.revision += 1;
        Report {
            revision: self.revision,
            kind,
            time: now,
            event: None,
            data: Value::Null,
            from,
            to: tables.names(leaves(tables, &self.active)),
            around: Around::new(tables, leaves(tables, &self.active)),
            actions: Vec::new(),
            transitions: Vec::new(),
            entered: Vec::new(),
            done: self.done,
            notices: Vec::new(),
            cancelled: Vec::new(),
            error: None,
        }
    }
}

/// Actions as `[action_type, command]`, which is how cases and the command line write them.
mod pairs {
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::chart::Action;

    pub fn serialize<S: Serializer>(actions: &[Action], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(actions.iter().map(|action| (&action.action_type, &action.command)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Action>, D::Error> {
        let pairs = Vec::<(String, String)>::deserialize(deserializer)?;
        Ok(pairs.into_iter().map(|(action_type, command)| Action { action_type, command }).collect())
    }
}
