//! A user's JSON Schema, for an event's data or a field of memory.

use foldhash::HashSet;
use jsonschema::{Draft, ValidationError, Validator};
use serde_json::Value;

use super::formats::{FORMATS, has_format};
use super::problems::address;
use super::schema::options;
use super::schema_map::{SchemaMap, references};
use crate::json::{MAX_DEPTH, parts};
use crate::text::{brief, quoted};

const MOST_MISFITS: usize = 20;

/// JSON Schema's word boundaries are ASCII, like its `\w`, but the validator gives them to the `regex` crate as they are.
const BOUNDARIES: [(&str, &str); 2] = [(r"\b", r"(?-u:\b)"), (r"\B", r"(?-u:\B)")];

pub(crate) struct DataSchema {
    validator: Validator,
    written: Value,
}

impl DataSchema {
    pub fn new(written: &Value) -> Result<Self, ValidationError<'static>> {
        // It is first compiled as it was written, so that an error points at the right place.
        let mut validator = compile(written)?;
        if Self::patterns(written).any(|pattern| with_ascii_boundaries(pattern) != pattern) {
            let schemas = SchemaMap::of(written).schemas().into_iter().map(address).collect();
            validator = compile(&with_ascii_patterns(written, &schemas)).unwrap_or(validator);
        }
        Ok(Self { validator, written: written.clone() })
    }

    /// Whether its references lead round in a circle, or so far that the validator could overflow the stack.
    pub fn has_deep_or_circular_refs(written: &Value) -> bool {
        let map = SchemaMap::of(written);
        let mut reached: Vec<_> = parts(written).filter(|part| references(part).next().is_some()).collect();
        for _ in 0..=MAX_DEPTH {
            reached =
                reached.into_iter().flat_map(|schema| map.in_place_subschemas(schema)).flatten().collect();
            reached.sort_unstable_by_key(|schema| address(schema));
            reached.dedup_by_key(|schema| address(schema));
        }
        !reached.is_empty()
    }

    /// The text of each regular expression in a schema.
    pub fn patterns(written: &Value) -> impl Iterator<Item = &str> {
        parts(written).flat_map(|part| {
            let for_keys = part["patternProperties"].as_object().into_iter().flatten();
            for_keys.map(|(pattern, _)| pattern.as_str()).chain(part["pattern"].as_str())
        })
    }

    #[inline]
    pub fn is_valid(&self, data: &Value) -> bool {
        self.validator.is_valid(data)
    }

    /// What is wrong with data that is not valid, each with its place in the data.
    pub fn misfits(&self, data: &Value) -> Vec<String> {
        if !SchemaMap::of(&self.written).is_quick_to_explain(data) {
            return vec!["it does not fit its schema, and finding where would take too long".to_owned()];
        }
        let describe = |error: ValidationError<'_>| {
            let as_written = |text: String, (written, ascii)| text.replace(ascii, written);
            let message = BOUNDARIES.into_iter().fold(error.to_string(), as_written);
            match error.instance_path().as_str() {
                "" => brief(&message).to_string(),
                path => format!("at {}, {}", quoted(path), brief(&message)),
            }
        };
        self.validator.iter_errors(data).take(MOST_MISFITS).map(describe).collect()
    }
}

fn compile(schema: &Value) -> Result<Validator, ValidationError<'static>> {
    let mut options = options().should_validate_formats(true);
    // The validator would pass over a format that came after the schema's draft.
    for (name, _) in FORMATS {
        if !options.is_known_format(Draft::Draft4, name) {
            options = options.with_format(name, move |text| has_format(name, text));
        }
    }
    options.build(schema)
}

/// A copy in which only the patterns of `schemas` differ, and not a `const` that happens to have such a key.
fn with_ascii_patterns(part: &Value, schemas: &HashSet<usize>) -> Value {
    let copy = |inner: &Value| with_ascii_patterns(inner, schemas);
    let Value::Object(keys) = part else {
        return part.as_array().map_or_else(|| part.clone(), |items| items.iter().map(copy).collect());
    };
    let is_schema = schemas.contains(&address(part));
    let copy_of = |key: &str, value: &Value| match (key, value) {
        ("pattern", Value::String(pattern)) if is_schema => with_ascii_boundaries(pattern).into(),
        ("patternProperties", Value::Object(by_pattern)) if is_schema => {
            by_pattern.iter().map(|(pattern, inner)| (with_ascii_boundaries(pattern), copy(inner))).collect()
        }
        _ => copy(value),
    };
    keys.iter().map(|(key, value)| (key.clone(), copy_of(key, value))).collect()
}

fn with_ascii_boundaries(pattern: &str) -> String {
    let (mut translated, mut is_in_class, mut chars) = (String::new(), false, pattern.chars());
    while let Some(c) = chars.next() {
        is_in_class = c == '[' || is_in_class && c != ']';
        let mut token = String::from(c);
        if c == '\\' {
            token.extend(chars.next());
        }
        // Inside a class, `\b` is a backspace.
        let boundary = BOUNDARIES.iter().find(|(written, _)| !is_in_class && *written == token);
        translated += boundary.map_or(token.as_str(), |(_, ascii)| ascii);
    }
    translated
}
