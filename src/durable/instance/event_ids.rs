//! An event's id as it is stored, with a hash of the event, so that a repeat can be told from a reused id.

use serde_json::json;
use uuid::Uuid;

use crate::durable::store::EventId;
use crate::error::{Error, Result};
use crate::event::{Event, check_id};
use crate::json::canonical;

/// `None` for an event with no id. It fails for an id that is not allowed.
pub(in crate::durable) fn event_id(event: &Event) -> Result<Option<EventId>> {
    let Some(id) = &event.id else { return Ok(None) };
    let invalid = |reason: &str| Error::InvalidEvent {
        event: event.name.to_string(),
        problems: vec![format!("its id {reason}")],
    };
    check_id("the event's id", id, invalid)?;
    let hash = Uuid::new_v5(&Uuid::NAMESPACE_OID, canonical(&json!([event.name, event.data])).as_bytes());
    // The first 48 bits, which the migration also keeps of the hashes that 0.1.0 stored.
    Ok(Some(EventId { event_id: id.clone(), content: (hash.as_u128() >> 80) as i64 }))
}
