//! The zone of a schedule, or of a delay in months.

use crate::json::layout::{Json, Object};

/// A time zone. An IANA name converts to it, such as `"Europe/Berlin"`.
#[derive(Debug, Clone)]
#[must_use]
pub struct Timezone(Json);

impl Timezone {
    /// An expression that gives the name.
    pub fn computed(expression: impl Into<String>) -> Self {
        Self(Object::of("expr", expression.into()).into())
    }
}

impl From<&str> for Timezone {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

impl From<String> for Timezone {
    fn from(name: String) -> Self {
        Self(name.into())
    }
}

impl From<Timezone> for Json {
    fn from(timezone: Timezone) -> Self {
        timezone.0
    }
}
