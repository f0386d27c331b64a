//! The time that an `at` or `cron` timer is set for.

use serde_json::{Value, json};

use super::task::{Occurrence, Task};
use super::work::Work;
use crate::chart::ids::TimerId;
use crate::chart::schedule::Schedule;
use crate::chart::tables::Tables;
use crate::time::{Cron, Timestamp, Zone};

impl Task {
    pub fn at(timer: TimerId, time: Timestamp, chain: u32) -> Self {
        let occurrence = Some(Occurrence { time, zone: None, missed: None }.into());
        Self { occurrence, ..Self::new(Work::Timer(timer), time, chain) }
    }

    /// The timer for the schedule's first time after `time`.
    pub fn cron(timer: TimerId, cron: &Cron, zone: &Zone, time: Timestamp) -> Option<Self> {
        let time = cron.next_after(time, zone)?;
        let occurrence = Some(Occurrence { time, zone: Some(zone.name().clone()), missed: None }.into());
        Some(Self { occurrence, ..Self::new(Work::Timer(timer), time, 0) })
    }

    /// Whether it is a parked time of a `cron` whose schedule has gone on to later times.
    pub fn is_parked_cron_time(&self) -> bool {
        self.occurrence.as_ref().is_some_and(|occurrence| occurrence.missed.is_some())
    }

    /// For a time of a `cron`, the timer for the schedule's first time after `time`.
    pub fn cron_after(&self, tables: &Tables, time: Timestamp) -> Option<Self> {
        let (timer, cron, zone) = self.schedule(tables)?;
        Self::cron(timer, cron, &zone, time)
    }

    /// For a time of a `cron`, how many later ones have passed by `now` with no step of their own.
    pub fn missed(&self, tables: &Tables, now: Timestamp) -> Option<u32> {
        let (occurrence, (_, cron, zone)) = (self.occurrence.as_ref()?, self.schedule(tables)?);
        occurrence
            .missed
            .or_else(|| Some(cron.count(occurrence.time, now, &zone).try_into().unwrap_or(u32::MAX)))
    }

    /// For a time of a `cron`, the data of its event. `scheduled` is the same in every attempt, so a `key` can use it.
    pub fn cron_data(&self, tables: &Tables, now: Timestamp) -> Option<Value> {
        let missed = self.missed(tables, now)?;
        Some(json!({"scheduled": self.occurrence.as_ref()?.time, "missed": missed}))
    }

    fn schedule<'t>(&self, tables: &'t Tables) -> Option<(TimerId, &'t Cron, Zone)> {
        let (Work::Timer(timer), Some(occurrence)) = (&self.work, &self.occurrence) else { return None };
        let Schedule::Cron(cron, _) = &*tables[*timer].schedule else { return None };
        Some((*timer, cron, Zone::parse(occurrence.zone.as_ref()?).ok()?))
    }
}
