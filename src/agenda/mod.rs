//! A machine's pending work: timers, invokes, messages in and out, deferred events and after-commit actions.
//!
//! It is part of the machine's state, so it commits with the step that made it and survives in a snapshot. It only
//! keeps tasks in order. The sequencer decides what becomes of them.

mod backlog;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod changes;
mod children;
mod counts;
mod deferred;
mod due;
mod invokes;
mod items;
mod occurrence;
pub(crate) mod tally;
pub(crate) mod task;
pub(crate) mod work;

use std::collections::BTreeMap;

pub(crate) use self::backlog::Queue;
use self::backlog::{Backlog, IndexKey};
use self::task::{Standing, Task};
use self::work::{Lane, Work};
use crate::text::Name;
use crate::time::Timestamp;

/// A hold that lasts until its holder says otherwise.
pub(crate) const FOREVER: Timestamp = Timestamp::from_millis(i64::MAX);

/// The tasks of one machine. Every change to a task goes through [`put`](Self::put) and [`take`](Self::take).
#[derive(Debug, Clone, Default)]
pub(crate) struct Agenda {
    /// The work of the active states, by number. The chart bounds it, so it is searched one by one.
    armed: Vec<Task>,
    /// `None` while it is empty, as it mostly is.
    backlog: Option<Box<Backlog>>,
    /// The deferred events up to this number have been tried since the last change of state.
    pub deferred_tried: u64,
    /// The number that the latest task got.
    pub last_id: u64,
    /// Goes up whenever a run is stopped, so that a driver need look over what it runs only then.
    pub stops: u64,
    /// For a store: each task that has changed since the last commit, as it was then. `None` for one that is new.
    changes: Option<BTreeMap<u64, Option<Task>>>,
}

impl Agenda {
    /// Puts in a task that has its number.
    pub fn put(&mut self, task: Task) {
        self.note_change(task.id);
        if matches!(task.work, Work::Event(_) | Work::Send(_) | Work::AfterCommit(_))
            || task.work.is_in_bulk()
        {
            return self.backlog.get_or_insert_default().put(task);
        }
        if self.armed.capacity() == 0 {
            // Most machines that have a timer have only the one.
            self.armed.reserve_exact(1);
        }
        self.armed.insert(self.armed.partition_point(|other| other.id < task.id), task);
    }

    pub fn take(&mut self, id: u64) -> Option<Task> {
        self.note_change(id);
        if let Ok(position) = self.armed.binary_search_by_key(&id, |task| task.id) {
            return Some(self.armed.remove(position));
        }
        let task = self.backlog.as_mut()?.take(id);
        self.backlog.take_if(|backlog| backlog.len() == 0);
        task
    }

    #[inline]
    fn note_change(&mut self, id: u64) {
        if self.changes.as_ref().is_some_and(|changes| !changes.contains_key(&id)) {
            let before = self.get(id).cloned();
            self.changes.get_or_insert_default().insert(id, before);
        }
    }

    pub fn get(&self, id: u64) -> Option<&Task> {
        match self.armed.binary_search_by_key(&id, |task| task.id) {
            Ok(position) => Some(&self.armed[position]),
            Err(_) => self.backlog.as_ref()?.get(id),
        }
    }

    pub fn edit(&mut self, id: u64, edit: impl FnOnce(&mut Task)) {
        if let Some(mut task) = self.take(id) {
            edit(&mut task);
            self.put(task);
        }
    }

    /// Numbers a new task, and puts it in.
    pub fn add(&mut self, mut task: Task) -> u64 {
        self.last_id += 1;
        task.id = self.last_id;
        self.put_last(task);
        self.last_id
    }

    /// Puts a task behind the others of its lane. If the clock has gone back, an earlier task with no delay can be due
    /// later than this one, which then takes that time so as not to overtake it.
    pub fn put_last(&mut self, mut task: Task) {
        if task.is_queued()
            && let Some(backlog) = &self.backlog
            && let Some(lane) = task.lane()
        {
            let last = backlog.lane(&lane, task.due).rfind(|other| other.chain > 0);
            task.due = last.map_or(task.due, |other| other.due);
        }
        self.put(task);
    }

    /// Takes out a task that has been done. A timer or an invoke stays as [`Standing::Spent`].
    pub fn spend(&mut self, id: u64) {
        let is_kept = |task: &Task| {
            matches!(task.work, Work::Timer(_) | Work::Invoke(_)) && !task.is_parked_cron_time()
        };
        if let Some(task) = self.take(id).filter(is_kept) {
            self.put(Task { standing: Standing::Spent, failing: None, held_until: None, ..task });
        }
    }

    /// Keeps others from taking up a queued task before `until`. `None` lifts the hold.
    pub fn hold(&mut self, id: u64, until: Option<Timestamp>) {
        self.edit(id, |task| task.held_until = until.filter(|_| task.is_queued()));
    }

    /// Takes out tasks, and queues the messages that stop the child machines among them.
    pub fn remove(&mut self, ids: Vec<u64>, now: Timestamp) {
        // From the back, so that the rest need not be shifted each time.
        let removed = Vec::from_iter(ids.into_iter().rev().filter_map(|id| self.take(id)));
        for task in removed.iter().rev() {
            self.clean_up_after(&task.work, task.standing, now);
        }
    }

    /// Withdraws the delayed sends that have this label.
    pub fn cancel(&mut self, label: &Name) {
        self.take_each(numbers(self.under(IndexKey::Label(label.clone()))));
    }

    fn take_each(&mut self, ids: Vec<u64>) {
        for id in ids {
            self.take(id);
        }
    }

    /// Every task. Unlike the other queries, this takes time in proportion to the backlog.
    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.armed.iter().chain(self.backlog.iter().flat_map(|backlog| backlog.tasks()))
    }

    /// Timers, invokes with their timeouts and results, and the inputs that start, settle and stop the machine.
    pub fn armed(&self) -> &[Task] {
        &self.armed
    }

    fn under(&self, key: IndexKey) -> impl Iterator<Item = &Task> {
        self.backlog.as_ref().map(|backlog| backlog.under(key, 0)).into_iter().flatten()
    }

    /// The tasks of a lane, in order.
    pub fn lane(&self, lane: &Lane) -> impl Iterator<Item = &Task> + use<'_> {
        let from = Timestamp::from_millis(i64::MIN);
        self.backlog.as_ref().map(|backlog| backlog.lane(lane, from)).into_iter().flatten()
    }
}

/// The numbers of tasks, so that the agenda can be changed while going through them.
pub(crate) fn numbers<'a>(tasks: impl Iterator<Item = &'a Task>) -> Vec<u64> {
    tasks.map(|task| task.id).collect()
}
