//! A machine's pending work: timers, invokes, messages in and out, deferred events and after-commit actions.
//!
//! It is part of the machine's state, so it commits with the step that made it and survives in a snapshot. It only
//! keeps tasks in order. The sequencer decides what becomes of them.

mod backlog;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod changes;
mod children;
pub(crate) mod items;
pub(crate) mod occurrence;
pub(crate) mod tally;
pub(crate) mod task;
pub(crate) mod work;

use std::collections::BTreeMap;

pub(crate) use self::backlog::Queue;
use self::backlog::{Backlog, Heading};
use self::tally::Lot;
use self::task::{Standing, Task};
use self::work::{Lane, Sender, Work};
use crate::chart::ids::InvokeId;
use crate::chart::tables::{Invoke, Tables};
use crate::text::Name;
use crate::time::Timestamp;

/// A hold that lasts until its holder says otherwise.
pub(crate) const FOREVER: Timestamp = Timestamp::from_millis(i64::MAX);

/// Every change to a task goes through [`put`](Self::put) and [`take`](Self::take).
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

    /// Puts a task behind the others of its lane. One with no delay is due later only if the clock has gone back.
    pub fn put_last(&mut self, mut task: Task) {
        if let (Some(backlog), Some(lane), true) = (&self.backlog, task.lane(), task.is_queued()) {
            let last = backlog.lane(&lane, task.due).rfind(|other| other.chain > 0);
            task.due = last.map_or(task.due, |other| other.due);
        }
        self.put(task);
    }

    /// Keeps an event that has just been tried. One that has a number keeps it, and so its place and its keys.
    pub fn defer(&mut self, mut task: Task) {
        let is_all_tried = self.woken().is_none();
        task.standing = Standing::Deferred;
        if task.id == 0 {
            self.add(task);
        } else {
            self.put(task);
        }
        if is_all_tried {
            self.deferred_tried = self.last_id;
        }
    }

    /// Moves a deferred event into its sender's lane if an earlier one waits there, and says whether it did.
    pub fn queue_behind_sender(&mut self, event: &Task) -> bool {
        let first = event.lane().and_then(|lane| self.lane(&lane).next());
        let is_behind = first.is_some_and(|first| (first.due, first.id) < (event.due, event.id));
        if is_behind {
            self.edit(event.id, |event| event.standing = Standing::Queued);
        }
        is_behind
    }

    /// Notes that a woken event is kept again. If that is for its `name` alone, so would the others with that name be, and
    /// they are passed over. Otherwise a machine that takes them one at a time would try all the rest after each.
    pub fn keep_again(&mut self, id: u64, name: Option<&str>) {
        /// Passing over costs a look-up for each name, so with more than these it is not tried.
        const FEW_NAMES: usize = 16;
        self.deferred_tried = id;
        let Some(backlog) = self.backlog.as_mut().filter(|it| it.deferred_names().nth(FEW_NAMES).is_none())
        else {
            return;
        };
        backlog.kept_names.extend(name.map(Name::from).filter(|name| !backlog.kept_names.contains(name)));
        let untried = backlog.deferred_names().filter(|name| !backlog.kept_names.contains(name));
        let next = untried.filter_map(|name| backlog.under(Heading::DeferredAs(name.clone()), id + 1).next());
        self.deferred_tried = next.map(|task| task.id - 1).min().unwrap_or(self.last_id);
    }

    /// The states have changed, so every deferred event is to be tried again.
    pub fn wake_deferred(&mut self) {
        self.deferred_tried = 0;
        self.backlog.iter_mut().for_each(|backlog| backlog.kept_names.clear());
    }

    /// Takes out a task that has been done.
    pub fn spend(&mut self, id: u64) {
        let is_kept =
            |task: &Task| matches!(task.work, Work::Timer(_) | Work::Invoke(_)) && !task.is_left_behind();
        if let Some(task) = self.take(id).filter(is_kept) {
            self.put(Task { standing: Standing::Spent, failing: None, held_until: None, ..task });
        }
    }

    pub fn hold(&mut self, id: u64, until: Option<Timestamp>) {
        self.edit(id, |task| task.held_until = until.filter(|_| task.is_queued()));
    }

    /// The numbers of these tasks, and of the items and results that go with them.
    pub fn with_items<'a>(&'a self, tasks: impl Iterator<Item = &'a Task>) -> Vec<u64> {
        let items = |task: &Task| {
            let invoke = task.invoke().filter(|_| task.is_whole());
            invoke.into_iter().flat_map(|invoke| self.lots(invoke, Lot::Failure, Lot::Ended))
        };
        numbers(tasks.flat_map(|task| [task].into_iter().chain(items(task))))
    }

    /// Takes out tasks, and queues the messages that stop the child machines among them.
    pub fn remove(&mut self, ids: Vec<u64>, now: Timestamp) {
        // From the back, so that the rest need not be shifted each time.
        let removed = Vec::from_iter(ids.into_iter().rev().filter_map(|id| self.take(id)));
        removed.iter().rev().for_each(|task| self.let_go_of(&task.work, task.standing, now));
    }

    pub fn take_timeout(&mut self, invoke: InvokeId) -> Option<Task> {
        self.take(self.timeout_of(invoke)?.id)
    }

    /// Withdraws the delayed sends that have this label.
    pub fn cancel(&mut self, label: &Name) {
        self.take_each(numbers(self.under(Heading::Label(label.clone()))));
    }

    /// A deferred result waits for a later state, but must not pass for the result of a later run.
    pub fn drop_kept_results(&mut self, invoke: &Invoke) {
        let names =
            [Some(&invoke.done_event), Some(&invoke.error_event), invoke.each.as_ref().map(|it| &it.event)];
        let is_result = |task: &&Task| {
            matches!(&task.work, Work::Event(incoming) if incoming.sender == Sender::Own
                && names.contains(&Some(&incoming.event.name)))
        };
        let kept =
            self.deferred().chain(self.lane(&Lane::From(Sender::Own))).chain(self.under(Heading::Parked));
        self.take_each(numbers(kept.filter(is_result)));
    }

    fn take_each(&mut self, ids: Vec<u64>) {
        ids.into_iter().for_each(|id| _ = self.take(id));
    }
}

