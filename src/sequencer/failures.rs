//! What becomes of work that fails and has no caller to tell.
//!
//! It gets its quick attempts. Then the machine is told, by `error.execution` or `error.invoke`. If no transition
//! takes that, it is tried again at growing intervals, with the machine told after each, and in the end it is parked.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::agenda::task::{Failing, Standing, Task};
use crate::agenda::work::{Ending, Work};
use crate::chart::retry::Retry;
use crate::chart::tables::Tables;
use crate::error::{Error, HandlerError};
use crate::limits::Limit;
use crate::step::Status;
use crate::step::outcome::report::{CancelledService, Report, ReportKind};
use crate::step::status::leaves;
use crate::time::Timestamp;

/// One failed attempt.
#[derive(Debug, Clone)]
pub(crate) struct Failure {
    /// What the machine is told, with a `code` and a `message`.
    pub data: Value,
    /// Trying again cannot help.
    pub is_final: bool,
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn new(code: &str, message: impl ToString) -> Self {
        Self {
            data: json!({"code": code, "message": message.to_string()}),
            is_final: true,
            retry_after: None,
        }
    }
}

impl From<&HandlerError> for Failure {
    fn from(error: &HandlerError) -> Self {
        // The cause itself, not its printable form: this is data for the machine.
        let failure = Self::new(error.code(), &**error);
        Self { is_final: error.is_permanent(), retry_after: error.retry_after(), ..failure }
    }
}

/// Only the handler can fail one time and succeed the next. Any other refusal would come again.
impl From<&Error> for Failure {
    fn from(error: &Error) -> Self {
        match error {
            Error::ActionFailed { cause, .. } => {
                Self { data: Self::new(cause.code(), error).data, ..cause.into() }
            }
            _ => Self::new(error.code(), error),
        }
    }
}

/// Whether a step with no caller was refused only because nothing takes the failure that it told of.
pub(crate) fn is_untaken(error: &Error) -> bool {
    matches!(error, Error::NoTransition { .. } | Error::GuardFailed { .. } | Error::Finished { .. })
}

pub(super) fn log(tables: &Tables, status: &Status, task: &Task, error: &dyn std::fmt::Display) {
    tracing::warn!(instance = status.id(tables), event = task.title(tables), %error, "work with no caller has failed");
}

impl Task {
    pub(super) fn note_failure(&mut self, failure: Failure, now: Timestamp) -> &mut Failing {
        let earlier = self.failing.take().filter(|earlier| earlier.count > 0);
        self.held_until = None;
        self.failing.insert(Box::new(Failing {
            count: earlier.as_ref().map_or(0, |earlier| earlier.count).saturating_add(1),
            since: earlier.as_ref().map_or(now, |earlier| earlier.since),
            error: failure.data,
            is_final: failure.is_final,
            asked_for: failure.retry_after.map(|wait| now + wait),
            retry_at: None,
            announcement: earlier.and_then(|earlier| earlier.announcement),
        }))
    }
}

impl Status {
    /// Deals with an input whose step was refused, or a job that has failed. Only an input can make a revision.
    pub(super) fn fail(&mut self, tables: &Tables, id: u64, error: &Error, now: Timestamp) -> Option<Report> {
        let agenda = self.agenda_mut();
        let mut task = agenda.take(id)?;
        if let Some(run) = agenda.failed_run(tables, &task).map(|run| run.id).filter(|_| is_untaken(error)) {
            return self.fail_invoke(tables, run, &task, now);
        }
        let mut failure = Failure::from(error);
        failure.data["event"] = task.title(tables).into();
        // There will be room once the receiver has worked off its backlog, or the machine's own jobs have ended.
        let is_full =
            matches!(error, Error::LimitExceeded { limit: Limit::PendingWork | Limit::PendingBytes, .. });
        let has_to_wait = is_full && task.is_input() && agenda.has_jobs_due(now);
        if has_to_wait || (is_full && !task.is_input()) {
            failure.is_final = false;
        }
        task.standing = Standing::Queued;
        if has_to_wait && task.announcement().is_none() {
            agenda.put(task);
            self.wait_for_turn(id, error, now);
            return None;
        }
        match task.failing.as_mut().filter(|failing| failing.announcement.is_some()) {
            // The `error.execution` has come to nothing, so it is the work itself that is tried again.
            Some(failing) if failure.is_final => failing.announcement = None,
            // A transition takes it, and the handler has failed that step. So that is what is tried again.
            Some(failing) => {
                let is_work_final = failing.is_final;
                task.note_failure(failure, now).is_final = is_work_final;
            }
            None => return self.fail_attempt(tables, task, failure, now),
        }
        self.retry_or_park(tables, task, &tables.retry, now)
    }

    fn fail_attempt(
        &mut self,
        tables: &Tables,
        mut task: Task,
        failure: Failure,
        now: Timestamp,
    ) -> Option<Report> {
        let is_start = task.work == Work::Start;
        let failing = task.note_failure(failure, now);
        if !failing.is_final && failing.count < tables.retry.attempts {
            self.retry_later(tables, task, &tables.retry, None, now);
        } else if !is_start {
            failing.announcement = Some(failing.error.clone());
            self.agenda_mut().put(task);
        } else if self.ledger_mut().is_unwatched {
            return self.retry_or_park(tables, task, &tables.retry, now);
        } else {
            return Some(self.give_up_start(tables, &task, now));
        }
        None
    }

