//! The functions of the calendar: `addPeriod`, `nextCron`, and CEL's accessors such as `getDayOfWeek`.

use serde_json::Value;

use super::Evaluator;
use super::functions::{split_sign, timestamp};
use crate::expr::tree::{DatePart, Function, Node};
use crate::expr::value::Val;
use crate::expr::{Mistake, Stop};
use crate::text::{brief, quoted};
use crate::time::{Cron, Period, Timestamp, Zone};

/// The work that is charged for reading and searching a schedule, and for looking up a zone.
const CRON_WORK: usize = 2_000;
const ZONE_WORK: usize = 20;

impl<'a> Evaluator<'a> {
    pub(in crate::expr) fn add_period(self, args: &'a [Node]) -> Result<Val<'a>, Stop> {
        let (time, zone) = (self.read(&args[0])?.as_time()?, self.zone(args.get(2))?);
        let (sign, period) = period(self.read(&args[1])?.as_text()?)?;
        let moved = if sign < 0 { period.before(time, &zone) } else { period.after(time, &zone) };
        Ok(Val::int(moved.ok_or_else(outside_calendar)?.as_millis()))
    }

    pub(in crate::expr) fn next_cron(self, args: &'a [Node]) -> Result<Val<'a>, Stop> {
        let (time, zone) = (self.read(&args[0])?.as_time()?, self.zone(args.get(2))?);
        self.charge(CRON_WORK)?;
        let cron = read_cron(self.read(&args[1])?.as_text()?, &zone)?;
        let next = cron.next_after(time, &zone);
        Ok(Val::int(
            next.ok_or_else(|| format!("{} never comes after {time}", quoted(cron.text())))?.as_millis(),
        ))
    }

    /// One part of a date. Each is counted from 0 or from 1 as in CEL.
    pub(in crate::expr) fn date_part(self, part: DatePart, args: &'a [Node]) -> Result<Val<'a>, Stop> {
        let time = self.read(&args[0])?.as_time()?;
        let local = self.zone(args.get(1))?.local(time).ok_or_else(outside_calendar)?;
        Ok(match part {
            DatePart::FullYear => Val::int(local.year()),
            DatePart::Month => Val::int(local.month() - 1),
            DatePart::Date => Val::int(local.day()),
            DatePart::DayOfMonth => Val::int(local.day() - 1),
            DatePart::DayOfWeek => Val::int(local.weekday().to_sunday_zero_offset()),
            DatePart::DayOfYear => Val::int(local.day_of_year() - 1),
            DatePart::Hours => Val::int(local.hour()),
            DatePart::Minutes => Val::int(local.minute()),
            DatePart::Seconds => Val::int(local.second()),
            DatePart::Milliseconds => Val::int(local.millisecond()),
        })
    }

    fn zone(self, name: Option<&'a Node>) -> Result<Zone, Stop> {
        let Some(name) = name else { return Ok(Zone::UTC) };
        self.charge(ZONE_WORK)?;
        Ok(read_zone(self.read(name)?.as_text()?)?)
    }
}

impl Val<'_> {
    /// Milliseconds, which are rounded up so that a timer is never early, or text in RFC 3339.
    pub(in crate::expr) fn as_time(&self) -> Result<Timestamp, Stop> {
        let millis = match self {
            Val::Text(text) => timestamp(text)?.into(),
            number if number.is_number() => number.as_number()?.as_f64().ceil() as i128,
            other => return Err(other.is_not("a time, in milliseconds or RFC 3339")),
        };
        Ok(Timestamp::in_calendar(millis).ok_or_else(outside_calendar)?)
    }
}

/// Reads the arguments that are constant text, so that a mistake in one is found at load.
pub(in crate::expr) fn check_constants(
    function: Function,
    args: &[Node],
    usage: &str,
) -> Result<(), Mistake> {
    let text = |index: usize| match args.get(index) {
        Some(Node::Literal(Value::String(text))) => Some(text.as_str()),
        _ => None,
    };
    let unreadable = |reason| Mistake::wrong(reason, format!("write it like `{usage}`"));
    let zone = match text(if matches!(function, Function::DatePart(_)) { 1 } else { 2 }) {
        Some(name) => Zone::parse(name).map_err(|reason| Mistake::wrong(reason, Zone::advice(name)))?,
        None => Zone::UTC,
    };
    text(0).map(timestamp).transpose().map_err(unreadable)?;
    match (function, text(1)) {
        (Function::AddPeriod, Some(text)) => period(text).map(drop).map_err(unreadable),
        (Function::NextCron, Some(text)) => {
            read_cron(text, &zone).map(drop).map_err(|reason| Mistake::wrong(reason, Cron::ADVICE))
        }
        _ => Ok(()),
    }
}

/// A schedule that has times in the zone.
pub(crate) fn read_cron(text: &str, zone: &Zone) -> Result<Cron, String> {
    match Cron::parse(text) {
        Ok(cron) if cron.ever_comes(zone) => Ok(cron),
        Ok(_) => Err(format!("the schedule {} never comes", quoted(text))),
        Err(reason) => Err(format!("{} is not a cron schedule: {}", quoted(text), brief(&reason))),
    }
}

/// For a name that is only known while running, whose failure has no other place for advice.
pub(crate) fn read_zone(name: &str) -> Result<Zone, String> {
    Zone::parse(name).map_err(|reason| format!("{reason}; give an IANA name, such as `Europe/Berlin`"))
}

fn period(text: &str) -> Result<(i64, Period), String> {
    let (sign, length) = split_sign(text);
    let period = Period::parse(length);
    Ok((sign, period.map_err(|reason| format!("{} is not a period: {}", quoted(text), brief(&reason)))?))
}

fn outside_calendar() -> String {
    "the time is outside the calendar, which ends with the year 9999".to_owned()
}
