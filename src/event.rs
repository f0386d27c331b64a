//! Events, owned and borrowed.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::chart::tables::NO_DATA;
use crate::error::misfit::data_as;
use crate::error::{Error, Result};
use crate::json::{self, MAX_DEPTH, is_default};
use crate::limits::Limit;
use crate::text::{Name, quoted};

/// An event with data or an id. Where it has neither, a plain `"name"` will do. Read one through
/// [`as_event`](AsEvent::as_event).
///
/// ```
/// use serde_json::json;
/// use statewright::{AsEvent, Event};
///
/// let event = Event::new("pay").data(json!({"amount": 40})).id("payment-17");
/// assert_eq!(event.as_event().data()["amount"], 40);
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Event {
    pub(crate) name: Name,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) data: Value,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) id: Option<Name>,
}

impl Event {
    /// An event with no data.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: name.as_ref().into(), data: Value::Null, id: None }
    }

    /// Sets what expressions see as `event.data`.
    #[must_use]
    pub fn data(mut self, data: impl Into<Value>) -> Self {
        self.data = data.into();
        if !json::nests_within(&self.data, MAX_DEPTH) {
            // It will be refused. A stand-in that is just too deep gets the same refusal, and is safe to drop.
            let stand_in = (0..=MAX_DEPTH).fold(Value::Null, |inner, _| Value::Array(vec![inner]));
            json::discard(std::mem::replace(&mut self.data, stand_in));
        }
        self
    }

    /// Sets an id that is the same each time this very event is tried, such as a request's.
    ///
    /// The handler's [keys](crate::Scope::key) then depend on the id, and not on what the machine has done in
    /// between. Only that makes a caller's retry safe.
    #[must_use]
    pub fn id(mut self, id: impl AsRef<str>) -> Self {
        self.id = Some(id.as_ref().into());
        self
    }
}

/// A borrowed view of an event.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EventRef<'a> {
    pub(crate) name: &'a str,
    pub(crate) data: &'a Value,
    pub(crate) id: Option<&'a str>,
}

impl<'a> EventRef<'a> {
    #[inline]
    pub(crate) fn named(name: &'a str) -> Self {
        Self { name, data: &NO_DATA, id: None }
    }

    /// The event's name. It is empty in a machine's start and in an `update`.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Its data, or null.
    pub fn data(&self) -> &'a Value {
        self.data
    }

    /// Its data, as one of your types.
    pub fn data_as<T: Deserialize<'a>>(&self) -> Result<T> {
        data_as(self.data, format_args!("the data of {}", quoted(self.name)))
    }

    /// Its id, if it has one.
    pub fn id(&self) -> Option<&'a str> {
        self.id
    }
}

impl<'a> From<&'a Event> for EventRef<'a> {
    #[inline]
    fn from(event: &'a Event) -> Self {
        Self { name: &event.name, data: &event.data, id: event.id.as_deref() }
    }
}

impl From<EventRef<'_>> for Event {
    fn from(event: EventRef<'_>) -> Self {
        Self { name: event.name.into(), data: event.data.clone(), id: event.id.map(Into::into) }
    }
}

/// What `trigger` takes: an event's name, or an [`Event`].
pub trait AsEvent {
    /// The event, borrowed.
    fn as_event(&self) -> EventRef<'_>;
}

impl AsEvent for str {
    #[inline]
    fn as_event(&self) -> EventRef<'_> {
        EventRef::named(self)
    }
}

impl AsEvent for String {
    fn as_event(&self) -> EventRef<'_> {
        EventRef::named(self)
    }
}

impl AsEvent for Event {
    fn as_event(&self) -> EventRef<'_> {
        self.into()
    }
}

impl AsEvent for EventRef<'_> {
    fn as_event(&self) -> EventRef<'_> {
        *self
    }
}

impl<E: AsEvent + ?Sized> AsEvent for &E {
    #[inline]
    fn as_event(&self) -> EventRef<'_> {
        (**self).as_event()
    }
}

/// The rule for the ids of instances and events. `invalid` makes the error from the end of a sentence.
pub(crate) fn check_id(what: &str, id: &str, invalid: impl FnOnce(&str) -> Error) -> Result<()> {
    if id.len() > Limit::IdBytes.default_value() {
        Err(Error::past_fixed(Limit::IdBytes, format!("the length of {what}")))
    } else if id.is_empty() {
        Err(invalid("is empty"))
    } else if id.contains(char::is_control) {
        Err(invalid("has a control character"))
    } else {
        Ok(())
    }
}

/// The same rule, for an id or a name that a caller gives apart from an event.
pub(crate) fn checked_id(what: &str, id: &str) -> Result<Name> {
    check_id(what, id, |reason| {
        Error::invalid_input(what, format!("it {reason}; use 1 to 255 bytes of printable text"))
    })?;
    Ok(id.into())
}

pub(crate) fn instance_id(id: &str) -> Result<Name> {
    checked_id("the instance's id", id)
}
