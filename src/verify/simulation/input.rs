//! The inputs of a simulation, and how they are read, written and shown.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::records::{self, at_line, malformed, typed};
use super::runs::RunName;
use crate::definition::decode_text;
use crate::error::{Result, shown};
use crate::event::Event;
use crate::json::Memory;
use crate::step::memory::within_depth;
use crate::text::{brief, printable, quoted_list};
use crate::time::{
    LONGEST_DELAY, Period, delay_from_millis, delay_text, has_calendar_unit, millis, parse_delay,
};

const KINDS: [&str; 12] = [
    "event", "message", "wait", "set", "update", "finish", "fail", "retry", "discard", "break", "hold",
    "deliver",
];

/// One input of a [`Simulation`](crate::verify::Simulation). It serializes as a line that `run --events` reads.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// `{"event": "pay", "data": ...}`: an event from a caller.
    Event(Event),
    /// `{"wait": 500}`: moves the clock and delivers what falls due, undelayed sends included.
    Wait(Duration),
    /// `{"wait": "1month"}`: the same for a delay in months or years, which follows the calendar as an `after` does.
    WaitPeriod(String),
    /// `{"set": {...}}`: writes top-level keys of memory, and takes no step.
    Set(Memory),
    /// `{"update": {...}}`: writes fields of memory as a step, so invariants are checked and `always` follows.
    Update(Memory),
    /// `{"finish": "charge", "data": ...}`: the invoke with this id succeeds, with this result.
    Finish(String, Value),
    /// `{"fail": "charge", "data": {"code", "message"}}`: one attempt at the invoke with this id fails.
    /// With `"permanent": true` in the data, it is the last.
    Fail(String, Value),
    /// `{"finish": "ship", "index": 2, "data": ...}`: as `Finish`, for one item of an invoke with `each`.
    FinishItem(String, usize, Value),
    /// `{"fail": "ship", "index": 2, "data": ...}`: as `Fail`, for one item of an invoke with `each`.
    FailItem(String, usize, Value),
    /// `{"message": "shipped", "data": ...}`: an event from another machine, which may be private.
    Message(Event),
    /// `{"retry": "charge"}`: runs work that is parked or waits for a retry now, by its
    /// [name](crate::Pending::name). With `true`, all of it.
    Retry(Option<String>),
    /// `{"discard": "charge"}`: gives such work up. With `true`, all of it.
    Discard(Option<String>),
    /// `{"break": "mail", "index": 0, "data": {"code", "message"}}`: the next action, named guard, send or spawn of this
    /// name fails for good. With an `index`, so many succeed first.
    Break(String, usize, Value),
    /// `{"hold": true}`: among several machines, each message waits for a `deliver`. `false` lets them all go.
    Hold(bool),
    /// `{"deliver": "order"}`: the oldest message that is held from the instance with this id arrives.
    Deliver(String),
    /// Any of those with `"instance": "order/shipment/2"`: it is for the instance with this id, and not the first.
    /// A `wait` then runs only that instance's work.
    To(String, Box<Input>),
}

impl Input {
    /// Reads a file of inputs: JSON Lines, or one JSON list.
    ///
    /// # Errors
    /// [`Error::InvalidInput`](crate::Error::InvalidInput), with the line of the first that is malformed.
    pub fn read_all(file: impl AsRef<[u8]>) -> Result<Vec<Self>> {
        let text = decode_text(file.as_ref())?;
        let records = records::read(&text, "input", r#"{"event": "pay"}"#)?;
        let read = |record: &records::Record<'_>| {
            Self::from_json(&record.value).map_err(|error| at_line("input", record.line, error))
        };
        records.iter().map(read).collect()
    }

