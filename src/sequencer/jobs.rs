//! Handing out after-commit actions, and taking the results of those and of sends.

use super::failures;
use crate::agenda::Queue;
use crate::agenda::task::Task;
use crate::agenda::work::{Payload, Work};
use crate::chart::tables::Tables;
use crate::error::Result;
use crate::step::Status;
use crate::time::Timestamp;

impl Status {
    /// The after-commit actions that can be taken up, oldest first. They are now held until `until`. Of those with
    /// one `action_type` and `command`, only the first ever is.
    pub fn claim_after_commit(&mut self, now: Timestamp, until: Timestamp) -> Vec<Task> {
        let ready = self.agenda().into_iter().flat_map(|agenda| agenda.ready(Queue::AfterCommit, now));
        let claimed: Vec<_> = ready.cloned().collect();
        for task in &claimed {
            self.agenda_mut().hold(task.id, Some(until));
        }
        claimed
    }

    /// Claims the after-commit action that `done` was holding back, if it is from a revision up to `last`.
    pub fn claim_follower(
        &mut self,
        done: &Task,
        last: u64,
        now: Timestamp,
        until: Timestamp,
    ) -> Option<Task> {
        let next = self.agenda()?.lane(&done.lane()?).next()?.clone();
        let is_wanted = matches!(&next.work, Work::AfterCommit(job) if job.revision <= last);
        if !is_wanted || next.is_input() || next.ready_at() > now {
            return None;
        }
        self.agenda_mut().hold(next.id, Some(until));
        Some(next)
    }

    /// Whether this very attempt at a job has still to be accounted for. Whoever took it over may have done that.
    pub fn awaits_job(&self, job: &Task) -> bool {
        let stored = self.agenda().and_then(|agenda| agenda.get(job.id));
        stored.is_some_and(|stored| {
            stored.is_queued() && !stored.is_input() && stored.failures() == job.failures()
        })
    }

    /// Takes the result of a send or of an after-commit action.
    pub fn finish_job(&mut self, tables: &Tables, job: &Task, result: Result<()>, now: Timestamp) {
        // Nobody need hear that a parent or child is gone: the message only concerned it.
        let is_private = match &job.work {
            Work::Send(outgoing) => matches!(outgoing.payload, Payload::Halt | Payload::Ended(_)),
            _ => false,
        };
        match result {
            _ if !self.awaits_job(job) => {}
            Err(error) if !is_private => {
                failures::log(tables, self, job, &error);
                self.fail(tables, job.id, &error, now);
            }
            _ => _ = self.agenda_mut().take(job.id),
        }
    }
}
