//! Building properties, for the model checker.

use super::fields::{Fields, json};
use crate::json::layout::Json;

/// A claim that [`verify`](crate::manual::checking#properties) checks. It changes no behaviour.
#[derive(Debug, Clone)]
#[must_use]
pub struct Property(Fields);

impl Property {
    /// The expression must be false after every step.
    pub fn never(expression: impl Into<String>) -> Self {
        Self::of("never", expression.into())
    }

    /// Some inputs must lead into the state.
    pub fn reach(state: impl Into<String>) -> Self {
        Self::of("reach", state.into())
    }

    /// Every run must enter the state.
    pub fn eventually(state: impl Into<String>) -> Self {
        Self::of("eventually", state.into())
    }

    fn of(key: &'static str, text: String) -> Self {
        Self(Fields::default().set(key, text))
    }

    /// For `eventually`, assumes that an input which is possible again and again is made in the end.
    pub fn fair(self) -> Self {
        Self(self.0.set("fair", json(true)))
    }

    /// Sets text for people.
    pub fn description(self, text: impl Into<String>) -> Self {
        Self(self.0.set("description", text.into()))
    }
}

impl From<Property> for Json {
    fn from(part: Property) -> Self {
        part.0.in_order(&["description", "never", "reach", "eventually", "fair"])
    }
}
