//! Points in time and delays, in the milliseconds that definitions and snapshots use.

use std::fmt::{self, Display, Formatter};
use std::ops::Add;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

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
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the start of 1970.
    pub const fn as_millis(self) -> i64 {
        self.0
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
        match jiff::Timestamp::from_millisecond(self.0) {
            Ok(time) => write!(f, "{time}"),
            Err(_) => write!(f, "{} ms after 1970", self.0),
        }
    }
}

#[inline]
pub(crate) fn millis(duration: Duration) -> i64 {
    // `as_millis` would take 128 bits, and every step comes through here.
    let millis = duration.as_secs().saturating_mul(1000).saturating_add(duration.subsec_millis().into());
    millis.try_into().unwrap_or(i64::MAX)
}

/// Rounds up, so that a timer is never early, and counts what is below zero as zero.
pub(crate) fn delay_from_millis(millis: f64) -> Duration {
    Duration::from_millis(millis.ceil() as u64)
}

/// Reads `"250ms"`, `"1h 30m"` and the like, rounding up to a whole millisecond.
pub(crate) fn parse_delay(text: &str) -> Result<Duration, String> {
    // A capital M is a month to the parser, and a minute to most people.
    if units(text).any(|unit| unit == "M") {
        return Err("`M` could be minutes or months".to_owned());
    }
    let exact = humantime::parse_duration(text.trim()).map_err(|error| error.to_string())?;
    Ok(Duration::from_millis(exact.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u64::MAX)))
}

/// Whether a delay that parses counts months or years, which the parser takes at their average length.
pub(crate) fn has_calendar_unit(text: &str) -> bool {
    units(text).any(|unit| unit.starts_with("month") || unit.starts_with('y'))
}

fn units(delay: &str) -> impl Iterator<Item = &str> {
    delay.split(|c: char| !c.is_alphabetic())
}

/// A delay as a definition would write it. Days are the largest unit, because months vary.
pub(crate) fn delay_text(delay: Duration) -> String {
    let mut rest = millis(delay);
    let mut parts = Vec::new();
    for (unit, length) in [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)] {
        if rest >= length {
            parts.push(format!("{}{unit}", rest / length));
            rest %= length;
        }
    }
    if parts.is_empty() { "0ms".to_owned() } else { parts.join(" ") }
}
