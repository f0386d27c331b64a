//! A snapshot as a store splits it: most tasks have rows of their own, so that a step writes only those it touches.

use super::Snapshot;
use super::tasks::{StoredAgenda, StoredTask};
use crate::agenda::task::{Standing, Task};
use crate::chart::tables::Tables;
use crate::step::Status;

impl StoredTask {
    /// For a row, which has no list to say what the task's standing is.
    pub fn for_row(tables: &Tables, status: &Status, task: &Task) -> Self {
        let standing = Some(task.standing)
            .filter(|it| !matches!(it, Standing::Queued | Standing::Blocked | Standing::Waiting));
        Self { standing, ..Self::new(tables, status.seed, task) }
    }
}

impl Snapshot {
    /// With no memory, and none of the tasks that have rows. It costs the same however many those are.
    pub(crate) fn without_rows(tables: &Tables, status: &Status) -> Self {
        let agenda = status.agenda().map(|agenda| {
            let tasks = agenda.armed().iter().filter(|task| !task.has_row());
            let tried_up_to = if agenda.deferred_len() > 0 { agenda.deferred_tried } else { 0 };
            StoredAgenda { tried_up_to, ..StoredAgenda::of_tasks(tables, status.seed, agenda.last_id, tasks) }
        });
        Self::with_agenda(tables, status, agenda.unwrap_or_default())
    }

    pub(crate) fn add_rows(&mut self, tasks: Vec<StoredTask>) {
        // The tasks of format 1 are in their own order, and it has no rows.
        if !tasks.is_empty() {
            for mut task in tasks {
                self.agenda.list_for(task.standing.take().unwrap_or(Standing::Queued)).push(task);
            }
            self.agenda.sort();
        }
    }

    /// The numbers of its tasks, which before [`add_rows`](Self::add_rows) are those that have no rows.
    pub(crate) fn task_numbers(&self) -> impl Iterator<Item = u64> {
        self.agenda.tasks().map(|(task, _)| task.id)
    }
}
