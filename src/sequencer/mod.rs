//! The loop around the step: what is due, what comes first, and what a failure leads to.
//!
//! Like the step, it has no clock, lock, task or I/O. A driver passes the time in and polls for what to do next:
//!
//! ```text
//! while let Some(next) = sequencer.poll(chart, status, memory, now) {
//!     match next { run a step, call the handler, or look at a child; and tell the sequencer how that went }
//! }
//! ```
//!
//! It keeps no borrow between polls, so a driver can let go of its lock, or commit, after each. Work that runs beside
//! the steps is claimed from the status: see `invokes`, `message` and `jobs`.

pub(crate) mod arrival;
mod cron;
mod deadlines;
pub(crate) mod dry_run;
mod each;
pub(crate) mod failures;
pub(crate) mod invokes;
mod jobs;
pub(crate) mod message;
mod recovery;

use crate::agenda::task::{Standing, Task};
use crate::agenda::work::Work;
use crate::agenda::{FOREVER, Queue};
use crate::chart::Chart;
use crate::chart::ids::InvokeId;
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::step::outcome::report::Report;
use crate::step::terms::{Deadline, Terms};
use crate::step::{Input, Status};
use crate::text::Name;
use crate::time::Timestamp;

/// What a turn is for. Every turn also runs the deferred events that its steps wake.
#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// Whatever is due, and then a caller's input.
    Caller(Input<'a>),
    AllDue,
    /// The first input that is due, so that callers get in between.
    FirstDue,
    /// The input with this number, and the `error.execution` that it may become. The result of the last item of an
    /// `each` is followed by that of the whole.
    Only(u64),
    /// Nothing but what a step that has been made has woken.
    FollowUp,
}

/// What the driver is to do before it polls again.
pub(crate) enum Next<'a> {
    /// Run the caller's step, unless a deadline has refused it.
    Caller(Result<(Input<'a>, Terms)>),
    /// Run the step of an input that has no caller. If it is refused, call [`Sequencer::fail`].
    Input(Task, Terms),
    /// Call the handler, and then [`Sequencer::finish_job`]. Only a sequencer
    /// [with after-commit actions](Sequencer::with_after_commit) asks this.
    AfterCommit(Task),
    /// A child's timeout is due. Look at the child, and pass its [`Status::ended_at`] to
    /// [`Status::decide_timeout`].
    AskChild(Name),
}

/// One turn of a machine.
pub(crate) struct Sequencer<'a> {
    goal: Goal<'a>,
    /// The turn runs what is due by this time, however long that takes, so it always ends.
    horizon: Timestamp,
    has_begun: bool,
    /// The `each` whose item this turn has handled a result of, so that the result of the whole can follow.
    joining: Option<InvokeId>,
    runs_after_commit: bool,
    is_quiet: bool,
}

impl<'a> Sequencer<'a> {
    pub fn new(goal: Goal<'a>, now: Timestamp) -> Self {
        Self {
            goal,
            horizon: now,
            has_begun: false,
            joining: None,
            runs_after_commit: false,
            is_quiet: false,
        }
    }

    /// For a driver with nothing that runs beside its steps. Each after-commit action then follows its step at once.
    pub fn with_after_commit(self) -> Self {
        Self { runs_after_commit: true, ..self }
    }

    /// For a turn on a copy, whose failures are not real and so are not logged.
    pub fn quiet(self) -> Self {
        Self { is_quiet: true, ..self }
    }

