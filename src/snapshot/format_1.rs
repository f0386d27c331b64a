//! The timers of format 1, which has one for each length of delay, with months and years at their average.
//!
//! Those now follow the calendar. So `1y` and `365.25d` have become two timers, and `1.5y` and `1y 6months` one.

use super::tasks::{InvokeName, StoredAgenda, StoredTask, TimerName};
use crate::agenda::work::Work;
use crate::chart::schedule::{Delay, Schedule};
use crate::chart::tables::{ROOT, Tables};
use crate::time::delay_text;

impl Schedule {
    pub(super) fn text_in_format_1(&self) -> String {
        match self {
            Self::After(Delay::Calendar(delay)) => delay_text(delay.average),
            other => other.text(),
        }
    }
}

impl StoredAgenda {
    /// Leaves one task for each timer. Where a timer has become several, the first keeps its task. The others get its
    /// deadline if that is still to come, and otherwise count as fired.
    pub(super) fn regroup_timers(&mut self, tables: &Tables) {
        let (mut waiting, mut fired, mut last_id) = (Vec::new(), Vec::new(), self.last_id);
        for (list, is_queue) in [(&mut self.queue, true), (&mut self.parked, false), (&mut self.spent, false)]
        {
            list.retain_mut(|task| {
                let Some(heirs) = heirs(task, tables) else { return true };
                let mut heirs = heirs.into_iter();
                let Some(first) = heirs.next() else { return false };
                let is_to_come = is_queue && task.failures == 0 && task.failure.is_none();
                for work in heirs {
                    last_id = last_id.saturating_add(1);
                    let twin = StoredTask {
                        id: last_id,
                        work,
                        key: None,
                        failures: 0,
                        failure: None,
                        ..task.clone()
                    };
                    if is_to_come { &mut waiting } else { &mut fired }.push(twin);
                }
                task.work = first;
                true
            });
        }
        if last_id > self.last_id {
            self.last_id = last_id;
            self.queue.append(&mut waiting);
            self.spent.append(&mut fired);
            self.sort();
        }
    }
}

/// The timers that a task stands for. `None` unless it is a timer of a state that has a delay in months or years.
fn heirs(task: &StoredTask, tables: &Tables) -> Option<Vec<Work<TimerName, InvokeName>>> {
    let Work::Timer(name) = &task.work else { return None };
    let state = name.state.as_ref().map_or(Some(ROOT), |state| tables.state_by_any_name(state))?;
    let schedules = || tables[state].timers.iter().map(|&timer| &*tables[timer].schedule);
    schedules().find(|schedule| matches!(schedule, Schedule::After(Delay::Calendar(_))))?;
    let heirs = schedules().filter(|schedule| schedule.text_in_format_1() == name.schedule);
    Some(heirs.map(|schedule| Work::Timer(TimerName { schedule: schedule.text(), ..name.clone() })).collect())
}
