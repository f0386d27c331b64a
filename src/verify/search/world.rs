//! One configuration of a machine, cut down to what can make a difference to its future.

use std::sync::Arc;

use super::zone::{Deadline, Due};
use crate::json::Memory;
use crate::step::Status;
use crate::step::agenda::Agenda;
use crate::step::status::Ledger;
use crate::step::task::{Payload, Task, Work};
use crate::time::Timestamp;

/// Where only the order of deadlines matters, every move is made at time 0, and a task that waits is due at this
/// time plus its position. So a task that a move has made shows its delay, and one that it has kept its old place.
const FAR: i64 = 1 << 60;

#[derive(Clone)]
pub(super) struct World {
    pub status: Status,
    pub memory: Memory,
}

fn waits(task: &Task) -> bool {
    task.held_until.is_none()
}

/// Makes the tasks at these positions due now.
pub(super) fn make_due(status: &mut Status, due: &Due) {
    let queue = &mut status.ledger_mut().agenda.queue;
    for (task, position) in queue.iter_mut().filter(|task| waits(task)).zip(0..) {
        if due.contains(&position) {
            task.due = Timestamp::ZERO;
        }
    }
    queue.make_contiguous().sort_by_key(|task| task.due);
}

/// Puts the ledger into the one form that all with the same future share, and says where each deadline is from.
/// With a real clock, deadlines stay as they are.
pub(super) fn normalise(status: &mut Status, has_real_clock: bool) -> Vec<Deadline> {
    let Some(ledger) = &mut status.ledger else { return Vec::new() };
    let Ledger { agenda, output, history, .. } = Arc::make_mut(ledger);
    // Only a retry by hand could bring a parked input back, and only `child(...)` looks at what is spent.
    agenda.parked.clear();
    agenda.spent.retain(|task| task.child().is_some());
    *output = serde_json::Value::Null;

    let queue = agenda.queue.make_contiguous();
    let running = |task: &Task| if let Work::Invoke(run) = &task.work { Some(run.invoke) } else { None };
    // Those that were there before come first, as of two with one deadline the older runs first.
    queue.sort_by_key(|task| match waits(task) {
        true => (true, None, !has_real_clock && task.due.as_millis() < FAR, task.due),
        false => (false, running(task), false, Timestamp::ZERO),
    });
    let mut deadlines = Vec::new();
    for task in queue.iter_mut() {
        let due = task.due.as_millis();
        if !waits(task) {
            task.due = Timestamp::ZERO;
        } else if !has_real_clock {
            task.due = Timestamp::from_millis(FAR + deadlines.len() as i64);
            deadlines.push(if due < FAR { Deadline::New(due) } else { Deadline::Kept((due - FAR) as usize) });
        }
    }
    agenda.deferred.iter_mut().chain(&mut agenda.spent).for_each(|task| task.due = Timestamp::ZERO);
    agenda.last_id = 0;
    for task in agenda.queue.iter_mut().chain(&mut agenda.deferred).chain(&mut agenda.spent) {
        agenda.last_id += 1;
        task.id = agenda.last_id;
    }
    if agenda.last_id == 0 && history.is_empty() {
        status.ledger = None;
    }
    deadlines
}

/// Whether a move has added to the deferred events, or to the delayed sends of one name, when there were `most` already.
pub(super) fn piles_up(before: &Status, after: &Status, most: usize) -> bool {
    let (Some(before), Some(after)) = (before.agenda(), after.agenda()) else { return false };
    let grows = |before: usize, after: usize| before >= most.max(1) && after > before;
    let count =
        |agenda: &Agenda, name| agenda.queue.iter().filter(|task| task.event_to_send() == Some(name)).count();
    grows(before.deferred.len(), after.deferred.len())
        || before
            .queue
            .iter()
            .filter_map(Task::event_to_send)
            .any(|name| grows(count(before, name), count(after, name)))
}

impl Task {
    fn event_to_send(&self) -> Option<&str> {
        match &self.work {
            Work::Event(incoming) => Some(&incoming.event.name),
            Work::Send(outgoing) if let Payload::Event(event) = &outgoing.payload => Some(&event.name),
            _ => None,
        }
    }
}
