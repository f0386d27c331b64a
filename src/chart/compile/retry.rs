//! Compiling the `retry` of a definition or of an invoke.

use serde_json::Value;

use super::Compiler;
use crate::chart::retry::{DEFAULT_JITTER, WrittenRetry};
use crate::definition::unknown_keys::{Part, check_keys};

impl Compiler<'_> {
    pub(super) fn retry(&mut self, written: &Value) -> WrittenRetry {
        check_keys(written, Part::Retry, self.problems);
        let max_backoff = self.duration(&written["max_backoff"]);
        if max_backoff.is_some_and(|longest| longest.is_zero()) {
            let message = "a `max_backoff` of 0 would leave no pause between attempts";
            self.problems.error(&written["max_backoff"], message, r#"write a delay, such as "5m""#);
        }
        let jitter = match &written["jitter"] {
            Value::Bool(has_jitter) => Some(if *has_jitter { DEFAULT_JITTER } else { 0.0 }),
            share => share.as_f64().filter(|share| (0.0..=1.0).contains(share)),
        };
        WrittenRetry {
            attempts: written["attempts"].as_f64().map(|attempts| attempts as u32),
            backoff: self.duration(&written["backoff"]),
            max_backoff: max_backoff.filter(|longest| !longest.is_zero()),
            jitter,
            park_after: self.duration(&written["park_after"]),
        }
    }

    pub(super) fn retry_of_invoke(&mut self, written: &Value) -> WrittenRetry {
        if let Some(park_after) = written.get("park_after") {
            let advice = "move it to the definition's own `retry`, or give the invoke a `timeout`";
            self.problems.error_on_key(park_after, "an invoke's `retry` has no `park_after`", advice);
        }
        self.retry(written)
    }
}
