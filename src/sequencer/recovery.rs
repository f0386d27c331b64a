//! What an operator can do with work that waits for a retry or is parked: run it now, or give it up.

use crate::agenda::numbers;
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::Work;
use crate::chart::tables::Tables;
use crate::step::Status;
use crate::step::outcome::report::{CancelledService, Report, ReportKind};
use crate::time::Timestamp;

/// Whether the task has failed, and nobody is trying it at this moment.
fn can_be_handled(task: &Task, now: Timestamp) -> bool {
    task.is_stuck() && task.held_until.is_none_or(|held| held <= now)
}

impl Status {
    /// The numbers of the work that has failed and is not being tried at this moment: all of it, or only that one.
    pub fn stuck(&self, only: Option<u64>, now: Timestamp) -> Vec<u64> {
        let Some(agenda) = self.agenda() else { return Vec::new() };
        let mut stuck = match only {
            Some(id) => numbers(agenda.get(id).into_iter().filter(|task| can_be_handled(task, now))),
            None => numbers(agenda.tasks().filter(|task| can_be_handled(task, now))),
        };
        stuck.sort_unstable();
        stuck
    }

    /// Makes stuck work due now, with the keys that it had, and says how much there was. What an earlier call has made due
    /// is not counted again.
    pub fn retry_now(&mut self, only: Option<u64>, now: Timestamp) -> usize {
        let is_due =
            |task: &Task| task.is_queued() && task.failing.as_ref().is_some_and(|it| it.retry_at.is_none());
        let mut stuck = self.stuck(only, now);
        stuck.retain(|&id| !self.agenda().and_then(|agenda| agenda.get(id)).is_some_and(is_due));
        for &id in &stuck {
            let agenda = self.agenda_mut();
            let Some(mut task) = agenda.take(id) else { continue };
            let was_parked = task.standing == Standing::Parked;
            if let Some(failing) = &mut task.failing {
                failing.retry_at = None;
                // It gets all its attempts again. It stays failing until one succeeds, so a deadline goes on holding.
                if was_parked {
                    failing.count = 0;
                }
            }
            match &task.work {
                _ if !was_parked => agenda.put(task),
                // The timeout is that of the whole.
                _ if task.item().is_some() => self.requeue(task),
                Work::Invoke(run) => {
                    // Its time starts again with its first attempt.
                    agenda.take_timeout(run.invoke);
                    self.requeue(task);
                }
                // Later work of its lane has gone ahead, and some may be running.
                _ if task.lane().is_some() => {
                    agenda.put_last(Task { standing: Standing::Queued, due: now, ..task });
                }
                _ => self.requeue(task),
            }
        }
        stuck.len()
    }

    /// Gives up one piece of [stuck](Self::stuck) work, as a revision. A timer or an invoke counts as spent,
    /// and a `cron` goes on to its next time.
    pub fn discard(&mut self, tables: &Tables, id: u64, now: Timestamp) -> Option<Report> {
        let task = self.agenda()?.get(id).filter(|task| can_be_handled(task, now))?.clone();
        let agenda = self.agenda_mut();
        agenda.spend(id);
        agenda.clean_up_after(&task.work, Standing::Spent, now);
        match (&task.work, task.item_group()) {
            (Work::Invoke(run), None) => _ = agenda.take_timeout(run.invoke),
            (Work::Invoke(_), Some(_)) => agenda.give_up_item(&task),
            (Work::Result(result), Some((_, ItemGroup::Failure))) => {
                let run = result.item.as_ref().and_then(|item| agenda.get(item.run)).cloned();
                if let Some(run) = run {
                    agenda.give_up_item(&run);
                }
            }
            _ => {}
        }
        if let Some((invoke, _)) = task.item_group() {
            agenda.advance_each(tables, invoke, now, 0);
        }
        if task.work == Work::Start {
            return Some(self.give_up_start(tables, &task, now));
        }
        self.advance_cron(tables, &task, now);
        self.unblock();
        let cancelled = Vec::from_iter(CancelledService::of(tables, self.seed, &task));
        Some(Report { cancelled, ..self.report_on(tables, ReportKind::Discarded, &task, now) })
    }
}
