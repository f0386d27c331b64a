//! Periods of the calendar, such as `3 months`, whose length depends on when they begin.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use jiff::{SignedDuration, Span};

use super::delay::{NANOS_PER_MILLI, Unit, delay_text, parse_parts, rounded_up};
use super::zone::instant;
use super::{Timestamp, Zone};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Period {
    years: i64,
    months: i64,
    days: i64,
    time: Duration,
}

impl Period {
    /// Reads what a delay is written as. A fraction of a year becomes months, and one of a day becomes time.
    pub fn parse(text: &str) -> Result<Self, String> {
        let [years, months, days, time] = parse_parts(text)?;
        let split = |nanos: u128, unit: Unit| {
            let length = u128::from(unit.millis()) * NANOS_PER_MILLI;
            (i64::try_from(nanos / length).unwrap_or(i64::MAX), nanos % length)
        };
        let ((years, part_year), (months, part_month)) =
            (split(years, Unit::Year), split(months, Unit::Month));
        let ((more_months, odd_part), (days, part_day)) =
            (split(part_year * 12, Unit::Year), split(days, Unit::Day));
        if part_month + odd_part > 0 {
            return Err("a calendar has no fractions of a month".to_owned());
        }
        Ok(Self {
            years,
            months: months.saturating_add(more_months),
            days,
            time: rounded_up(part_day + time),
        })
    }

    /// The end of the period that begins at `start`. A day that the month lacks becomes its last.
    pub fn after(self, start: Timestamp, zone: &Zone) -> Option<Timestamp> {
        self.counted_from(start, zone, 1)
    }

    pub fn before(self, end: Timestamp, zone: &Zone) -> Option<Timestamp> {
        self.counted_from(end, zone, -1)
    }

    fn counted_from(self, time: Timestamp, zone: &Zone, sign: i32) -> Option<Timestamp> {
        let date =
            Span::new().try_years(self.years).ok()?.try_months(self.months).ok()?.try_days(self.days).ok()?;
        let rest = SignedDuration::try_from(self.time).ok()?.checked_mul(sign)?;
        let moved = zone.local(time)?.checked_add(date * i64::from(sign)).ok()?;
        Some(instant(&moved.checked_add(rest).ok()?))
    }
}

/// As a definition would write it.
impl Display for Period {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let month = if self.months == 1 { "month" } else { "months" };
        let date = [(self.years, "y"), (self.months, month), (self.days, "d")];
        let date =
            date.into_iter().filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count}{unit}"));
        let parts: Vec<_> = date.chain((!self.time.is_zero()).then(|| delay_text(self.time))).collect();
        f.write_str(&parts.join(" "))
    }
}
