//! From stored tasks back to an agenda, by finding the timers and invokes that they name.

use foldhash::HashSet;

use super::tasks::{InvokeName, StoredAgenda, StoredTask, TimerName};
use crate::agenda::Agenda;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Item, Part, Stage, Work};
use crate::chart::ids::{InvokeId, StateId};
use crate::chart::schedule::{Schedule, TimerKind};
use crate::chart::tables::{ROOT, Tables};
use crate::error::{Error, Result};
use crate::step::status::{Active, is_active};
use crate::text::{Name, quoted};
use crate::time::{Timestamp, Zone};

pub(super) struct Resolver<'a> {
    pub tables: &'a Tables,
    pub active: &'a [Active],
    pub is_edited: bool,
    pub now: Timestamp,
}

impl Resolver<'_> {
    pub fn agenda(&self, stored: &StoredAgenda) -> Result<Agenda> {
        check_order(stored)?;
        let mut agenda = Agenda::default();
        agenda.last_id = stored.last_id;
        // An edited definition may take events that the old one kept.
        let tried =
            stored.deferred[..stored.deferred_tried].last().map_or(stored.tried_up_to, |task| task.id);
        agenda.deferred_tried = if self.is_edited { 0 } else { tried };

        let (mut orphans, mut timers, mut runs) = (Vec::new(), HashSet::default(), HashSet::default());
        let mut is_first = |task: &Task| match &task.work {
            Work::Timer(timer) => timers.insert((*timer, task.is_parked_cron_time())),
            Work::Invoke(run) => runs.insert((run.invoke, task.item().map(|item| item.index))),
            _ => true,
        };
        let resolved = stored.tasks().map(|(task, standing)| {
            (task, standing, self.work(task, standing).map(|work| task.with_work(work, standing)))
        });
        let resolved = Vec::from_iter(resolved);
        let wholes = resolved.iter().filter_map(|it| it.2.as_ref()).filter(|task| task.is_whole());
        let wholes: HashSet<_> = wholes.filter_map(Task::invoke).collect();
        let has_whole = |task: &Task| task.item_group().is_none_or(|(invoke, _)| wholes.contains(&invoke));
        let mut tasks = Vec::new();
        for (stored, standing, task) in resolved {
            match task.filter(has_whole) {
                Some(task) if is_first(&task) => tasks.push(task),
                // An edit has removed it, or has merged its state with another that has the same.
                _ if self.is_edited => orphans.push((&stored.work, stored.standing_in(standing))),
                Some(_) => return Err(impossible("it has a timer or an invoke twice")),
                None => return Err(impossible("it has a timer or an invoke that no active state has")),
            }
        }
        for (work, _) in &orphans {
            self.refuse_repeat(work)?;
        }
        tasks.sort_unstable_by_key(|task| task.id);
        for task in tasks {
            agenda.put(task);
        }
        for (work, standing) in orphans {
            agenda.clean_up_after(work, standing, self.now);
        }
        Ok(agenda)
    }

    /// Refuses an edit that would start an `each` afresh, and so do again what its items have done.
    fn refuse_repeat(&self, orphan: &Work<TimerName, InvokeName>) -> Result<()> {
        let (Work::Invoke(run), Some(Item { stage: Stage::Ended(_), .. })) = (orphan, orphan.item()) else {
            return Ok(());
        };
        let mut invokes =
            self.active_state(&run.invoke.state).into_iter().flat_map(|state| &self.tables[state].invokes);
        if !invokes.any(|&invoke| self.tables[invoke].id == run.invoke.id) {
            return Ok(());
        }
        Err(Error::invalid_snapshot(format!(
            "items of {} have ended, and would run again with its new `src`, `machine` or lack of `each`; let it \
             leave that state first, or give the invoke a new `id` to start afresh",
            quoted(&run.invoke.id)
        )))
    }

    fn work(&self, stored: &StoredTask, standing: Standing) -> Option<Work> {
        let tables = self.tables;
        let timer = |name: &TimerName| {
            // An `at` that has fired is remembered after its state has been left.
            let is_remembered = name.kind == TimerKind::At && standing == Standing::Spent;
            let state = if is_remembered { self.state(&name.state) } else { self.active_state(&name.state) };
            let timers = || state.into_iter().flat_map(|state| tables[state].timers.iter().copied());
            let named = timers().find(|&timer| name.is_of(&tables[timer].schedule));
            named.or_else(|| timers().find(|&timer| name.is_average_of(&tables[timer].schedule)))
        };
        // An invoke with another source is other work, and starts afresh. But what has been done stays done.
        let has_succeeded = match &stored.work {
            Work::Result(result) => matches!(result.ending, Ending::Done(_)),
            Work::Invoke(_) => standing == Standing::Spent && stored.failing.is_none(),
            _ => false,
        };
        let fits = |invoke: &InvokeId, name: &InvokeName| {
            let invoke = &tables[*invoke];
            invoke.id == name.id
                && (has_succeeded || name.source.as_ref().is_none_or(|source| *source == invoke.source))
                && match &stored.work {
                    Work::Invoke(run) => {
                        let is_of_each = run.part != Part::Only;
                        run.child.is_some() == invoke.is_machine
                            && (is_of_each == invoke.each.is_some()
                                || has_succeeded && stored.work.item().is_none())
                    }
                    Work::Result(result) => result.item.is_none() || invoke.each.is_some(),
                    Work::Timeout(_) => invoke.timeout.is_some(),
                    _ => true,
                }
        };
        let invoke = |name: &InvokeName| {
            tables[self.active_state(&name.state)?].invokes.iter().copied().find(|invoke| fits(invoke, name))
        };
        stored.work.rename(timer, invoke)
    }

    fn active_state(&self, name: &Option<Name>) -> Option<StateId> {
        self.state(name).filter(|&state| is_active(self.active, state))
    }

    fn state(&self, name: &Option<Name>) -> Option<StateId> {
        name.as_ref().map_or(Some(ROOT), |name| self.tables.state_by_any_name(name))
    }
}

