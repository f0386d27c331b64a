//! Compiling `after`, `at`, `cron` and `timezone`.

use serde_json::Value;

use super::Compiler;
use crate::chart::schedule::{CalendarDelay, Delay, Schedule, Timezone, ZoneSource};
use crate::expr::{Expr, read_cron};
use crate::time::{Cron, LONGEST_DELAY, Period, Zone, has_calendar_unit, parse_delay, parse_time};

impl Compiler<'_> {
    /// The timer that `transition` has under `key`.
    pub(super) fn schedule(&mut self, key: &str, transition: &Value) -> Option<Schedule> {
        let (written, timezone) = (&transition[key], self.timezone(&transition["timezone"]));
        let timezone =
            timezone.map_or_else(|| self.timezone.clone(), |source| Timezone { source, is_own: true });
        self.tables.uses.calendar |= key != "after";
        match key {
            "after" => self.delay(written, timezone).map(Schedule::After),
            "at" => self.time(written).map(Schedule::At),
            _ => self.cron(written, timezone),
        }
    }

    pub(super) fn delay(&mut self, written: &Value, timezone: Timezone) -> Option<Delay> {
        if written.is_object() {
            return self.computed(written).map(Delay::Computed);
        }
        let calendar = written.as_str().filter(|text| has_calendar_unit(text)).and_then(|text| {
            let average = parse_delay(text).ok().filter(|length| *length <= LONGEST_DELAY)?;
            Some(Delay::Calendar(
                CalendarDelay { period: Period::parse(text).ok()?, timezone, average }.into(),
            ))
        });
        calendar.or_else(|| self.duration(written).map(Delay::Fixed))
    }

    /// An expression, or a time that stands for itself.
    fn time(&mut self, written: &Value) -> Option<Expr> {
        let expr = match written {
            Value::Number(millis) => self.expression_from(&millis.to_string(), written),
            Value::String(text) if parse_time(text).is_ok() => {
                self.expression_from(&format!("'{text}'"), written)
            }
            // As an expression it would be a subtraction, and a moment in 1970.
            Value::String(text) if is_bare_date(text) => {
                let advice = format!(r#"add the time and its offset, as in "{}T00:00:00Z""#, text.trim());
                self.problems.error(written, "this date has no time of day", advice);
                None
            }
            _ => self.expression(written),
        };
        self.forbid_reading_event(expr?, written)
    }

    fn cron(&mut self, written: &Value, timezone: Timezone) -> Option<Schedule> {
        let zone = if let ZoneSource::Fixed(zone) = &timezone.source { zone } else { &Zone::UTC };
        let cron = read_cron(written.as_str()?, zone)
            .map_err(|reason| self.problems.error(written, reason, Cron::ADVICE));
        Some(Schedule::Cron(cron.ok()?.into(), timezone))
    }

    pub(super) fn default_timezone(&mut self, written: &Value) {
        let Some(source) = self.timezone(written) else { return };
        if let ZoneSource::Fixed(zone) = &source {
            self.tables.zone = Some(zone.clone());
        }
        self.timezone.source = source;
    }

    fn timezone(&mut self, written: &Value) -> Option<ZoneSource> {
        if written.is_object() {
            let expr = self.computed(written)?;
            return Some(ZoneSource::Computed(self.forbid_reading_event(expr, written)?.into()));
        }
        let name = written.as_str().filter(|_| !self.problems.has_overflowed())?;
        let zone =
            Zone::parse(name).map_err(|reason| self.problems.error(written, reason, Zone::advice(name)));
        zone.ok().map(ZoneSource::Fixed)
    }

    /// Refuses an expression that reads the event. It is worked out again after every step, whatever that step's
    /// event was.
    fn forbid_reading_event(&mut self, expr: Expr, written: &Value) -> Option<Expr> {
        if expr.reads_event() {
            let message =
                "this is worked out again after every step, so it cannot read one event's name or data";
            self.problems.error(written, message, "`assign` the value to memory, and read it from there");
            return None;
        }
        Some(expr)
    }

    pub(super) fn warn_of_unused_timezone(&mut self, transition: &Value) {
        let is_used =
            transition.get("cron").is_some() || transition["after"].as_str().is_some_and(has_calendar_unit);
        if let Some(timezone) = transition.get("timezone").filter(|_| !is_used) {
            let advice = "it applies to `cron`, and to an `after` in months or years; remove it";
            self.problems.warn_on_key(timezone, "`timezone` changes nothing here", advice);
        }
    }
}

/// Three numbers with dashes or slashes between them, in any order.
fn is_bare_date(text: &str) -> bool {
    let parts = Vec::from_iter(text.trim().split(['-', '/']));
    parts.len() == 3 && parts.iter().all(|part| part.len() <= 4 && part.parse::<u16>().is_ok())
}
