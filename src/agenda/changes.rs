//! Keeping track of which tasks have changed, so that a store writes only those.

use std::collections::BTreeMap;

use super::task::Task;
use super::work::Work;
use super::{Agenda, Queue};
use crate::time::Timestamp;

impl Task {
    /// Whether a store gives it a row of its own. The others are small and few, and stay in the instance's row.
    pub fn has_row(&self) -> bool {
        !matches!(self.work, Work::Start | Work::Settle | Work::Halt | Work::Timer(_) | Work::Timeout(_))
    }

    /// The revision whose memory it is to see, if it has no copy of that.
    pub fn needs_revision(&self) -> Option<u64> {
        let Work::AfterCommit(job) = &self.work else { return None };
        job.sees_history.then_some(job.revision)
    }
}

impl Agenda {
    /// Counts changes from here on.
    pub fn track_changes(&mut self) {
        self.changes = Some(BTreeMap::new());
    }

    /// The number of each task that has changed, with the task as it was before. `None` for one that is new.
    pub fn changes(&self) -> impl Iterator<Item = (u64, Option<&Task>)> {
        self.changes.iter().flatten().map(|(number, task)| (*number, task.as_ref()))
    }

    pub fn forget_changes(&mut self) {
        if let Some(changes) = &mut self.changes {
            changes.clear();
        }
    }

    /// Puts the tasks back as they were, less their holds, and keeps track no longer.
    pub fn undo_changes(&mut self) {
        for (number, before) in self.changes.take().into_iter().flatten() {
            self.take(number);
            if let Some(task) = before {
                self.put(Task { held_until: None, ..task });
            }
        }
    }

    /// Takes the place of `old`, with its holds. Whatever differs from that counts as changed.
    pub fn take_place_of(&mut self, old: &Self) {
        let mut changes: BTreeMap<_, _> = self.tasks().map(|task| (task.id, None)).collect();
        for task in old.tasks() {
            self.hold(task.id, task.held_until);
            changes.insert(task.id, Some(task.clone()));
        }
        changes.extend(old.changes().map(|(number, before)| (number, before.cloned())));
        self.changes = Some(changes);
    }

    /// Merges in the backlog of `other`. The time that it takes depends only on the size of this agenda's own backlog.
    pub fn take_over_backlog(&mut self, other: Self) {
        let own = std::mem::replace(&mut self.backlog, other.backlog);
        // The machine may be in other states by now, which defer other events.
        if let Some(backlog) = &mut self.backlog {
            backlog.kept_names.clear();
        }
        for task in own.iter().flat_map(|backlog| backlog.tasks()) {
            self.put(task.clone());
        }
    }

    /// What a worker can take up by `time` beside the steps. A service's timeout counts, as it needs no step.
    pub fn ready_jobs(&self, time: Timestamp) -> impl Iterator<Item = &Task> {
        let is_job = |task: &Task| !task.is_input() || matches!(task.work, Work::Timeout(_));
        let armed =
            self.armed.iter().filter(move |task| task.is_queued() && is_job(task) && task.ready_at() <= time);
        armed.chain(
            [Queue::Items, Queue::Sends, Queue::AfterCommit]
                .into_iter()
                .flat_map(move |queue| self.ready(queue, time)),
        )
    }
}
