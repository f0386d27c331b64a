//! Which tasks can be taken up, when, and which have to wait for another.

use super::backlog::{IndexKey, Queue};
use super::tally::ItemGroup;
use super::task::{Standing, Task};
use super::work::{Lane, Sender, Work};
use super::{Agenda, FOREVER};
use crate::time::Timestamp;

impl Agenda {
    /// The tasks of a queue of the backlog that can be taken up by `time`, in order.
    pub fn ready(&self, queue: Queue, time: Timestamp) -> impl Iterator<Item = &Task> {
        self.backlog.iter().flat_map(move |backlog| backlog.ready(queue, time))
    }

    /// The first input that is due by `time`. A machine settles into its states before anything else.
    pub fn next_input(&self, time: Timestamp) -> Option<&Task> {
        let inputs = self.ready(Queue::Inputs, time).next().filter(|_| self.start().is_none());
        let candidates = self.runnable_armed().filter(|task| task.is_input() && task.ready_at() <= time);
        candidates.chain(inputs).min_by_key(|task| (task.work != Work::Settle, task.ready_at(), task.id))
    }

    /// The earliest time at which there is something to do.
    pub fn next_due(&self) -> Option<Timestamp> {
        let queued = self.first_runnable(FOREVER, 1).map(Task::ready_at);
        queued.chain(self.woken().map(|task| task.due)).min().filter(|due| *due < FOREVER)
    }

    /// Whether a send or an after-commit action has fallen due, and is under way or waits for its next attempt.
    pub fn has_jobs_due(&self, now: Timestamp) -> bool {
        [Queue::Sends, Queue::AfterCommit]
            .into_iter()
            .any(|queue| self.ready(queue, FOREVER).any(|job| job.due <= now))
    }

    /// The after-commit actions that are held with no time limit.
    pub fn held(&self) -> impl Iterator<Item = &Task> {
        self.under(IndexKey::Ready(Queue::AfterCommit, FOREVER))
    }

    /// The inputs that wait for a missed deadline.
    pub fn blocked(&self) -> impl Iterator<Item = &Task> {
        self.armed
            .iter()
            .filter(|task| task.standing == Standing::Blocked)
            .chain(self.under(IndexKey::Blocked))
    }

    /// The timers and delayed sends whose steps have failed.
    pub fn missed_timers(&self) -> impl Iterator<Item = &Task> {
        self.armed.iter().filter(|task| task.is_missed_timer()).chain(self.under(IndexKey::MissedTimer))
    }

    /// The tasks that wait for nothing but their time or a hold, from the backlog only those that are ready by `time`.
    pub fn runnable(&self, time: Timestamp) -> impl Iterator<Item = &Task> {
        self.first_runnable(time, usize::MAX)
    }

    fn first_runnable(&self, time: Timestamp, of_each_queue: usize) -> impl Iterator<Item = &Task> {
        let queues = [Queue::Inputs, Queue::Sends, Queue::AfterCommit, Queue::Items]
            .into_iter()
            .filter(|_| self.start().is_none());
        self.runnable_armed().chain(queues.flat_map(move |queue| self.ready(queue, time).take(of_each_queue)))
    }

    fn runnable_armed(&self) -> impl Iterator<Item = &Task> {
        let start = self.start();
        self.armed.iter().filter(move |task| {
            task.is_queued()
                && start.is_none_or(|start| start.id == task.id)
                && !self.waits_for_messages(task)
        })
    }

    /// Whether a queued task waits for no other.
    #[cfg(feature = "verify")]
    pub fn is_runnable(&self, task: &Task) -> bool {
        let first = task.lane().and_then(|lane| self.lane(&lane).next());
        first.is_none_or(|first| first.id == task.id) && !self.waits_for_messages(task)
    }

    /// The one thing that a child machine can do before it has started. That is to start, unless its start is
    /// failing and its parent has stopped it meanwhile.
    fn start(&self) -> Option<&Task> {
        let start = self.armed.first().filter(|task| task.work == Work::Start)?;
        self.armed.iter().find(|task| task.work == Work::Halt && start.is_stuck()).or(Some(start))
    }

    /// Whether it is a child machine's result, and that child's earlier messages are still to be taken. The timeout of
    /// an `each` waits likewise for the results of the children that ended in time.
    fn waits_for_messages(&self, task: &Task) -> bool {
        let Work::Result(result) = &task.work else { return false };
        let child = || self.run_of(result.invoke)?.work.child();
        let is_sending = |child| self.lane(&Lane::From(Sender::Instance(child))).next().is_some();
        if result.timed_out {
            self.first_of(result.invoke, ItemGroup::InTime).is_some()
        } else {
            self.backlog.is_some() && child().is_some_and(is_sending)
        }
    }
}
