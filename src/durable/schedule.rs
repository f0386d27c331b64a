//! When an instance next needs a worker.

use std::collections::HashMap;

use crate::agenda::FOREVER;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::step::Status;
use crate::text::Name;
use crate::time::Timestamp;

/// The instance that a job is addressed to. Making a child counts, as it must come before any word to it.
pub(super) fn addressee(task: &Task) -> Option<Name> {
    match &task.work {
        _ if task.is_input() || !task.is_queued() => None,
        Work::Send(outgoing) => Some(outgoing.to.clone()),
        // A child that has been made is held for good.
        work => work.child().filter(|_| task.held_until != Some(FOREVER)),
    }
}

/// Until when a delivery to each addressee is under way. Later messages wait for it, and so keep their order.
pub(super) fn deliveries(status: &Status) -> HashMap<Name, Timestamp> {
    let mut ends = HashMap::new();
    for task in status.agenda().into_iter().flat_map(|agenda| agenda.unhindered(FOREVER)) {
        if let Some((until, addressee)) = task.held_until.and_then(|until| Some((until, addressee(task)?))) {
            let end = ends.entry(addressee).or_insert(until);
            *end = until.max(*end);
        }
    }
    ends
}

/// The earliest time at which anyone can take up any of its work.
pub(super) fn wake(status: &Status) -> Option<Timestamp> {
    let (agenda, deliveries) = (status.agenda()?, deliveries(status));
    let ready_at = |task: &Task| {
        let behind = addressee(task).and_then(|addressee| deliveries.get(&addressee).copied());
        behind.map_or(task.ready_at(), |behind| behind.max(task.ready_at()))
    };
    let woken = agenda.woken().map(|_| status.time);
    agenda.unhindered(FOREVER).map(ready_at).chain(woken).min().filter(|wake| *wake < FOREVER)
}

/// When its oldest work fell due, counting that which is held no later than `horizon`. This tells an instance
/// that is idle from one whose worker may have died.
pub(super) fn owed(status: &Status, horizon: Timestamp) -> Option<Timestamp> {
    let agenda = status.agenda()?;
    let owed = agenda.unhindered(FOREVER).filter(|task| task.held_until.is_none_or(|until| until <= horizon));
    owed.map(Task::next_attempt).chain(agenda.woken().map(|_| status.time)).min()
}
