//! One configuration of a machine, cut down to what can make a difference to its future.

use std::sync::Arc;

use super::zone::{Deadline, Due};
use crate::agenda::task::{Standing, Task, TaskKey};
use crate::agenda::work::{Payload, Work};
use crate::agenda::{Agenda, numbers};
use crate::chart::tables::Tables;
use crate::json::Memory;
use crate::step::Status;
use crate::step::status::Ledger;
use crate::time::Timestamp;

/// Where only the order of deadlines matters, every move is made at time 0, and a task that waits is due at this
/// time plus its position. So a task that a move has made shows its delay, and one that it has kept its old place.
const FAR: i64 = 1 << 60;

#[derive(Clone)]
pub(super) struct World {
    pub status: Status,
    pub memory: Memory,
}

/// Makes the tasks at these positions due now.
pub(super) fn make_due(status: &mut Status, due: &Due) {
    let agenda = status.agenda_mut();
    let is_chosen =
        |task: &&Task| due.iter().any(|&at| task.next_attempt().as_millis() == FAR + i64::from(at));
    for id in numbers(agenda.tasks().filter(is_chosen)) {
        agenda.edit(id, |task| task.set_next_attempt(Timestamp::ZERO));
    }
}

/// Puts the ledger into the one form that all with the same future share, and says where each deadline is from.
/// With a real clock, deadlines stay as they are.
pub(super) fn normalise(tables: &Tables, status: &mut Status, has_real_clock: bool) -> Vec<Deadline> {
    let now = status.time;
    let Some(ledger) = &mut status.ledger else { return Vec::new() };
    let Ledger { agenda, output, history, .. } = Arc::make_mut(ledger);
    *output = serde_json::Value::Null;

    let old = std::mem::take(agenda);
    // What waits behind another task has no deadline of its own.
    let waits = |task: &Task| {
        task.is_queued()
            && task.held_until.is_none()
            && (task.next_attempt() > now || old.is_unhindered(task))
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
        _ => (0, task.invoke(), false, Timestamp::ZERO, task.id),
    });
    let mut deadlines = Vec::new();
    for old_task in tasks {
        let next = old_task.next_attempt();
        agenda.last_id += 1;
        let mut task =
            Task { id: agenda.last_id, due: Timestamp::ZERO, key: TaskKey::OfWork, ..old_task.clone() };
        if let Some(failing) = &mut task.failing {
            (failing.since, failing.error, failing.asked_for) = (now, serde_json::Value::Null, None);
        }
        task.set_next_attempt(match (waits(old_task), has_real_clock) {
            (false, _) => Timestamp::ZERO,
            (true, true) => next,
            (true, false) => {
                let due = next.as_millis();
                deadlines.push(if due < FAR {
                    Deadline::New(due)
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
    if agenda.last_id == 0 && history.is_empty() {
        status.ledger = None;
    }
    deadlines
}

fn matters(tables: &Tables, agenda: &Agenda, task: &Task) -> bool {
    match task.standing {
        // A parked invoke heals, and a parked deadline holds. Of those that are alike, one holds as much as all.
        Standing::Parked if task.is_missed_timer() => agenda
            .missed_timers()
            .find(|other| other.work == task.work)
            .is_some_and(|first| first.id == task.id),
        Standing::Parked => task.invoke().is_some() && !task.is_input(),
        // Only `child(...)` looks at what is spent, and an `error.invoke` that is still to be offered.
        Standing::Spent => {
            let is_told_by =
                |other: &Task| agenda.failed_run(tables, other).is_some_and(|run| run.id == task.id);
            task.work.child().is_some() || task.failing.is_some() && agenda.tasks().any(is_told_by)
        }
        _ => true,
    }
}

/// Whether a move has added to the deferred events, or to the delayed sends of one name, when there were `most` already.
pub(super) fn piles_up(before: &Status, after: &Status, most: usize) -> bool {
    let (Some(before), Some(after)) = (before.agenda(), after.agenda()) else { return false };
    let grows = |before: usize, after: usize| before >= most.max(1) && after > before;
    let count =
        |agenda: &Agenda, name| agenda.tasks().filter(|task| task.event_to_send() == Some(name)).count();
    grows(before.deferred_len(), after.deferred_len())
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
            _ if !matches!(self.standing, Standing::Queued | Standing::Blocked) => None,
            Work::Event(incoming) => Some(&incoming.event.name),
            Work::Send(outgoing) if let Payload::Event(event) = &outgoing.payload => Some(&event.name),
            _ => None,
        }
    }
}
