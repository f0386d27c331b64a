//! `since` as databases and spreadsheets print it.

use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use serde_json::Value;
use statewright::Timestamp;

use super::numbers::{self, Reading};

/// How psql prints a `timestamp`, and sqlite3 its `CURRENT_TIMESTAMP`. By custom both are in UTC.
const DATABASE_FORMAT: &str = "%Y-%m-%d %H:%M:%S%.f";

const DATE_FORMATS: [&str; 13] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%y",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%m/%d/%Y",
    "%d/%m/%y",
    "%d/%m/%Y",
    "%d-%b-%y",
    "%d-%b-%Y",
    "%d %b %Y",
    "%b %d, %Y",
    "%B %d, %Y",
];
const TIME_FORMATS: [&str; 7] =
    [" %H:%M:%S%.f", "T%H:%M:%S%.f", " %H:%M", "T%H:%M", " %I:%M:%S %p", " %I:%M %p", ""];

/// The options that say how times are written.
#[derive(clap::Args)]
pub struct Times {
    /// The zone of the times that have no offset, such as Europe/Oslo, UTC or +01:00
    #[arg(long, value_name = "ZONE", value_parser = time_zone, allow_hyphen_values = true)]
    time_zone: Option<TimeZone>,
    /// How `since` is written, as for strptime: '%d/%m/%Y %H:%M'
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
}

pub(super) struct Since {
    /// RFC 3339, or milliseconds.
    pub since: Value,
    pub assumes_utc: bool,
}

impl Times {
    pub(super) fn read(&self, written: &str) -> Result<Since, String> {
        let exact = |since| Ok(Since { since, assumes_utc: false });
        let is = |what: &str| format!("`since` is `{written}`, which {what}");
        let database_time = DateTime::strptime(DATABASE_FORMAT, written).ok().filter(has_century);
        let local = match &self.time_format {
            Some(format) => {
                let misfit = |cause| is(&format!("does not fit --time-format: {cause}"));
                let parsed = strtime::parse(format, written).map_err(misfit)?;
                match parsed.to_timestamp() {
                    Ok(time) => return exact(time.to_string().into()),
                    Err(_) => parsed.to_datetime().map_err(misfit)?,
                }
            }
            None if let Some(time) = with_offset(written) => return exact(time.into()),
            None if let Some(time) = database_time => time,
            None => match numbers::read(written, true) {
                Reading::Evident(millis) => return exact(millis.into()),
                Reading::Rounded => {
                    return Err(is("a spreadsheet has rounded; show all its digits, and export again"));
                }
                _ => local_time(written).map_err(is)?,
            },
        };
        let zone = match &self.time_zone {
            Some(zone) => zone,
            None if database_time.is_some() => &TimeZone::UTC,
            None => return Err(is("has no offset from UTC; give its zone, as in --time-zone Europe/Oslo")),
        };
        let time = zone.to_timestamp(local).map_err(|cause| is(&format!("is out of range: {cause}")))?;
        Ok(Since { since: time.to_string().into(), assumes_utc: self.time_zone.is_none() })
    }
}

fn time_zone(name: &str) -> Result<TimeZone, jiff::Error> {
    DateTimeParser::new().parse_time_zone(name)
}

/// RFC 3339, also with a space before the time or before the offset.
fn with_offset(written: &str) -> Option<String> {
    let time = written.replace(" UTC", "Z").replace(" +", "+").replace(" -", "-");
    time.parse::<Timestamp>().is_ok().then_some(time)
}

/// `%Y` also takes a year of two digits, which would be in the first century.
fn has_century(time: &DateTime) -> bool {
    time.year() >= 1000
}

/// The one date and time that the text can mean.
fn local_time(written: &str) -> Result<DateTime, &'static str> {
    let formats = DATE_FORMATS.iter().flat_map(|date| TIME_FORMATS.map(|time| format!("{date}{time}")));
    let mut readings = formats.filter_map(|format| {
        let parsed = strtime::parse(format, written).ok()?;
        Some(parsed.to_date().ok()?.to_datetime(parsed.to_time().unwrap_or(Time::MIN))).filter(has_century)
    });
    match readings.next() {
        Some(first) if readings.all(|other| other == first) => Ok(first),
        Some(_) => {
            Err("may have its day or its month first; say which, as in --time-format '%d/%m/%Y %H:%M'")
        }
        None => Err("is no time; write it like 2026-01-31T09:30:00Z, or give --time-format"),
    }
}
