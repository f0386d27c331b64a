//! What one input did to a simulated machine.

use std::collections::BTreeMap;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::chart::{Action, Chart};
use crate::error::Error;
use crate::json::Memory;
use crate::sequencer::message::Message;
use crate::snapshot::Pending;
use crate::step::outcome::report::{Report, ReportKind};
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::Input;

/// The start of a [`Simulation`](crate::verify::Simulation), or one input and all that followed from it. It serializes
/// as a line of `run --json`.
#[derive(Debug, Clone)]
pub struct Turn {
    pub(in crate::verify) id: Name,
    pub(in crate::verify) machine: Name,
    pub(in crate::verify) chart: Chart,
    pub(in crate::verify) is_among_others: bool,
    pub(in crate::verify) input: Option<Input>,
    pub(in crate::verify) error: Option<Error>,
    pub(in crate::verify) states: Vec<String>,
    pub(in crate::verify) actions: Vec<Action>,
    pub(in crate::verify) memory: Memory,
    pub(in crate::verify) time: Timestamp,
    pub(in crate::verify) output: Option<Value>,
    pub(in crate::verify) reports: Vec<Report>,
    pub(in crate::verify) sent: Vec<Message>,
    pub(in crate::verify) retrying: Vec<Pending>,
    pub(in crate::verify) instances: Vec<Turn>,
}

impl Turn {
    /// The input, or `None` for the start.
    pub fn input(&self) -> Option<&Input> {
        self.input.as_ref()
    }

    /// The id of the instance that it tells of.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The name of that instance's machine.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// Among several machines, what the input did to each of the other instances, which have no `input` or `error` of
    /// their own. A child that has ended is here for the last time once its parent has heard of that.
    pub fn instances(&self) -> &[Turn] {
        &self.instances
    }

    /// This turn, and then that of each other instance.
    pub(in crate::verify) fn all(&self) -> impl Iterator<Item = &Turn> {
        [self].into_iter().chain(&self.instances)
    }

    /// Why the input was refused, if it was.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The active leaf states afterwards, in the order of the file.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// The actions that the handler was given, in order.
    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    /// Memory afterwards.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// The virtual clock afterwards.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// If the machine has ended, the `output` of its final state, or null.
    pub fn output(&self) -> Option<&Value> {
        self.output.as_ref()
    }

    /// Each revision that it made: the input's own, and those of timers, sends and deferred events.
    pub fn reports(&self) -> &[Report] {
        &self.reports
    }

    /// The sends to other instances, one for each addressee, and the spawns. One for an instance that is not simulated goes no further.
    pub fn sent(&self) -> &[Message] {
        &self.sent
    }

    /// The work that has failed in this turn, and will be tried again because no transition takes its failure.
    pub fn retrying(&self) -> &[Pending] {
        &self.retrying
    }

    /// As they are shown and compared, so that moving a region in the file changes no case.
    pub(in crate::verify) fn sorted_states(&self) -> Vec<String> {
        let mut states = self.states.clone();
        states.sort_unstable();
        states
    }

    pub(in crate::verify) fn states_of_others(&self) -> BTreeMap<String, Vec<String>> {
        self.instances.iter().map(|other| (other.id.to_string(), other.sorted_states())).collect()
    }

    fn action_pairs(&self) -> Vec<[&str; 2]> {
        self.actions.iter().map(|action| [action.action_type.as_str(), &action.command]).collect()
    }
}

impl Serialize for Turn {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if !matches!(self.input.as_ref().map(|input| input.addressed().1), Some(Input::Event(_))) {
            map.serialize_entry("event", &Value::Null)?;
        }
        self.input.iter().try_for_each(|input| input.serialize_fields(&mut map))?;
        map.serialize_entry("ok", &self.error.is_none())?;
        self.serialize_effects(&mut map)?;
        if !self.instances.is_empty() {
            map.serialize_entry(
                "instances",
                &BTreeMap::from_iter(self.instances.iter().map(|turn| (&turn.id, Other(turn)))),
            )?;
        }
        self.error.iter().try_for_each(|error| map.serialize_entry("error", error))?;
        map.end()
    }
}

/// One of [`Turn::instances`].
struct Other<'a>(&'a Turn);

impl Serialize for Other<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("machine", &self.0.machine)?;
        self.0.serialize_effects(&mut map)?;
        map.end()
    }
}

impl Turn {
    fn serialize_effects<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("state", &self.sorted_states())?;
        map.serialize_entry("actions", &self.action_pairs())?;
        map.serialize_entry("memory", &self.memory)?;
        map.serialize_entry("time", &self.time)?;
        map.serialize_entry("done", &self.output.is_some())?;

        let of_kind = |kind| self.reports.iter().filter(move |report| report.kind() == kind);
        let events = |kind| of_kind(kind).map(Report::event).collect::<Value>();
        let sent = |message: &Message| match (message.spawns(), message.event()) {
            (Some(machine), event) => json!({"spawn": machine, "id": message.to(), "input": event.data()}),
            (None, event) => json!({"to": message.to(), "event": event.name(), "data": event.data()}),
        };
        let where_there_are_any = [
            ("output", self.output.clone().unwrap_or_default()),
            ("notices", self.reports.iter().flat_map(Report::notices).map(|notice| json!(notice)).collect()),
            ("sent", self.sent.iter().map(sent).collect()),
            ("deferred", events(ReportKind::Deferred)),
            ("dropped", events(ReportKind::Dropped)),
            // Without their keys, which differ from run to run.
            (
                "cancelled",
                self.reports.iter().flat_map(Report::cancelled).map(|service| service.id()).collect(),
            ),
            ("retrying", json!(self.retrying)),
            ("discarded", events(ReportKind::Discarded)),
            ("parked", of_kind(ReportKind::Parked).map(|report| report.error().cloned()).collect()),
        ];
        for (key, value) in where_there_are_any {
            if !value.is_null() && !value.as_array().is_some_and(Vec::is_empty) {
                map.serialize_entry(key, &value)?;
            }
        }
        Ok(())
    }
}
