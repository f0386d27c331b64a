//! The pending work of an instance, cut down to what can make a difference to its future.

use std::sync::Arc;

use serde_json::Value;

use super::zone::Deadline;
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task, TaskKey};
use crate::agenda::work::{Payload, Sender, Stage, Work};
use crate::agenda::{Agenda, numbers};
use crate::chart::tables::Tables;
use crate::step::Status;
use crate::step::status::Ledger;
use crate::time::Timestamp;
use crate::verify::checker::model::Model;
use crate::verify::simulation::OTHER_MACHINE;

/// Where only the order of deadlines matters, every move is made at time 0, and a task that waits is due at this
/// time plus its position. So a task that a move has made shows its delay, and one that it has kept its old place.
const FAR: i64 = 1 << 60;

/// Stands for the error of a task that the search has made to fail.
pub(super) const INJECTED: Value = Value::Bool(true);

pub(super) fn is_injected(task: &Task) -> bool {
    task.failing.as_ref().is_some_and(|failing| failing.error == INJECTED)
}

pub(super) fn awaits_retry(task: &Task) -> bool {
    task.standing == Standing::Parked && is_injected(task)
}

/// Makes the tasks at these positions due now.
pub(super) fn make_due(status: &mut Status, due: impl Iterator<Item = u32> + Clone) {
    let agenda = status.agenda_mut();
    let is_chosen =
        |task: &&Task| due.clone().any(|at| task.next_attempt().as_millis() == FAR + i64::from(at));
    for id in numbers(agenda.tasks().filter(is_chosen)) {
        agenda.edit(id, |task| task.set_next_attempt(Timestamp::ZERO));
    }
}

/// Puts the ledger into the one form that all with the same future share, and says where each deadline is from.
/// With a real clock, deadlines stay as they are.
pub(super) fn normalise(
    model: &Model,
    tables: &Tables,
    status: &mut Status,
    now: Timestamp,
) -> Vec<Deadline> {
    let has_real_clock = model.reads_clock;
    let Some(ledger) = &mut status.ledger else { return Vec::new() };
    let Ledger { id, parent, agenda, output, history, .. } = Arc::make_mut(ledger);
    *output = Value::Null;

    let old = std::mem::take(agenda);
    // What waits behind another task has no deadline of its own.
    let waits = |task: &Task| {
        task.is_queued() && task.held_until.is_none() && (task.next_attempt() > now || old.is_runnable(task))
    };
    let mut tasks: Vec<_> = old.tasks().filter(|task| matters(tables, &old, task)).collect();
    // Those that were there before come first, as of two with one deadline the older runs first.
    tasks.sort_by_key(|task| match task.standing {
        Standing::Queued | Standing::Blocked if task.held_until.is_none() => {
            let is_new = !has_real_clock && task.due.as_millis() < FAR;
            (
                1 + u8::from(task.due > now || task.failing.is_none() && waits(task)),
                None,
                is_new,
                task.due,
                task.id,
            )
        }
        Standing::Deferred => (3, None, false, Timestamp::ZERO, task.id),
        // Items get room in the order of their numbers, which must stay that of the list.
        _ => {
            let place = task.item().map_or(task.id, |item| (1 << 32) + u64::from(item.index));
            (0, task.invoke(), false, Timestamp::ZERO, place)
        }
    });
    let mut deadlines = Vec::new();
    for old_task in tasks.iter().copied() {
        let next = old_task.next_attempt();
        agenda.last_id += 1;
        // The key of an item that has yet to begin says whether its call will be a repeat.
        let has_key = model.counts_calls
            && old_task.item_group().is_some_and(|(invoke, group)| {
                tables[invoke].key.is_some() && matches!(group, ItemGroup::Next | ItemGroup::Waiting)
            });
        let key = if has_key { old_task.key } else { TaskKey::OfWork };
        let mut task = Task { id: agenda.last_id, due: Timestamp::ZERO, key, ..old_task.clone() };
        if let Some(failing) = &mut task.failing {
            let error = if is_injected(old_task) { INJECTED } else { Value::Null };
            (failing.since, failing.error, failing.asked_for) = (now, error, None);
        }
        if let Work::Invoke(run) = &mut task.work
            && run.earlier_attempts > 0
            && old_task.item().is_some_and(|item| matches!(item.stage, Stage::Ended(_)))
        {
            Arc::make_mut(run).earlier_attempts = 0;
        }
        if let Work::Result(result) = &mut task.work
            && result.item.is_some()
            && let Some(item) = &mut Arc::make_mut(result).item
        {
            item.run = tasks.iter().position(|run| run.id == item.run).map_or(0, |at| at as u64 + 1);
        }
        task.set_next_attempt(match (waits(old_task), has_real_clock) {
            (false, _) => Timestamp::ZERO,
            (true, true) => next,
            (true, false) => {
                let due = next.as_millis();
                deadlines.push(if due < FAR {
                    Deadline::New(due.max(0))
                } else {
                    Deadline::Kept((due - FAR) as usize)
                });
                Timestamp::from_millis(FAR + deadlines.len() as i64 - 1)
            }
        });
        if task.standing == Standing::Deferred && old_task.id <= old.deferred_tried {
            agenda.deferred_tried = task.id;
        }
        agenda.put(task);
    }
    if agenda.last_id == 0 && history.is_empty() && id.is_none() && parent.is_none() {
        status.ledger = None;
    }
    deadlines
}

