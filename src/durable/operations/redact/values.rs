//! The values that the redacted fields have had, and telling where they have been copied to.

use std::collections::BTreeSet;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::json::{canonical, parts};

/// Shorter text, and a number with fewer digits, turn up by chance.
const SHORTEST_DISTINCTIVE: usize = 4;
/// So many bytes of a long text are enough to know it by.
const LONGEST_SOUGHT: usize = 128;

/// Each text, number and boolean within them, as text.
#[derive(Clone, Default)]
pub(super) struct OldValues(BTreeSet<String>);

fn leaf_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
        Value::Number(_) | Value::Bool(_) => Some(canonical(value)),
        _ => None,
    }
}

impl OldValues {
    pub fn add(&mut self, value: &Value) {
        self.0.extend(parts(value).filter_map(leaf_text));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `names` are the last keys of the fields.
    pub fn finder(&self, names: BTreeSet<String>) -> Result<Finder> {
        let distinctive = self.0.iter().filter(|text| is_distinctive(text));
        let starts = distinctive.map(|text| &text[..text.floor_char_boundary(LONGEST_SOUGHT)]);
        // Its other kinds take longer to build than our searches do.
        let within = AhoCorasick::builder()
            .kind(Some(AhoCorasickKind::NoncontiguousNFA))
            .build(starts)
            .map_err(|cause| Error::invalid_input("the redaction", cause))?;
        Ok(Finder { values: self.clone(), names, within })
    }
}

fn is_distinctive(text: &str) -> bool {
    text.chars().nth(SHORTEST_DISTINCTIVE - 1).is_some() && !matches!(text, "true" | "false")
}

pub(super) struct Finder {
    values: OldValues,
    names: BTreeSet<String>,
    within: AhoCorasick,
}

impl Finder {
    /// Whether a text or a number is one of the values, and unlikely to be so by chance.
    pub fn is_equal(&self, leaf: &Value) -> bool {
        leaf_text(leaf).is_some_and(|text| is_distinctive(&text) && self.values.0.contains(&text))
    }

    /// The same, or text that contains one.
    pub fn is_copy(&self, leaf: &Value) -> bool {
        leaf.as_str().map_or_else(|| self.is_equal(leaf), |text| self.within.is_match(text))
    }

    /// Makes null each part that is a copy, or has one as a key. Under a field's own name a short value counts too.
    pub fn scrub(&self, value: &mut Value) {
        self.scrub_under(false, value);
    }

    fn scrub_under(&self, is_named: bool, value: &mut Value) {
        match value {
            Value::Object(members) => {
                members.retain(|key, _| !(is_distinctive(key) && self.values.0.contains(key)));
                members
                    .iter_mut()
                    .for_each(|(key, member)| self.scrub_under(is_named || self.names.contains(key), member));
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.scrub_under(is_named, item)),
            leaf if self.is_copy(leaf)
                || is_named && leaf_text(leaf).is_some_and(|text| self.values.0.contains(&text)) =>
            {
                *leaf = Value::Null
            }
            _ => {}
        }
    }

    pub fn is_in(&self, value: &Value) -> bool {
        let mut scrubbed = value.clone();
        self.scrub(&mut scrubbed);
        scrubbed != *value
    }
}
