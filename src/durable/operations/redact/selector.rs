//! Finding the places that a redaction erases, in a JSON value or in a patch on one.

use serde_json::{Value, json};

use super::values::Finder;

/// What stands in place of text that cannot be null.
const ERASED: &str = "(redacted)";

/// The state of a walk down a JSON value, which says what is erased below this point.
#[derive(Clone)]
pub(super) enum Selector<'a> {
    /// In memory, with what is left of each field's path. A list on the way stands for each of its items.
    Fields(Vec<&'a [String]>),
    /// At the top of a snapshot.
    Snapshot,
    /// In pending work, all of whose keys are ours until one holds a user's value.
    Work,
}

enum Step<'a> {
    Miss,
    Hit,
    Deeper(Selector<'a>),
}

impl<'a> Selector<'a> {
    pub fn of(paths: &'a [Vec<String>]) -> Self {
        Self::Fields(paths.iter().map(Vec::as_slice).collect())
    }

    fn enter(&self, key: &str) -> Step<'a> {
        match (self, key) {
            (Self::Fields(paths), _) => {
                // A patch does not tell a list's positions from an object's keys, so all numbers are passed through.
                let passed = paths.iter().copied().filter(|_| key.parse::<usize>().is_ok());
                let rests = Vec::from_iter(
                    paths.iter().filter(|path| path[0] == key).map(|path| &path[1..]).chain(passed),
                );
                match rests.iter().any(|rest| rest.is_empty()) {
                    true => Step::Hit,
                    false if rests.is_empty() => Step::Miss,
                    false => Step::Deeper(Self::Fields(rests)),
                }
            }
            (Self::Snapshot, "output") => Step::Hit,
            (Self::Snapshot, "agenda") => Step::Deeper(Self::Work),
            (Self::Snapshot, _) | (Self::Work, "params") => Step::Miss,
            (
                Self::Work,
                "data" | "input" | "done" | "error" | "announcement" | "failure" | "memory" | "to",
            ) => Step::Hit,
            (Self::Work, _) => Step::Deeper(Self::Work),
        }
    }

    /// Calls `found` with the key and the value of each place within `value`.
    pub fn visit(&self, value: &mut Value, found: &mut impl FnMut(&str, &mut Value)) {
        let mut enter = |key: &str, member: &mut Value| match self.enter(key) {
            Step::Miss => {}
            Step::Hit => found(key, member),
            Step::Deeper(selector) => selector.visit(member, found),
        };
        match value {
            Value::Object(members) => members.iter_mut().for_each(|(key, member)| enter(key, member)),
            Value::Array(items) => {
                items.iter_mut().enumerate().for_each(|(index, item)| enter(&index.to_string(), item))
            }
            _ => {}
        }
    }

    /// The same for a change as the journal has it: a patch, or else a whole. Operations within a place are shown to
    /// `found` too, and then dropped, since an erased place has no parts.
    pub fn visit_change(&self, change: &mut Value, found: &mut impl FnMut(&str, &mut Value)) {
        let Value::Array(operations) = change else { return self.visit(change, found) };
        operations.retain_mut(|operation| {
            let (keys, mut selector) = (keys_of(operation), self.clone());
            let mut nothing = Value::Null;
            let value = operation.get_mut("value").unwrap_or(&mut nothing);
            for (depth, key) in keys.iter().enumerate() {
                match selector.enter(key) {
                    Step::Miss => return true,
                    Step::Hit => {
                        found(key, value);
                        return depth + 1 == keys.len();
                    }
                    Step::Deeper(deeper) => selector = deeper,
                }
            }
            selector.visit(value, found);
            true
        });
    }

    /// Erases a place, and leaves it the shape that whoever reads it needs.
    pub fn erase(&self, key: &str, value: &mut Value, finder: &Finder) {
        match (self, key) {
            (Self::Fields(_), _) => *value = Value::Null,
            // An address is otherwise an id, and those stay.
            (_, "to") if finder.is_equal(value) => *value = ERASED.into(),
            (_, "to") => {}
            (_, "memory") => *value = json!({}),
            (_, "error" | "announcement" | "failure") => erase_failure(value),
            _ => *value = Value::Null,
        }
    }
}

/// Keeps only a failure's code, since its message may quote anything.
pub(super) fn erase_failure(failure: &mut Value) {
    if !failure.is_null() {
        *failure = json!({"code": failure["code"], "message": ERASED});
    }
}

/// The keys of an operation's JSON Pointer.
pub(super) fn keys_of(operation: &Value) -> Vec<String> {
    let pointer = operation["path"].as_str().unwrap_or_default();
    pointer.split('/').skip(1).map(|key| key.replace("~1", "/").replace("~0", "~")).collect()
}
