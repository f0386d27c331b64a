//! Building retry policies.

use serde_json::Value;

use super::Delay;
use super::fields::{Fields, json};
use crate::json::layout::Json;

/// How work that has failed is [tried again](crate::manual::failures#the-policy). What is not set keeps its default.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Retry(Fields);

impl Retry {
    /// A policy that changes nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how many tries come before the machine is told of the failure.
    pub fn attempts(self, attempts: u64) -> Self {
        Self(self.0.set("attempts", json(attempts)))
    }

    /// Sets the wait before the second try, which then doubles.
    pub fn backoff(self, wait: impl Into<Delay>) -> Self {
        Self(self.0.set("backoff", wait.into()))
    }

    /// Sets the wait at which the doubling stops.
    pub fn max_backoff(self, wait: impl Into<Delay>) -> Self {
        Self(self.0.set("max_backoff", wait.into()))
    }

    /// Sets the largest share of a wait that is taken off it: a number from 0 to 1, `true` or `false`.
    pub fn jitter(self, share: impl Into<Value>) -> Self {
        Self(self.0.set("jitter", json(share)))
    }

    /// Sets how long a failure that no transition takes is tried again. Only a definition's own policy has it.
    pub fn park_after(self, time: impl Into<Delay>) -> Self {
        Self(self.0.set("park_after", time.into()))
    }
}

impl From<Retry> for Json {
    fn from(part: Retry) -> Self {
        part.0.in_order(&["attempts", "backoff", "max_backoff", "jitter", "park_after"])
    }
}
