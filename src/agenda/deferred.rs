//! Deferred events: keeping them, and trying them again after a change of state.
//!
//! They are tried in the order of their numbers, so one number, `deferred_tried`, says which are still to be tried.

use super::backlog::IndexKey;
use super::task::{Standing, Task};
use super::work::{Lane, Sender, Work};
use super::{Agenda, numbers};
use crate::chart::tables::Invoke;
use crate::text::Name;

impl Agenda {
    /// The deferred events, oldest first.
    pub fn deferred(&self) -> impl Iterator<Item = &Task> {
        self.under(IndexKey::Deferred)
    }

    /// The oldest deferred event that has not been tried in the current state.
    pub fn woken(&self) -> Option<&Task> {
        self.backlog.as_ref()?.under(IndexKey::Deferred, self.deferred_tried + 1).next()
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

    /// Notes that a woken event has been deferred again.
    ///
    /// `name` is given if the states defer that name whatever the data. The other events of that name are then skipped,
    /// or a machine that takes them one at a time would try all the rest after each.
    pub fn defer_again(&mut self, id: u64, name: Option<&str>) {
        /// Skipping costs a look-up for each name, so with more names than this nothing is skipped.
        const FEW_NAMES: usize = 16;
        self.deferred_tried = id;
        let Some(backlog) = self.backlog.as_mut().filter(|it| it.deferred_names().nth(FEW_NAMES).is_none())
        else {
            return;
        };
        backlog.kept_names.extend(name.map(Name::from).filter(|name| !backlog.kept_names.contains(name)));
        let untried = backlog.deferred_names().filter(|name| !backlog.kept_names.contains(name));
        let next =
            untried.filter_map(|name| backlog.under(IndexKey::DeferredAs(name.clone()), id + 1).next());
        self.deferred_tried = next.map(|task| task.id - 1).min().unwrap_or(self.last_id);
    }

    /// The states have changed, so every deferred event is to be tried again.
    pub fn wake_deferred(&mut self) {
        self.deferred_tried = 0;
        if let Some(backlog) = &mut self.backlog {
            backlog.kept_names.clear();
        }
    }

    /// Drops the deferred results of an invoke that starts again, so that they cannot pass for those of the new run.
    pub fn drop_deferred_results(&mut self, invoke: &Invoke) {
        let names =
            [Some(&invoke.done_event), Some(&invoke.error_event), invoke.each.as_ref().map(|it| &it.event)];
        let is_result = |task: &&Task| {
            matches!(&task.work, Work::Event(incoming) if incoming.sender == Sender::Own
                && names.contains(&Some(&incoming.event.name)))
        };
        let kept =
            self.deferred().chain(self.lane(&Lane::From(Sender::Own))).chain(self.under(IndexKey::Parked));
        self.take_each(numbers(kept.filter(is_result)));
    }
}
