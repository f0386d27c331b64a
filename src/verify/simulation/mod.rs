//! Machines on a virtual clock, with a stand-in for their handler.

pub(super) mod blocking;
mod budget;
mod builder;
mod driver;
pub(super) mod input;
mod member;
pub(super) mod network;
pub(super) mod records;
pub(super) mod registry;
pub(super) mod runs;
pub(super) mod stand_in;
pub(super) mod turn;

use serde_json::{Value, json};

use self::budget::Budget;
pub use self::builder::SimulationBuilder;
use self::driver::Driver;
use self::member::Member;
use self::registry::Registry;
use self::runs::RunName;
use self::stand_in::SharedHandler;
use super::{Input, Turn};
use crate::agenda::task::Standing;
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::sequencer::failures::Failure;
use crate::snapshot::Snapshot;
use crate::text::Name;
use crate::time::Timestamp;

/// The id of whoever sends an [`Input::Message`].
pub(super) const OTHER_MACHINE: &str = "another machine";

/// Runs a machine as `statewright run` does. The clock starts at 0, or [at a given time](Self::start_at), and moves only when it is told to. Actions
/// are recorded, a named guard holds when memory has `true` under its name, and an invoke runs until an input
/// ends it.
///
/// ```
/// use std::time::Duration;
///
/// use serde_json::json;
/// use statewright::Chart;
/// use statewright::verify::{Input, Simulation};
///
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Unpaid"}, {"name": "Overdue", "on_enter_actions": [{"action_type": "remind"}]}],
///     "transitions": [{"from": "Unpaid", "after": "7d", "to": "Overdue"}]
/// }"#)?;
/// let (mut order, _start) = Simulation::start(&chart, json!({}))?;
///
/// let turn = order.play(&Input::Wait(Duration::from_secs(7 * 24 * 60 * 60)));
/// assert_eq!(turn.states(), ["Overdue"]);
/// assert_eq!(turn.actions()[0].action_type, "remind");
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Simulation {
    registry: Registry,
    handler: Option<SharedHandler>,
    /// In the order in which they were made.
    members: Vec<Member>,
    /// The children that have gone since the last turn, which still tells of them.
    gone: Vec<Member>,
    /// The ids of the instances that the last input has made.
    created: Vec<Name>,
    now: Timestamp,
    /// Whether a message waits for a `deliver`.
    holds: bool,
}

impl Simulation {
    /// For a simulation of several machines, and any other way to begin.
    pub fn builder(chart: &Chart) -> SimulationBuilder {
        SimulationBuilder::new(Registry::new(chart))
    }

    /// Starts the machine, with `memory` over the definition's defaults, and says what the start did.
    pub fn start(chart: &Chart, memory: impl Into<Value>) -> Result<(Self, Turn)> {
        Self::start_at(chart, memory, Timestamp::ZERO)
    }

    /// As [`start`](Self::start), with the clock at `time`.
    pub fn start_at(chart: &Chart, memory: impl Into<Value>, time: Timestamp) -> Result<(Self, Turn)> {
        Self::builder(chart).memory(memory).time(time).start()
    }

    /// Places the machine in the named states. No action runs.
    pub fn place(
        chart: &Chart,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        memory: impl Into<Value>,
    ) -> Result<(Self, Turn)> {
        Self::place_at(chart, states, memory, Timestamp::ZERO)
    }

    /// As [`place`](Self::place), with the clock at `time`.
    pub fn place_at(
        chart: &Chart,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        memory: impl Into<Value>,
        time: Timestamp,
    ) -> Result<(Self, Turn)> {
        Self::builder(chart).memory(memory).time(time).place(states)
    }

    /// Goes on from a snapshot, with the clock where it was then.
    pub fn restore(chart: &Chart, snapshot: Snapshot) -> Result<(Self, Turn)> {
        Self::builder(chart).restore(snapshot)
    }

    /// Plays one input. A refusal is in the turn, and the simulation can go on after it.
    pub fn play(&mut self, input: &Input) -> Turn {
        let error = Driver::new(self, &mut Budget::unlimited()).play(input).err();
        self.turn(Some(input.clone()), error)
    }

    /// As [`play`](Self::play), for a definition that you do not trust, since one wait can run many steps.
    ///
    /// It gives `None` once `stop_when` returns true, or once the first machine's snapshot and what it has
    /// reported and sent for this input come to more than `max_bytes` of JSON. It looks between the steps of a wait, and at the
    /// end. The simulation then stays where it was stopped, and its next turn also tells of the steps up to there.
    pub fn try_play(
        &mut self,
        input: &Input,
        max_bytes: usize,
        mut stop_when: impl FnMut() -> bool,
    ) -> Option<Turn> {
        let mut budget = Budget::new(max_bytes, &mut stop_when);
        let error = Driver::new(self, &mut budget).play(input).err();
        let Member { instance, sent, .. } = &self.members[0];
        budget.covers(instance, sent).then(|| self.turn(Some(input.clone()), error))
    }

    /// The events and patterns that have a transition from the first machine's active states.
    pub fn events(&self) -> Vec<String> {
        self.members[0].instance.events()
    }

    /// The first machine now. Its [`time`](Snapshot::time) is the virtual clock's.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let mut snapshot = self.members[0].instance.snapshot()?;
        snapshot.time = self.now;
        Ok(snapshot)
    }

    /// With no id, or one that no instance has, it is the first.
    fn member(&self, id: Option<&str>) -> &Member {
        self.members.iter().find(|member| Some(member.id()) == id).unwrap_or(&self.members[0])
    }

    pub(super) fn memory(&self, id: Option<&str>) -> &Memory {
        self.member(id).instance.memory()
    }

    pub(super) fn created(&self) -> &[Name] {
        &self.created
    }

    /// Whether a `wait` of 0 would deliver something.
    pub(super) fn has_work_due(&self) -> bool {
        self.members
            .iter()
            .any(|member| member.instance.next_deadline().is_some_and(|deadline| deadline <= self.now))
    }

    pub(super) fn has_parked(&self, id: Option<&str>, name: RunName<'_>) -> bool {
        let instance = &self.member(id).instance;
        name.unfinished(instance.chart.tables(), &instance.status)
            .is_some_and(|run| run.standing == Standing::Parked)
    }

    fn begin(mut self) -> (Self, Turn) {
        // Only an endless exchange of messages fails here, and the next input is told of that again.
        let error = Driver::new(&mut self, &mut Budget::unlimited()).follow_up(0).err();
        let turn = self.turn(None, error);
        (self, turn)
    }

    fn turn(&mut self, input: Option<Input>, error: Option<Error>) -> Turn {
        let (registry, now) = (&self.registry, self.now);
        let mut turns =
            self.members.iter_mut().chain(&mut self.gone).map(|member| member.turn(registry, now));
        let first = turns.next().expect("the first instance is never removed");
        let instances = turns.collect();
        self.gone.clear();
        Turn { input, error, instances, ..first }
    }
}

/// A real failure always has a `code` and a `message`, so expressions may count on both.
pub(super) fn failure(data: &Value) -> Failure {
    let mut failure = json!({"code": "action_failed", "message": "the service failed"});
    match data {
        Value::Null => {}
        Value::Object(fields) => fields.iter().for_each(|(key, value)| failure[key] = value.clone()),
        Value::String(_) => failure["message"] = data.clone(),
        _ => failure["message"] = data.to_string().into(),
    }
    let permanent = failure.as_object_mut().and_then(|fields| fields.remove("permanent"));
    Failure { data: failure, is_final: permanent == Some(true.into()), retry_after: None }
}
