//! The timers of `at` and `cron`. Entering a state does not set them. They follow the states and memory as each step
//! leaves them, so a step that re-enters a state neither repeats one of their times nor loses one.

use foldhash::HashMap;
use serde_json::Value;

use super::status::is_active;
use super::{Input, Step};
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::Work;
use crate::chart::ids::TimerId;
use crate::chart::schedule::{Schedule, Timezone};
use crate::error::Result;
use crate::event::Event;
use crate::expr::Expr;
use crate::time::Cron;

impl Step<'_> {
    /// Sets, moves and takes off the timers, once the step has settled.
    #[inline(never)]
    pub fn follow_calendar(&mut self) -> Result<()> {
        if self.is_forecast || self.done {
            return Ok(());
        }
        let (tables, ledger) = (self.tables, self.ledger.clone());
        let mut current = HashMap::default();
        for task in ledger.iter().flat_map(|ledger| ledger.agenda.armed()) {
            let (Work::Timer(timer), Some(_)) = (&task.work, &task.occurrence) else { continue };
            if is_active(&self.draft.active, tables[*timer].state) {
                current.extend((!task.is_parked_cron_time()).then_some((*timer, task)));
            // An `at` that has fired is remembered, so that a later visit does not fire for the same time.
            } else if !(matches!(*tables[*timer].schedule, Schedule::At(_)) && self.has_fired(task)) {
                self.replace_timer(Some(task), None);
            }
        }
        for index in 0..self.draft.active.len() {
            for &timer in &tables[self.draft.active[index].state].timers {
                let old = current.get(&timer).copied();
                match &*tables[timer].schedule {
                    Schedule::After(_) => {}
                    Schedule::At(time) => self.follow_at(timer, time, old)?,
                    Schedule::Cron(cron, timezone) => self.follow_cron(timer, cron, timezone, old)?,
                }
            }
        }
        Ok(())
    }

    fn follow_at(&mut self, timer: TimerId, expr: &Expr, old: Option<&Task>) -> Result<()> {
        let time = expr.time(&self.env())?;
        if time != old.and_then(|old| Some(old.occurrence.as_ref()?.time)) {
            if let Some(time) = time.filter(|time| time.looks_like_seconds(self.now)) {
                let reason = format!(
                    "{} looks like seconds, but must be in milliseconds; multiply it by 1000",
                    time.as_millis()
                );
                return Err(expr.failure(reason));
            }
            // A timer that keeps moving itself to a time that has passed is a loop with no delay.
            let has_passed = time.is_some_and(|time| time <= self.now.min(self.terms.horizon));
            let chain = if has_passed { self.chain() + 1 } else { 0 };
            self.check_chain(chain)?;
            self.replace_timer(old, time.map(|time| Task::at(timer, time, chain)));
        }
        Ok(())
    }

    fn follow_cron(
        &mut self,
        timer: TimerId,
        cron: &Cron,
        timezone: &Timezone,
        old: Option<&Task>,
    ) -> Result<()> {
        let zone = timezone.zone(&self.env())?;
        let after = match old.and_then(|old| Some((self.has_fired(old), old.occurrence.as_deref()?))) {
            // The clock may have gone back since it fell due.
            Some((true, fired)) => self.now.max(fired.time),
            // A time that has come is still owed, whatever has become of the zone.
            Some((false, next)) if next.time <= self.now || next.zone.as_ref() == Some(zone.name()) => {
                return Ok(());
            }
            _ => self.now,
        };
        self.replace_timer(old, Task::cron(timer, cron, &zone, after));
        Ok(())
    }

    fn has_fired(&self, timer: &Task) -> bool {
        timer.standing == Standing::Spent || matches!(self.input, Input::Task(input) if input.id == timer.id)
    }

    fn replace_timer(&mut self, old: Option<&Task>, new: Option<Task>) {
        let extras = self.draft.extras_mut();
        extras.withdrawn.extend(old.map(|old| old.id));
        extras.scheduled.extend(new);
    }

    /// Gives the event of a `cron` its data, which depends on how late the step is.
    pub(super) fn describe_occurrence(&mut self) {
        if let Some(data) = self.cron_data() {
            self.draft.extras_mut().current_event = Some(Event::new(self.event().name).data(data));
        }
    }

    pub(super) fn cron_data(&self) -> Option<Value> {
        match self.input {
            Input::Task(task) if task.announcement().is_none() => task.cron_data(self.tables, self.now),
            _ => None,
        }
    }
}
