//! Delays as text: in words such as `1h 30m`, or in ISO 8601 such as `PT1H30M`.

use std::time::Duration;

use rust_decimal::Decimal;

use super::millis;

const DAY: u64 = 86_400_000;
pub(super) const NANOS_PER_MILLI: u128 = 1_000_000;

/// The units whose length a calendar can change, and all the shorter ones.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Year,
    Month,
    Day,
    Time,
}

impl Unit {
    /// Its length where no calendar applies. A year and a month are as long as humantime's.
    pub const fn millis(self) -> u64 {
        match self {
            Self::Year => 31_557_600_000,
            Self::Month => 2_630_016_000,
            Self::Day => DAY,
            Self::Time => 1,
        }
    }

    fn of_word(word: &str) -> Self {
        match word {
            _ if word.starts_with('y') => Self::Year,
            _ if word.starts_with("month") => Self::Month,
            _ if word.starts_with(['w', 'd']) => Self::Day,
            _ => Self::Time,
        }
    }
}

/// The nanoseconds that a delay has in each [`Unit`].
pub(super) type Parts = [u128; 4];

/// The designators before the `T`, with their milliseconds.
const DATE_UNITS: [(char, Unit, u64); 4] = [
    ('Y', Unit::Year, Unit::Year.millis()),
    ('M', Unit::Month, Unit::Month.millis()),
    ('W', Unit::Day, 7 * DAY),
    ('D', Unit::Day, DAY),
];
const TIME_UNITS: [(char, Unit, u64); 3] =
    [('H', Unit::Time, 3_600_000), ('M', Unit::Time, 60_000), ('S', Unit::Time, 1000)];

/// Reads `"250ms"`, `"1h 30m"`, `"PT15M"` and the like. Months and years have their average length.
pub(crate) fn parse_delay(text: &str) -> Result<Duration, String> {
    Ok(rounded_up(parse_parts(text)?.into_iter().sum()))
}

/// Whether it is a delay that counts months or years.
pub(crate) fn has_calendar_unit(text: &str) -> bool {
    parse_parts(text).is_ok_and(|[years, months, ..]| years + months > 0)
}

pub(super) fn parse_parts(text: &str) -> Result<Parts, String> {
    match iso_halves(text) {
        Some((date, time)) => iso_parts(date, time).ok_or_else(|| {
            "in ISO 8601 it is `P`, numbers with `Y`, `M`, `W` and `D` in that order, and then `T` and numbers with \
             `H`, `M` and `S`"
                .to_owned()
        }),
        None => word_parts(unsigned(text)),
    }
}

/// Rounds up to a whole millisecond, so that a timer is never early.
pub(super) fn rounded_up(nanos: u128) -> Duration {
    Duration::from_millis(nanos.div_ceil(NANOS_PER_MILLI).try_into().unwrap_or(u64::MAX))
}

fn unsigned(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('+').unwrap_or(text)
}

fn word_parts(text: &str) -> Result<Parts, String> {
    // A capital M is a month to the parser, and a minute to most people.
    if units(text).any(|unit| unit == "M") {
        return Err("`M` could be minutes or months".to_owned());
    }
    // humantime panics where its sum carries past the last second, so it is given one term at a time.
    let (mut parts, mut rest) = (Parts::default(), text);
    loop {
        let unit = rest.find(char::is_alphabetic).unwrap_or(rest.len());
        let end = rest[unit..].find(|c: char| !c.is_alphabetic()).map_or(rest.len(), |length| unit + length);
        parts[Unit::of_word(&rest[unit..end]) as usize] +=
            humantime::parse_duration(&rest[..end]).map_err(|error| error.to_string())?.as_nanos();
        rest = &rest[end..];
        if rest.is_empty() {
            return Ok(parts);
        }
        if !rest.contains(char::is_alphabetic) {
            return Err("its last number has no unit".to_owned());
        }
    }
}

fn units(delay: &str) -> impl Iterator<Item = &str> {
    delay.split(|c: char| !c.is_alphabetic())
}

/// What stands between the `P` and the `T`, and what follows the `T` if there is one.
fn iso_halves(text: &str) -> Option<(&str, Option<&str>)> {
    let rest = unsigned(text).strip_prefix(['P', 'p'])?;
    Some(rest.split_once(['T', 't']).map_or((rest, None), |(date, time)| (date, Some(time))))
}

/// jiff's parser is not used, because it refuses a fraction of a day or a week, which the standard allows.
fn iso_parts(date: &str, time: Option<&str>) -> Option<Parts> {
    if time.unwrap_or(date).is_empty() {
        return None;
    }
    let mut parts = Parts::default();
    for (mut rest, units) in [(date, &DATE_UNITS[..]), (time.unwrap_or_default(), &TIME_UNITS)] {
        for &(designator, unit, length) in units {
            if let Some((count, after)) = rest.split_once([designator, designator.to_ascii_lowercase()]) {
                let millis = iso_number(count)?.saturating_mul(length.into());
                parts[unit as usize] +=
                    u128::try_from(millis.saturating_mul(NANOS_PER_MILLI.into()).ceil()).ok()?;
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    Some(parts)
}

fn iso_number(text: &str) -> Option<Decimal> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    // The crate's parser recurses for each digit, so it gets no more places than it can hold.
    let places = &fraction[..fraction.len().min(Decimal::MAX_SCALE as usize)];
    let whole = whole.parse().unwrap_or(u64::MAX);
    Some(Decimal::from(whole) + format!("0.{places}").parse::<Decimal>().ok()?)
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