impl TimerName {
    fn is_of(&self, schedule: &Schedule) -> bool {
        self.kind == schedule.kind() && self.schedule == schedule.text()
    }

    /// Format 1 names a delay in months or years by its average length.
    fn is_average_of(&self, schedule: &Schedule) -> bool {
        self.kind == schedule.kind() && self.schedule == schedule.text_in_format_1()
    }
}

/// Refuses numbers, orders and standings that no machine could have stored.
fn check_order(stored: &StoredAgenda) -> Result<()> {
    let mut ids = HashSet::default();
    let is_possible = |(task, standing): (&StoredTask, Standing)| {
        let is_announced = task.failing.as_ref().is_some_and(|failing| failing.announcement.is_some());
        let fits_standing = match (standing, &task.work) {
            (Standing::Deferred, work) => matches!(work, Work::Event(_)) && task.failing.is_none(),
            (Standing::Spent, work) => matches!(work, Work::Timer(_) | Work::Invoke(_) | Work::Timeout(_)),
            (_, Work::Timeout(_) | Work::Halt) => task.failing.is_none(),
            (_, Work::Invoke(_) | Work::Start) => !is_announced,
            _ => true,
        };
        let can_be_blocked =
            standing == Standing::Queued && matches!(task.work, Work::Event(_) | Work::Result(_));
        (1..=stored.last_id).contains(&task.id)
            && ids.insert(task.id)
            && task.failing.as_ref().is_none_or(|failing| failing.count < u32::MAX - 1)
            && fits_standing
            && has_fitting_occurrence(task)
            && (can_be_blocked || !task.blocked)
            && fits_its_part(task, task.standing_in(standing))
    };
    let is_in_order = stored.tasks().all(is_possible)
        && stored.queue.is_sorted_by_key(|task| task.due)
        && stored.deferred.is_sorted_by_key(|task| task.id)
        && stored.tried_up_to <= stored.last_id
        && stored.deferred_tried <= stored.deferred.len();
    if is_in_order { Ok(()) } else { Err(impossible("its pending work is out of order")) }
}

fn fits_its_part(task: &StoredTask, standing: Standing) -> bool {
    match &task.work {
        Work::Invoke(run) => match &run.part {
            Part::Only => standing != Standing::Waiting,
            Part::Whole => matches!(standing, Standing::Waiting | Standing::Spent),
            Part::Item(item) => match item.stage {
                Stage::Idle => standing != Standing::Spent || task.failing.is_some(),
                Stage::Running | Stage::InTime => standing == Standing::Queued,
                Stage::Stopped | Stage::Skipped | Stage::Ended(_) => standing == Standing::Spent,
            },
        },
        Work::Send(_) => true,
        _ => standing != Standing::Waiting,
    }
}

fn has_fitting_occurrence(task: &StoredTask) -> bool {
    let kind = if let Work::Timer(timer) = &task.work { timer.kind } else { TimerKind::After };
    match (kind, task.occurrence.as_deref()) {
        (TimerKind::After, occurrence) => occurrence.is_none(),
        (TimerKind::At, Some(at)) => at.zone.is_none() && at.missed.is_none(),
        (TimerKind::Cron, Some(cron)) => cron.zone.as_ref().is_some_and(|zone| Zone::parse(zone).is_ok()),
        (_, None) => false,
    }
}

pub(super) fn impossible(what: impl std::fmt::Display) -> Error {
    Error::invalid_snapshot(format!("it is impossible, as {what}; use an undamaged copy"))
}
