//! Finding the schemas inside a user's JSON Schema, and which of them apply to a value.

use foldhash::{HashMap, HashSet};
use serde_json::Value;

use super::problems::address;
use crate::json::{self, parts};

/// The validator decides quickly whether data fits. But to say why not, it follows every way through the schema and
/// keeps every error, and the ways can double with each level of the data. So they are counted first, up to this.
const MOST_WORK_TO_EXPLAIN: usize = 200_000;

/// A text of so many bytes in an error counts as one unit of that work.
const TEXT_PER_UNIT: usize = 256;

const FOR_ITEMS: [&str; 4] = ["items", "additionalItems", "unevaluatedItems", "contains"];
const FOR_FIELDS: [&str; 3] = ["additionalProperties", "unevaluatedProperties", "propertyNames"];

/// Which parts of a schema can apply to which parts of the data. In doubt, it says that they do.
pub(super) struct SchemaMap<'a> {
    root: &'a Value,
    /// By anchor, or by `$id`.
    named: HashMap<&'a str, &'a Value>,
}

impl<'a> SchemaMap<'a> {
    pub fn of(root: &'a Value) -> Self {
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
    pub fn in_place_subschemas(&self, schema: &'a Value) -> impl Iterator<Item = Option<&'a Value>> {
        let plain = under(schema, &["allOf", "anyOf", "oneOf", "not", "if", "then", "else"]);
        let by_key = by_key(schema, &["dependentSchemas", "dependencies"]);
        plain.chain(by_key).map(Some).chain(references(schema).map(|reference| self.resolve(reference)))
    }

    /// Every part that stands where a schema does, or that a reference points to, once.
    pub fn schemas(&self) -> Vec<&'a Value> {
        let (mut found, mut seen, mut open) = (Vec::new(), HashSet::default(), vec![self.root]);
        while let Some(schema) = open.pop() {
            if seen.insert(address(schema)) {
                found.push(schema);
                open.extend(self.in_place_subschemas(schema).flatten());
                open.extend(
                    [&FOR_ITEMS[..], &FOR_FIELDS, &["prefixItems"]]
                        .iter()
                        .flat_map(|keys| under(schema, keys)),
                );
                open.extend(by_key(schema, &["properties", "patternProperties", "$defs", "definitions"]));
            }
        }
        found
    }

    /// Whether listing the errors in `data` would take no more than [`MOST_WORK_TO_EXPLAIN`].
    pub fn is_quick_to_explain(&self, data: &Value) -> bool {
        // Each with the length of its place in the data, which every error spells out.
        let (mut visits, mut work) = (vec![(self.root, data, 0)], 0);
        while let Some((schema, data, place)) = visits.pop() {
            let waiting = visits.len();
            for other in self.in_place_subschemas(schema) {
                let Some(other) = other else { return false };
                visits.push((other, data, place));
            }
            let items = json::items(data);
            let fields = || data.as_object().into_iter().flatten();
            let declared = fields()
                .filter_map(|(key, field)| Some((schema["properties"].get(key)?, field, place + key.len())));
            let by_position =
                under(schema, &["prefixItems"]).zip(items).map(|(inner, item)| (inner, item, place));
            let to_items = under(schema, &FOR_ITEMS)
                .flat_map(|inner| items.iter().map(move |item| (inner, item, place)));
            let to_fields = under(schema, &FOR_FIELDS)
                .chain(by_key(schema, &["patternProperties"]))
                .flat_map(|inner| fields().map(move |(key, field)| (inner, field, place + key.len())));
            visits.extend(
                declared.chain(by_position).chain(to_items).chain(to_fields).take(MOST_WORK_TO_EXPLAIN),
            );

            let required = json::items(&schema["required"]).iter().filter_map(Value::as_str);
            let missing = required.filter(|key| data.get(key).is_none()).count();
            work += (visits.len() - waiting + missing) * (1 + place / TEXT_PER_UNIT) + place / TEXT_PER_UNIT;
            if work > MOST_WORK_TO_EXPLAIN {
                return false;
            }
        }
        true
    }
}

pub(super) fn references(schema: &Value) -> impl Iterator<Item = &str> {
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
