//! From stored tasks back to an agenda, by finding the timers and invokes that they name.

use foldhash::HashSet;

use super::restore::impossible;
use super::tasks::{InvokeName, StoredAgenda, StoredTask, TimerName};
use crate::agenda::Agenda;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Work};
use crate::chart::tables::{InvokeId, ROOT, StateId, Tables};
use crate::error::Result;
use crate::step::status::{Active, is_active};
use crate::text::Name;
use crate::time::Timestamp;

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

        let (mut orphans, mut timers, mut invokes) = (Vec::new(), HashSet::default(), HashSet::default());
        let mut is_first = |work: &Work| match work {
            Work::Timer(timer) => timers.insert(*timer),
            Work::Invoke(run) => invokes.insert(run.invoke),
            _ => true,
        };
        let mut tasks = Vec::new();
        for (task, standing) in stored.tasks() {
            match self.work(task, standing) {
                Some(work) if is_first(&work) => tasks.push(task.with_work(work, standing)),
                // An edit has removed it, or has merged its state with another that has the same.
                _ if self.is_edited => {
                    orphans.extend(task.work.child().filter(|_| standing == Standing::Queued))
                }
                Some(_) => return Err(impossible("it has a timer or an invoke twice")),
                None => return Err(impossible("it has a timer or an invoke that no active state has")),
            }
        }
        tasks.sort_unstable_by_key(|task| task.id);
        tasks.into_iter().for_each(|task| agenda.put(task));
        for child in orphans {
            agenda.add(Task::halt(child, self.now));
        }
        Ok(agenda)
    }

    fn work(&self, stored: &StoredTask, standing: Standing) -> Option<Work> {
        let tables = self.tables;
        let timer = |name: &TimerName| {
            let timers = &tables[self.active_state(&name.state)?].timers;
            timers.iter().copied().find(|&timer| tables[timer].delay.text() == name.after)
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
                    Work::Invoke(run) => run.child.is_some() == invoke.is_machine,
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
        let state = name.as_ref().map_or(Some(ROOT), |name| self.tables.state_by_any_name(name))?;
        is_active(self.active, state).then_some(state)
    }
}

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
            && (can_be_blocked || !task.blocked)
    };
    let is_in_order = stored.tasks().all(is_possible)
        && stored.queue.is_sorted_by_key(|task| task.due)
        && stored.deferred.is_sorted_by_key(|task| task.id)
        && stored.tried_up_to <= stored.last_id
        && stored.deferred_tried <= stored.deferred.len();
    if is_in_order { Ok(()) } else { Err(impossible("its pending work is out of order")) }
}
