//! A machine on a virtual clock, with a stand-in for its handler.

mod allowance;

use serde_json::{Value, json};

use self::allowance::Allowance;
use super::runs::{RunName, is_join_due};
use super::stand_in::{Recorder, SharedHandler};
use super::{Input, Turn};
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::Work;
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::limits::Limit;
use crate::machine::{Instance, InstanceBuilder};
use crate::sequencer::Goal;
use crate::sequencer::failures::Failure;
use crate::sequencer::message::Message;
use crate::snapshot::{Pending, Snapshot};
use crate::text::{choose_from, quoted};
use crate::time::{Period, Timestamp, Zone};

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
    instance: Instance<Recorder>,
    now: Timestamp,
    sent: Vec<Message>,
    /// The work that was waiting for a slow retry at the last turn.
    retrying: Vec<Pending>,
}

impl Simulation {
    /// Starts the machine, with `memory` over the definition's defaults, and says what the start did.
    pub fn start(chart: &Chart, memory: impl Into<Value>) -> Result<(Self, Turn)> {
        Self::start_at(chart, memory, Timestamp::ZERO)
    }

    /// As [`start`](Self::start), with the clock at `time`.
    pub fn start_at(chart: &Chart, memory: impl Into<Value>, time: Timestamp) -> Result<(Self, Turn)> {
        Self::begin(chart, None, memory, None, time)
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
        let states: Vec<_> = states.into_iter().map(|state| state.as_ref().to_owned()).collect();
        Self::begin(chart, Some(&states), memory, None, time)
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
        now: Timestamp,
    ) -> Result<(Self, Turn)> {
        let builder = builder(chart, handler).memory(memory);
        let instance = match states {
            Some(states) => builder.place(states, now)?,
            None => builder.start(now)?,
        };
        Ok(Self::of(instance, now))
    }

    fn of(instance: Instance<Recorder>, now: Timestamp) -> (Self, Turn) {
        let mut simulation = Self { instance, now, sent: Vec::new(), retrying: Vec::new() };
        simulation.join(&mut Allowance::unlimited());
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
        let result = self.deliver(input, allowance);
        self.join(allowance);
        result
    }

    /// Gives the machine the result of each `each` that has nothing left to wait for.
    fn join(&mut self, allowance: &mut Allowance<'_>) {
        while is_join_due(self.instance.chart.tables(), &self.instance.status, self.now)
            && allowance.covers(&self.instance, &self.sent)
        {
            self.instance.run_while(Goal::FirstDue, self.now, false, |_| true);
        }
    }