    /// What to do next, or `None` when the turn is over. `memory` is only lent for the forecasts that deadlines need, and
    /// is unchanged when this returns.
    pub fn poll(
        &mut self,
        chart: &Chart,
        status: &mut Status,
        memory: &mut Memory,
        now: Timestamp,
    ) -> Option<Next<'a>> {
        let is_first_poll = !std::mem::replace(&mut self.has_begun, true);
        if is_first_poll && matches!(self.goal, Goal::Caller(_)) {
            // A step in another process, or before the clock went back, may have left work that is due later than this.
            self.horizon = self.horizon.max(status.time);
        }
        // A message can arrive just before the start, and has to wait for it.
        if let Goal::Caller(Input::Start) = self.goal {
            return self.admit_caller(chart, status, memory, Vec::new(), now);
        }
        let deadlines = deadlines::review(chart, status, memory, now);
        let terms = Terms { horizon: self.horizon, deadlines };
        while let Some(task) = self.choose(status) {
            self.joining = task.item_group().map(|(invoke, _)| invoke).or(self.joining);
            if !task.is_input() {
                return Some(Next::AfterCommit(task));
            } else if let Work::Timeout(invoke) = task.work {
                match status.running_child(invoke) {
                    Some(child) => return Some(Next::AskChild(child)),
                    None => status.time_out(chart.tables(), invoke, now),
                }
            } else if let Some(task) = status.prepare_input(chart.tables(), task, now)
                && !deadlines::hold_back(chart, status, memory, &task, &terms, now)
            {
                if let (Goal::FirstDue, Standing::Queued) = (self.goal, task.standing) {
                    self.goal = Goal::FollowUp;
                }
                return Some(Next::Input(task, Terms { deadlines: Vec::new(), ..terms }));
            }
        }
        self.admit_caller(chart, status, memory, terms.deadlines, now)
    }

    /// The next task, by priority: settling, a woken event, an after-commit action, and then what is due.
    fn choose(&self, status: &Status) -> Option<Task> {
        let agenda = status.agenda()?;
        let due = match self.goal {
            Goal::Caller(_) | Goal::AllDue | Goal::FirstDue => agenda.next_input(self.horizon),
            Goal::Only(id) => {
                let joined = || agenda.result_of(self.joining?);
                agenda
                    .get(id)
                    .or_else(joined)
                    .filter(|task| task.is_queued() && task.ready_at() <= self.horizon)
            }
            Goal::FollowUp => None,
        };
        let after_commit = || agenda.ready(Queue::AfterCommit, self.horizon).next();
        let settle = due.filter(|task| task.work == Work::Settle);
        settle
            .or_else(|| agenda.woken())
            .or_else(|| self.runs_after_commit.then(after_commit)?)
            .or(due)
            .cloned()
    }

    fn admit_caller(
        &mut self,
        chart: &Chart,
        status: &Status,
        memory: &mut Memory,
        deadlines: Vec<Deadline>,
        now: Timestamp,
    ) -> Option<Next<'a>> {
        let Goal::Caller(input) = self.goal else { return None };
        (self.goal, self.horizon) = (Goal::FollowUp, self.horizon.max(now));
        let terms = Terms { horizon: FOREVER, deadlines };
        Some(Next::Caller(
            deadlines::admit(chart, status, memory, input, &terms, now).map(|()| (input, terms)),
        ))
    }

    /// Takes the refusal of an input's step. Only work that is parked, or a child that gives up, makes a revision.
    pub fn fail(
        &self,
        tables: &Tables,
        status: &mut Status,
        task: &Task,
        error: &Error,
        now: Timestamp,
    ) -> Option<Report> {
        if !self.is_quiet && !failures::is_untaken(error) {
            failures::log(tables, status, task, error);
        }
        let report = status.fail(tables, task.id, error, now);
        if let Some(Report { event, error: Some(error), kind, .. }) =
            report.as_ref().filter(|_| !self.is_quiet)
        {
            let (instance, error) = (status.id(tables), &error["message"]);
            tracing::error!(instance, event, %error, ?kind, "work with no caller has failed for good");
        }
        report
    }

    /// Takes the result of an after-commit action.
    pub fn finish_job(
        &self,
        tables: &Tables,
        status: &mut Status,
        task: &Task,
        result: Result<()>,
        now: Timestamp,
    ) {
        match result {
            Err(error) => _ = self.fail(tables, status, task, &error, now),
            Ok(()) => status.finish_job(tables, task, Ok(()), now),
        }
    }
}
