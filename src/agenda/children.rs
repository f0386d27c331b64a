//! The runs that are child machines, and the sends that wait for them.

use super::backlog::IndexKey;
use super::tally::ItemGroup;
use super::task::{Standing, Task};
use super::work::{Lane, Stage, Work};
use super::{Agenda, numbers};
use crate::chart::ids::InvokeId;
use crate::text::Name;
use crate::time::Timestamp;

impl Agenda {
    /// The run whose present attempt is this child, whether or not it has ended.
    pub fn run_with_child(&self, child: &Name) -> Option<&Task> {
        let mut runs = self.armed.iter().filter(|run| run.work.child().as_ref() == Some(child));
        runs.next().or_else(|| self.under(IndexKey::Child(child.clone())).next())
    }

    /// An invoke's children that have not ended, whether or not they have begun, in the order of its list.
    pub fn unfinished_children(&self, invoke: InvokeId) -> impl Iterator<Item = Name> {
        let mut runs = Vec::from_iter(self.run_of(invoke).into_iter().chain(self.items_in(
            invoke,
            ItemGroup::Next,
            ItemGroup::Resting,
        )));
        runs.retain(|run| matches!(run.standing, Standing::Queued | Standing::Waiting));
        runs.sort_by_key(|run| run.id);
        runs.into_iter().filter_map(|run| run.work.child())
    }

    /// Numbers a new task and puts it in. A send to a child that has yet to begin waits for that.
    pub fn schedule(&mut self, mut task: Task, now: Timestamp) {
        if let Work::Send(outgoing) = &task.work
            && let Some(run) = self.run_with_child(&outgoing.to)
            && matches!(run.standing, Standing::Queued | Standing::Waiting)
            && (run.item().is_some_and(|item| item.stage == Stage::Idle)
                || run.failing.is_some() && run.next_attempt() > now)
        {
            task.standing = Standing::Waiting;
        }
        self.add(task);
    }

    fn waiting_sends(&self, child: Name) -> Vec<u64> {
        numbers(self.lane(&Lane::To(child)).filter(|send| send.standing == Standing::Waiting))
    }

    pub fn release_sends(&mut self, child: Name) {
        for send in self.waiting_sends(child) {
            self.edit(send, |send| send.standing = Standing::Queued);
        }
    }

    /// Cleans up after work that has been taken out before its end. A child that may be running is told to stop, and
    /// what waits for a child that will now never begin is dropped.
    pub fn clean_up_after<T, I>(&mut self, work: &Work<T, I>, standing: Standing, now: Timestamp) {
        self.stops += u64::from(matches!(work, Work::Invoke(_)));
        let Some(child) = work.child() else { return };
        self.take_each(self.waiting_sends(child.clone()));
        if standing == Standing::Queued && work.item().is_none_or(|item| item.stage.has_begun()) {
            self.add(Task::halt(child, work.is_in_bulk(), now));
        }
    }
}
