//! Time zones, from the IANA database that is compiled in.

use jiff::ZonedDateTime;
use jiff::tz::{Offset, TimeZone, TimeZoneDatabase};

use super::Timestamp;
use crate::text::{Name, closest, quoted};

/// A zone, with the name that it was asked for by.
#[derive(Debug, Clone)]
pub(crate) struct Zone {
    name: Name,
    pub(super) rules: TimeZone,
}

impl Zone {
    pub const UTC: Self = Self { name: Name::new_static("UTC"), rules: TimeZone::UTC };

    /// Reads an IANA name or, as CEL allows, an offset such as `+05:30`.
    pub fn parse(name: &str) -> Result<Self, String> {
        // Not jiff's own choice of database, which another crate's features could point at the host's files.
        let rules = offset(name).map(TimeZone::fixed).or_else(|| TimeZoneDatabase::bundled().get(name).ok());
        let rules = rules.filter(|rules| !rules.is_unknown());
        let rules = rules.ok_or_else(|| format!("there is no time zone {}", quoted(name)))?;
        Ok(Self { name: name.into(), rules })
    }

    /// What to write in place of a name that is no zone.
    pub fn advice(name: &str) -> String {
        let known: Vec<_> = TimeZoneDatabase::bundled().available().map(|name| name.to_string()).collect();
        let is_of_city =
            |zone: &&str| zone.rsplit('/').next().is_some_and(|city| city.eq_ignore_ascii_case(name));
        let known = || known.iter().map(String::as_str);
        match known().find(is_of_city).or_else(|| closest(name, known())) {
            Some(meant) => format!("did you mean {}?", quoted(meant)),
            None => "write an IANA name, such as `Europe/Berlin`".to_owned(),
        }
    }

    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The date and time that the zone's clocks show, if the calendar reaches that far.
    pub fn local(&self, time: Timestamp) -> Option<ZonedDateTime> {
        Some(jiff::Timestamp::from_millisecond(time.as_millis()).ok()?.to_zoned_datetime(self.rules.clone()))
    }
}

fn offset(text: &str) -> Option<Offset> {
    let (sign, rest) =
        text.strip_prefix('-').map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| (-1, rest));
    let number = |digits: &str, limit: i32| {
        let is_plain = digits.len() == 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i32>().ok().filter(|number| is_plain && *number < limit)
    };
    let (hours, minutes) = rest.split_once(':')?;
    Offset::from_seconds(sign * (number(hours, 24)? * 3600 + number(minutes, 60)? * 60)).ok()
}

pub(super) fn instant(local: &ZonedDateTime) -> Timestamp {
    Timestamp::from_millis(local.timestamp().as_millisecond())
}
