//! A machine behind `&mut self`.

pub(super) mod builder;

use std::fmt::{self, Debug, Display, Formatter};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::InstanceBuilder;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::chart::Chart;
use crate::error::misfit::read_as;
use crate::error::{Error, HandlerError, Result};
use crate::event::AsEvent;
use crate::json::Memory;
use crate::sequencer::dry_run::DryRun;
use crate::sequencer::message::Message;
use crate::sequencer::{Goal, Next, Sequencer};
use crate::snapshot::Snapshot;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;
use crate::step::handler::{NoHandler, SyncHandler};
use crate::step::memory::fields_of;
use crate::step::outcome::Outcome;
use crate::step::outcome::report::Report;
use crate::step::status::is_active;
use crate::step::terms::{NO_TERMS, Terms};
use crate::step::{self, Input, Scratch, Status, Step};
use crate::time::Timestamp;

/// A machine with one owner: synchronous, with no lock, no clock and no runtime.
///
/// You pass the time in, call [`advance`](Self::advance) when [`next_deadline`](Self::next_deadline) comes,
/// and carry out [invokes](Self::take_invocations) and [sends to others](Self::take_messages). It runs the
/// same step as a [`StateMachine`](crate::StateMachine).
///
/// ```
/// use statewright::{Chart, Instance, Timestamp};
///
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Off"}, {"name": "On"}],
///     "transitions": [
///         {"from": "Off", "event": "press", "to": "On"},
///         {"from": "On", "after": "30s", "to": "Off"}
///     ]
/// }"#)?;
/// let mut light = Instance::builder(&chart).start(Timestamp::ZERO)?;
/// light.trigger("press", Timestamp::from_millis(1_000))?;
/// assert_eq!(light.next_deadline(), Some(Timestamp::from_millis(31_000)));
///
/// light.advance(Timestamp::from_millis(31_000));
/// assert_eq!(light.state(), "Off");
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Clone)]
pub struct Instance<H = NoHandler> {
    pub(crate) chart: Chart,
    pub(crate) status: Status,
    pub(crate) memory: Memory,
    pub(crate) handler: H,
    /// `None` unless the caller wants them.
    pub(crate) reports: Option<Vec<Report>>,
}

impl Instance {
    /// Begins to build an instance of `chart`.
    pub fn builder(chart: &Chart) -> InstanceBuilder {
        InstanceBuilder::new(chart)
    }
}

impl<H: SyncHandler> Instance<H> {
    /// Runs one step for an event.
    ///
    /// Whatever is due at or before `now` runs first, so a late payment cannot slip past its deadline. The deferred
    /// events that the step wakes, and its after-commit actions, run before this returns.
    ///
    /// # Errors
    /// Why the event was refused. The step has then changed nothing. A panic in the handler passes through,
    /// and leaves the instance just as whole.
    #[inline]
    pub fn trigger(&mut self, event: impl AsEvent, now: Timestamp) -> Result<Outcome> {
        // With nothing to do before, around or after it, the step is all there is.
        if self.status.ledger.is_none() && !self.chart.tables().uses.agenda && !step::is_traced() {
            return self.run_step(Input::Event(event.as_event()), &NO_TERMS, now, false);
        }
        self.for_caller(Input::Event(event.as_event()), now)
    }

    /// Writes the fields of a JSON object to memory, as a step: read-only rules and invariants are checked, and
    /// `always` transitions follow. A key may be a dotted path.
    pub fn update(&mut self, fields: impl Into<Value>, now: Timestamp) -> Result<Outcome> {
        self.for_caller(Input::Update(&fields_of(fields.into())?), now)
    }

    /// A dry run: whether the event would be accepted, and if not, why. See
    /// [`StateMachine::can`](crate::StateMachine::can).
    pub fn can(&mut self, event: impl AsEvent, now: Timestamp) -> Result<()> {
        let (chart, handler) = (&self.chart, &mut self.handler);
        let mut run = DryRun::new(chart, self.status.clone(), &mut self.memory, event.as_event(), now);
        while let Some(mut step) = run.next_step(|_| None)? {
            let mut answer_guards = || {
                while let Some(call) = step.advance_dry()? {
                    let answer = handler.guard(&call.action.action_type, &step.scope(call, &()));
                    step.reply(call, answer)?;
                }
                Ok(())
            };
            let result = answer_guards();
            step.end(result);
        }
        Ok(())
    }

    /// Runs every timer, send, retry and after-commit action that is due at `now`, each as its own step at the
    /// time `now`, and says how many there were. To give each step the time of its own deadline, as a virtual
    /// clock does, call this for each [`next_deadline`](Self::next_deadline) in turn.
    pub fn advance(&mut self, now: Timestamp) -> usize {
        self.run_while(Goal::AllDue, now, false, |_| true).0
    }

