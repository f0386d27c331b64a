//! The work that can pile up: events, sends, after-commit actions and items, by number and under one index.
//!
//! Every question that the agenda asks is a range of the index, so none costs more for a long queue.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::FOREVER;
use super::tally::{ItemGroup, Tally};
use super::task::{Standing, Task};
use super::work::{Lane, Sender, Work};
use crate::chart::ids::InvokeId;
use crate::text::Name;
use crate::time::Timestamp;

const EARLIEST: Timestamp = Timestamp::from_millis(i64::MIN);

/// The kinds of ready task. Each kind is taken up by a different part of a driver.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Queue {
    Inputs,
    Sends,
    AfterCommit,
    Items,
}

/// A key of the index. A task can be under several, and under one key tasks are in the order of their numbers.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum IndexKey {
    /// Queued, and first in its lane, by when it can be taken up.
    Ready(Queue, Timestamp),
    /// Queued, blocked or waiting, by when it fell due.
    Lane(Lane, Timestamp),
    Label(Name),
    Blocked,
    Deferred,
    DeferredAs(Name),
    Parked,
    MissedTimer,
    Item(InvokeId, ItemGroup),
    /// An item's run, by the id of its child.
    Child(Name),
}

#[derive(Debug, Clone, Default)]
pub(super) struct Backlog {
    tasks: BTreeMap<u64, Task>,
    index: BTreeSet<(IndexKey, u64)>,
    pub deferred: usize,
    pub parked: usize,
    /// The names of the deferred events that the present states keep, whatever their data.
    pub kept_names: Vec<Name>,
    pub bytes: usize,
    /// The number and the bytes of the messages from other instances that wait their turn.
    pub inbox: (usize, usize),
    /// How many tasks belong to an `each` or to a send to a list.
    pub in_bulk: usize,
    /// The bytes of the tasks that are in bulk, which `bytes` leaves out.
    pub bulk_bytes: usize,
    pub tallies: BTreeMap<InvokeId, Tally>,
}

fn ready_key(task: &Task) -> Option<IndexKey> {
    let queue = match task.work {
        _ if task.is_input() => Queue::Inputs,
        Work::Send(_) => Queue::Sends,
        Work::Invoke(_) => Queue::Items,
        _ => Queue::AfterCommit,
    };
    task.is_queued().then(|| IndexKey::Ready(queue, task.ready_at()))
}

fn lane_of(task: &Task) -> Option<Lane> {
    task.lane().filter(|_| matches!(task.standing, Standing::Queued | Standing::Blocked | Standing::Waiting))
}

/// All of a task's index keys but `Ready`, which also depends on its neighbours.
fn index_keys(task: &Task) -> impl Iterator<Item = IndexKey> {
    let standing = match task.standing {
        Standing::Blocked => Some(IndexKey::Blocked),
        Standing::Deferred => Some(IndexKey::Deferred),
        Standing::Parked => Some(IndexKey::Parked),
        Standing::Queued | Standing::Waiting | Standing::Spent => None,
    };
    let lane = lane_of(task).map(|lane| IndexKey::Lane(lane, task.due));
    let label = task.label().cloned().map(IndexKey::Label);
    let name = match &task.work {
        Work::Event(incoming) if task.standing == Standing::Deferred => {
            Some(IndexKey::DeferredAs(incoming.event.name.clone()))
        }
        _ => None,
    };
    let missed = task.is_missed_timer().then_some(IndexKey::MissedTimer);
    let item = task.item_group().map(|(invoke, group)| IndexKey::Item(invoke, group));
    [standing, name, lane, label, missed, item, task.work.child().map(IndexKey::Child)].into_iter().flatten()
}

