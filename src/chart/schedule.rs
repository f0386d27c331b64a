//! When a timer fires: after a delay, at a time, or by a cron schedule.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::expr::{Env, Expr, read_zone};
use crate::time::{Cron, LONGEST_DELAY, Period, Zone, delay_from_millis, delay_text};

pub(crate) enum Schedule {
    After(Delay),
    At(Expr),
    Cron(Box<Cron>, Timezone),
}

/// The key that a timer is written with. This type is also part of the snapshot format.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TimerKind {
    #[default]
    After,
    At,
    Cron,
}

impl TimerKind {
    pub fn key(self) -> &'static str {
        match self {
            Self::After => "after",
            Self::At => "at",
            Self::Cron => "cron",
        }
    }
}

impl Schedule {
    pub fn kind(&self) -> TimerKind {
        match self {
            Self::After(_) => TimerKind::After,
            Self::At(_) => TimerKind::At,
            Self::Cron(..) => TimerKind::Cron,
        }
    }

    /// With its kind, this identifies a timer within its state.
    pub fn text(&self) -> String {
        match self {
            Self::After(delay) => delay.text(),
            Self::At(time) => time.text().to_owned(),
            Self::Cron(cron, timezone) => format!("{}{}", cron.text(), timezone.suffix()),
        }
    }

    /// Such as `after 30s`, `at memory.due` or `cron 0 9 * * *`.
    pub fn label(&self) -> String {
        format!("{} {}", self.kind().key(), self.text())
    }
}

/// A delay that counts months or years.
pub(crate) struct CalendarDelay {
    pub period: Period,
    pub timezone: Timezone,
    /// With months and years of average length. Snapshots of format 1 name its timer by this.
    pub average: Duration,
}

impl CalendarDelay {
    /// How long it is if it begins at the time of `env`.
    pub fn length(&self, env: &Env<'_>) -> Result<Duration> {
        let end = self.period.after(env.time, &self.timezone.zone(env)?).ok_or_else(|| {
            Error::invalid_input(
                "the time",
                format!("{} after {} is outside the calendar", self.period, env.time),
            )
        })?;
        Ok(end.since(env.time))
    }
}

/// The `timezone` that applies to a timer or a send.
#[derive(Clone)]
pub(crate) struct Timezone {
    pub source: ZoneSource,
    /// It is written on the transition, and so tells that one's timer from others.
    pub is_own: bool,
}

#[derive(Clone)]
pub(crate) enum ZoneSource {
    Fixed(Zone),
    Computed(Arc<Expr>),
}

impl Timezone {
    pub const UTC: Self = Self { source: ZoneSource::Fixed(Zone::UTC), is_own: false };

    pub fn zone(&self, env: &Env<'_>) -> Result<Zone> {
        match &self.source {
            ZoneSource::Fixed(zone) => Ok(zone.clone()),
            ZoneSource::Computed(expr) => {
                read_zone(&expr.string(env)?).map_err(|reason| expr.failure(reason))
            }
        }
    }

    /// What it adds to the name of a timer.
    pub fn suffix(&self) -> String {
        match &self.source {
            _ if !self.is_own => String::new(),
            ZoneSource::Fixed(zone) => format!(" ({})", zone.name()),
            ZoneSource::Computed(expr) => format!(" ({})", expr.text()),
        }
    }
}

pub(crate) enum Delay {
    Fixed(Duration),
    Calendar(Box<CalendarDelay>),
    Computed(Expr),
}

impl Delay {
    pub fn length(&self, env: &Env<'_>) -> Result<Duration> {
        match self {
            Self::Fixed(length) => Ok(*length),
            Self::Calendar(delay) => delay.length(env),
            Self::Computed(expr) => match delay_from_millis(expr.number(env)?.as_f64()) {
                length if length <= LONGEST_DELAY => Ok(length),
                length => Err(expr.failure(format!("a delay of {} is over 100 years", delay_text(length)))),
            },
        }
    }

    /// The same for every spelling of a fixed delay, so it identifies a timer within its state.
    pub fn text(&self) -> String {
        match self {
            Self::Fixed(length) => delay_text(*length),
            Self::Calendar(delay) => format!("{}{}", delay.period, delay.timezone.suffix()),
            Self::Computed(expr) => format!("({})", expr.text()),
        }
    }
}
