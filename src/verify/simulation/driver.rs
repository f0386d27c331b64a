//! Playing one input on a simulation.

use serde_json::Value;

use super::budget::Budget;
use super::member::Member;
use super::network::Network;
use super::registry::Registry;
use super::runs::RunName;
use super::stand_in::Recorder;
use super::{OTHER_MACHINE, Simulation, failure};
use crate::agenda::task::Task;
use crate::chart::action::{Effect, EventName};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::limits::Limit;
use crate::machine::Instance;
use crate::sequencer::Goal;
use crate::sequencer::failures::Failure;
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::step::handler::invocation::Invocation;
use crate::text::{Name, choose_from, quoted};
use crate::time::{Period, Timestamp, Zone};
use crate::verify::Input;

/// Every turn reports on every instance, and children that invoke their own kind multiply without end.
const MOST_INSTANCES: usize = 2000;

pub(super) struct Driver<'a, 'b> {
    simulation: &'a mut Simulation,
    budget: &'a mut Budget<'b>,
    /// How much work with no caller this input has led to.
    steps: usize,
}

impl<'a, 'b> Driver<'a, 'b> {
    pub fn new(simulation: &'a mut Simulation, budget: &'a mut Budget<'b>) -> Self {
        simulation.created.clear();
        Self { simulation, budget, steps: 0 }
    }

    pub fn play(&mut self, input: &Input) -> Result<()> {
        let (id, input) = input.addressed();
        let only = id.map(|id| self.find(id)).transpose()?;
        let result = self.apply(only, input);
        // A refused input may still have run work that was due, so the follow-up comes either way.
        let followed = self.follow_up(only.unwrap_or(0));
        result.and(followed)
    }

    /// Unless messages are held, several machines go on until all are at rest.
    pub fn follow_up(&mut self, at: usize) -> Result<()> {
        self.settle(at);
        let goes_on = self.registry().is_system() && !self.simulation.holds;
        let result = if goes_on { self.wait_until(None, self.now()) } else { Ok(()) };
        self.remove_ended();
        result
    }

    fn find(&self, id: &str) -> Result<usize> {
        let ids = || Vec::from_iter(self.simulation.members.iter().map(Member::id));
        self.position(id).ok_or_else(|| Error::not_found("instance", id, choose_from(id, &ids())))
    }

    fn instance(&mut self, at: usize) -> &mut Instance<Recorder> {
        &mut self.simulation.members[at].instance
    }

    fn apply(&mut self, only: Option<usize>, input: &Input) -> Result<()> {
        let (at, now, index) = (only.unwrap_or(0), self.now(), input.run().and_then(|run| run.index));
        match input {
            Input::Event(event) => _ = self.instance(at).trigger(event, now)?,
            Input::Update(fields) => _ = self.instance(at).update(fields.clone(), now)?,
            Input::Wait(length) => self.wait_until(only, now + *length)?,
            Input::WaitPeriod(period) => self.wait_until(only, self.end_of(at, period)?)?,
            Input::Finish(invoke, data) | Input::FinishItem(invoke, _, data) => {
                self.end_attempt(at, RunName { invoke, index }, Ok(data.clone()))?;
            }
            Input::Fail(invoke, data) | Input::FailItem(invoke, _, data) => {
                self.end_attempt(at, RunName { invoke, index }, Err(failure(data)))?;
            }
            Input::Message(event) => {
                self.instance(at).advance(now);
                let Instance { chart, status, .. } = self.instance(at);
                let message = status.receive_event(chart.tables(), OTHER_MACHINE, event, 1, now)?;
                self.instance(at).run_only(Some(message), now);
            }
            Input::Retry(name) => {
                for id in self.simulation.members[at].stuck(name.as_deref(), now)? {
                    self.status_mut(at).retry_now(Some(id), now);
                }
                self.wait_until(Some(at), now)?;
            }
            Input::Discard(name) => {
                for id in self.simulation.members[at].stuck(name.as_deref(), now)? {
                    self.instance(at).discard(Some(id), now);
                }
            }
            Input::Set(fields) => self.instance(at).memory_mut().extend(fields.clone()),
            Input::Break(name, later, data) => {
                self.check_breakable(at, name)?;
                self.instance(at).handler_mut().breaks.push((name.clone(), *later, data.clone()));
            }
            Input::Hold(holds) => self.simulation.holds = *holds,
            Input::Deliver(sender) => {
                let from = self.find(sender)?;
                self.wait_until(Some(at), now)?;
                self.deliver(from, at)?;
            }
            Input::To(..) => unreachable!("the address has been taken off"),
        }
        Ok(())
    }

    fn check_breakable(&self, at: usize, name: &str) -> Result<()> {
        let tables = self.chart(at).tables();
        let mut known: Vec<_> = tables.calls.iter().map(|call| call.action.action_type.as_str()).collect();
        for action in tables.actions() {
            match &action.effect {
                Effect::Spawn(spawn) => known.push(&spawn.machine),
                Effect::Send(send) if send.to.is_some() => {
                    known.push(if let EventName::Fixed(event) = &send.event { event } else { name });
                }
                _ => {}
            }
        }
        let unknown = || Error::not_found("action, guard, send or spawn", name, choose_from(name, &known));
        known.contains(&name).then_some(()).ok_or_else(unknown)
    }

