//! Points in time, delays and calendars, in the milliseconds that definitions and snapshots use.

mod cron;
mod delay;
mod period;
mod rfc3339;
mod zone;

use std::fmt::{self, Display, Formatter};
use std::ops::Add;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

pub(crate) use self::cron::Cron;
pub(crate) use self::delay::{delay_text, has_calendar_unit, parse_delay};
pub(crate) use self::period::Period;
pub(crate) use self::rfc3339::parse_time;
pub(crate) use self::zone::Zone;

/// A hundred years. A longer delay is taken for a mistake of units.
pub(crate) const LONGEST_DELAY: Duration = Duration::from_secs(36_525 * 24 * 60 * 60);

/// A point in time, in milliseconds since 1970 in UTC. It displays as RFC 3339, and parses from it.
///
/// ```
/// let noon: statewright::Timestamp = "2030-01-02T13:00:00+01:00".parse()?;
/// assert_eq!(noon.to_string(), "2030-01-02T12:00:00Z");
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(#[serde(deserialize_with = "crate::json::whole")] i64);

impl Timestamp {
    /// The start of 1970, where virtual clocks begin.
    pub const ZERO: Self = Self(0);

    /// Reads the system's clock.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The time that is `millis` after the start of 1970.
    #[inline]
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Whether it is in the first months of 1970, but as seconds would be near `now`. A virtual clock that starts in 1970
    /// is left alone.
    pub(crate) fn looks_like_seconds(self, now: Self) -> bool {
        const YEAR_2001: i64 = 1_000_000_000_000;
        now.as_millis() >= YEAR_2001 && (YEAR_2001 / 1000..YEAR_2001 / 100).contains(&self.as_millis())
    }

    /// Milliseconds since the start of 1970.
    pub const fn as_millis(self) -> i64 {
        self.0
    }

    /// The time that is `millis` after the start of 1970, if its year has at most four digits.
    pub(crate) fn in_calendar(millis: i128) -> Option<Self> {
        millis.try_into().ok().filter(|&millis| rfc3339::in_utc(millis).is_some()).map(Self)
    }

    /// How long after `earlier` this is, or zero if it is not after.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => Self(millis(after)),
            Err(before) => Self(-millis(before.duration())),
        }
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    /// Stops at the last time that can be held, so it never panics.
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(millis(duration)))
    }
}

impl Display for Timestamp {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match rfc3339::in_utc(self.0) {
            Some(time) => write!(f, "{time}Z"),
            None => write!(f, "{} ms after 1970", self.0),
        }
    }
}

#[inline]
pub(crate) fn millis(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX)
}

/// Rounds up, so that a timer is never early, and counts what is below zero as zero.
pub(crate) fn delay_from_millis(millis: f64) -> Duration {
    Duration::from_millis(millis.ceil() as u64)
}