impl Backlog {
    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    pub fn get(&self, id: u64) -> Option<&Task> {
        self.tasks.get(&id)
    }

    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.tasks.values()
    }

    pub fn put(&mut self, task: Task) {
        self.count(&task, usize::saturating_add);
        let (id, lane) = (task.id, lane_of(&task));
        let old_first = lane.as_ref().and_then(|lane| self.first_in(lane));
        self.index.extend(index_keys(&task).map(|key| (key, id)));
        self.tasks.insert(id, task);
        if lane.is_none_or(|lane| self.first_in(&lane) == Some(id)) {
            if let Some(displaced) = old_first {
                self.set_ready(displaced, false);
            }
            self.set_ready(id, true);
        }
    }

    pub fn take(&mut self, id: u64) -> Option<Task> {
        self.set_ready(id, false);
        let task = self.tasks.remove(&id)?;
        self.count(&task, usize::saturating_sub);
        for key in index_keys(&task) {
            self.index.remove(&(key, id));
        }
        if let Some(next) = lane_of(&task).and_then(|lane| self.first_in(&lane)) {
            self.set_ready(next, true);
        }
        Some(task)
    }

    /// Adds the task to the totals, or takes it off them.
    #[inline]
    fn count(&mut self, task: &Task, apply: impl Fn(usize, usize) -> usize) {
        let bytes = task.work.bytes();
        let total = if task.work.is_in_bulk() { &mut self.bulk_bytes } else { &mut self.bytes };
        *total = apply(*total, bytes);
        self.in_bulk = apply(self.in_bulk, task.work.is_in_bulk().into());
        if let Some((invoke, own)) = task.invoke().zip(task.item().map(Tally::of)) {
            let tally = self.tallies.entry(invoke).or_default();
            tally.items = apply(tally.items, own.items);
            tally.running = apply(tally.running, own.running);
            tally.result_bytes = apply(tally.result_bytes, own.result_bytes);
        }
        match (task.standing, &task.work) {
            (Standing::Deferred, _) => self.deferred = apply(self.deferred, 1),
            (Standing::Parked, _) => self.parked = apply(self.parked, 1),
            (_, Work::Event(incoming)) if matches!(incoming.sender, Sender::Instance(_)) => {
                self.inbox = (apply(self.inbox.0, 1), apply(self.inbox.1, bytes));
            }
            _ => {}
        }
    }

    fn set_ready(&mut self, id: u64, is_ready: bool) {
        let Some(entry) = self.tasks.get(&id).and_then(ready_key).map(|key| (key, id)) else {
            return;
        };
        if is_ready {
            self.index.insert(entry);
        } else {
            self.index.remove(&entry);
        }
    }

    fn first_in(&self, lane: &Lane) -> Option<u64> {
        self.lane(lane, EARLIEST).next().map(|task| task.id)
    }

    fn range(
        &self,
        entries: RangeInclusive<(IndexKey, u64)>,
    ) -> impl DoubleEndedIterator<Item = &Task> + use<'_> {
        self.index.range(entries).map(|(_, id)| &self.tasks[id])
    }

    /// The tasks under a key, from the number `first` on.
    pub fn under(&self, key: IndexKey, first: u64) -> impl Iterator<Item = &Task> + use<'_> {
        self.range((key.clone(), first)..=(key, u64::MAX))
    }

    pub fn between(&self, first: IndexKey, last: IndexKey) -> impl Iterator<Item = &Task> + use<'_> {
        self.range((first, 0)..=(last, u64::MAX))
    }

    /// The names of the deferred events, each once.
    pub fn deferred_names(&self) -> impl Iterator<Item = &Name> {
        let after =
            |name: &Name, last| match self.index.range((IndexKey::DeferredAs(name.clone()), last)..).next() {
                Some((IndexKey::DeferredAs(next), _)) => Some(next),
                _ => None,
            };
        std::iter::successors(after(&Name::default(), 0), move |name| after(name, u64::MAX))
    }

    /// The tasks of a lane that fell due at `from` or later, in order.
    pub fn lane(&self, lane: &Lane, from: Timestamp) -> impl DoubleEndedIterator<Item = &Task> + use<'_> {
        self.range(
            (IndexKey::Lane(lane.clone(), from), 0)..=(IndexKey::Lane(lane.clone(), FOREVER), u64::MAX),
        )
    }

    /// The tasks that can be taken up by `time`, in order.
    pub fn ready(&self, queue: Queue, time: Timestamp) -> impl Iterator<Item = &Task> {
        self.range((IndexKey::Ready(queue, EARLIEST), 0)..=(IndexKey::Ready(queue, time), u64::MAX))
    }
}
