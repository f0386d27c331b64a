//! The delay of a timer or a send.

use std::time::Duration;

use crate::json::layout::{Json, Object};
use crate::time::delay_text;

/// A length of time. A [`Duration`] converts to it, and so does text such as `"1h 30m"`.
#[derive(Debug, Clone)]
#[must_use]
pub struct Delay(Json);

impl Delay {
    /// An expression that gives milliseconds.
    pub fn computed(expression: impl Into<String>) -> Self {
        Self(Object::of("expr", expression.into()).into())
    }
}

impl From<&str> for Delay {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Delay {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

/// Rounds up to a millisecond, so that a timer is never early.
impl From<Duration> for Delay {
    fn from(duration: Duration) -> Self {
        delay_text(duration.saturating_add(Duration::from_nanos(999_999))).into()
    }
}

impl From<Delay> for Json {
    fn from(delay: Delay) -> Self {
        delay.0
    }
}