    /// Hands in the result of an invocation, and runs the step that follows from it. A failure with attempts
    /// left schedules the next attempt instead. False if the machine [no longer waits](Self::awaits) for it.
    pub fn finish(
        &mut self,
        invocation: &Invocation,
        result: Result<Value, HandlerError>,
        now: Timestamp,
    ) -> bool {
        self.advance(now);
        let is_awaited = self.awaits(invocation);
        let input = self.status.finish_attempt(self.chart.tables(), invocation, result, now);
        self.run_only(input, now);
        is_awaited
    }

    #[inline(never)]
    pub(crate) fn for_caller(&mut self, input: Input<'_>, now: Timestamp) -> Result<Outcome> {
        self.run_while(Goal::Caller(input), now, false, |_| true)
            .1
            .expect("a turn for a caller has the caller's step")
    }

    /// As `trigger`, for an event that the machine is free to ignore.
    pub(super) fn offer(&mut self, event: impl AsEvent, now: Timestamp) -> Result<Option<Outcome>> {
        self.advance(now);
        if self.is_done() {
            return Ok(None);
        }
        match self.run_while(Goal::Caller(Input::Event(event.as_event())), now, true, |_| true).1 {
            Some(Err(Error::NoTransition { .. })) => Ok(None),
            result => result.transpose(),
        }
    }

    pub(crate) fn run_only(&mut self, input: Option<u64>, now: Timestamp) {
        if let Some(input) = input {
            self.run_while(Goal::Only(input), now, false, |_| true);
        }
    }

    /// Drives one turn of the sequencer for as long as `go_on` says so. It gives how much work with no caller there
    /// was, and the caller's result.
    pub(crate) fn run_while(
        &mut self,
        goal: Goal<'_>,
        now: Timestamp,
        is_optional: bool,
        mut go_on: impl FnMut(&Self) -> bool,
    ) -> (usize, Option<Result<Outcome>>) {
        let (mut sequencer, mut count, mut outcome) =
            (Sequencer::new(goal, now).with_after_commit(), 0, None);
        while go_on(self)
            && let Some(next) = sequencer.poll(&self.chart, &mut self.status, &mut self.memory, now)
        {
            count += usize::from(matches!(next, Next::Input(..) | Next::AfterCommit(_)));
            match next {
                Next::Caller(admitted) => {
                    outcome =
                        Some(admitted.and_then(|(input, terms)| self.step(input, &terms, now, is_optional)));
                }
                Next::Input(task, terms) => {
                    if let Err(error) = self.step_with_no_caller(&task, &terms, now) {
                        let report =
                            sequencer.fail(self.chart.tables(), &mut self.status, &task, &error, now);
                        self.keep_report(report);
                    }
                }
                Next::AfterCommit(task) => {
                    let result = self.after_commit(&task);
                    sequencer.finish_job(self.chart.tables(), &mut self.status, &task, result, now);
                }
                // Its owner runs the children, and would have called `finish`.
                Next::AskChild(child) => self.status.decide_timeout(self.chart.tables(), &child, None, now),
            }
        }
        (count, outcome)
    }

    fn step(
        &mut self,
        input: Input<'_>,
        terms: &Terms,
        now: Timestamp,
        is_optional: bool,
    ) -> Result<Outcome> {
        let _span = step::is_traced().then(|| step::span(self.chart.tables(), &self.status, input).entered());
        self.run_step(input, terms, now, is_optional)
    }

    #[inline(always)]
    fn run_step(
        &mut self,
        input: Input<'_>,
        terms: &Terms,
        now: Timestamp,
        is_optional: bool,
    ) -> Result<Outcome> {
        let mut scratch = Scratch::borrow();
        let mut step =
            Step::new(&self.chart, &self.status, &mut self.memory, scratch.draft(), input, terms, now);
        step.is_optional = is_optional;
        while let Some(call) = step.advance()? {
            let mut scope = step.scope(call, &());
            let result = if call.is_guard {
                self.handler.guard(&call.action.action_type, &scope)
            } else {
                self.handler.act(&call.action, &mut scope).map(|()| true)
            };
            step.reply(call, result)?;
        }
        if let Some(reports) = &mut self.reports {
            reports.extend(step.report(&self.status));
        }
        step.commit(&mut self.status);
        Ok(step.outcome())
    }

    fn step_with_no_caller(&mut self, task: &Task, terms: &Terms, now: Timestamp) -> Result<Outcome> {
        catch_panic(|| self.step(Input::Task(task), terms, now, false))
            .unwrap_or_else(|panic| Err(Error::from_handler(task.title(self.chart.tables()), panic)))
    }

    fn after_commit(&mut self, task: &Task) -> Result<()> {
        let Work::AfterCommit(job) = &task.work else { return Ok(()) };
        let mut scope = Scope::after_commit(job, self.status.names(self.chart.tables()), &());
        let result = catch_panic(|| self.handler.act(&job.action, &mut scope)).flatten();
        result.map_err(|cause| Error::from_handler(&job.action.action_type, cause))
    }
}