    /// Reads one input. It may be a step of a case, whose expectations are then passed over.
    pub fn from_json(written: &Value) -> Result<Self> {
        let fields = records::fields(
            written,
            &[&KINDS, &["data", "id", "index", "instance"], &records::EXPECTATION_KEYS],
        )?;
        let kinds: Vec<_> = KINDS.into_iter().filter(|kind| fields.contains_key(*kind)).collect();
        let [kind] = kinds[..] else {
            return Err(malformed(format!("it needs exactly one of {}", quoted_list(&KINDS))));
        };
        let fits = |key: &&str| {
            matches!(
                (*key, kind),
                ("data" | "id", "event")
                    | ("data", "message")
                    | ("data" | "index", "finish" | "fail" | "break")
            )
        };
        if let Some(key) = ["data", "id", "index"].iter().find(|key| !written[**key].is_null() && !fits(key))
        {
            return Err(malformed(format!("`{key}` means nothing beside `{kind}`; remove it")));
        }
        let data = || written["data"].clone();
        let index = typed(written, "index", "an item's position in its list, counted from 0")?;
        let instance: Option<String> = typed(written, "instance", "an instance's id, in quotes")?;
        let input = match (kind, &written[kind]) {
            ("break", Value::String(name)) => Self::Break(name.clone(), index.unwrap_or(0), data()),
            ("deliver", Value::String(sender)) => Self::Deliver(sender.clone()),
            ("hold", Value::Bool(holds)) if instance.is_none() => Self::Hold(*holds),
            ("hold", _) => {
                return Err(malformed("`hold` must be true or false, and is for no one `instance`"));
            }
            ("event", Value::String(name)) => {
                let id: Option<String> = typed(written, "id", "text")?;
                Self::Event(id.into_iter().fold(Event::new(name).data(data()), Event::id))
            }
            ("message", Value::String(name)) => Self::Message(Event::new(name).data(data())),
            ("retry", name @ (Value::String(_) | Value::Bool(true))) => {
                Self::Retry(name.as_str().map(Into::into))
            }
            ("discard", name @ (Value::String(_) | Value::Bool(true))) => {
                Self::Discard(name.as_str().map(Into::into))
            }
            ("retry" | "discard", _) => {
                return Err(malformed(format!(
                    "`{kind}` must be the name of the work, in quotes, or `true` for all"
                )));
            }
            ("finish", Value::String(invoke)) => Self::Finish(invoke.clone(), data()).for_item(index),
            ("fail", Value::String(invoke)) => Self::Fail(invoke.clone(), data()).for_item(index),
            ("set", Value::Object(fields)) => Self::Set(within_depth(fields.clone())?),
            ("update", Value::Object(fields)) => Self::Update(within_depth(fields.clone())?),
            ("set" | "update", _) => {
                return Err(malformed(format!(r#"`{kind}` must be an object, such as {{"total": 40}}"#)));
            }
            ("wait", length @ Value::String(text))
                if has_calendar_unit(text) && Period::parse(text).is_ok() =>
            {
                wait_length(length).map(|_| Self::WaitPeriod(text.clone()))?
            }
            ("wait", length) => Self::Wait(wait_length(length)?),
            _ => return Err(malformed(format!("`{kind}` must be a name, in quotes"))),
        };
        Ok(input.to(instance.as_deref()))
    }

    pub(in crate::verify) fn to(self, instance: Option<&str>) -> Self {
        match instance {
            Some(id) => Self::To(id.to_owned(), self.into()),
            None => self,
        }
    }

    /// The id of the instance that it names, if it does, and the input without that.
    pub fn addressed(&self) -> (Option<&str>, &Self) {
        if let Self::To(id, input) = self { (Some(id), input.addressed().1) } else { (None, self) }
    }

    /// How long it waits, if it is a wait. Months and years count at their average length.
    pub fn wait_length(&self) -> Option<Duration> {
        match self.addressed().1 {
            Self::Wait(length) => Some(*length),
            Self::WaitPeriod(period) => parse_delay(period).ok(),
            _ => None,
        }
    }

    /// Makes a `Finish` or a `Fail` that of one item, if there is an index.
    pub(in crate::verify) fn for_item(self, index: Option<usize>) -> Self {
        match (self, index) {
            (Self::Finish(invoke, data), Some(index)) => Self::FinishItem(invoke, index, data),
            (Self::Fail(invoke, data), Some(index)) => Self::FailItem(invoke, index, data),
            (other, _) => other,
        }
    }

    /// The run that it ends, if it is a `finish` or a `fail`.
    pub(in crate::verify) fn run(&self) -> Option<RunName<'_>> {
        match self {
            Self::Finish(invoke, _) | Self::Fail(invoke, _) => Some(RunName { invoke, index: None }),
            Self::FinishItem(invoke, index, _) | Self::FailItem(invoke, index, _) => {
                Some(RunName { invoke, index: Some(*index) })
            }
            _ => None,
        }
    }

    pub(in crate::verify) fn serialize_fields<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        let name_or_all = |name: &Option<String>| name.as_deref().map_or(Value::Bool(true), Value::from);
        let data = match self {
            Self::To(id, input) => {
                input.addressed().1.serialize_fields(map)?;
                return map.serialize_entry("instance", id);
            }
            Self::Hold(holds) => return map.serialize_entry("hold", holds),
            Self::Deliver(sender) => return map.serialize_entry("deliver", sender),
            Self::Break(name, earlier, data) => {
                map.serialize_entry("break", name)?;
                (*earlier > 0).then(|| map.serialize_entry("index", earlier)).transpose()?;
                data
            }
            Self::Retry(name) => return map.serialize_entry("retry", &name_or_all(name)),
            Self::Discard(name) => return map.serialize_entry("discard", &name_or_all(name)),
            Self::Message(event) => map.serialize_entry("message", &event.name).map(|()| &event.data)?,
            Self::Wait(length) => return map.serialize_entry("wait", &millis(*length)),
            Self::WaitPeriod(period) => return map.serialize_entry("wait", period),
            Self::Set(fields) => return map.serialize_entry("set", fields),
            Self::Update(fields) => return map.serialize_entry("update", fields),
            Self::Finish(invoke, data) | Self::FinishItem(invoke, _, data) => {
                map.serialize_entry("finish", invoke).map(|()| data)?
            }
            Self::Fail(invoke, data) | Self::FailItem(invoke, _, data) => {
                map.serialize_entry("fail", invoke).map(|()| data)?
            }
            Self::Event(event) => {
                map.serialize_entry("event", &event.name)?;
                event.id.iter().try_for_each(|id| map.serialize_entry("id", id))?;
                &event.data
            }
        };
        self.run()
            .and_then(|run| run.index)
            .iter()
            .try_for_each(|index| map.serialize_entry("index", index))?;
        if data.is_null() { Ok(()) } else { map.serialize_entry("data", data) }
    }
}

fn wait_length(written: &Value) -> Result<Duration> {
    let length = match written {
        Value::Number(millis) => millis.as_f64().filter(|millis| *millis >= 0.0).map(delay_from_millis),
        Value::String(text) => parse_delay(text).ok(),
        _ => None,
    };
    length.filter(|length| *length <= LONGEST_DELAY).ok_or_else(|| {
        let advice = r#"write milliseconds as a number, or text such as "1h 30m", from 0 to 100 years"#;
        malformed(format!("cannot wait for {}; {advice}", shown(written)))
    })
}

impl Serialize for Input {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.serialize_fields(&mut map)?;
        map.end()
    }
}

