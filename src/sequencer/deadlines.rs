//! Holding back inputs while the step of a timer is failing, so that nothing that came after a deadline gets ahead of it.

use crate::agenda::numbers;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Sender, Work};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::step::terms::{Deadline, NO_TERMS, Terms};
use crate::step::{Input, Scratch, Status, Step};
use crate::time::Timestamp;

/// The deadlines that hold now. Each step can change them, so they are worked out and not kept. Once none is left,
/// the inputs that waited are queued again.
#[inline]
pub(super) fn review(
    chart: &Chart,
    status: &mut Status,
    memory: &mut Memory,
    now: Timestamp,
) -> Vec<Deadline> {
    let Some(agenda) = status.agenda() else { return Vec::new() };
    let deadlines: Vec<_> =
        agenda.missed_timers().filter_map(|timer| deadline(chart, status, memory, timer, now)).collect();
    if deadlines.is_empty() && agenda.blocked().next().is_some() {
        status.unblock();
    }
    deadlines
}

/// The deadline that a failing timer is. `None` for one whose step would end in all the states that it began in, as a
/// reminder's does.
fn deadline(
    chart: &Chart,
    status: &Status,
    memory: &mut Memory,
    timer: &Task,
    now: Timestamp,
) -> Option<Deadline> {
    let (tables, fresh) = (chart.tables(), Task { failing: None, ..timer.clone() });
    let mut scratch = Scratch::borrow();
    let mut step = Step::new(chart, status, memory, scratch.draft(), Input::Task(&fresh), &NO_TERMS, now);
    step.forecast().ok()?;
    let active = status.active.iter().map(|active| active.state);
    let states: Vec<_> = active.filter(|&state| !status.done && !step.is_in(state)).collect();
    let named = *states.iter().find(|&&state| tables[state].depth > 0)?;
    let refusal = Error::Overdue {
        deadline: fresh.title(tables).to_owned(),
        number: timer.id,
        state: tables[named].name.to_string(),
        cause: timer.failing.as_ref()?.error["message"].as_str().unwrap_or("it left no message").to_owned(),
        retry_after: (timer.standing != Standing::Parked).then(|| timer.next_attempt().since(now)),
    };
    Some(Deadline { due: timer.due, states, refusal })
}

/// Refuses an input whose step would run into a deadline. The step checks too, but only as it goes, and by then the
/// handler may already have acted, as by charging a card.
pub(super) fn admit(
    chart: &Chart,
    status: &Status,
    memory: &mut Memory,
    input: Input<'_>,
    terms: &Terms,
    now: Timestamp,
) -> Result<()> {
    if terms.deadlines.is_empty() {
        return Ok(());
    }
    Step::new(chart, status, memory, Scratch::borrow().draft(), input, terms, now).forecast()
}

/// Sets an input aside if it may not run yet, and says whether it did.
pub(super) fn hold_back(
    chart: &Chart,
    status: &mut Status,
    memory: &mut Memory,
    task: &Task,
    terms: &Terms,
    now: Timestamp,
) -> bool {
    if task.standing == Standing::Deferred && status.agenda_mut().queue_behind_sender(task) {
        return true;
    }
    let is_late = || terms.deadlines.iter().any(|deadline| deadline.due <= task.due);
    let must_wait = match &task.work {
        _ if terms.deadlines.is_empty() || task.announcement().is_some() => false,
        work if work.is_delayed_own_send(task.chain) => false,
        // Whatever the present states make of it, the states after the deadline may be the ones that it is for.
        Work::Result(result) => !result.timed_out && is_late(),
        Work::Event(incoming) if task.is_queued() && matches!(incoming.sender, Sender::Instance(_)) => {
            is_late()
        }
        Work::Event(_) => is_late() && admit(chart, status, memory, Input::Task(task), terms, now).is_err(),
        _ => false,
    };
    if must_wait {
        status.agenda_mut().edit(task.id, |task| task.standing = Standing::Blocked);
    }
    must_wait
}

impl Status {
    /// Queues the inputs that waited for a deadline. If one still holds, the next poll sets them aside again.
    pub fn unblock(&mut self) {
        for id in self.agenda().map(|agenda| numbers(agenda.blocked())).unwrap_or_default() {
            self.agenda_mut().edit(id, |task| task.standing = Standing::Queued);
        }
    }
}
