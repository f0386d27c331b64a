//! Errors and warnings about a config, by their places in its text.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Range;

use super::super::script::{Field, Node};
use crate::definition::unreadable;
use crate::error::{Cause, Diagnostic, Severity};
use crate::limits::Limit;
use crate::text::{choose_from, quoted};

/// The most errors, and the most warnings, to list. A longer list helps nobody.
const MOST_NOTES: usize = 200;

/// The start and end of the place, the message and the advice. A constant that is used twice is noted once.
type Found = BTreeSet<(usize, usize, String, String)>;

#[derive(Default)]
pub(super) struct Notes {
    errors: Found,
    warnings: Found,
    /// The message of the error that is about a limit.
    past_limit: Option<String>,
}

impl Notes {
    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.errors.len() > MOST_NOTES
    }

    pub fn error(&mut self, at: &Range<usize>, message: impl Display, advice: impl Display) {
        add(&mut self.errors, at, message, advice);
    }

    pub fn past(&mut self, at: &Range<usize>, message: String, advice: impl Display) {
        self.error(at, &message, advice);
        self.past_limit = Some(message);
    }

    /// Whether `amount` is within the limit's default. If not, that is an error.
    pub fn is_within(&mut self, limit: Limit, amount: usize, at: &Range<usize>, what: &str) -> bool {
        let most = limit.default_value();
        if amount > most {
            self.past(at, format!("{what} is past the limit `{limit}` of {most}"), "split the machine");
        }
        amount <= most
    }

    pub fn warn(&mut self, at: &Range<usize>, message: impl Display, advice: impl Display) {
        add(&mut self.warnings, at, message, advice);
    }

    /// The text of a field that must be text, if it is there.
    pub fn text<'a>(&mut self, object: &'a Node, key: &str) -> Option<&'a str> {
        let value = object.get(key)?;
        if value.text().is_none() {
            self.warn(&value.span, format!("`{key}` is not plain text, so it is left out"), "write it out");
        }
        value.text()
    }

    /// Warns of the fields whose keys cannot be read, and of those that a later one replaces.
    pub fn check_fields(&mut self, object: &Node) {
        object.fields().iter().for_each(|field| self.check_field(field));
    }

    pub fn check_field(&mut self, field: &Field) {
        match &field.key {
            None => {
                let message = "only running this code would show what it adds, so it is left out";
                self.warn(&field.key_span, message, "write it out, or make it a `const` in this file");
            }
            Some(key) if field.is_repeated => {
                let message = format!("the key {} is written twice, and the last one counts", quoted(key));
                self.warn(&field.key_span, message, "keep one of the two");
            }
            Some(_) => {}
        }
    }

    /// As [`Self::check_fields`], and warns of the keys that are in none of the lists.
    pub fn check_keys(&mut self, object: &Node, known: &[&[&str]]) {
        self.check_fields(object);
        for (key, field) in object.entries() {
            if !known.iter().any(|keys| keys.contains(&key)) && !field.value.is_nothing() {
                let message = format!("the key {} is left out", quoted(key));
                self.warn(&field.key_span, message, choose_from(key, known[0]));
            }
        }
    }

    pub fn diagnose(self, text: &str, config: &Node) -> Vec<Diagnostic> {
        let errors = self.errors.into_iter().map(|note| (note, Severity::Error));
        let mut notes: Vec<_> =
            errors.chain(self.warnings.into_iter().map(|note| (note, Severity::Warning))).collect();
        notes.sort_by_key(|(note, _)| note.0);
        let cause = |message| if self.past_limit == Some(message) { Cause::Limit } else { Cause::Other };
        let diagnose = |((start, end, message, advice), severity): ((_, _, String, String), _)| Diagnostic {
            severity,
            pointer: config.pointer_to(start),
            ..*unreadable(text, start..end, cause(message.clone()), &message, &advice)
        };
        notes.into_iter().map(diagnose).collect()
    }
}

fn add(found: &mut Found, at: &Range<usize>, message: impl Display, advice: impl Display) {
    let (message, advice) = match found.len() {
        ..MOST_NOTES => (message.to_string(), advice.to_string()),
        MOST_NOTES => (
            format!(
                "there are more than {MOST_NOTES} problems of this severity, and the rest are not listed"
            ),
            "deal with those that are, and import again".to_owned(),
        ),
        _ => return,
    };
    found.insert((at.start, at.end, message, advice));
}
