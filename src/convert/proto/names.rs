//! Any text as an identifier that Protobuf accepts.

use std::collections::HashMap;
use std::fmt::Write;

const LONGEST: usize = 64;

pub(super) fn is_identifier(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// Lower-case words joined by `_`. `noun` goes in front where they would not start with a letter.
pub(super) fn words(text: &str, noun: &str) -> String {
    let (mut joined, mut last) = (String::new(), ' ');
    for c in text.chars().take(LONGEST) {
        let is_new_word = !last.is_ascii_alphanumeric()
            || !c.is_ascii()
            || c.is_ascii_uppercase() && !last.is_ascii_uppercase();
        if c.is_alphanumeric() && is_new_word && !joined.is_empty() {
            joined.push('_');
        }
        if c.is_ascii_alphanumeric() {
            joined.push(c.to_ascii_lowercase());
        } else if c.is_alphanumeric() {
            _ = write!(joined, "u{:04x}", u32::from(c));
        }
        last = c;
    }
    match joined.chars().next() {
        None => noun.to_owned(),
        Some('0'..='9') => format!("{noun}_{joined}"),
        Some(_) => joined,
    }
}

pub(super) fn pascal(words: &str) -> String {
    let capitalized = |word: &str| {
        let (first, rest) = word.split_at_checked(1).unwrap_or_default();
        first.to_ascii_uppercase() + rest
    };
    words.split('_').map(capitalized).collect()
}

/// The key that Protobuf's JSON gives a field, unless it is told another.
pub(super) fn default_json_name(words: &str) -> String {
    let (first, rest) = words.split_once('_').unwrap_or((words, ""));
    first.to_owned() + &pascal(rest)
}

/// The identifiers of one message or enum, each with the last suffix that was tried on it.
#[derive(Default)]
pub(super) struct Taken(HashMap<String, usize>);

impl Taken {
    /// `protoc` takes two names for one if they differ only in case and underscores.
    fn key(identifier: &str) -> String {
        identifier.to_ascii_lowercase().replace('_', "")
    }

    pub fn claim(&mut self, identifier: &str) -> bool {
        let count = self.0.len();
        self.0.entry(Self::key(identifier)).or_insert(1);
        self.0.len() > count
    }

    /// `wanted`, with a number after it if it is taken.
    pub fn free(&mut self, wanted: &str) -> String {
        let mut identifier = wanted.to_owned();
        while !self.claim(&identifier) {
            let suffix = self.0.entry(Self::key(wanted)).or_default();
            *suffix += 1;
            identifier = format!("{wanted}_{suffix}");
        }
        identifier
    }
}
