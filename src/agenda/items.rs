//! The items of an invoke with `each`: where each has got to, which may begin, and what they add up to.
//!
//! The invoke has one task as a whole, which waits until the items have ended, and each item has a run of its own.
//! The runs are in the backlog, under one index key for each [`ItemGroup`], so no question here costs more for a long list.

use std::sync::Arc;

use serde_json::{Value, json};

use super::backlog::IndexKey;
use super::tally::{ItemGroup, Tally};
use super::task::{Failing, Standing, Task};
use super::work::{Ending, InvokeResult, Item, Part, Stage, Work};
use super::{Agenda, numbers};
use crate::chart::ids::InvokeId;
use crate::chart::tables::Tables;
use crate::time::Timestamp;

impl Task {
    pub fn item(&self) -> Option<&Item> {
        self.work.item()
    }

    /// Whether it is the task that stands for all the items of an `each`.
    pub fn is_whole(&self) -> bool {
        matches!(&self.work, Work::Invoke(run) if run.part == Part::Whole)
    }

    /// Sets the stage of an item's run, and leaves any other task as it is.
    pub fn set_stage(&mut self, stage: Stage) {
        if let Work::Invoke(run) = &mut self.work
            && matches!(run.part, Part::Item(_))
            && let Part::Item(item) = &mut Arc::make_mut(run).part
        {
            item.stage = stage;
        }
    }

    /// For the run or the result of an item, its invoke and the group that it is indexed under.
    pub fn item_group(&self) -> Option<(InvokeId, ItemGroup)> {
        if let Work::Result(result) = &self.work {
            let group =
                if matches!(result.ending, Ending::Done(_)) { ItemGroup::Notice } else { ItemGroup::Failure };
            return result.item.as_ref().map(|_| (result.invoke, group));
        }
        let group = match (&self.item()?.stage, self.standing) {
            (Stage::Idle, Standing::Waiting) => ItemGroup::Waiting,
            (Stage::Idle, Standing::Queued) if self.failing.is_none() => ItemGroup::Next,
            (Stage::Idle, _) => ItemGroup::Resting,
            (Stage::Running, _) => ItemGroup::Running,
            (Stage::InTime, _) => ItemGroup::InTime,
            (Stage::Stopped | Stage::Skipped, _) => ItemGroup::Stopped,
            (Stage::Ended(_), _) => ItemGroup::Ended,
        };
        Some((self.invoke()?, group))
    }
}

impl Agenda {
    /// The tasks of an `each` from one group to another, by group and then oldest first.
    pub fn items_in(
        &self,
        invoke: InvokeId,
        first: ItemGroup,
        last: ItemGroup,
    ) -> impl Iterator<Item = &Task> {
        let (first, last) = (IndexKey::Item(invoke, first), IndexKey::Item(invoke, last));
        self.backlog.as_ref().map(|backlog| backlog.between(first, last)).into_iter().flatten()
    }

    pub fn first_of(&self, invoke: InvokeId, group: ItemGroup) -> Option<&Task> {
        self.items_in(invoke, group, group).next()
    }

    /// The items that were under way when they were stopped.
    pub fn interrupted(&self, invoke: InvokeId) -> impl Iterator<Item = &Task> {
        self.items_in(invoke, ItemGroup::Stopped, ItemGroup::Stopped)
            .filter(|run| run.item().is_some_and(|item| item.stage == Stage::Stopped))
    }

    pub fn tally(&self, invoke: InvokeId) -> Tally {
        self.backlog.as_ref().and_then(|backlog| backlog.tallies.get(&invoke)).copied().unwrap_or_default()
    }

    fn open_whole(&self, invoke: InvokeId) -> Option<&Task> {
        self.run_of(invoke).filter(|whole| whole.standing == Standing::Waiting)
    }

    pub fn has_room_for_item(&self, tables: &Tables, invoke: InvokeId) -> bool {
        self.open_whole(invoke).is_some()
            && self.first_of(invoke, ItemGroup::Failure).is_none()
            && tables[invoke].each.as_ref().is_some_and(|each| self.tally(invoke).running < each.concurrency)
    }

