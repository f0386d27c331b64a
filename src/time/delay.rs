//! Delays as text: in words such as `1h 30m`, or in ISO 8601 such as `PT1H30M`.

use std::time::Duration;

use rust_decimal::Decimal;

use super::millis;

const DAY: u64 = 86_400_000;

/// The designators before the `T`, with their milliseconds. A year and a month are as long as humantime's.
const DATE_UNITS: [(char, u64); 4] =
    [('Y', 31_557_600_000), ('M', 2_630_016_000), ('W', 7 * DAY), ('D', DAY)];
const TIME_UNITS: [(char, u64); 3] = [('H', 3_600_000), ('M', 60_000), ('S', 1000)];

/// Reads `"250ms"`, `"1h 30m"`, `"PT15M"` and the like, rounding up to a whole millisecond.
pub(crate) fn parse_delay(text: &str) -> Result<Duration, String> {
    let millis = match iso_parts(text) {
        Some((date, time)) => iso_millis(date, time).ok_or(
            "in ISO 8601 it is `P`, numbers with `Y`, `M`, `W` and `D` in that order, and then `T` and numbers with \
             `H`, `M` and `S`",
        )?,
        None => word_millis(unsigned(text))?,
    };
    Ok(Duration::from_millis(millis.try_into().unwrap_or(u64::MAX)))
}

/// Whether a delay that parses counts months or years, which are taken at their average length.
pub(crate) fn has_calendar_unit(text: &str) -> bool {
    match iso_parts(text) {
        // Some tools write every unit, as in `P0Y0M3D`.
        Some((date, _)) => date
            .rfind(['Y', 'M', 'y', 'm'])
            .is_some_and(|end| date[..end].contains(|digit| matches!(digit, '1'..='9'))),
        None => units(text).any(|unit| unit.starts_with("month") || unit.starts_with('y')),
    }
}

fn unsigned(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('+').unwrap_or(text)
}

fn word_millis(text: &str) -> Result<u128, String> {
    // A capital M is a month to the parser, and a minute to most people.
    if units(text).any(|unit| unit == "M") {
        return Err("`M` could be minutes or months".to_owned());
    }
    // humantime panics where its sum carries past the last second, so it is given one term at a time.
    let (mut nanos, mut rest) = (0, text);
    loop {
        let unit = rest.find(char::is_alphabetic).unwrap_or(rest.len());
        let end = rest[unit..].find(|c: char| !c.is_alphabetic()).map_or(rest.len(), |length| unit + length);
        nanos += humantime::parse_duration(&rest[..end]).map_err(|error| error.to_string())?.as_nanos();
        rest = &rest[end..];
        if rest.is_empty() {
            return Ok(nanos.div_ceil(1_000_000));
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
fn iso_parts(text: &str) -> Option<(&str, Option<&str>)> {
    let rest = unsigned(text).strip_prefix(['P', 'p'])?;
    Some(rest.split_once(['T', 't']).map_or((rest, None), |(date, time)| (date, Some(time))))
}

/// jiff's parser is not used, because it refuses a fraction of a day or a week, which the standard allows.
fn iso_millis(date: &str, time: Option<&str>) -> Option<u128> {
    if time.unwrap_or(date).is_empty() {
        return None;
    }
    let mut total = Decimal::ZERO;
    for (mut rest, units) in [(date, &DATE_UNITS[..]), (time.unwrap_or_default(), &TIME_UNITS)] {
        for &(designator, length) in units {
            if let Some((count, after)) = rest.split_once([designator, designator.to_ascii_lowercase()]) {
                total = total.saturating_add(iso_number(count)?.saturating_mul(length.into()));
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    total.ceil().try_into().ok()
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
