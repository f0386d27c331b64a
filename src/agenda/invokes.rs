//! Finding the tasks of an invoke: its run, its timeout and its result.

use super::tally::ItemGroup;
use super::task::{Standing, Task};
use super::work::{Sender, Work};
use super::{Agenda, numbers};
use crate::chart::ids::InvokeId;
use crate::chart::tables::Tables;

impl Agenda {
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

    pub fn take_timeout(&mut self, invoke: InvokeId) -> Option<Task> {
        self.take(self.timeout_of(invoke)?.id)
    }

    /// The numbers of these tasks, and of the items and results that go with them.
    pub fn with_items<'a>(&'a self, tasks: impl Iterator<Item = &'a Task>) -> Vec<u64> {
        let items = |task: &Task| {
            let invoke = task.invoke().filter(|_| task.is_whole());
            invoke.into_iter().flat_map(|invoke| self.items_in(invoke, ItemGroup::Failure, ItemGroup::Ended))
        };
        numbers(tasks.flat_map(|task| [task].into_iter().chain(items(task))))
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
