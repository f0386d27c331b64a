//! Keys that the first release did not have. A definition of that time may use the same words as notes of its own.

use serde_json::Value;

use super::parse_json;
use crate::error::{Diagnostic, Severity};

/// Each key is given by the end of its JSON pointer, where `*` is any one key or position, and `^` the definition itself.
const LATER_KEYS: &[&[&str]] = &[
    &["^", "indexes"],
    &["^", "retry"],
    &["^", "timezone"],
    &["^", "properties"],
    &["^", "transitions", "*", "at"],
    &["^", "transitions", "*", "cron"],
    &["^", "transitions", "*", "timezone"],
    &["^", "events", "*", "private"],
    &["invoke", "*", "retry", "max_backoff"],
    &["invoke", "*", "retry", "jitter"],
    &["invoke", "*", "retry", "park_after"],
    &["invoke", "*", "key"],
    &["invoke", "*", "each"],
    &["invoke", "*", "concurrency"],
    &["invoke", "*", "settle"],
    &["actions", "*", "spawn"],
    &["on_enter_actions", "*", "spawn"],
    &["on_exit_actions", "*", "spawn"],
    &["actions", "*", "key"],
    &["on_enter_actions", "*", "key"],
    &["on_exit_actions", "*", "key"],
];

/// Whether a key of this name is among them, in any part of a definition.
pub(crate) fn is_later_key(key: &str) -> bool {
    LATER_KEYS.iter().any(|path| path.last() == Some(&key))
}

/// The definition without the later keys that its errors are in, which were ignored when it was accepted. `None` if
/// it has any other error.
pub(crate) fn without_invalid_keys(text: &str, diagnostics: &[Diagnostic]) -> Option<String> {
    let mut root = parse_json(text).ok()?;
    for error in diagnostics.iter().filter(|each| each.severity == Severity::Error) {
        let path: Vec<_> = ["^"].into_iter().chain(error.pointer.split('/').skip(1)).collect();
        let length =
            (1..=path.len()).find(|&length| LATER_KEYS.iter().any(|key| ends_with(&path[..length], key)))?;
        let parent: String = path[1..length - 1].iter().flat_map(|key| ["/", key]).collect();
        root.pointer_mut(&parent).and_then(Value::as_object_mut)?.remove(path[length - 1]);
    }
    Some(root.to_string())
}

fn ends_with(path: &[&str], end: &[&str]) -> bool {
    path.len() >= end.len()
        && path.iter().rev().zip(end.iter().rev()).all(|(key, wanted)| key == wanted || *wanted == "*")
}
