//! A stored instance, as it was read at one moment.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use crate::chart::Chart;
use crate::durable::catalog::definition_id;
use crate::durable::journal::sorted;
use crate::error::Result;
use crate::error::misfit::read_as;
use crate::json::{Memory, described_by, is_default};
use crate::snapshot::{Pending, PendingKind, Snapshot};
use crate::step::Status;
use crate::text::Name;
use crate::time::Timestamp;

/// A stored instance, as it was when it was read. It serializes as `statewright show --json` prints it.
#[derive(Debug, Clone)]
pub struct Record {
    pub(in crate::durable) id: Name,
    pub(in crate::durable) machine: Name,
    pub(in crate::durable) chart: Chart,
    pub(in crate::durable) status: Status,
    pub(in crate::durable) memory: Memory,
}

impl Record {
    pub(in crate::durable) fn new(
        id: Name,
        machine: Name,
        chart: Chart,
        mut status: Status,
        memory: Memory,
    ) -> Self {
        status.ledger_mut().machine = Some(machine.clone());
        Self { id, machine, chart, status, memory }
    }

    /// The instance's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its machine's name.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// The definition that it is pinned to.
    pub fn chart(&self) -> &Chart {
        &self.chart
    }

    /// The active leaf state or, of several, their innermost common ancestor.
    pub fn state(&self) -> &str {
        self.status.current(self.chart.tables())
    }

    /// The active leaf states, in the order of the file. A child machine has none until a worker starts it.
    pub fn states(&self) -> Vec<&str> {
        self.status.leaf_names(self.chart.tables())
    }

    /// Whether the state is active, as a leaf or as an ancestor of one.
    pub fn matches(&self, state: &str) -> bool {
        self.status.matches(self.chart.tables(), state)
    }

    /// Whether an active state has the tag.
    pub fn has_tag(&self, tag: &str) -> bool {
        self.status.has_tag(self.chart.tables(), tag)
    }

    /// The events and patterns that have a transition from the active states. Guards are not consulted.
    pub fn events(&self) -> Vec<String> {
        self.status.events(self.chart.tables())
    }

    /// Its memory.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Memory, as one of your types.
    pub fn memory_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(self.memory(), "memory")
    }

    /// How many steps it has committed.
    pub fn revision(&self) -> u64 {
        self.status.revision
    }

    /// When it last took a step.
    pub fn time(&self) -> Timestamp {
        self.status.time
    }

    /// Whether it has ended.
    pub fn is_done(&self) -> bool {
        self.status.done
    }

    /// Whether it has ended outside a final state, as a child does that its parent stops.
    pub fn is_stopped(&self) -> bool {
        self.status.is_stopped(self.chart.tables())
    }

    /// Once it has ended, the `output` of its final state, or null.
    pub fn output(&self) -> Option<Value> {
        self.status.output()
    }

    /// For a child machine, the id of the instance that invoked it.
    pub fn parent_id(&self) -> Option<&str> {
        self.status.ledger.as_ref()?.parent.as_deref()
    }

    /// All of it, with its timers and parked inputs. Its children are instances of their own, and not in this.
    /// Nor is the memory that a pending after-commit action is to see, which stays in the history: restored elsewhere,
    /// the action sees the snapshot's memory.
    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot::without_memory(self.chart.tables(), &self.status);
        snapshot.memory = self.memory.clone();
        snapshot
    }
}

/// An instance as of one revision.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Document<'a> {
    id: &'a str,
    machine: &'a str,
    /// The active leaf states, sorted.
    state: Vec<&'a str>,
    #[cfg_attr(feature = "openapi", schema(value_type = Object))]
    memory: &'a Memory,
    revision: u64,
    done: bool,
    /// It is a child that has ended outside a final state, and `state` is where it last was.
    #[serde(skip_serializing_if = "is_default")]
    stopped: bool,
    /// When it last took a step.
    #[cfg_attr(feature = "openapi", schema(value_type = i64))]
    time: Timestamp,
    /// The hash of the definition that it is pinned to.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    definition: Name,
    /// For a child machine, the instance that invoked it.
    #[serde(skip_serializing_if = "Option::is_none")]
    parent: Option<&'a str>,
    #[serde(skip_serializing_if = "Value::is_null")]
    output: Value,
    /// The events and patterns that have a transition and are not private. Guards are not consulted.
    events: Vec<String>,
    timers: Vec<Pending>,
    pending: Vec<Pending>,
    parked: Vec<Pending>,
}

described_by!(Record, Document, "Instance");

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let snapshot = Snapshot::without_memory(self.chart.tables(), &self.status);
        let (timers, pending) =
            snapshot.pending().into_iter().partition(|each| each.kind() == PendingKind::Timer);
        let document = Document {
            id: &self.id,
            machine: &self.machine,
            state: sorted(snapshot.states()),
            memory: &self.memory,
            revision: self.revision(),
            done: self.is_done(),
            stopped: self.is_stopped(),
            time: self.time(),
            definition: definition_id(&self.chart),
            parent: self.parent_id(),
            output: self.output().unwrap_or_default(),
            events: self.events(),
            timers,
            pending,
            parked: snapshot.parked(),
        };
        document.serialize(serializer)
    }
}
