//! Errors and warnings as they are found, before they have a line and a column.

use std::fmt::Display;
use std::ops::Range;

use serde_json::Value;

use super::lines::Lines;
use crate::error::{Cause, Diagnostic, Severity};
use crate::limits::{Limit, Limits};

/// How many problems of each severity are listed. Past this, a longer list helps nobody, and its suggestions would
/// take quadratic time.
const MOST_PROBLEMS: usize = 200;

/// A problem names a value of a [`Document`](super::Document) by reference, so checks need not track paths.
#[derive(Default)]
pub(crate) struct Problems {
    pub(super) found: Vec<Problem>,
    errors: usize,
    warnings: usize,
    /// Whether misspellings are only warnings, because the text was accepted before, perhaps by a release that caught
    /// fewer.
    forgives_typos: bool,
    has_forgiven: bool,
}

pub(super) struct Problem {
    pub place: Place,
    pub severity: Severity,
    pub cause: Cause,
    pub message: String,
    pub suggestion: String,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Place {
    /// The value at this address.
    Value(usize),
    /// The key under which the value at this address stands.
    Key(usize),
    Text(Range<usize>),
}

pub(super) fn address(value: &Value) -> usize {
    std::ptr::from_ref(value).addr()
}

impl Problems {
    pub fn new(forgives_typos: bool) -> Self {
        Self { forgives_typos, ..Self::default() }
    }

    /// Whether one of the warnings would be an error in a new definition.
    pub fn has_forgiven(&self) -> bool {
        self.has_forgiven
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether further errors are only counted, so that finding a suggestion would be wasted.
    pub fn has_many_errors(&self) -> bool {
        self.errors >= MOST_PROBLEMS
    }

    /// Whether the list of errors has ended with the one that says that there are more.
    pub fn has_overflowed(&self) -> bool {
        self.errors > MOST_PROBLEMS
    }

    /// As [`Self::has_many_errors`], for warnings.
    pub fn has_many_warnings(&self) -> bool {
        self.warnings >= MOST_PROBLEMS
    }

    pub fn error(&mut self, at: &Value, message: impl Display, suggestion: impl Display) {
        self.error_because(Cause::Other, at, message, suggestion);
    }

    pub fn error_because(
        &mut self,
        cause: Cause,
        at: &Value,
        message: impl Display,
        suggestion: impl Display,
    ) {
        self.add(Place::Value(address(at)), Severity::Error, cause, message, suggestion);
    }

    pub fn error_on_key(&mut self, of: &Value, message: impl Display, suggestion: impl Display) {
        self.add(Place::Key(address(of)), Severity::Error, Cause::Other, message, suggestion);
    }

    /// A misspelt word, which would be ignored. That is an error unless the text was accepted before.
    pub fn typo(&mut self, at: &Value, message: impl Display, suggestion: impl Display) {
        self.add_typo(Place::Value(address(at)), message, suggestion);
    }

    /// As [`Self::typo`], for the key under which a value stands.
    pub fn typo_in_key(&mut self, of: &Value, message: impl Display, suggestion: impl Display) {
        self.add_typo(Place::Key(address(of)), message, suggestion);
    }

    fn add_typo(&mut self, place: Place, message: impl Display, suggestion: impl Display) {
        self.has_forgiven |= self.forgives_typos;
        let severity = if self.forgives_typos { Severity::Warning } else { Severity::Error };
        self.add(place, severity, Cause::Other, message, suggestion);
    }

    pub fn past(&mut self, limit: Limit, limits: &Limits, at: &Value, what: &str) {
        let message = format!("{what} is past the limit `{limit}` of {}", limits.get(limit));
        self.error_because(Cause::Limit, at, message, limit.advice());
    }

    pub fn warn(&mut self, at: &Value, message: impl Display, suggestion: impl Display) {
        self.add(Place::Value(address(at)), Severity::Warning, Cause::Other, message, suggestion);
    }

    pub fn warn_on_key(&mut self, of: &Value, message: impl Display, suggestion: impl Display) {
        self.add(Place::Key(address(of)), Severity::Warning, Cause::Other, message, suggestion);
    }

    pub(super) fn error_in_text(&mut self, span: Range<usize>, message: String, suggestion: &str) {
        self.add(Place::Text(span), Severity::Error, Cause::Syntax, message, suggestion);
    }

    fn add(
        &mut self,
        place: Place,
        severity: Severity,
        cause: Cause,
        message: impl Display,
        advice: impl Display,
    ) {
        let count = if severity == Severity::Error { &mut self.errors } else { &mut self.warnings };
        *count += 1;
        let (message, suggestion) = match *count {
            ..=MOST_PROBLEMS => (message.to_string(), advice.to_string()),
            count if count == MOST_PROBLEMS + 1 => (
                format!(
                    "there are more than {MOST_PROBLEMS} problems of this severity, and the rest are not listed"
                ),
                "fix those that are, and check again".to_owned(),
            ),
            _ => return,
        };
        self.found.push(Problem { place, severity, cause, message, suggestion });
    }
}

/// The one error of a file that gives no value to check further.
pub(crate) fn unreadable(
    text: &str,
    span: Range<usize>,
    cause: Cause,
    message: &str,
    advice: &str,
) -> Box<Diagnostic> {
    Box::new(Diagnostic {
        severity: Severity::Error,
        cause,
        message: message.to_owned(),
        suggestion: advice.to_owned(),
        pointer: String::new(),
        position: Lines::new(text).position(span),
    })
}