    /// In the definition's zone if it names one, and else in UTC.
    fn end_of(&self, at: usize, period: &str) -> Result<Timestamp> {
        let zone = self.chart(at).tables().zone.clone().unwrap_or(Zone::UTC);
        let invalid = |reason| Error::invalid_input(format!("the wait of {}", quoted(period)), reason);
        let end = Period::parse(period).map_err(invalid)?.after(self.now(), &zone);
        end.ok_or_else(|| invalid("it ends outside the calendar".to_owned()))
    }

    /// Stops at each deadline on the way, so that every step has the time at which it was due. With `only`, the work
    /// of the other instances is left due.
    fn wait_until(&mut self, only: Option<usize>, end: Timestamp) -> Result<()> {
        loop {
            let members = self
                .simulation
                .members
                .iter()
                .enumerate()
                .filter(|(at, _)| only.is_none_or(|only| only == *at));
            let deadlines = members.filter_map(|(at, member)| Some((member.instance.next_deadline()?, at)));
            let due = deadlines.min().filter(|(deadline, _)| *deadline <= end);
            let is_free =
                only.is_none() && !self.simulation.holds && due.is_none_or(|(due, _)| due > self.now());
            let message = (0..self.count()).filter(|_| is_free).find_map(|from| {
                Some((from, self.outbox(from).iter().find_map(|message| self.position(&message.to))?))
            });
            let limits = &self.chart(0).tables().settings.limits;
            if (due.is_some() || message.is_some()) && self.steps >= limits.get(Limit::WaitSteps) {
                return Err(Error::past(Limit::WaitSteps, limits, "the number of steps in this wait"));
            }
            match (message, due) {
                (Some((from, to)), _) => self.deliver(from, to)?,
                (None, Some((deadline, at))) => {
                    self.simulation.now = self.now().max(deadline);
                    if !self.run(at, Goal::AllDue) {
                        return Ok(());
                    }
                    self.settle(at);
                }
                (None, None) => break,
            }
            if only.is_none() {
                self.remove_ended();
            }
        }
        self.simulation.now = end;
        Ok(())
    }

    fn end_attempt(&mut self, at: usize, name: RunName<'_>, result: Result<Value, Failure>) -> Result<()> {
        self.wait_until(Some(at), self.now())?;
        // An attempt cannot end before it begins, so a backoff is waited out first.
        let begins = self.running(at, name)?.next_attempt();
        self.wait_until(Some(at), begins.max(self.now()))?;
        if self.budget.is_spent() {
            return Ok(());
        }
        let (run, now) = (self.running(at, name)?.id, self.now());
        let Instance { chart, status, .. } = self.instance(at);
        let input = status.end_attempt(chart.tables(), run, result, 0, now);
        self.instance(at).run_only(input, now);
        Ok(())
    }

    fn running(&self, at: usize, name: RunName<'_>) -> Result<&Task> {
        let run = name.running(self.chart(at).tables(), self.status(at))?;
        match run.work.child().filter(|child| self.position(child).is_some()) {
            Some(child) => {
                let reason = format!(
                    "it is the instance {}, which ends by itself; give that as an input's `instance`",
                    quoted(&child)
                );
                Err(Error::invalid_input(format!("the invoke {}", quoted(&name.to_string())), reason))
            }
            None => Ok(run),
        }
    }
}

impl Network for Driver<'_, '_> {
    fn registry(&self) -> &Registry {
        &self.simulation.registry
    }

    fn now(&self) -> Timestamp {
        self.simulation.now
    }

    fn count(&self) -> usize {
        self.simulation.members.len()
    }

    fn machine(&self, at: usize) -> usize {
        self.simulation.members[at].machine
    }

    fn status(&self, at: usize) -> &Status {
        &self.simulation.members[at].instance.status
    }

    fn status_mut(&mut self, at: usize) -> &mut Status {
        &mut self.instance(at).status
    }

    fn outbox(&self, at: usize) -> &[Message] {
        &self.simulation.members[at].outbox
    }

    fn outbox_mut(&mut self, at: usize) -> &mut Vec<Message> {
        &mut self.simulation.members[at].outbox
    }

    fn run(&mut self, at: usize, goal: Goal<'_>) -> bool {
        let (now, Member { instance, sent, .. }) = (self.simulation.now, &mut self.simulation.members[at]);
        let go_on = |instance: &_| at > 0 || self.budget.covers(instance, sent);
        self.steps += instance.run_while(goal, now, false, go_on).0.max(1);
        !self.budget.is_spent()
    }

    fn add(&mut self, machine: usize, status: Status, memory: Memory) -> Result<()> {
        if self.count() >= MOST_INSTANCES {
            let reason =
                format!("a simulation runs at most {MOST_INSTANCES} at once; try it with a shorter list");
            return Err(Error::invalid_input("the new instance", reason));
        }
        let (chart, handler) =
            (self.registry().chart(machine).clone(), Recorder::new(self.simulation.handler.clone()));
        let member =
            Member::new(machine, Instance { chart, status, memory, handler, reports: Some(Vec::new()) });
        self.simulation.created.push(Name::from(member.id()));
        self.simulation.members.push(member);
        Ok(())
    }

    fn remove(&mut self, at: usize) {
        let member = self.simulation.members.remove(at);
        self.simulation.gone.push(member);
    }

    fn on_begin(&mut self, _: usize, _: &Invocation) {}

    fn on_send(&mut self, at: usize, message: &mut Message, _: Option<usize>) -> bool {
        let leaves = self.instance(at).handler_mut().injected_error(message.event().name).is_none();
        self.simulation.members[at].sent.extend(leaves.then(|| message.clone()));
        leaves
    }
}
