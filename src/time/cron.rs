//! Cron schedules: reading them, and finding and counting their times in a zone.

use croner::parser::{CronParser, FixedTimeRule};

use super::zone::instant;
use super::{Timestamp, Zone};

const MINUTE: i64 = 60_000;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// The start of 4950. croner gives up in the year 5000, and the years between have every layout of the calendar.
const LAST_DECADES: Timestamp = Timestamp::from_millis(94_039_747_200_000);

/// No schedule needs more, and the work of reading one grows with its length.
const MOST_BYTES: usize = 1024;

#[derive(Debug)]
pub(crate) struct Cron {
    schedule: croner::Cron,
    /// In capitals, with single spaces.
    text: String,
}

impl Cron {
    pub const ADVICE: &str = "write the minute, hour, day of the month, month and day of the week, as in `0 9 * * MON-FRI`; hours go from 0 to \
         23, and a range cannot wrap, so write `22-23,0-2`";

    pub fn parse(text: &str) -> Result<Self, String> {
        if text.len() > MOST_BYTES {
            return Err(format!("it is longer than {MOST_BYTES} bytes"));
        }
        let text = text.to_ascii_uppercase();
        let fields: Vec<_> = text.split_whitespace().collect();
        // As in Vixie cron, a schedule that names its times of day keeps to them when the clocks change.
        let is_interval = match fields[..] {
            [minute, hour, _, _, _] => minute.starts_with('*') || hour.starts_with('*'),
            [name] if name.starts_with('@') => name == "@HOURLY",
            // A sixth is the second to some tools and the year to others.
            _ => return Err(format!("it needs 5 fields, and has {}", fields.len())),
        };
        let rule = if is_interval { FixedTimeRule::NoWildcard } else { FixedTimeRule::All };
        let parser = CronParser::builder().fixed_time_rule(rule).sloppy_ranges(true).build();
        let schedule = parser.parse(&text).map_err(|error| error.to_string())?;
        Ok(Self { schedule, text: fields.join(" ") })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it has any time at all, unlike `0 9 30 2 *`.
    pub fn ever_comes(&self, zone: &Zone) -> bool {
        self.next_after(LAST_DECADES, zone).is_some()
    }

    /// The first of its times that is later than `time`.
    pub fn next_after(&self, time: Timestamp, zone: &Zone) -> Option<Timestamp> {
        let second =
            Timestamp::from_millis(time.as_millis().saturating_sub(time.as_millis().rem_euclid(1000)));
        let next = self.schedule.find_next_occurrence(&zone.local(second)?, false).ok()?;
        Some(instant(&next)).filter(|next| *next > time)
    }

    /// How many of its times are later than `start` and no later than `end`. Whole days and hours are counted at a
    /// stroke, since years of `* * * * *` are millions of times.
    pub fn count(&self, start: Timestamp, end: Timestamp, zone: &Zone) -> u64 {
        let pattern = &self.schedule.pattern;
        let (minutes, hours) = (pattern.minutes.values().len() as u64, pattern.hours.values().len() as u64);
        let (mut count, mut counted_to) = (0, start);
        while let Some(next) = self.next_after(counted_to, zone).filter(|next| *next <= end) {
            let whole = [(DAY, hours * minutes), (HOUR, minutes)].into_iter().find_map(|(length, times)| {
                let (first, last) = regular_span(next, length, zone)?;
                (counted_to < first && last <= end).then_some((times, last))
            });
            let (times, last) = whole.unwrap_or((1, next));
            (count, counted_to) = (count + times, last);
        }
        count
    }
}

/// The first and last millisecond of the local hour or day that `time` is in, unless the clocks change in it.
fn regular_span(time: Timestamp, length: i64, zone: &Zone) -> Option<(Timestamp, Timestamp)> {
    let offset = i64::from(zone.local(time)?.offset().seconds()) * 1000;
    let first = time.as_millis() - (time.as_millis() + offset).rem_euclid(length);
    let change = zone.rules.following(jiff::Timestamp::from_millisecond(first - 1000).ok()?).next();
    change
        .is_none_or(|change| change.timestamp().as_millisecond() >= first + length)
        .then(|| (Timestamp::from_millis(first), Timestamp::from_millis(first + length - 1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_by_days_and_hours_agrees_with_counting_one_by_one() {
        // Clocks that change by an hour, by half an hour, at midnight, and by a whole day.
        let changes = [
            ("Europe/Berlin", "2030-03-29T10:07:00Z"),
            ("Europe/Berlin", "2030-10-25T10:07:00Z"),
            ("Australia/Lord_Howe", "2024-04-04T10:07:00Z"),
            ("Australia/Lord_Howe", "2024-10-03T10:07:00Z"),
            ("America/Santiago", "2024-04-05T10:07:00Z"),
            ("America/Santiago", "2024-09-06T10:07:00Z"),
            ("Pacific/Apia", "2011-12-28T10:07:00Z"),
        ];
        for (zone, start) in changes {
            let (zone, start) = (Zone::parse(zone).unwrap(), start.parse::<Timestamp>().unwrap());
            let end = Timestamp::from_millis(start.as_millis() + 4 * DAY);
            for text in ["*/20 * * * *", "0,45 0-3,23 * * *", "30 2 * * SUN", "15 */2 * * *"] {
                let cron = Cron::parse(text).unwrap();
                let times = std::iter::successors(Some(start), |time| cron.next_after(*time, &zone));
                let expected = times.skip(1).take_while(|time| *time <= end).count() as u64;
                assert_eq!(cron.count(start, end, &zone), expected, "{text} in {zone:?} from {start}");
            }
        }
    }
}
