//! A row that is to be adopted, and its form in JSON.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::definition::parse_json;
use crate::error::Result;
use crate::json::{Memory, described_by};
use crate::step::memory::fields_of;
use crate::time::Timestamp;

/// In milliseconds it is in 1973, and in seconds in the year 5138. Seconds that were taken for milliseconds would
/// make every timer overdue.
const LEAST_MILLIS: i64 = 100_000_000_000;
/// Past this are the same years in microseconds.
const MOST_MILLIS: i64 = 1000 * LEAST_MILLIS;

/// A row of your own that is to become an instance, through [`Runtime::adopt`](crate::durable::Runtime::adopt).
///
/// It deserializes from a row as `statewright adopt` reads it: `{"id", "state", "memory", "since"}`, where the last
/// two are optional. For parallel regions `state` is a list, and `since` is RFC 3339 or milliseconds since 1970.
#[derive(Debug, Clone)]
#[must_use]
pub struct Adoptee {
    pub(super) id: String,
    pub(super) states: Vec<String>,
    pub(super) memory: Result<Memory>,
    pub(super) since: Option<Timestamp>,
}

impl Adoptee {
    /// An instance that is in `state`, by its name or by one in its `renamed_from`.
    pub fn new(id: impl Into<String>, state: impl Into<String>) -> Self {
        Self { id: id.into(), states: vec![state.into()], memory: Ok(Memory::new()), since: None }
    }

    /// Chooses the state of another parallel region.
    pub fn also_in(mut self, state: impl Into<String>) -> Self {
        self.states.push(state.into());
        self
    }

    /// Sets memory: a JSON object, laid over the definition's defaults.
    pub fn memory(mut self, memory: impl Into<Value>) -> Self {
        self.memory = fields_of(memory.into());
        self
    }

    /// Says when it entered the state, so that its timers and its idle time count from then and not from now.
    pub fn since(mut self, entered: Timestamp) -> Self {
        self.since = Some(entered);
        self
    }
}

/// A row that is to become an instance.
#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an object")]
struct Row {
    #[cfg_attr(feature = "openapi", schema(inline))]
    id: Id,
    /// A state's name, or one for each parallel region.
    #[cfg_attr(feature = "openapi", schema(inline))]
    state: States,
    /// An object, or its JSON as text.
    #[serde(default)]
    memory: Value,
    /// When it entered the state, so that its timers count from then: milliseconds since 1970, or a date and time such
    /// as `2026-01-31T09:30:00Z`.
    #[serde(default)]
    since: Value,
}

described_by!(Adoptee, Row, "Row");

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(untagged, expecting = "`id` must be text or a whole number")]
enum Id {
    Text(String),
    Number(i64),
}

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(untagged, expecting = "`state` must be a state's name, or a list of names")]
enum States {
    One(String),
    Parallel(Vec<String>),
}

impl<'de> Deserialize<'de> for Adoptee {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Row { id, state, memory, since } = Row::deserialize(deserializer)?;
        let id = match id {
            Id::Text(text) => text,
            Id::Number(number) => number.to_string(),
        };
        let states = match state {
            States::One(state) => vec![state],
            States::Parallel(states) if states.is_empty() => {
                return Err(D::Error::custom("`state` is an empty list"));
            }
            States::Parallel(states) => states,
        };
        // SQLite gives a column of JSON as text.
        let memory = if let Value::String(text) = memory {
            parse_json(text).map_err(D::Error::custom)?
        } else {
            memory
        };
        if !memory.is_object() && !memory.is_null() {
            return Err(D::Error::custom("`memory` must be an object"));
        }
        Ok(Self { id, states, memory: fields_of(memory), since: time(&since).map_err(D::Error::custom)? })
    }
}

fn time(since: &Value) -> Result<Option<Timestamp>, &'static str> {
    // PostgreSQL's `extract(epoch from ...) * 1000` has a fraction.
    let time = match (since.as_str(), since.as_f64().map(|millis| millis.floor() as i64)) {
        (Some(text), _) => text.parse().ok(),
        (_, Some(..LEAST_MILLIS)) => return Err("`since` looks like seconds, but must be in milliseconds"),
        (_, Some(millis)) => (millis < MOST_MILLIS).then_some(Timestamp::from_millis(millis)),
        _ if since.is_null() => return Ok(None),
        _ => None,
    };
    time.map(Some)
        .ok_or("`since` must be a date and time with its offset from UTC, or milliseconds since 1970")
}
