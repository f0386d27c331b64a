//! A user's JSON Schema, for an event's data or a field of memory.

use foldhash::HashMap;
use jsonschema::{ValidationError, Validator};
use serde_json::Value;

use super::problems::address;
use super::schema::compile;
use crate::json::{MAX_DEPTH, parts};
use crate::text::{brief, quoted};

const MOST_MISFITS: usize = 20;

/// The validator decides quickly whether data fits. But to say why not, it follows every way through the schema and
/// keeps every error, and the ways can double with each level of the data. So they are counted first, up to this.
const MOST_WORK_TO_EXPLAIN: usize = 200_000;

/// A text of so many bytes in an error counts as one unit of that work.
const TEXT_PER_UNIT: usize = 256;

pub(crate) struct DataSchema {
    validator: Validator,
    written: Value,
}

impl DataSchema {
    pub fn new(written: &Value) -> Result<Self, ValidationError<'static>> {
        Ok(Self { validator: compile(written)?, written: written.clone() })
    }

    /// Whether its references lead round in a circle, or so far that the validator could overflow the stack.
    pub fn leads_too_far(written: &Value) -> bool {
        let map = SchemaMap::of(written);
        let mut reached: Vec<_> = parts(written).filter(|part| references(part).next().is_some()).collect();
        for _ in 0..=MAX_DEPTH {
            reached = reached.into_iter().flat_map(|schema| map.beside(schema)).flatten().collect();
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
        let describe = |error: ValidationError<'_>| match error.instance_path().as_str() {
            "" => brief(&error.to_string()).to_string(),
            path => format!("at {}, {}", quoted(path), brief(&error.to_string())),
        };
        self.validator.iter_errors(data).take(MOST_MISFITS).map(describe).collect()
    }
}

/// Which parts of a schema can apply to which parts of the data. In doubt, it says that they do.
struct SchemaMap<'a> {
    root: &'a Value,
    /// By anchor, or by `$id`.
    named: HashMap<&'a str, &'a Value>,
}

impl<'a> SchemaMap<'a> {
    fn of(root: &'a Value) -> Self {
        let names = |part: &'a Value| {
            let names = ["$anchor", "$dynamicAnchor", "$id"].into_iter().filter_map(|key| part[key].as_str());
            names.map(move |name| (name.trim_matches('#'), part))
        };
        Self { root, named: parts(root).flat_map(names).collect() }
    }

    fn resolve(&self, reference: &str) -> Option<&'a Value> {
        let (id, fragment) = reference.split_once('#').unwrap_or((reference, ""));
        match id {
            _ if !fragment.is_empty() && !fragment.starts_with('/') => self.named.get(fragment).copied(),
            "" => self.root.pointer(fragment),
            _ => self.named.get(id)?.pointer(fragment),
        }
    }

    /// The schemas that apply to the same value as this one. `None` is a reference that only the validator can follow.
    fn beside(&self, schema: &'a Value) -> impl Iterator<Item = Option<&'a Value>> {
        let plain = under(schema, &["allOf", "anyOf", "oneOf", "not", "if", "then", "else"]);
        let by_key = by_key(schema, &["dependentSchemas", "dependencies"]);
        plain.chain(by_key).map(Some).chain(references(schema).map(|reference| self.resolve(reference)))
    }

    fn is_quick_to_explain(&self, data: &Value) -> bool {
        // Each with the length of its place in the data, which every error spells out.
        let (mut visits, mut work) = (vec![(self.root, data, 0)], 0);
        while let Some((schema, data, place)) = visits.pop() {
            let waiting = visits.len();
            for other in self.beside(schema) {
                let Some(other) = other else { return false };
                visits.push((other, data, place));
            }
            let for_items = ["items", "additionalItems", "unevaluatedItems", "contains"];
            let for_fields = ["additionalProperties", "unevaluatedProperties", "propertyNames"];
            let items = data.as_array().map_or(&[][..], Vec::as_slice);
            let fields = || data.as_object().into_iter().flatten();
            let declared = fields()
                .filter_map(|(key, field)| Some((schema["properties"].get(key)?, field, place + key.len())));
            let by_position =
                under(schema, &["prefixItems"]).zip(items).map(|(inner, item)| (inner, item, place));
            let to_items = under(schema, &for_items)
                .flat_map(|inner| items.iter().map(move |item| (inner, item, place)));
            let to_fields = under(schema, &for_fields)
                .chain(by_key(schema, &["patternProperties"]))
                .flat_map(|inner| fields().map(move |(key, field)| (inner, field, place + key.len())));
            visits.extend(
                declared.chain(by_position).chain(to_items).chain(to_fields).take(MOST_WORK_TO_EXPLAIN),
            );

            let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
            let missing = required.filter(|key| data.get(key).is_none()).count();
            work += (visits.len() - waiting + missing) * (1 + place / TEXT_PER_UNIT) + place / TEXT_PER_UNIT;
            if work > MOST_WORK_TO_EXPLAIN {
                return false;
            }
        }
        true
    }
}

fn references(schema: &Value) -> impl Iterator<Item = &str> {
    ["$ref", "$dynamicRef", "$recursiveRef"].into_iter().filter_map(|key| schema[key].as_str())
}

/// The schemas under keywords that hold one, or a list.
fn under<'a>(schema: &'a Value, keywords: &[&str]) -> impl Iterator<Item = &'a Value> {
    let held = keywords.iter().filter_map(|keyword| schema.get(keyword));
    held.flat_map(|held| held.as_array().map_or(std::slice::from_ref(held), Vec::as_slice))
}

/// The schemas under keywords that hold an object of them.
fn by_key<'a>(schema: &'a Value, keywords: &[&str]) -> impl Iterator<Item = &'a Value> {
    keywords.iter().filter_map(|keyword| schema[keyword].as_object()).flat_map(|held| held.values())
}
