//! A machine's pending work, in the order in which it is to be done.
//!
//! It is part of the machine's state, so it commits with the step that made it and survives in a snapshot.
//! Whoever runs the machine only asks what is due.

use std::collections::VecDeque;

use super::task::{Outgoing, Payload, Sender, Task, Work};
use crate::chart::tables::{Invoke, InvokeId};
use crate::text::Name;
use crate::time::Timestamp;

/// A hold that lasts until its holder says otherwise.
pub(crate) const FOREVER: Timestamp = Timestamp::from_millis(i64::MAX);

#[derive(Debug, Clone, Default)]
pub(crate) struct Agenda {
    /// In order of due time, then of creation.
    pub queue: VecDeque<Task>,
    /// Oldest first.
    pub deferred: VecDeque<Task>,
    /// How many of `deferred` have been tried since the last change of state.
    pub deferred_tried: usize,
    pub parked: Vec<Task>,
    /// Timers that have fired and invokes that have ended, while their state is still active. A restore under
    /// an edited definition must tell these from new ones.
    pub spent: Vec<Task>,
    /// The id that the latest task got.
    pub last_id: u64,
}

/// Tasks that must keep their order even while the first of them waits to be tried again.
#[derive(PartialEq)]
enum Lane<'a> {
    From(&'a Sender),
    To(&'a Name),
}

fn lane(task: &Task) -> Option<Lane<'_>> {
    match &task.work {
        Work::Event(incoming) => Some(Lane::From(&incoming.sender)),
        Work::Send(outgoing) => Some(Lane::To(&outgoing.to)),
        _ => None,
    }
}

fn holds_up(first: &Task, second: &Task) -> bool {
    first.work == Work::Start || lane(first).is_some_and(|first| Some(first) == lane(second))
}

impl Agenda {
    /// The tasks that count against the limit of pending work.
    pub fn len(&self) -> usize {
        self.queue.len() + self.parked.len()
    }

    pub fn add(&mut self, mut task: Task) -> u64 {
        self.last_id += 1;
        task.id = self.last_id;
        // A task with no delay is due later than this one only if it is waiting for a retry, or if the clock
        // has gone back.
        let later = self.queue.iter().rev().take_while(|other| other.due > task.due);
        let mut ahead =
            later.filter(|other| (other.chain > 0 || other.failures > 0) && holds_up(other, &task));
        task.due = ahead.next().map_or(task.due, |other| other.due);
        self.insert(task);
        self.last_id
    }

    pub(super) fn insert(&mut self, task: Task) {
        self.queue.insert(self.queue.partition_point(|other| other.due <= task.due), task);
    }

    pub(super) fn defer(&mut self, mut task: Task) {
        self.last_id += 1;
        task.id = self.last_id;
        self.deferred_tried += usize::from(self.deferred_tried == self.deferred.len());
        self.deferred.push_back(task);
    }

    /// Moves a task that has failed to a later time, with those that must stay behind it.
    pub(super) fn postpone(&mut self, mut task: Task, until: Timestamp) {
        let (behind, rest): (VecDeque<_>, _) = std::mem::take(&mut self.queue)
            .into_iter()
            .partition(|other| other.due <= until && holds_up(&task, other));
        self.queue = rest;
        task.held_until = None;
        for mut task in [task].into_iter().chain(behind) {
            task.due = until;
            self.insert(task);
        }
    }

    pub fn get(&self, id: u64) -> Option<&Task> {
        self.queue.iter().find(|task| task.id == id)
    }

    /// Takes a task out of the queue or the deferred events.
    pub fn take(&mut self, id: u64) -> Option<Task> {
        if let Some(position) = self.queue.iter().position(|task| task.id == id) {
            return self.queue.remove(position);
        }
        let position = self.deferred.iter().position(|task| task.id == id)?;
        self.deferred_tried -= usize::from(position < self.deferred_tried);
        self.deferred.remove(position)
    }

    /// Takes out a task that has been done.
    pub fn spend(&mut self, id: u64) {
        if let Some(mut task) = self.take(id)
            && matches!(task.work, Work::Timer(_) | Work::Invoke(_))
        {
            (task.failure, task.held_until) = (None, None);
            self.spent.push(task);
        }
    }

    /// Removes tasks wherever they are, and gives the messages that stop the child machines among them.
    pub(super) fn remove_where(&mut self, now: Timestamp, is_over: impl Fn(&Task) -> bool) -> Vec<Task> {
        let halts = self.queue.iter().filter(|task| is_over(task)).filter_map(Task::child);
        let halts = halts.map(|child| halt(child, now)).collect();
        self.queue.retain(|task| !is_over(task));
        self.parked.retain(|task| !is_over(task));
        self.spent.retain(|task| !is_over(task));
        halts
    }

    /// A deferred result waits for a later state, but must not pass for the result of a later run.
    pub(super) fn drop_kept_results(&mut self, invoke: &Invoke) {
        let is_result = |task: &Task| {
            matches!(&task.work, Work::Event(incoming) if incoming.sender == Sender::Own
                && [&invoke.done_event, &invoke.error_event].contains(&&incoming.event.name))
        };
        self.deferred.retain(|task| !is_result(task));
        self.deferred_tried = 0;
        self.queue.retain(|task| !is_result(task));
        self.parked.retain(|task| !is_result(task));
    }

    pub(super) fn is_deferred(&self, id: u64) -> bool {
        self.woken().is_some_and(|task| task.id == id)
    }

    /// The oldest deferred event that has not been tried in the current state.
    pub fn woken(&self) -> Option<&Task> {
        self.deferred.get(self.deferred_tried)
    }

    /// The tasks that can be taken up at `now`, in order.
    pub fn ready(&self, now: Timestamp) -> impl Iterator<Item = &Task> {
        self.queue.iter().take_while(move |task| task.due <= now).filter(move |task| task.ready_at() <= now)
    }

    /// The earliest time at which there is something to do.
    pub fn next_due(&self) -> Option<Timestamp> {
        let mut earliest = self.woken().map_or(FOREVER, |task| task.due);
        for task in &self.queue {
            if task.due >= earliest {
                break;
            }
            earliest = earliest.min(task.ready_at());
        }
        (earliest < FOREVER).then_some(earliest)
    }

    pub fn hold(&mut self, id: u64, until: Option<Timestamp>) {
        if let Some(task) = self.queue.iter_mut().find(|task| task.id == id) {
            task.held_until = until;
        }
    }

    /// The ids of the child machines whose states are active, whether or not they have ended.
    pub fn children(&self) -> impl Iterator<Item = (InvokeId, Name)> {
        self.queue.iter().chain(&self.spent).filter_map(|task| Some((task.invoke()?, task.child()?)))
    }

    pub(super) fn child_of(&self, invoke: InvokeId) -> Option<Name> {
        self.children().find(|(each, _)| *each == invoke).map(|(_, child)| child)
    }

    /// Puts parked inputs back in the queue, all or one, and says how many.
    pub fn unpark(&mut self, only: Option<u64>, now: Timestamp) -> usize {
        let chosen: Vec<_> = self.parked.extract_if(.., |task| only.is_none_or(|id| id == task.id)).collect();
        let count = chosen.len();
        for task in chosen {
            // It keeps its id, and so the keys that its handler calls had.
            self.insert(Task { id: task.id, ..Task::new(task.work, now, 1) });
        }
        count
    }
}

pub(super) fn halt(child: Name, now: Timestamp) -> Task {
    Task::new(Work::Send(Outgoing { to: child, payload: Payload::Halt, label: None }.into()), now, 1)
}