/// For people: `pay {"amount":40}`, `wait 30s`, `finish ship[2]`.
impl Display for Input {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let data = match self {
            Self::To(id, input) => return write!(f, "{}: {input}", printable(id)),
            Self::Hold(holds) => {
                return f.write_str(if *holds { "hold messages" } else { "release messages" });
            }
            Self::Deliver(sender) => return write!(f, "deliver from {}", printable(sender)),
            Self::Break(name, 0, data) => write!(f, "break {}", printable(name)).map(|()| data)?,
            Self::Break(name, earlier, data) => {
                write!(f, "break {}[{earlier}]", printable(name)).map(|()| data)?
            }
            Self::Retry(name) => return write!(f, "retry {}", printable(name.as_deref().unwrap_or("all"))),
            Self::Discard(name) => {
                return write!(f, "discard {}", printable(name.as_deref().unwrap_or("all")));
            }
            Self::Message(event) => write!(f, "message {}", brief(&event.name)).map(|()| &event.data)?,
            Self::Wait(length) => return write!(f, "wait {}", delay_text(*length)),
            Self::WaitPeriod(period) => return write!(f, "wait {}", brief(period)),
            Self::Set(fields) => return write!(f, "set {}", shown(&fields.clone().into())),
            Self::Update(fields) => return write!(f, "update {}", shown(&fields.clone().into())),
            Self::Finish(invoke, data) => write!(f, "finish {}", printable(invoke)).map(|()| data)?,
            Self::Fail(invoke, data) => write!(f, "fail {}", printable(invoke)).map(|()| data)?,
            Self::FinishItem(invoke, index, data) => {
                write!(f, "finish {}[{index}]", printable(invoke)).map(|()| data)?
            }
            Self::FailItem(invoke, index, data) => {
                write!(f, "fail {}[{index}]", printable(invoke)).map(|()| data)?
            }
            Self::Event(event) => write!(f, "{}", brief(&event.name)).map(|()| &event.data)?,
        };
        if data.is_null() { Ok(()) } else { write!(f, " {}", shown(data)) }
    }
}