    /// Offers one more item to begin, if there is room, and gives its number.
    pub fn offer_item(&mut self, tables: &Tables, invoke: InvokeId) -> Option<u64> {
        let next = self.items_in(invoke, ItemGroup::Next, ItemGroup::Waiting).next();
        let next = next.filter(|_| self.has_room_for_item(tables, invoke))?.id;
        // A driver that has put it off may have room by now.
        self.edit(next, |next| (next.standing, next.held_until) = (Standing::Queued, None));
        Some(next)
    }

    /// Each item's result, in the order of the list, with null for one that has none.
    pub fn results(&self, tables: &Tables, invoke: InvokeId) -> Value {
        let settles = tables[invoke].each.as_ref().is_some_and(|each| each.settles);
        let mut results = vec![Value::Null; self.tally(invoke).items];
        for item in self.items_in(invoke, ItemGroup::Ended, ItemGroup::Ended).filter_map(Task::item) {
            match (&item.stage, results.get_mut(item.index as usize)) {
                (Stage::Ended(ending), Some(result)) if settles => *result = ending.settled().into(),
                (Stage::Ended(Ending::Done(value)), Some(result)) => *result = value.clone(),
                _ => {}
            }
        }
        results.into()
    }

    /// Offers the next item or, once all have ended and been heard, queues the result of the whole.
    pub fn advance_each(&mut self, tables: &Tables, invoke: InvokeId, time: Timestamp, chain: u32) {
        self.offer_item(tables, invoke);
        let Some(whole) = self.open_whole(invoke).map(|whole| whole.id) else { return };
        if self.items_in(invoke, ItemGroup::Failure, ItemGroup::Stopped).next().is_none() {
            let result = InvokeResult::new(invoke, Ending::Done(self.results(tables, invoke)));
            self.spend(whole);
            self.take_timeout(invoke);
            self.add(Task::new(Work::Result(result.into()), time, chain));
        }
    }

    /// Counts an item that an operator has given up as ended, so that the rest can be joined.
    pub fn give_up_item(&mut self, run: &Task) {
        let error = run.failing.as_ref().map_or(Value::Null, |failing| failing.error.clone());
        self.edit(run.id, |run| {
            run.set_stage(Stage::Ended(Ending::Error(error)));
            (run.standing, run.failing) = (Standing::Spent, None);
        });
    }

    /// Goes on once the machine has had a result of an `each`. A failure stops the other items.
    pub fn after_result(&mut self, tables: &Tables, task: &Task, now: Timestamp) {
        let Work::Result(result) = &task.work else { return };
        let invoke = result.invoke;
        match &result.ending {
            _ if tables[invoke].each.is_none() => {}
            Ending::Done(_) => self.advance_each(tables, invoke, task.due, task.chain),
            Ending::Error(error) => {
                self.take_timeout(invoke);
                let of_items = self.items_in(invoke, ItemGroup::Failure, ItemGroup::Notice);
                self.take_each(numbers(self.result_of(invoke).into_iter().chain(of_items)));
                for run in numbers(self.items_in(invoke, ItemGroup::Next, ItemGroup::Resting)) {
                    self.stop_item(run, now);
                }
                self.fail_whole(invoke, error, now);
            }
        }
    }

    pub fn stop_item(&mut self, run: u64, now: Timestamp) {
        let Some(mut run) = self.take(run) else { return };
        self.clean_up_after(&run.work, run.standing, now);
        let has_begun = run.item().is_some_and(|item| item.stage.has_begun());
        run.set_stage(if has_begun { Stage::Stopped } else { Stage::Skipped });
        self.put(Task { standing: Standing::Spent, held_until: None, ..run });
    }

    /// Ends the whole as failed.
    pub fn fail_whole(&mut self, invoke: InvokeId, error: &Value, now: Timestamp) {
        let Some(whole) = self.run_of(invoke).map(|whole| whole.id) else { return };
        let error = json!({"code": error["code"], "message": error["message"]});
        self.edit(whole, |whole| {
            (whole.standing, whole.failing) = (Standing::Spent, Some(Failing::for_good(error, now)));
        });
    }
}