fn matters(tables: &Tables, agenda: &Agenda, task: &Task) -> bool {
    match task.standing {
        _ if awaits_retry(task) => true,
        // A parked invoke heals, and a parked deadline holds. Of those that are alike, one holds as much as all.
        Standing::Parked if task.is_missed_timer() => agenda
            .missed_timers()
            .find(|other| other.work == task.work)
            .is_some_and(|first| first.id == task.id),
        // An item's result that is parked holds up the join.
        Standing::Parked => task.item_group().is_some() || task.invoke().is_some() && !task.is_input(),
        // The results of the items that have ended are needed until the whole has been heard.
        Standing::Spent
            if let Some(invoke) = task.invoke().filter(|&invoke| tables[invoke].each.is_some()) =>
        {
            agenda.run_of(invoke).is_some_and(|whole| {
                whole.standing != Standing::Spent
                    || agenda.result_of(invoke).is_some()
                    || is_told(tables, agenda, whole)
            })
        }
        // Only `child(...)` looks at what is spent, and an `error.invoke` that is still to be offered.
        Standing::Spent => task.work.child().is_some() || is_told(tables, agenda, task),
        _ => true,
    }
}

/// Whether the run's `error.invoke` is still to be offered.
fn is_told(tables: &Tables, agenda: &Agenda, run: &Task) -> bool {
    let tells = |other: &Task| agenda.failed_run(tables, other).is_some_and(|failed| failed.id == run.id);
    run.failing.is_some() && agenda.tasks().any(tells)
}

/// Whether a move has added to the deferred events, or to the waiting sends of one name, when there were `most` already.
pub(super) fn piles_up(before: &Status, after: &Status, most: usize) -> bool {
    let (Some(before), Some(after)) = (before.agenda(), after.agenda()) else { return false };
    let grows = |before: usize, after: usize| before >= most.max(1) && after > before;
    let count =
        |agenda: &Agenda, name| agenda.tasks().filter(|task| task.event_to_send() == Some(name)).count();
    // What other instances of the search have sent is counted with their messages.
    let is_a_members = |task: &&Task| match &task.work {
        Work::Event(it) => matches!(&it.sender, Sender::Instance(id) if id != OTHER_MACHINE),
        _ => false,
    };
    let deferred = |agenda: &Agenda| agenda.deferred_len() - agenda.deferred().filter(is_a_members).count();
    grows(deferred(before), deferred(after))
        || before
            .tasks()
            .filter_map(Task::event_to_send)
            .any(|name| grows(count(before, name), count(after, name)))
}

impl Task {
    fn set_next_attempt(&mut self, time: Timestamp) {
        match self.failing.as_mut().and_then(|failing| failing.retry_at.as_mut()) {
            Some(retry_at) => *retry_at = time,
            None => self.due = time,
        }
    }

    fn event_to_send(&self) -> Option<&str> {
        match &self.work {
            _ if !matches!(self.standing, Standing::Queued | Standing::Blocked | Standing::Waiting) => None,
            Work::Event(incoming) => Some(&incoming.event.name),
            Work::Send(outgoing) if let Payload::Event(event) = &outgoing.payload => Some(&event.name),
            _ => None,
        }
    }
}
