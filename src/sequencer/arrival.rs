//! The one way into a chart's states without a step, which `place`, a restore, `adopt` and `migrate` share.

use foldhash::HashSet;

use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::chart::Chart;
use crate::chart::ids::{InvokeId, StateId, TimerId};
use crate::chart::schedule::TimerKind;
use crate::chart::tables::{ROOT, Tables};
use crate::error::Result;
use crate::json::Memory;
use crate::step::status::{self, is_complete};
use crate::step::terms::NO_TERMS;
use crate::step::{Input, Scratch, Status, Step};
use crate::time::Timestamp;

/// Puts a new instance in the given states, as if it had entered them at `since`. No action runs.
#[inline]
pub(crate) fn place(
    chart: &Chart,
    status: &mut Status,
    memory: &mut Memory,
    states: &[StateId],
    since: Timestamp,
) -> Result<()> {
    let tables = chart.tables();
    (status.done, status.time) = (status::place(tables, states, since, &mut status.active), since);
    if tables.needs_runtime() || tables.uses.always || !tables.invariants.is_empty() {
        arrive(chart, status, memory, true)?;
    }
    Ok(())
}

/// Makes an instance fit for the chart whose states it has been put in. Memory must keep the invariants, the states
/// get the timers and invokes that they lack, and an `always` that holds is queued as a step of its own.
///
/// It happens at the status's time. Unless a clock has given that, a new invoke's timeout counts from its first attempt.
pub(crate) fn arrive(chart: &Chart, status: &mut Status, memory: &mut Memory, has_clock: bool) -> Result<()> {
    let tables = chart.tables();
    status.done |= is_complete(tables, &status.active, ROOT);
    let mut scratch = Scratch::borrow();
    let mut step = Step::new(chart, status, memory, scratch.draft(), Input::Arrival, &NO_TERMS, status.time);
    step.advance()?;
    // Memory that breaks an invariant would have every later step refused.
    step.check_invariants()?;
    for missing in missing_work(tables, status) {
        match missing {
            Missing::Timer(timer, entered) => step.arm_timer(timer, entered)?,
            Missing::Invoke(invoke) => step.arm_invoke(invoke, has_clock)?,
        }
    }
    if tables.uses.calendar {
        step.follow_calendar()?;
    }
    let must_settle = !status.done && !status.will_settle() && step.may_take_always();
    step.commit(status);
    // An edit may have raised the `concurrency` of an `each`.
    for invoke in (0..tables.invokes.len()).map(InvokeId::new).filter(|&invoke| tables[invoke].each.is_some())
    {
        status.agenda_mut().offer_item(tables, invoke);
    }
    if must_settle {
        let settle = Task::new(Work::Settle, status.time, 1);
        status.agenda_mut().add(settle);
    }
    Ok(())
}

pub(crate) enum Missing {
    /// An `after`, with the time at which its state was entered.
    Timer(TimerId, Timestamp),
    Invoke(InvokeId),
}

/// What the active states have by the chart, and the agenda has not.
pub(crate) fn missing_work(tables: &Tables, status: &Status) -> Vec<Missing> {
    let (mut timers, mut invokes) = (HashSet::default(), HashSet::default());
    for task in status.agenda().map_or(&[][..], |agenda| agenda.armed()) {
        match &task.work {
            Work::Timer(timer) => _ = timers.insert(*timer),
            Work::Invoke(run) => _ = invokes.insert(run.invoke),
            _ => {}
        }
    }
    let mut missing = Vec::new();
    for active in status.active.iter().filter(|_| !status.done) {
        let state = &tables[active.state];
        let unarmed = state
            .timers
            .iter()
            .filter(|&&timer| tables[timer].schedule.kind() == TimerKind::After && !timers.contains(&timer));
        missing.extend(unarmed.map(|&timer| Missing::Timer(timer, active.since)));
        missing.extend(
            state.invokes.iter().filter(|invoke| !invokes.contains(invoke)).copied().map(Missing::Invoke),
        );
    }
    missing
}

impl Status {
    /// The step that an arrival has queued for an `always`, while that is still to come.
    pub fn settling(&self) -> Option<&Task> {
        self.agenda()?.armed().iter().find(|task| task.work == Work::Settle)
    }

    /// The services that were under way here, and are not where the instance has arrived.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn services_lost_in(
        &self,
        tables: &Tables,
        arrived: &Self,
    ) -> Vec<crate::step::outcome::report::CancelledService> {
        let is_lost = |run: &&Task| {
            self.awaits_outcome_of(run, 0) && arrived.agenda().and_then(|agenda| agenda.get(run.id)).is_none()
        };
        let lost = self.agenda().into_iter().flat_map(|agenda| agenda.tasks()).filter(is_lost);
        lost.filter_map(|run| crate::step::outcome::report::CancelledService::of(tables, self.seed, run))
            .collect()
    }

    pub fn will_settle(&self) -> bool {
        self.settling().is_some()
    }
}