    fn deliver(&mut self, input: &Input, allowance: &mut Allowance<'_>) -> Result<()> {
        let index = input.run().and_then(|run| run.index);
        match input {
            Input::Event(event) => self.instance.trigger(event, self.now).map(drop),
            Input::Update(fields) => self.instance.update(fields.clone(), self.now).map(drop),
            Input::Wait(length) => self.wait_until(self.now + *length, allowance),
            Input::WaitPeriod(period) => self.wait_until(self.end_of(period)?, allowance),
            Input::Finish(invoke, data) | Input::FinishItem(invoke, _, data) => {
                self.end_attempt(RunName { invoke, index }, Ok(data.clone()), allowance)
            }
            Input::Fail(invoke, data) | Input::FailItem(invoke, _, data) => {
                self.end_attempt(RunName { invoke, index }, Err(failure(data)), allowance)
            }
            Input::Message(event) => {
                self.instance.advance(self.now);
                let Instance { chart, status, .. } = &mut self.instance;
                let message = status.receive_event(chart.tables(), OTHER_MACHINE, event, 1, self.now)?;
                self.instance.run_only(Some(message), self.now);
                Ok(())
            }
            Input::Retry(name) => {
                for id in self.stuck(name.as_deref())? {
                    self.instance.status.retry_now(Some(id), self.now);
                }
                self.wait_until(self.now, allowance)
            }
            Input::Discard(name) => {
                for id in self.stuck(name.as_deref())? {
                    self.instance.discard(Some(id), self.now);
                }
                Ok(())
            }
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

    /// In the definition's zone if it names one, and else in UTC.
    fn end_of(&self, period: &str) -> Result<Timestamp> {
        let zone = self.instance.chart().tables().zone.clone().unwrap_or(Zone::UTC);
        let invalid = |reason| Error::invalid_input(format!("the wait of {}", quoted(period)), reason);
        let end = Period::parse(period).map_err(invalid)?.after(self.now, &zone);
        end.ok_or_else(|| invalid("it ends outside the calendar".to_owned()))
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
            steps += self.instance.run_while(Goal::AllDue, self.now, false, go_on).0.max(1);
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
        name: RunName<'_>,
        result: Result<Value, Failure>,
        allowance: &mut Allowance<'_>,
    ) -> Result<()> {
        self.wait_until(self.now, allowance)?;
        // An attempt cannot end before it begins, so a backoff is waited out first.
        let begins = self.running(name)?.next_attempt();
        self.wait_until(begins.max(self.now), allowance)?;
        if allowance.is_spent() {
            return Ok(());
        }
        let run = self.running(name)?.id;
        let Instance { chart, status, .. } = &mut self.instance;
        let input = status.end_attempt(chart.tables(), run, result, 0, self.now);
        self.instance.run_only(input, self.now);
        Ok(())
    }

    fn running(&self, name: RunName<'_>) -> Result<&Task> {
        name.running(self.instance.chart.tables(), &self.instance.status)
    }

    pub(super) fn has_parked(&self, name: RunName<'_>) -> bool {
        let run = name.unfinished(self.instance.chart.tables(), &self.instance.status);
        run.is_some_and(|run| run.standing == Standing::Parked)
    }

    /// The work that is parked or waits for a retry.
    fn all_stuck(&self) -> impl Iterator<Item = (&Task, Pending)> {
        let Instance { chart, status, .. } = &self.instance;
        let tasks = status.stuck(None, self.now).into_iter().filter_map(|id| status.agenda()?.get(id));
        tasks.map(|task| (task, Pending::of(chart.tables(), status.seed, task)))
    }

    /// The numbers of that which has this name, or of all.
    fn stuck(&self, name: Option<&str>) -> Result<Vec<u64>> {
        let (chosen, others): (Vec<_>, Vec<_>) = self
            .all_stuck()
            .map(|stuck| stuck.1)
            .partition(|work| name.is_none_or(|name| name == work.name()));
        match name.filter(|_| chosen.is_empty()) {
            Some(name) => {
                let names: Vec<_> = others.iter().map(Pending::name).collect();
                Err(Error::not_found("parked or waiting work", name, choose_from(name, &names)))
            }
            None => Ok(chosen.iter().map(Pending::id).collect()),
        }
    }

    /// Of that, what has had its quick attempts and is tried again only because no transition takes its failure.
    fn slow_retries(&self) -> Vec<Pending> {
        let tables = self.instance.chart.tables();
        let is_slow = |task: &Task| {
            let policy =
                if let Work::Invoke(run) = &task.work { &tables[run.invoke].retry } else { &tables.retry };
            task.is_queued() && task.failures() >= policy.attempts
        };
        self.all_stuck().filter(|(task, _)| is_slow(task)).map(|stuck| stuck.1).collect()
    }

    /// Plays the part of the outside world: invokes begin, and messages leave.
    fn take_work(&mut self) {
        self.instance.take_invocations(self.now);
        self.sent.extend(self.instance.take_messages(self.now));
    }

    fn turn(&mut self, input: Option<Input>, error: Option<Error>) -> Turn {
        self.take_work();
        let retrying = self.slow_retries();
        let earlier = std::mem::replace(&mut self.retrying, retrying);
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
            retrying: self.retrying.iter().filter(|work| !earlier.contains(work)).cloned().collect(),
        }
    }
}

fn builder(chart: &Chart, handler: Option<SharedHandler>) -> InstanceBuilder<Recorder> {
    Instance::builder(chart).handler(Recorder { actions: Vec::new(), handler }).keep_reports()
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
