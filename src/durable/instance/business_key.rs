//! A business key: the value in an index by which an event is addressed, in place of an instance's id.

use serde_json::Value;
use uuid::Uuid;

use crate::durable::journal::patch::to_text;
use crate::durable::store::IndexKey;
use crate::error::Error;
use crate::json::{Num, canonical};
use crate::text::{Name, quoted};

/// One value of one of a machine's indexes, as an event names it. A number or a boolean is the same as its text.
#[derive(Debug, Clone)]
pub(in crate::durable) struct BusinessKey {
    pub machine: Name,
    pub index: Name,
    pub value: Value,
}

impl BusinessKey {
    pub fn text(&self) -> String {
        self.value.as_str().map_or_else(|| canonical(&self.value), str::to_owned)
    }

    /// The keys under which an instance may have it: as text, and as the number or boolean that the text spells.
    pub fn index_keys(&self) -> Vec<IndexKey> {
        let text = self.text();
        let is_its_spelling = |value: &Value| match value {
            Value::Number(number) => Num::from(number).to_string() == text,
            other => other.as_bool().is_some_and(|truth| truth.to_string() == text),
        };
        let typed = serde_json::from_str(&text).ok().filter(is_its_spelling);
        typed
            .into_iter()
            .chain([text.into()])
            .filter_map(|value| IndexKey::new(&self.index, &value))
            .collect()
    }

    /// The key written as a query's condition, for messages.
    pub fn condition(&self) -> String {
        format!("{}={}", self.index, self.text())
    }

    pub fn no_holder(&self) -> Error {
        let advice = format!(
            "check the value, or `keep` the event until an instance of {} has it",
            quoted(&self.machine)
        );
        Error::not_found("unfinished instance with", self.condition(), advice)
    }

    /// The name of the queue in which events are kept for it.
    pub fn queue(&self) -> Name {
        let name = to_text(&(&self.machine, &self.index, self.text()));
        Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes()).simple().to_string().into()
    }
}
