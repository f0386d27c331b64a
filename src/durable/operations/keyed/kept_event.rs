//! What callers see of the events that are kept.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::durable::catalog::machine_name;
use crate::durable::instance::Instances;
use crate::durable::journal::history::{LARGEST_PAGE, PAGE_BYTES};
use crate::durable::kept::KeptBody;
use crate::durable::operations::cursor;
use crate::durable::store::KeyedRow;
use crate::error::{Error, Result};
use crate::event::{Event, EventRef, checked_id};
use crate::json::{described_by, is_default};
use crate::text::Name;
use crate::time::Timestamp;

/// An event that waits for an instance to have a value.
///
/// It serializes as `{"id", "machine", "where", "event", "data", "by", "kept", "expires"}`, with `repeat` if it is one.
#[derive(Debug, Clone)]
pub struct KeptEvent {
    machine: Name,
    index: Name,
    value: Value,
    event: Event,
    by: Option<Name>,
    kept: Timestamp,
    expires: Timestamp,
    pub(super) is_repeat: bool,
}

impl KeptEvent {
    pub(super) fn new(row: &KeyedRow, KeptBody { index, value, event, by, .. }: KeptBody) -> Self {
        let (machine, kept, expires) = (row.machine.clone(), row.written, row.expires.unwrap_or(row.written));
        Self { machine, index, value, event, by, kept, expires, is_repeat: false }
    }

    /// The index's name.
    pub fn index(&self) -> &str {
        &self.index
    }

    /// The value that an instance must have in it.
    pub fn value(&self) -> &Value {
        &self.value
    }

    /// The event. One that came with no id has been given one.
    pub fn event(&self) -> EventRef<'_> {
        (&self.event).into()
    }

    /// Who sent it, where the caller said.
    pub fn by(&self) -> Option<&str> {
        self.by.as_deref()
    }

    /// When it was stored.
    pub fn kept(&self) -> Timestamp {
        self.kept
    }

    /// When it is given up, unless an instance has the value by then.
    pub fn expires(&self) -> Timestamp {
        self.expires
    }

    /// Whether an event with its id had been kept before. If so, nothing has happened, and that one may have arrived.
    pub fn is_repeat(&self) -> bool {
        self.is_repeat
    }
}

/// An event that waits for an instance to have a value.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Line<'a> {
    /// The event's id.
    id: Option<&'a str>,
    machine: &'a str,
    r#where: BTreeMap<&'a str, &'a Value>,
    event: &'a str,
    data: &'a Value,
    by: Option<&'a str>,
    #[cfg_attr(feature = "openapi", schema(value_type = i64))]
    kept: Timestamp,
    #[cfg_attr(feature = "openapi", schema(value_type = i64))]
    expires: Timestamp,
    /// An event with this id had been kept before.
    #[serde(skip_serializing_if = "is_default")]
    repeat: bool,
}

described_by!(KeptEvent, Line, "KeptEvent");

impl Serialize for KeptEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { machine, index, value, event, by, kept, expires, is_repeat } = self;
        let line = Line {
            id: event.id.as_deref(),
            machine,
            r#where: [(index.as_str(), value)].into(),
            event: &event.name,
            data: &event.data,
            by: by.as_deref(),
            kept: *kept,
            expires: *expires,
            repeat: *is_repeat,
        };
        line.serialize(serializer)
    }
}

/// Some of a machine's kept events. It serializes as `{"items", "next", "expired"}`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct KeptEvents {
    items: Vec<KeptEvent>,
    /// The `cursor` for the next page, or null on the last.
    #[cfg_attr(feature = "openapi", schema(required))]
    next: Option<String>,
    /// How many of the machine's kept events have ever expired.
    expired: u64,
}

impl KeptEvents {
    /// The events.
    pub fn items(&self) -> &[KeptEvent] {
        &self.items
    }

    /// The cursor for the next page, or `None` on the last.
    pub fn next(&self) -> Option<&str> {
        self.next.as_deref()
    }

    /// How many of the machine's kept events have ever expired.
    pub fn expired(&self) -> u64 {
        self.expired
    }
}

pub(in crate::durable) async fn kept_events(
    instances: &Instances,
    machine: &str,
    cursor: Option<&str>,
    limit: usize,
) -> Result<KeptEvents> {
    instances.catalog.current(machine).await?;
    let (store, start) = (&instances.store, (Timestamp::from_millis(i64::MIN), 0, Name::default()));
    let after = cursor.map_or(Ok(start), cursor::decode)?;
    let rows = store.kept_events(machine, &after, limit.clamp(1, LARGEST_PAGE), PAGE_BYTES).await?;
    let next = match rows.last().map(|last| (last.written, last.position.unwrap_or(0), last.id.clone())) {
        Some(last) if !store.kept_events(machine, &last, 1, 1).await?.is_empty() => {
            Some(cursor::encode(&last))
        }
        _ => None,
    };
    let items = rows.iter().map(|row| Ok(KeptEvent::new(row, KeptBody::of(row)?))).collect::<Result<_>>()?;
    Ok(KeptEvents { items, next, expired: store.machine(machine).await?.map_or(0, |row| row.expired_events) })
}

pub(in crate::durable) async fn discard_kept(
    instances: &Instances,
    machine: &str,
    event_id: &str,
) -> Result<()> {
    let (store, _admitted) = (&instances.store, instances.admit()?);
    let (machine, id) = (machine_name(machine)?, checked_id("the event's id", event_id)?);
    // One that names its instance is being handed over, and may be there already.
    while let Some(row) = store
        .keyed_events(&machine, &id)
        .await?
        .into_iter()
        .find(|row| row.body.is_some() && row.instance.is_none())
    {
        if store.remove_keyed(&row).await? {
            return instances.erase_traces_soon().await;
        }
    }
    Err(Error::not_found("kept event", id, "it may have arrived or expired; list the machine's kept events"))
}
