//! Keys that the format does not have: a near miss is an error, anything else a warning.

use once_cell::sync::Lazy;
use serde_json::Value;

use super::Problems;
use super::bundled_schema::SCHEMA;
use crate::text::{edits_within, quoted, quoted_list};

/// The kinds of object in a definition.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Definition,
    Event,
    State,
    Transition,
    Guard,
    Computed,
    Action,
    Invoke,
    Retry,
    Validation,
    Condition,
    Rule,
    Property,
}

/// The keys of each part, in the order of the variants. They come from the schema, so the two cannot drift.
static KEYS: Lazy<[Vec<&str>; 13]> = Lazy::new(|| {
    let parts = [
        "",
        "event",
        "state",
        "transition",
        "guard",
        "computed",
        "action",
        "invoke",
        "retry",
        "validation",
        "condition",
        "rule",
        "property",
    ];
    parts.map(|part| {
        let schema = if part.is_empty() { &*SCHEMA } else { &SCHEMA["definitions"][part] };
        schema["properties"]
            .as_object()
            .into_iter()
            .flat_map(|keys| keys.keys().map(String::as_str))
            .collect()
    })
});

impl Part {
    pub(super) fn keys(self) -> &'static [&'static str] {
        &KEYS[self as usize]
    }
}

/// Other tools' words, each with ours in order of preference.
const FOREIGN_WORDS: [(&str, &[&str]); 12] = [
    ("cond", &["guard", "if", "condition"]),
    ("when", &["guard", "if", "condition"]),
    ("unless", &["guard", "if", "condition"]),
    ("entry", &["on_enter_actions"]),
    ("exit", &["on_exit_actions"]),
    ("on", &["transitions", "event"]),
    ("target", &["to"]),
    ("source", &["from", "src"]),
    ("trigger", &["event"]),
    ("for_each", &["each"]),
    ("foreach", &["each"]),
    ("items", &["each"]),
];

pub(crate) fn check_keys(object: &Value, part: Part, problems: &mut Problems) {
    let known = part.keys();
    for (key, value) in object.as_object().into_iter().flatten() {
        if known.contains(&key.as_str()) || key.starts_with("x-") {
            continue;
        }
        let keep = format!("to keep it as a note of your own, call it {}", quoted(&format!("x-{key}")));
        // Anywhere but on an invoke, `items` is more likely a note than a typo.
        if let Some(ours) = our_words(key).filter(|ours| *ours != ["each"] || part == Part::Invoke) {
            let advice = match ours.iter().find(|word| known.contains(word)) {
                Some(word) if key == "unless" => {
                    format!("write {} with the opposite condition", quoted(word))
                }
                Some(word) => format!("write {}", quoted(word)),
                None => format!("ours is {}, which does not belong in this object; {keep}", quoted(ours[0])),
            };
            problems.typo_in_key(value, format!("{} is another tool's word", quoted(key)), advice);
        } else if let Some(meant) = nearest(key, known.iter().copied()) {
            let advice = format!("did you mean {}? Or, {keep}", quoted(meant));
            problems.typo_in_key(value, format!("there is no key {}", quoted(key)), advice);
        } else {
            let advice = format!("the keys here are {}; {keep}", quoted_list(known));
            problems.warn_on_key(value, format!("the key {} is ignored", quoted(key)), advice);
        }
    }
}

/// Whether the object has a key that was meant to be `known`. Its error then says all there is to say.
pub(crate) fn has_typo_for(object: &Value, known: &str) -> bool {
    let is_ours = |key: &str| KEYS.iter().any(|keys| keys.contains(&known) && keys.contains(&key));
    object.as_object().into_iter().flatten().any(|(key, _)| {
        let meant =
            typo_distance(key, known).is_some() || our_words(key).is_some_and(|ours| ours.contains(&known));
        meant && !is_ours(key) && !key.starts_with("x-")
    })
}

/// XState keeps its states in an object by name, where we have a list.
pub(super) fn is_xstate_config(root: &Value) -> bool {
    root["states"].as_object().is_some_and(|states| states.values().all(Value::is_object))
        && root.get("transitions").is_none()
}

fn our_words(key: &str) -> Option<&'static [&'static str]> {
    FOREIGN_WORDS.iter().find(|(foreign, _)| foreign.eq_ignore_ascii_case(key)).map(|(_, ours)| *ours)
}

/// The known word that `written` is a misspelling of.
pub(super) fn nearest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    known
        .into_iter()
        .filter_map(|word| Some((typo_distance(written, word)?, word)))
        .min()
        .map(|(_, word)| word)
}

/// The number of edits between the two, if it is so few that `written` is a misspelling.
fn typo_distance(written: &str, known: &str) -> Option<usize> {
    edits_within(written, known, if known.len() <= 5 { 1 } else { 2 })
}
