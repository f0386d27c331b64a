//! An event for whichever instance has a value in an index.

mod kept_event;
mod sending;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;

pub use self::kept_event::{KeptEvent, KeptEvents};
pub(in crate::durable) use self::kept_event::{discard_kept, kept_events};
use self::sending::Sending;
use super::author;
use super::receipt::Receipt;
use crate::durable::catalog::machine_name;
use crate::durable::instance::{BusinessKey, Instances, event_id};
use crate::error::{Error, Result};
use crate::event::{Event, checked_id};
use crate::json::{EXACT_FLOATS, Memory, a_type};
use crate::machine::shared::actor::BoxFuture;
use crate::step::memory::fields_of;
use crate::text::{Name, quoted};
use crate::time::LONGEST_DELAY;

/// An event on its way to the one unfinished instance that has a value. Await it.
///
/// An event's [id](crate::Event::id) counts for the whole machine here, and remembers its instance. So a repeat gets
/// the first answer, even once that instance has finished and another has the value.
///
/// ```
/// use std::time::Duration;
///
/// use statewright::Event;
/// use statewright::durable::{Runtime, Sent};
///
/// async fn scanned(runtime: &Runtime, parcel: &str, scan_id: &str) -> statewright::Result<()> {
///     let scan = runtime.trigger_where("shipment", "parcel", parcel, Event::new("scan").id(scan_id));
///     match scan.keep(Duration::from_secs(24 * 3600)).await? {
///         Sent::Taken(receipt) => println!("now in {}", receipt.state()),
///         Sent::Kept(event) => println!("kept until {}", event.expires()),
///     }
///     Ok(())
/// }
/// ```
///
/// # Errors
/// [`Error::NotFound`] if no unfinished instance has the value, [`Error::Ambiguous`] if several do, and those of a
/// [`Trigger`](crate::durable::Trigger).
#[must_use = "nothing happens until it is awaited"]
pub struct TriggerWhere<'a> {
    instances: &'a Arc<Instances>,
    key: Result<BusinessKey>,
    event: Event,
    by: Result<Option<Name>>,
    keep: Option<Duration>,
    create: Result<Option<Memory>>,
}

/// What became of an event that was sent by a value. It serializes as what it holds does.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub enum Sent {
    /// An instance has taken its step for it.
    Taken(Box<Receipt>),
    /// It is on disk, and will arrive as a message does.
    Kept(Box<KeptEvent>),
}

fn business_key(machine: &str, index: &str, value: Value) -> Result<BusinessKey> {
    if matches!(value, Value::Null | Value::Array(_) | Value::Object(_)) {
        let reason = format!("it is {}; give text, a number or a boolean", a_type(&value));
        return Err(Error::invalid_input(format!("the value for {}", quoted(index)), reason));
    }
    if value.is_f64() && value.as_f64().is_some_and(|number| number.abs() > EXACT_FLOATS) {
        let reason =
            "a number this long has been rounded, and could find another instance; keep and give it as text";
        return Err(Error::invalid_input(format!("the value for {}", quoted(index)), reason));
    }
    Ok(BusinessKey { machine: machine_name(machine)?, index: checked_id("the index's name", index)?, value })
}

impl<'a> TriggerWhere<'a> {
    pub(in crate::durable) fn new(
        instances: &'a Arc<Instances>,
        machine: &str,
        index: &str,
        value: Value,
        event: Event,
    ) -> Self {
        Self {
            instances,
            key: business_key(machine, index, value),
            event,
            by: Ok(None),
            keep: None,
            create: Ok(None),
        }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    /// If no instance has the value yet, stores the event for the first that gets it within this time.
    pub fn keep(mut self, length: Duration) -> Self {
        self.keep = Some(length.min(LONGEST_DELAY));
        self
    }

    /// If no instance has the value, first starts one with this memory and a random id. However many callers race, one
    /// makes it. Where the index is a plain field, that is set too.
    pub fn or_create(mut self, memory: impl Into<Value>) -> Self {
        self.create = fields_of(memory.into()).map(Some);
        self
    }

    async fn run(self) -> Result<Sent> {
        let Self { instances, key, event, by, keep, create } = self;
        let (_admitted, event_id) = (instances.admit()?, event_id(&event)?);
        let key = key?;
        Sending { instances, queue: key.queue(), key, event, event_id, by: by?, keep, create: create? }
            .run()
            .await
    }
}

impl<'a> IntoFuture for TriggerWhere<'a> {
    type Output = Result<Sent>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for TriggerWhere<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("TriggerWhere").field("key", &self.key).finish_non_exhaustive()
    }
}