/// Work with no caller counts a panic as a failure. Else it would stay first in line, and panic in every later call.
fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, HandlerError> {
    catch_unwind(AssertUnwindSafe(work)).map_err(HandlerError::from_panic)
}

impl<H> Instance<H> {
    /// The active leaf state or, of several, their innermost common ancestor.
    pub fn state(&self) -> &str {
        self.status.current(self.chart.tables())
    }

    /// The active leaf states, in the order of the file.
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

    /// How long the state has been active, or `None` if it is not.
    pub fn time_in_state(&self, state: &str, now: Timestamp) -> Option<Duration> {
        self.status.time_in(self.chart.tables(), state, now)
    }

    /// Whether the machine has ended.
    pub fn is_done(&self) -> bool {
        self.status.done
    }

    /// Once the machine has ended, the `output` of its final state, or null.
    pub fn output(&self) -> Option<Value> {
        self.status.output()
    }

    /// How many changes it has committed. Each has a [`Report`].
    pub fn revision(&self) -> u64 {
        self.status.revision
    }

    /// Its chart.
    pub fn chart(&self) -> &Chart {
        &self.chart
    }

    /// Its memory.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Memory, as one of your types.
    pub fn memory_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(self.memory(), "memory")
    }

    /// Its memory, for writes that are no step and that nothing checks. See [`update`](Self::update).
    pub fn memory_mut(&mut self) -> &mut Memory {
        &mut self.memory
    }

    /// Its handler.
    pub fn handler(&self) -> &H {
        &self.handler
    }

    /// Its handler, mutably.
    pub fn handler_mut(&mut self) -> &mut H {
        &mut self.handler
    }

    /// Everything that it needs to go on later.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if a write through [`memory_mut`](Self::memory_mut) nests too deep to be read back.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::take(self.chart.tables(), &self.status, &self.memory)
    }

    /// The earliest time at which there is something to [advance](Self::advance) to, an invocation to take, or
    /// a message to take. It may be in the past.
    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.status.agenda()?.next_due()
    }

    /// The services and child machines to start now. Each is given once, and again after a restore.
    pub fn take_invocations(&mut self, now: Timestamp) -> Vec<Invocation> {
        self.status.take_invocations(self.chart.tables(), now)
    }

    /// Whether the machine still waits for the invocation. Once it does not, cancel the work.
    pub fn awaits(&self, invocation: &Invocation) -> bool {
        self.status.awaits(self.chart.tables(), invocation)
    }

    /// The sends to other instances that are due, in order. Pass each to its target's
    /// [`receive`](Self::receive), or back to [`bounce`](Self::bounce). For one that [spawns](Message::spawns), start
    /// the instance yourself, or bounce it if the id is taken.
    pub fn take_messages(&mut self, now: Timestamp) -> Vec<Message> {
        self.status.take_messages(self.chart.tables(), now)
    }

    /// Queues a message from another instance, for the next [`advance`](Self::advance).
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if too much work is pending already.
    pub fn receive(&mut self, message: &Message, now: Timestamp) -> Result<()> {
        self.status.receive(self.chart.tables(), message, now)
    }

    /// Says that a message which this instance sent has no target. It gets `error.execution` at the next
    /// [`advance`](Self::advance).
    pub fn bounce(&mut self, message: Message, now: Timestamp) {
        self.status.bounce(self.chart.tables(), message, now);
    }

    /// Makes all work that is parked, or waits for a retry, due now, and says how much there was. It runs at the next
    /// [`advance`](Self::advance) or [`take_invocations`](Self::take_invocations), with the keys that it had.
    pub fn retry_parked(&mut self, now: Timestamp) -> usize {
        self.status.retry_now(None, now)
    }

    /// Gives up work that is parked or waits for a retry, and says how much: all of it, or only that with this
    /// [number](crate::Pending::id). Each is a revision.
    pub fn discard(&mut self, only: Option<u64>, now: Timestamp) -> usize {
        let stuck = self.status.stuck(only, now);
        for &id in &stuck {
            let report = self.status.discard(self.chart.tables(), id, now);
            self.keep_report(report);
        }
        stuck.len()
    }

    fn keep_report(&mut self, report: Option<Report>) {
        if let Some(reports) = &mut self.reports {
            reports.extend(report);
        }
    }

    /// A report of each revision since the last call, if the builder was told to
    /// [`keep_reports`](InstanceBuilder::keep_reports).
    pub fn take_reports(&mut self) -> Vec<Report> {
        self.reports.as_mut().map(std::mem::take).unwrap_or_default()
    }
}

/// An outline of the chart, with an arrow at each active leaf.
impl<H> Display for Instance<H> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.chart.tables().outline(f, |state| is_active(&self.status.active, state))
    }
}

impl<H> Debug for Instance<H> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Instance")
            .field("states", &self.states())
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}
