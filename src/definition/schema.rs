//! The check against `schemas/definition.schema.json`, in words that an author can act on.

use jsonschema::error::{TypeKind, ValidationErrorKind as Kind};
use jsonschema::{PatternOptions, ValidationError, ValidationOptions, Validator};
use once_cell::sync::Lazy;
use serde_json::Value;

use super::bundled_schema::SCHEMA;
use super::{Problems, unknown_keys};
use crate::error::{Cause, shown};
use crate::json::{parts, type_name};
use crate::text::{brief, choose_from, closest, quoted};

/// The highest `format` that this release reads.
const FORMAT: u64 = 1;

/// The validator builds all its errors before it gives any. Past this many values, it is asked only for the first.
const MOST_VALUES_TO_LIST: usize = 250_000;

static VALIDATOR: Lazy<Validator> =
    Lazy::new(|| options().build(&SCHEMA).expect("the bundled schema is valid"));

/// For every schema. It stays offline even where another crate turns on jsonschema's fetching, and its patterns
/// never backtrack.
pub(super) fn options() -> ValidationOptions<'static> {
    jsonschema::options().offline().with_pattern_options(PatternOptions::regex())
}

/// Reports what the schema finds. False means that this is no definition of ours, so that further checks
/// would only bury the one error that matters.
pub(crate) fn check(root: &Value, problems: &mut Problems) -> bool {
    if root["format"].as_f64().is_some_and(|format| format > FORMAT as f64) {
        let message =
            format!("this release reads format {FORMAT}, and the file is format {}", root["format"]);
        problems.error(&root["format"], message, "upgrade statewright");
        return false;
    }
    if unknown_keys::is_xstate_config(root) {
        let advice = "convert it with `statewright import FILE`; in a native file, `states` is a list";
        problems.error_because(Cause::Schema, &root["states"], "this looks like an XState config", advice);
        return false;
    }
    if !VALIDATOR.is_valid(root) {
        let errors: Vec<_> = match parts(root).nth(MOST_VALUES_TO_LIST) {
            None => VALIDATOR.iter_errors(root).collect(),
            Some(_) => VALIDATOR.validate(root).err().into_iter().collect(),
        };
        for error in errors {
            if problems.has_overflowed() {
                break;
            }
            let at = root.pointer(error.instance_path().as_str()).unwrap_or(root);
            if let Some((message, advice)) = explain(&error, at) {
                problems.error_because(Cause::Schema, at, message, advice);
            }
        }
    }
    root.is_object()
}

fn explain(error: &ValidationError<'_>, at: &Value) -> Option<(String, String)> {
    let subject = subject(error.instance_path().as_str());
    Some(match error.kind() {
        Kind::Required { property } => {
            let key = property.as_str()?;
            if unknown_keys::has_typo_for(at, key) {
                return None;
            }
            let advice = match key {
                "to" => r#"name the state to go to, or write "to": null to stay"#.to_owned(),
                "states" => r#"add "states": [{"name": "Idle"}]"#.to_owned(),
                _ => format!("add the key {}", quoted(key)),
            };
            (format!("{subject} has no {}", quoted(key)), advice)
        }
        Kind::Type { kind } => {
            let types: Vec<_> = match kind {
                TypeKind::Single(single) => vec![single.to_string()],
                TypeKind::Multiple(set) => set.iter().map(|each| each.to_string()).collect(),
            };
            let wanted: Vec<_> =
                types.iter().filter(|name| *name != "null").map(|name| in_words(name)).collect();
            let wanted = wanted.join(" or ");
            let advice = match at {
                Value::Null => format!("leave it out, or write {wanted}"),
                Value::String(_) | Value::Object(_) if wanted == "a list" => {
                    "put it in square brackets".to_owned()
                }
                Value::Number(_) | Value::Bool(_) if wanted.contains("text") => {
                    format!("write \"{at}\", in quotes")
                }
                _ => format!("write {wanted}"),
            };
            (format!("{subject} must be {wanted}, but is {}", in_words(type_name(at))), advice)
        }
        Kind::Enum { options } => {
            let words: Vec<_> = options.as_array()?.iter().filter_map(Value::as_str).collect();
            let written = at.as_str().unwrap_or_default();
            let mut advice =
                if words.is_empty() { "write `true`".to_owned() } else { choose_from(written, &words) };
            if words.contains(&"parallel") && closest(written, words).is_none() {
                advice.push_str(", or leave `type` out; `initial` says where a machine starts");
            }
            (format!("{subject} cannot be {}", shown(at)), advice)
        }
        Kind::MinItems { .. } => {
            (format!("{subject} is an empty list"), "give it at least one item".to_owned())
        }
        Kind::MinLength { .. } => (format!("{subject} is empty"), "write a name".to_owned()),
        Kind::Minimum { limit } => (format!("{subject} is too small"), format!("write {limit} or more")),
        Kind::Maximum { limit } => (format!("{subject} is too large"), format!("write {limit} or less")),
        _ => (format!("{subject}: {}", brief(&error.to_string())), "see docs/format.md".to_owned()),
    })
}

fn subject(pointer: &str) -> String {
    match pointer.rsplit('/').collect::<Vec<_>>()[..] {
        [last, list, ..] if last.parse::<usize>().is_ok() => format!("this item of {}", quoted(list)),
        [last, _, ..] => quoted(last).to_string(),
        _ => "the definition".to_owned(),
    }
}

fn in_words(json_type: &str) -> &'static str {
    match json_type {
        "string" => "text",
        "array" => "a list",
        "object" => "an object",
        "boolean" => "true or false",
        "integer" => "a whole number",
        "number" => "a number",
        _ => "null",
    }
}
