//! What an event must be like, whichever states are active.

use std::sync::LazyLock;

use serde_json::Value;

use crate::chart::tables::Tables;
use crate::definition::DataSchema;
use crate::error::{Error, Result};
use crate::event::{EventRef, check_id};
use crate::json::{self, MAX_DEPTH, Memory};
use crate::limits::Limit;
use crate::text::quoted;

impl Tables {
    #[inline(never)]
    pub(super) fn check_form(&self, event: EventRef<'_>) -> Result<()> {
        let invalid =
            |problem: String| Error::InvalidEvent { event: event.name.to_owned(), problems: vec![problem] };
        if event.name.trim().is_empty() {
            return Err(invalid("its name is blank".to_owned()));
        }
        if let Some(id) = event.id {
            check_id("the event's id", id, |reason| invalid(format!("its id {reason}")))?;
        }
        self.check_size(event.name, event.data)
    }

    pub(super) fn check_size(&self, name: &str, data: &Value) -> Result<()> {
        let limits = &self.settings.limits;
        if !json::nests_within(data, MAX_DEPTH) {
            return Err(Error::past(
                Limit::JsonDepth,
                limits,
                format!("the nesting of the data of {}", quoted(name)),
            ));
        }
        if name.len() + json::byte_size(data) > limits.get(Limit::EventBytes) {
            return Err(Error::past(
                Limit::EventBytes,
                limits,
                format!("the size of the event {}", quoted(name)),
            ));
        }
        Ok(())
    }

    /// For a caller's event whose step comes later, when nobody would be there to be refused.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn check_ahead(&self, event: EventRef<'_>) -> Result<()> {
        self.check_form(event)?;
        if !self.is_open_to_callers(event.name) {
            return Err(Error::ReservedEvent { event: event.name.to_owned() });
        }
        match self.event_id(event.name).and_then(|known| self[known].schema.as_deref()) {
            Some(schema) => schema.check(event),
            None => Ok(()),
        }
    }
}

impl DataSchema {
    pub(super) fn check(&self, event: EventRef<'_>) -> Result<()> {
        static EMPTY: LazyLock<Value> = LazyLock::new(|| Memory::new().into());
        // No data is as good as an empty object, for a schema whose fields are all optional.
        let data = if event.data.is_null() && !self.is_valid(event.data) { &EMPTY } else { event.data };
        match self.is_valid(data) {
            true => Ok(()),
            false => Err(Error::InvalidEvent { event: event.name.to_owned(), problems: self.misfits(data) }),
        }
    }
}
