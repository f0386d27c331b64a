//! What keeps a `cron` going outside a step: when one of its times is parked or discarded, and when it is new.

use crate::agenda::task::Task;
use crate::chart::tables::Tables;
use crate::step::Status;
use crate::time::Timestamp;

impl Status {
    /// Parks a task. A `cron` goes on to its next time, as parked work holds back no other. It keeps only its oldest
    /// parked time, which counts the later ones as missed, so that failures every minute do not pile up.
    pub(super) fn park(&mut self, tables: &Tables, mut task: Task, now: Timestamp) {
        let missed = task.missed(tables, now).filter(|_| !task.is_parked_cron_time());
        let Some(missed) = missed else { return self.agenda_mut().put(task) };
        self.advance_cron(tables, &task, now);
        let agenda = self.agenda_mut();
        let older =
            agenda.armed().iter().find(|other| other.work == task.work && other.is_parked_cron_time());
        let more = match older.map(|older| older.id).and_then(|older| agenda.take(older)) {
            Some(older) => {
                task = older;
                missed.saturating_add(1)
            }
            None => missed,
        };
        if let Some(occurrence) = &mut task.occurrence {
            occurrence.missed = Some(occurrence.missed.unwrap_or(0).saturating_add(more));
        }
        agenda.put(task);
    }

    /// If the task is the latest time of a `cron`, puts the next time in its place.
    pub(super) fn advance_cron(&mut self, tables: &Tables, task: &Task, now: Timestamp) {
        if let Some(next) = task.cron_after(tables, now.max(task.due)).filter(|_| !task.is_parked_cron_time())
        {
            let agenda = self.agenda_mut();
            agenda.take(task.id);
            agenda.add(next);
        }
    }

    /// Makes each `cron` that an arrival has set, and `before` did not have, count from `now`. An arrival is dated back
    /// to the last step or to the entry, but nothing was missed while there was no such schedule.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn start_new_crons(&mut self, tables: &Tables, before: Option<&Self>, now: Timestamp) {
        let last_old = before.and_then(Self::agenda).map_or(0, |agenda| agenda.last_id);
        let armed = self.agenda().into_iter().flat_map(|agenda| agenda.armed());
        let overdue: Vec<_> = armed.filter(|task| task.id > last_old && task.due <= now).cloned().collect();
        for task in &overdue {
            self.advance_cron(tables, task, now);
        }
    }
}
