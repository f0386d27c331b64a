//! Finding the run of an invoke, or of one of its items, that a `finish` or a `fail` names.

use std::fmt::{self, Display, Formatter};

use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Work};
use crate::chart::ids::InvokeId;
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::step::Status;
use crate::text::{choose_from, quoted_list};
use crate::time::Timestamp;

#[derive(Clone, Copy)]
pub(in crate::verify) struct RunName<'a> {
    pub invoke: &'a str,
    pub index: Option<usize>,
}

/// As [`Pending::name`](crate::Pending::name) has it.
impl Display for RunName<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.invoke)?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

impl RunName<'_> {
    /// The run, unless it has ended. It may be parked, or wait for room.
    pub fn unfinished<'s>(self, tables: &Tables, status: &'s Status) -> Option<&'s Task> {
        let own = status.unfinished_run(tables, self.invoke)?;
        let Some(index) = self.index else { return Some(own).filter(|own| !own.is_whole()) };
        unfinished_items(status, own.invoke()?).find(|run| index_of(run) == Some(index))
    }

    /// The run, if its attempt is under way or waits only for its time. The error says what to do otherwise.
    pub fn running<'s>(self, tables: &Tables, status: &'s Status) -> Result<&'s Task> {
        let own = status.unfinished_run(tables, self.invoke);
        let advice = match (self.unfinished(tables, status), own.and_then(Task::invoke)) {
            (Some(run), _) if run.is_queued() => return Ok(run),
            (Some(run), _) if run.standing == Standing::Parked => {
                "it is parked, so `retry` it first".to_owned()
            }
            (_, Some(invoke)) if tables[invoke].each.is_none() => {
                "it has no `each`, so leave out `index`".to_owned()
            }
            (waiting, Some(invoke)) => {
                let reason = match (waiting, self.index) {
                    (Some(_), _) => "it still waits for room",
                    (None, Some(_)) => "that item has ended, or is not in the list",
                    (None, None) => "it has `each`, so give an item's `index`",
                };
                format!("{reason}; {}", self.running_items(status, invoke))
            }
            (_, None) => {
                let armed = status.agenda().into_iter().flat_map(|agenda| agenda.armed());
                let runs = armed.filter(|task| {
                    matches!(task.work, Work::Invoke(_))
                        && matches!(task.standing, Standing::Queued | Standing::Waiting)
                });
                choose_from(self.invoke, &runs.map(|run| run.title(tables)).collect::<Vec<_>>())
            }
        };
        Err(Error::not_found("running invoke", self.to_string(), advice))
    }

    fn running_items(self, status: &Status, invoke: InvokeId) -> String {
        let running = unfinished_items(status, invoke).filter(|run| run.is_queued());
        let mut indices: Vec<_> = running.map(index_of).collect();
        indices.sort_unstable();
        let names: Vec<_> = indices.into_iter().map(|index| Self { index, ..self }.to_string()).collect();
        match names.is_empty() {
            true => "no item is running".to_owned(),
            false => format!("the running items are {}", quoted_list(&names)),
        }
    }
}

fn index_of(run: &Task) -> Option<usize> {
    run.item().map(|item| item.index as usize)
}

pub(in crate::verify) fn unfinished_items(status: &Status, invoke: InvokeId) -> impl Iterator<Item = &Task> {
    let items = status
        .agenda()
        .into_iter()
        .flat_map(move |agenda| agenda.items_in(invoke, ItemGroup::Next, ItemGroup::Resting));
    items.filter(|run| run.standing != Standing::Spent)
}

/// Whether the `done.invoke` of an `each` is due, as it is at once for an empty list. Nothing outside is left to end
/// it, so it belongs to the input that led to it, together with whatever is queued ahead of it.
pub(in crate::verify) fn is_join_due(tables: &Tables, status: &Status, now: Timestamp) -> bool {
    let is_join = |task: &Task| {
        matches!(&task.work, Work::Result(result)
            if tables[result.invoke].each.is_some() && matches!(result.ending, Ending::Done(_)))
    };
    status.agenda().is_some_and(|agenda| {
        agenda.armed().iter().any(|task| is_join(task) && task.is_queued() && task.ready_at() <= now)
            && agenda.next_input(now).is_some()
    })
}
