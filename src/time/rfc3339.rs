//! Times as RFC 3339 text.
//!
//! These go through jiff's civil types, because its `Timestamp` ends a day short of the year 9999.

use std::borrow::Cow;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use jiff::fmt::temporal::Pieces;

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// The most digits that jiff takes in a fraction of a second. RFC 3339 sets no bound.
const MOST_PLACES: usize = 9;

/// Milliseconds since 1970, rounded down. A leap second counts as the second before it.
pub(crate) fn parse_time(text: &str) -> Result<i64, String> {
    let text = without_excess_places(text);
    let pieces = Pieces::parse(text.as_ref()).map_err(|error| error.to_string())?;
    let time = pieces.time().ok_or("it has no time of day")?;
    let offset = pieces.to_numeric_offset().ok_or("it has no offset from UTC")?;
    let local = pieces.date().to_datetime(time).duration_since(EPOCH);
    Ok(local.as_nanos().div_euclid(1_000_000) as i64 - i64::from(offset.seconds()) * 1000)
}

fn without_excess_places(text: &str) -> Cow<'_, str> {
    let Some((whole, fraction)) = text.split_once('.') else { return text.into() };
    let places = fraction.bytes().take_while(u8::is_ascii_digit).count();
    format!("{whole}.{}{}", &fraction[..places.min(MOST_PLACES)], &fraction[places..]).into()
}

/// The date and time in UTC, if its year has four digits.
pub(super) fn in_utc(millis: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_millis(millis)).ok()
}
