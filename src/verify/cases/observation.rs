//! What a real system was seen to do, for a case to be checked against.

use serde_json::{Map, Value, json};

use crate::chart::Action;
use crate::error::Error;
use crate::json::Memory;
use crate::verify::Turn;

/// What your system shows after an input of [`Case::play`](crate::verify::Case::play). Only what you give is compared.
///
/// [The manual](crate::manual::testing#playing-them-against-real-code) has an example.
#[derive(Debug, Clone)]
#[must_use]
pub struct Observation {
    /// By the keys of a case's expectations.
    pub(in crate::verify) seen: Map<String, Value>,
    pub(in crate::verify) error: Option<Error>,
}

impl Observation {
    /// The system is in these leaf states, in any order.
    pub fn new(states: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut states: Vec<String> = states.into_iter().map(Into::into).collect();
        states.sort_unstable();
        Self { seen: Map::new(), error: None }.with("state", json!(states))
    }

    /// It accepted the input, or did not.
    pub fn accepted(self, ok: bool) -> Self {
        self.with("ok", ok.into())
    }

    /// It refused the input with this error's code.
    pub fn refused(self, code: &str) -> Self {
        self.accepted(false).with("code", code.into())
    }

    /// Its handler was given these actions since the last observation.
    pub fn actions(self, actions: impl IntoIterator<Item = Action>) -> Self {
        self.with(
            "actions",
            actions.into_iter().map(|action| json!([action.action_type, action.command])).collect(),
        )
    }

    /// Its memory. Fields that the case does not know are passed over.
    pub fn memory(self, memory: Memory) -> Self {
        self.with("memory", memory.into())
    }

    fn with(mut self, key: &str, value: Value) -> Self {
        self.seen.insert(key.to_owned(), value);
        self
    }

    pub(in crate::verify) fn of(turn: &Turn) -> Self {
        let observation =
            Self::new(turn.states()).actions(turn.actions().to_vec()).memory(turn.memory().clone());
        let observation =
            observation.accepted(turn.error().is_none()).with("code", turn.error().map(Error::code).into());
        Self { error: turn.error().cloned(), ..observation.with("instances", json!(turn.states_of_others())) }
    }
}