    /// Brings back an invoke whose `error.invoke` no transition has taken.
    fn fail_invoke(&mut self, tables: &Tables, run: u64, told: &Task, now: Timestamp) -> Option<Report> {
        let mut run = self.agenda_mut().take(run)?;
        if run.is_whole() {
            return self.park_items(tables, run, now);
        }
        if run.failing.is_none() {
            let data = told.subject(tables).data.clone();
            run.note_failure(Failure { data, is_final: true, retry_after: None }, now);
        }
        let timed_out = matches!(&told.work, Work::Result(result) if result.timed_out);
        let cancelled = CancelledService::of(tables, self.seed, &run).filter(|_| timed_out);
        let invoke = run.invoke()?;
        let report = self.retry_or_park(tables, run, &tables[invoke].retry, now);
        self.agenda_mut().offer_item(tables, invoke);
        Some(Report { cancelled: Vec::from_iter(cancelled), ..report? })
    }

    fn retry_or_park(
        &mut self,
        tables: &Tables,
        mut task: Task,
        policy: &Retry,
        now: Timestamp,
    ) -> Option<Report> {
        let failing = task.failing.as_mut()?;
        let can_heal = !failing.is_final || failing.announcement.is_some();
        let last_attempt =
            policy.park_after.map(|allowed| failing.since + allowed).filter(|last| now < *last);
        if can_heal && last_attempt.is_some() {
            self.retry_later(tables, task, policy, last_attempt, now);
            return None;
        }
        (failing.announcement, failing.retry_at) = (None, None);
        if task.work == Work::Start {
            return Some(self.give_up_start(tables, &task, now));
        }
        let report = self.report_on(tables, ReportKind::Parked, &task, now);
        self.park(tables, Task { standing: Standing::Parked, ..task }, now);
        Some(report)
    }

    /// Queues the next attempt at work that has failed, for no later than `last`.
    pub(super) fn retry_later(
        &mut self,
        tables: &Tables,
        mut task: Task,
        policy: &Retry,
        last: Option<Timestamp>,
        now: Timestamp,
    ) {
        let draw = self.jitter_draw(tables, &task);
        if let Some(failing) = &mut task.failing {
            let next = now + policy.wait(failing.count, failing.asked_for.map(|time| time.since(now)), draw);
            failing.retry_at = Some(last.map_or(next, |last| last.min(next)));
        }
        self.requeue(task);
    }

    /// Puts work back for another attempt. An invoke's timeout counts again with it, as it covers all attempts.
    pub(super) fn requeue(&mut self, mut task: Task) {
        let agenda = self.agenda_mut();
        if let Work::Invoke(run) = &mut task.work {
            let run = Arc::make_mut(run);
            run.earlier_attempts = run.earlier_attempts.saturating_add(1);
            if let Some(timeout) = agenda.timeout_of(run.invoke).map(|timeout| timeout.id) {
                agenda.edit(timeout, |timeout| timeout.standing = Standing::Queued);
            }
        }
        agenda.put(Task { standing: Standing::Queued, ..task });
    }

    /// A number from 0 to 1. It differs between instances, so that they spread out, but not between two runs of one.
    fn jitter_draw(&self, tables: &Tables, task: &Task) -> f64 {
        let index = task.item().map(|item| format!(" {}", item.index)).unwrap_or_default();
        let attempt = format!("{} {} {}{index}", self.id(tables), task.title(tables), task.failures());
        let [first, second, ..] = Uuid::new_v5(&Uuid::nil(), attempt.as_bytes()).into_bytes();
        f64::from(u16::from_be_bytes([first, second])) / f64::from(u16::MAX)
    }

    /// A child machine has no states to park its start in, so it ends, and the failure is its parent's to deal with.
    pub(super) fn give_up_start(&mut self, tables: &Tables, start: &Task, now: Timestamp) -> Report {
        self.done = true;
        let report = Report { event: None, ..self.report_on(tables, ReportKind::Stopped, start, now) };
        let error = report.error.as_ref().unwrap_or_default();
        let ending = Ending::Error(json!({"code": error["code"], "message": error["message"]}));
        if let Some(parent) = self.ledger_mut().parent.clone() {
            self.agenda_mut().add(Task::result_for_parent(&parent, ending, now, start.chain));
        }
        report
    }

    /// Makes a revision for what has become of failed work.
    pub(super) fn report_on(
        &mut self,
        tables: &Tables,
        kind: ReportKind,
        task: &Task,
        now: Timestamp,
    ) -> Report {
        self.time = now;
        let (event, from) = (task.title(tables), tables.names(leaves(tables, &self.active)));
        let mut error = task.failing.as_ref().map(|failing| failing.error.clone());
        if let Some(fields) = error.as_mut().and_then(Value::as_object_mut) {
            fields.entry("event").or_insert_with(|| event.into());
            fields.extend(task.item().map(|item| ("index".to_owned(), item.index.into())));
        }
        let data = task.subject(tables).data.clone();
        Report { event: Some(event.to_owned()), data, error, ..self.revise(tables, kind, from, now) }
    }
}
