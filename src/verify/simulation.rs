//! A machine on a virtual clock, with a stand-in for its handler.

mod allowance;

use serde_json::{Value, json};

use self::allowance::Allowance;
use super::stand_in::{Recorder, SharedHandler};
use super::{Input, Turn};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::limits::Limit;
use crate::machine::{Instance, InstanceBuilder};
use crate::step::message::Message;
use crate::step::snapshot::Snapshot;
use crate::step::task::{Ending, Task, Work};
use crate::text::choose_from;
use crate::time::Timestamp;

/// Runs a machine as `statewright run` does. The clock starts at 0 and moves only when it is told to. Actions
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
    instance: Instance<Recorder>,
    now: Timestamp,
    sent: Vec<Message>,
}

impl Simulation {
    /// Starts the machine, with `memory` over the definition's defaults, and says what the start did.
    pub fn start(chart: &Chart, memory: impl Into<Value>) -> Result<(Self, Turn)> {
        Self::begin(chart, None, memory, None)
    }

    /// Places the machine in the named states. No action runs.
    pub fn place(
        chart: &Chart,
        states: impl IntoIterator<Item = impl AsRef<str>>,
        memory: impl Into<Value>,
    ) -> Result<(Self, Turn)> {
        let states: Vec<_> = states.into_iter().map(|state| state.as_ref().to_owned()).collect();
        Self::begin(chart, Some(&states), memory, None)
    }

    /// Goes on from a snapshot, with the clock where it was then.
    pub fn restore(chart: &Chart, snapshot: Snapshot) -> Result<(Self, Turn)> {
        let now = snapshot.time();
        Ok(Self::of(builder(chart, None).restore(snapshot)?, now))
    }

    /// Starts the machine, or with `states` places it.
    pub(super) fn begin(
        chart: &Chart,
        states: Option<&[String]>,
        memory: impl Into<Value>,
        handler: Option<SharedHandler>,
    ) -> Result<(Self, Turn)> {
        let (builder, now) = (builder(chart, handler).memory(memory), Timestamp::ZERO);
        let instance = match states {
            Some(states) => builder.place(states, now)?,
            None => builder.start(now)?,
        };
        Ok(Self::of(instance, now))
    }

    fn of(instance: Instance<Recorder>, now: Timestamp) -> (Self, Turn) {
        let mut simulation = Self { instance, now, sent: Vec::new() };
        let turn = simulation.turn(None, None);
        (simulation, turn)
    }

    /// Plays one input. A refusal is in the turn, and the simulation can go on after it.
    pub fn play(&mut self, input: &Input) -> Turn {
        let error = self.apply(input, &mut Allowance::unlimited()).err();
        self.turn(Some(input.clone()), error)
    }

    /// As [`play`](Self::play), for a definition that you do not trust, since one wait can run many steps.
    ///
    /// It gives `None` once `stop_when` returns true, or once the machine's snapshot and what this input has
    /// reported and sent come to more than `max_bytes` of JSON. It looks between the steps of a wait, and at the
    /// end. The simulation then stays where it was stopped, and its next turn also tells of the steps up to there.
    pub fn try_play(
        &mut self,
        input: &Input,
        max_bytes: usize,
        mut stop_when: impl FnMut() -> bool,
    ) -> Option<Turn> {
        let mut allowance = Allowance::new(max_bytes, &mut stop_when);
        let error = self.apply(input, &mut allowance).err();
        allowance.covers(&self.instance, &self.sent).then(|| self.turn(Some(input.clone()), error))
    }

    fn apply(&mut self, input: &Input, allowance: &mut Allowance<'_>) -> Result<()> {
        match input {
            Input::Event(event) => self.instance.trigger(event, self.now).map(drop),
            Input::Update(fields) => self.instance.update(fields.clone(), self.now).map(drop),
            Input::Wait(length) => self.wait_until(self.now + *length, allowance),
            Input::Finish(invoke, data) => {
                self.end_attempt(invoke, (Ending::Done(data.clone()), false), allowance)
            }
            Input::Fail(invoke, data) => self.end_attempt(invoke, failure(data), allowance),
            Input::Set(fields) => {
                self.instance.memory_mut().extend(fields.clone());
                Ok(())
            }
        }
    }

    /// The events and patterns that have a transition from the active states.
    pub fn events(&self) -> Vec<String> {
        self.instance.events()
    }

