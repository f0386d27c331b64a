//! Reporting the keys of a user's JSON Schema that are not keywords. The validator ignores them, and so accepts too much.

use foldhash::HashSet;
use jsonschema::Draft;
use serde_json::Value;

use super::Problems;
use super::formats::FORMATS;
use super::problems::address;
use super::schema_map::SchemaMap;
use super::unknown_keys::nearest;
use crate::json::parts;
use crate::text::{quoted, quoted_list};

/// The keywords of any draft that make a schema refuse something.
#[rustfmt::skip]
const CONSTRAINTS: [&str; 43] = [
    "$dynamicRef", "$recursiveRef", "$ref", "additionalItems", "additionalProperties", "allOf", "anyOf", "const",
    "contains", "dependencies", "dependentRequired", "dependentSchemas", "else", "enum", "exclusiveMaximum",
    "exclusiveMinimum", "format", "if", "items", "maxContains", "maxItems", "maxLength", "maxProperties", "maximum",
    "minContains", "minItems", "minLength", "minProperties", "minimum", "multipleOf", "not", "oneOf", "pattern",
    "patternProperties", "prefixItems", "properties", "propertyNames", "required", "then", "type",
    "unevaluatedItems", "unevaluatedProperties", "uniqueItems",
];

/// The keywords of any draft that only name or describe.
#[rustfmt::skip]
const ANNOTATIONS: [&str; 19] = [
    "$anchor", "$comment", "$defs", "$dynamicAnchor", "$id", "$recursiveAnchor", "$schema", "$vocabulary",
    "contentEncoding", "contentMediaType", "contentSchema", "default", "definitions", "deprecated", "description",
    "examples", "readOnly", "title", "writeOnly",
];

/// Draft 4's and OpenAPI's names for annotations. They are near keywords, but were meant to check nothing.
const OTHER_ANNOTATIONS: [&str; 2] = ["id", "example"];

/// Other validators' words, each with the keyword for it.
const FOREIGN_WORDS: [(&str, &str); 9] = [
    ("min", "minimum"),
    ("max", "maximum"),
    ("gte", "minimum"),
    ("lte", "maximum"),
    ("gt", "exclusiveMinimum"),
    ("lt", "exclusiveMaximum"),
    ("regex", "pattern"),
    ("fields", "properties"),
    ("props", "properties"),
];

const TYPES: [&str; 7] = ["array", "boolean", "integer", "null", "number", "object", "string"];

pub(crate) fn check_keywords(root: &Value, problems: &mut Problems) {
    let schemas = SchemaMap::of(root).schemas();
    let addresses: HashSet<_> = schemas.iter().copied().map(address).collect();
    let draft = Draft::default().detect(root);
    for schema in schemas {
        let required = schema["required"].as_array().into_iter().flatten();
        let required: HashSet<_> = required.filter_map(Value::as_str).collect();
        for (key, value) in schema.as_object().into_iter().flatten() {
            if key == "format" {
                check_format(value, problems);
            } else if CONSTRAINTS.contains(&key.as_str()) {
                if !draft.detect(schema).is_known_keyword(key) {
                    let message = format!("{} is ignored, since this schema's draft lacks it", quoted(key));
                    problems.warn_on_key(value, message, "remove `$schema`, or name a later draft");
                }
            } else if !ANNOTATIONS.contains(&key.as_str())
                && !key.starts_with("x-")
                // A `$ref` may point under any key.
                && !parts(value).any(|part| addresses.contains(&address(part)))
            {
                let is_field =
                    required.contains(key.as_str()) || is_type(value) || parts(value).any(is_schema);
                report(key, value, is_field, problems);
            }
        }
    }
}

fn report(key: &str, value: &Value, is_field: bool, problems: &mut Problems) {
    let is_annotation = OTHER_ANNOTATIONS.contains(&key);
    if is_annotation && (!is_field || key == "example") {
        return;
    }
    let keep = format!("to keep it as a note of your own, call it {}", quoted(&format!("x-{key}")));
    let foreign = FOREIGN_WORDS.iter().find(|word| word.0.eq_ignore_ascii_case(key)).map(|word| word.1);
    let meant = foreign.or_else(|| nearest(key, CONSTRAINTS.into_iter().chain(ANNOTATIONS)));
    let advice = match meant.filter(|_| !is_annotation) {
        Some(meant) if is_field => {
            format!("did you mean {}? If it is a field of the data, put it under `properties`", quoted(meant))
        }
        Some(meant) => format!("did you mean {}? Or, {keep}", quoted(meant)),
        None if is_field => format!("if it is a field of the data, put it under `properties`; {keep}"),
        None => {
            let advice = match key {
                "nullable" => r#"add "null" to a list in `type`"#.to_owned(),
                _ => keep,
            };
            return problems.warn_on_key(
                value,
                format!("the schema's key {} is ignored", quoted(key)),
                advice,
            );
        }
    };
    let message = format!("JSON Schema has no keyword {}, so it would check nothing", quoted(key));
    problems.typo_in_key(value, message, advice);
}

fn check_format(written: &Value, problems: &mut Problems) {
    let known = FORMATS.map(|format| format.0);
    let Some(name) = written.as_str().filter(|name| !known.contains(name) && !name.starts_with("x-")) else {
        return;
    };
    let message = format!("there is no format {}, so it checks nothing", quoted(name));
    match nearest(name, known) {
        Some(meant) => problems.typo(written, message, format!("did you mean {}?", quoted(meant))),
        None => problems.warn(
            written,
            message,
            format!("write a `pattern`, or use one of {}", quoted_list(&known)),
        ),
    }
}

fn is_type(value: &Value) -> bool {
    value.as_str().is_some_and(|name| TYPES.contains(&name))
}

/// Whether a value under an unknown key was meant as a schema, and not as some tool's settings or messages.
fn is_schema(value: &Value) -> bool {
    value.as_object().into_iter().flatten().any(|(key, setting)| match key.as_str() {
        "type" => is_type(setting) || is_type(&setting[0]),
        "$ref" | "const" | "format" | "pattern" => true,
        _ => CONSTRAINTS.contains(&key.as_str()) && !setting.is_string(),
    })
}