impl Agenda {
    /// The tasks that count against the limit of pending work: all but the deferred, the spent and those in bulk.
    pub fn len(&self) -> usize {
        let armed = self.armed.iter().filter(|task| task.standing != Standing::Spent).count();
        armed + self.backlog.as_ref().map_or(0, |backlog| backlog.len() - backlog.deferred - backlog.in_bulk)
    }

    /// How many tasks there are beside those of the active states.
    pub fn backlog_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.len())
    }

    /// Roughly the memory that its events, sends and after-commit actions take up, the deferred too.
    pub fn bytes(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.bytes)
    }

    /// The same for sends to lists, which are not among those.
    pub fn bulk_bytes(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.bulk_bytes)
    }

    /// How many of its tasks, and of its bytes, are messages from other instances that wait their turn.
    pub fn inbox(&self) -> (usize, usize) {
        self.backlog.as_ref().map_or((0, 0), |backlog| backlog.inbox)
    }

    pub fn deferred_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.deferred)
    }

    pub fn parked_len(&self) -> usize {
        let armed = self.armed.iter().filter(|task| task.standing == Standing::Parked).count();
        armed + self.backlog.as_ref().map_or(0, |backlog| backlog.parked)
    }

    /// Whether anything is left that can go on with no help.
    pub fn has_work(&self) -> bool {
        let armed = self.armed.iter().filter(|task| task.standing != Standing::Spent).count();
        armed + self.backlog_len() > self.parked_len()
    }

    /// Every task. This alone takes as long as the backlog is.
    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.armed.iter().chain(self.backlog.iter().flat_map(|backlog| backlog.tasks()))
    }

    /// Timers, invokes with their timeouts and results, and the inputs that start, settle and stop the machine.
    pub fn armed(&self) -> &[Task] {
        &self.armed
    }

    fn under(&self, heading: Heading) -> impl Iterator<Item = &Task> {
        self.backlog.as_ref().map(|backlog| backlog.under(heading, 0)).into_iter().flatten()
    }

    /// Oldest first.
    pub fn deferred(&self) -> impl Iterator<Item = &Task> {
        self.under(Heading::Deferred)
    }

    pub fn blocked(&self) -> impl Iterator<Item = &Task> {
        self.armed
            .iter()
            .filter(|task| task.standing == Standing::Blocked)
            .chain(self.under(Heading::Blocked))
    }

    pub fn missed_timers(&self) -> impl Iterator<Item = &Task> {
        self.armed.iter().filter(|task| task.is_missed_timer()).chain(self.under(Heading::MissedTimer))
    }

    /// The tasks of a lane, in order.
    pub fn lane(&self, lane: &Lane) -> impl Iterator<Item = &Task> + use<'_> {
        let from = Timestamp::from_millis(i64::MIN);
        self.backlog.as_ref().map(|backlog| backlog.lane(lane, from)).into_iter().flatten()
    }

    /// The oldest deferred event that has not been tried in the current state.
    pub fn woken(&self) -> Option<&Task> {
        self.backlog.as_ref()?.under(Heading::Deferred, self.deferred_tried + 1).next()
    }

    /// The tasks of a queue of the backlog that can be taken up by `time`, in order.
    pub fn ready(&self, queue: Queue, time: Timestamp) -> impl Iterator<Item = &Task> {
        self.backlog.iter().flat_map(move |backlog| backlog.ready(queue, time))
    }

    /// The one thing that a child machine can do before it has started. That is to start, unless its start is
    /// failing and its parent has stopped it meanwhile.
    fn start(&self) -> Option<&Task> {
        let start = self.armed.first().filter(|task| task.work == Work::Start)?;
        self.armed.iter().find(|task| task.work == Work::Halt && start.is_stuck()).or(Some(start))
    }

    /// Whether a send or an after-commit action has fallen due, and is under way or waits for its next attempt.
    pub fn has_jobs_due(&self, now: Timestamp) -> bool {
        [Queue::Sends, Queue::AfterCommit]
            .into_iter()
            .any(|queue| self.ready(queue, FOREVER).any(|job| job.due <= now))
    }

    /// The first input that is due by `time`. A machine settles into its states before anything else.
    pub fn next_input(&self, time: Timestamp) -> Option<&Task> {
        let inputs = self.ready(Queue::Inputs, time).next().filter(|_| self.start().is_none());
        let candidates = self.unhindered_armed().filter(|task| task.is_input() && task.ready_at() <= time);
        candidates.chain(inputs).min_by_key(|task| (task.work != Work::Settle, task.ready_at(), task.id))
    }

    /// The tasks that wait for nothing but their time or a hold, from the backlog only those that are ready by `time`.
    pub fn unhindered(&self, time: Timestamp) -> impl Iterator<Item = &Task> {
        self.first_unhindered(time, usize::MAX)
    }

    fn first_unhindered(&self, time: Timestamp, of_each_queue: usize) -> impl Iterator<Item = &Task> {
        let queues = [Queue::Inputs, Queue::Sends, Queue::AfterCommit, Queue::Items]
            .into_iter()
            .filter(|_| self.start().is_none());
        self.unhindered_armed()
            .chain(queues.flat_map(move |queue| self.ready(queue, time).take(of_each_queue)))
    }

    fn unhindered_armed(&self) -> impl Iterator<Item = &Task> {
        let start = self.start();
        self.armed.iter().filter(move |task| {
            task.is_queued() && start.is_none_or(|start| start.id == task.id) && !self.follows_messages(task)
        })
    }

    /// Whether a queued task waits for no other.
    #[cfg(feature = "verify")]
    pub fn is_unhindered(&self, task: &Task) -> bool {
        let first = task.lane().and_then(|lane| self.lane(&lane).next());
        first.is_none_or(|first| first.id == task.id) && !self.follows_messages(task)
    }

    /// Whether it is a child machine's result, and that child's earlier messages are still to be taken. The timeout of
    /// an `each` waits likewise for the results of the children that ended in time.
    fn follows_messages(&self, task: &Task) -> bool {
        let Work::Result(result) = &task.work else { return false };
        let child = || self.run_of(result.invoke)?.work.child();
        let is_sending = |child| self.lane(&Lane::From(Sender::Instance(child))).next().is_some();
        match result.timed_out {
            true => self.first_of(result.invoke, Lot::InTime).is_some(),
            false => self.backlog.is_some() && child().is_some_and(is_sending),
        }
    }

    /// The after-commit actions that someone has in hand for as long as it takes.
    pub fn held(&self) -> impl Iterator<Item = &Task> {
        self.under(Heading::Ready(Queue::AfterCommit, FOREVER))
    }

    /// The earliest time at which there is something to do.
    pub fn next_due(&self) -> Option<Timestamp> {
        let queued = self.first_unhindered(FOREVER, 1).map(Task::ready_at);
        queued.chain(self.woken().map(|task| task.due)).min().filter(|due| *due < FOREVER)
    }

    /// The invoke's own task, whether it runs, waits or has ended.
    pub fn run_of(&self, invoke: InvokeId) -> Option<&Task> {
        self.armed.iter().find(|task| matches!(&task.work, Work::Invoke(run) if run.invoke == invoke))
    }

    pub fn result_of(&self, invoke: InvokeId) -> Option<&Task> {
        self.armed.iter().find(|task| matches!(&task.work, Work::Result(result) if result.invoke == invoke))
    }

    pub fn timeout_of(&self, invoke: InvokeId) -> Option<&Task> {
        self.armed.iter().find(|task| task.work == Work::Timeout(invoke))
    }

    /// If the task is the `error.invoke` of an invoke whose state is still active, that invoke's own task.
    pub fn failed_run(&self, tables: &Tables, task: &Task) -> Option<&Task> {
        let is_own = match &task.work {
            Work::Event(incoming) => incoming.sender == Sender::Own,
            work => matches!(work, Work::Result(_)),
        };
        let event = Some(task.subject(tables).name).filter(|_| is_own && task.announcement().is_none())?;
        if let Work::Result(result) = &task.work
            && let Some(item) = &result.item
        {
            return self
                .get(item.run)
                .filter(|run| run.item().is_some() && tables[result.invoke].error_event == event);
        }
        self.armed.iter().find(|run| {
            run.standing == Standing::Spent
                && matches!(&run.work, Work::Invoke(run) if tables[run.invoke].error_event == event)
        })
    }
}

/// The numbers of tasks, so that the agenda can be changed while going through them.
pub(crate) fn numbers<'a>(tasks: impl Iterator<Item = &'a Task>) -> Vec<u64> {
    tasks.map(|task| task.id).collect()
}