    /// The machine now. Its [`time`](Snapshot::time) is the virtual clock's.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let mut snapshot = self.instance.snapshot()?;
        snapshot.time = self.now;
        Ok(snapshot)
    }

    pub(super) fn memory(&self) -> &Memory {
        self.instance.memory()
    }

    /// Whether a `wait` of 0 would deliver something.
    pub(super) fn has_work_due(&self) -> bool {
        self.instance.next_deadline().is_some_and(|deadline| deadline <= self.now)
    }

    /// Stops at each deadline on the way, so that every step has the time at which it was due.
    fn wait_until(&mut self, end: Timestamp, allowance: &mut Allowance<'_>) -> Result<()> {
        let mut steps = 0;
        while let Some(deadline) = self.instance.next_deadline().filter(|deadline| *deadline <= end) {
            let limits = &self.instance.chart.tables().settings.limits;
            if steps >= limits.get(Limit::WaitSteps) {
                return Err(Error::past(Limit::WaitSteps, limits, "the number of steps in this wait"));
            }
            self.now = self.now.max(deadline);
            let go_on = |instance: &_| allowance.covers(instance, &self.sent);
            steps += self.instance.run_due_while(self.now, self.now, go_on).max(1);
            if allowance.is_spent() {
                return Ok(());
            }
            self.take_work();
        }
        self.now = end;
        Ok(())
    }

    fn end_attempt(
        &mut self,
        invoke: &str,
        (ending, can_retry): (Ending, bool),
        allowance: &mut Allowance<'_>,
    ) -> Result<()> {
        // An attempt cannot end before it begins, so a backoff is waited out first.
        let begins = self.running(invoke)?.due;
        if begins > self.now {
            self.wait_until(begins, allowance)?;
        }
        if allowance.is_spent() {
            return Ok(());
        }
        let task = self.running(invoke)?.id;
        let Instance { chart, status, .. } = &mut self.instance;
        let result = status.end_invoke(chart.tables(), task, ending, can_retry, 0, self.now);
        self.instance.run_by_id(result, self.now);
        Ok(())
    }

    fn running(&self, invoke: &str) -> Result<&Task> {
        let tables = self.instance.chart.tables();
        let queue = self.instance.status.agenda().into_iter().flat_map(|agenda| &agenda.queue);
        let running = queue.filter_map(|task| match &task.work {
            Work::Invoke(run) => Some((tables[run.invoke].id.as_str(), task)),
            _ => None,
        });
        let (ids, tasks): (Vec<_>, Vec<_>) = running.unzip();
        let found = ids.iter().position(|id| *id == invoke).map(|position| tasks[position]);
        found.ok_or_else(|| Error::not_found("running invoke", invoke, choose_from(invoke, &ids)))
    }

    /// Plays the part of the outside world: invokes begin, and messages leave.
    fn take_work(&mut self) {
        self.instance.take_invocations(self.now);
        self.sent.extend(self.instance.take_messages(self.now));
    }

    fn turn(&mut self, input: Option<Input>, error: Option<Error>) -> Turn {
        self.take_work();
        Turn {
            input,
            error,
            states: self.instance.states().into_iter().map(str::to_owned).collect(),
            actions: std::mem::take(&mut self.instance.handler_mut().actions),
            memory: self.instance.memory().clone(),
            time: self.now,
            output: self.instance.output(),
            reports: self.instance.take_reports(),
            sent: std::mem::take(&mut self.sent),
        }
    }
}

fn builder(chart: &Chart, handler: Option<SharedHandler>) -> InstanceBuilder<Recorder> {
    Instance::builder(chart).handler(Recorder { actions: Vec::new(), handler }).keep_reports()
}

/// A real failure always has a `code` and a `message`, so expressions may count on both. With it comes
/// whether the invoke may be tried again.
pub(super) fn failure(data: &Value) -> (Ending, bool) {
    let mut failure = json!({"code": "action_failed", "message": "the service failed"});
    match data {
        Value::Null => {}
        Value::Object(fields) => fields.iter().for_each(|(key, value)| failure[key] = value.clone()),
        Value::String(_) => failure["message"] = data.clone(),
        _ => failure["message"] = data.to_string().into(),
    }
    let permanent = failure.as_object_mut().and_then(|fields| fields.remove("permanent"));
    (Ending::Error(failure), permanent != Some(true.into()))
}
