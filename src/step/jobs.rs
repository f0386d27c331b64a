//! What happens to a machine between steps: work is handed out, ends or fails.

use serde_json::{Value, json};

use super::report::{Report, ReportKind};
use super::status::{Status, leaves};
use super::task::{Ending, Payload, Task, Work, failure_code};
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::text::Name;
use crate::time::Timestamp;

impl Status {
    /// The input to run next: a deferred event that has been woken, or else the first that is due by `limit`.
    pub fn next_input(&mut self, tables: &Tables, limit: Timestamp) -> Option<Task> {
        self.expire_timeouts(tables, limit);
        let agenda = self.agenda()?;
        agenda.woken().or_else(|| agenda.ready(limit).find(|task| task.is_input())).cloned()
    }

    /// The jobs of one kind that are due and that nobody holds, oldest first. They are now held until `until`.
    pub fn claim(
        &mut self,
        now: Timestamp,
        until: Timestamp,
        is_wanted: impl Fn(&Work) -> bool,
    ) -> Vec<Task> {
        let ready = self.agenda().into_iter().flat_map(|agenda| agenda.ready(now));
        let claimed: Vec<_> =
            ready.filter(|task| !task.is_input() && is_wanted(&task.work)).cloned().collect();
        for task in &claimed {
            self.ledger_mut().agenda.hold(task.id, Some(until));
        }
        claimed
    }

    /// Takes the result of a job that is a send or an after-commit action.
    pub fn finish_job(&mut self, tables: &Tables, task: &Task, result: Result<()>, now: Timestamp) {
        // Nobody need hear that a parent or child is gone: the message only concerned it.
        let is_private =
            matches!(&task.work, Work::Send(outgoing) if !matches!(outgoing.payload, Payload::Event(_)));
        match result {
            Err(error) if !is_private => _ = self.fail(tables, task.id, &error, now),
            _ => _ = self.ledger_mut().agenda.take(task.id),
        }
    }

    /// Deals with a task that has failed and has no caller to tell. It is tried again, or becomes
    /// `error.execution`, or, if that was what failed, is parked. Only the last makes a revision and a report.
    pub fn fail(&mut self, tables: &Tables, id: u64, error: &Error, now: Timestamp) -> Option<Report> {
        let instance = Name::from(self.id(tables));
        let ledger = self.ledger_mut();
        let mut task = ledger.agenda.take(id)?;
        let event = task.subject(tables).name.to_owned();
        if let Some(failure) = task.failure.as_deref() {
            tracing::error!(%instance, event, error = %failure["message"], "an input is parked");
            let (data, error) = (task.subject(tables).data.clone(), failure.clone());
            ledger.agenda.parked.push(task);
            return Some(self.report_between_steps(
                tables,
                ReportKind::Parked,
                Some(event),
                data,
                error,
                now,
            ));
        }

        tracing::warn!(%instance, event, %error, "work with no caller has failed");
        task.failures = task.failures.saturating_add(1);
        let can_retry = match error {
            Error::ActionFailed { cause, .. } => !cause.is_permanent(),
            Error::LimitExceeded { limit: Limit::PendingWork, .. } => matches!(task.work, Work::Send(_)),
            _ => false,
        };
        let failure = json!({"code": failure_code(error), "message": error.to_string(), "event": event});
        if let Some(wait) = tables.settings.retry.wait_after(task.failures).filter(|_| can_retry) {
            ledger.agenda.postpone(task, now + wait);
        } else if let (Work::Start, Some(parent)) = (&task.work, &ledger.parent) {
            ledger.agenda.add(Task::result_for_parent(parent, Ending::from_error(error), now, task.chain));
            self.done = true;
            return Some(self.report_between_steps(
                tables,
                ReportKind::Stopped,
                None,
                Value::Null,
                failure,
                now,
            ));
        } else {
            // It goes first, since it was next in turn when it failed.
            task.due = ledger.agenda.queue.front().map_or(now, |first| first.due.min(now));
            ledger.agenda.queue.push_front(Task { failure: Some(failure.into()), held_until: None, ..task });
        }
        None
    }

    fn report_between_steps(
        &mut self,
        tables: &Tables,
        kind: ReportKind,
        event: Option<String>,
        data: Value,
        error: Value,
        now: Timestamp,
    ) -> Report {
        self.time = now;
        let from = tables.names(leaves(tables, &self.active));
        Report { event, data, error: Some(error), ..self.revise(tables, kind, from, now) }
    }
}
