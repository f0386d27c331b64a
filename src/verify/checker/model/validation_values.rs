//! The values to try for a validated field: some that pass its rules, and some on each side of every bound.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::samples::{Samples, distinct};
use super::scalars::around;
use super::{Assumptions, Context, Options};
use crate::json::items;

pub(super) fn collect_validations<'v>(holder: &'v Value, found: &mut Vec<&'v Value>) {
    found.extend(items(&holder["validations"]));
    let inner = items(&holder["states"]).iter().chain(items(&holder["transitions"]));
    inner.for_each(|inner| collect_validations(inner, found));
}

/// What the validations ask of one field.
#[derive(Default)]
pub(super) struct Rules {
    schemas: Vec<Value>,
    /// Values on both sides of its bounds, and of the conditions on it.
    edges: Vec<Value>,
}

pub(super) fn rules_by_field<'v>(validations: &[&'v Value]) -> BTreeMap<&'v str, Rules> {
    let mut all = BTreeMap::<_, Rules>::new();
    for validation in validations {
        let (Some(field), condition) = (validation["field"].as_str(), &validation["condition"]) else {
            continue;
        };
        for rule in items(&validation["rules"]) {
            let rules = all.entry(field).or_default();
            rules.schemas.extend(as_schema(rule));
            if rule["type"] == "min_value" || rule["type"] == "max_value" {
                rules.edges.extend(around(&rule["value"]));
            }
        }
        if let Some(other) = condition["field"].as_str() {
            let unequal = match &condition["value"] {
                Value::Bool(boolean) => json!(!boolean),
                Value::String(text) => json!(format!("not {text}")),
                _ => json!(0),
            };
            all.entry(other)
                .or_default()
                .edges
                .extend(around(&condition["value"]).into_iter().chain([unequal]));
        }
    }
    all
}

impl Rules {
    /// A whole range is tried only if it fits in `room`, which it then divides.
    pub(super) fn values(
        self,
        name: &str,
        context: &Context<'_>,
        room: &mut usize,
        assumptions: &mut Assumptions,
    ) -> Vec<Value> {
        let demand = context.cone.by_expressions.at(name);
        let boundaries = Options { enumerates: false, ..context.options.clone() };
        // All the rules together, for a value that passes them all, and then each by itself.
        let whole = json!({"allOf": self.schemas});
        let mut samples = Samples::default();
        if self.schemas.is_empty() {
            samples
                .sampled
                .extend(demand.iter().filter(|demand| demand.is_decisive()).map(|_| String::new()));
        } else {
            samples = Some(Samples::of(&whole, demand.as_ref(), context.options))
                .filter(|all| !all.has_enumerated || all.values.len() <= *room)
                .unwrap_or_else(|| Samples::of(&whole, demand.as_ref(), &boundaries));
        }
        *room /= if samples.has_enumerated { samples.values.len().max(1) } else { 1 };
        assumptions.has_enumerated |= samples.has_enumerated;
        assumptions.sampled.extend(samples.sampled.iter().map(|path| format!("memory.{name}{path}")));
        let with_values = self.schemas.iter().filter(|part| {
            ["enum", "pattern", "$ref", "$defs", "definitions"].iter().any(|key| part.get(key).is_some())
        });
        let others = with_values.flat_map(|schema| Samples::of(schema, demand.as_ref(), &boundaries).values);
        distinct(samples.values.into_iter().chain(others).chain(self.edges).collect())
    }
}

/// `None` for a rule that asks nothing of the value.
fn as_schema(rule: &Value) -> Option<Value> {
    let value = &rule["value"];
    Some(match rule["type"].as_str()? {
        "type_check" => json!({"type": rule["expected_type"]}),
        "min_value" => json!({"minimum": value}),
        "max_value" => json!({"maximum": value}),
        "enum" => json!({"enum": rule["values"]}),
        "pattern" => json!({"pattern": value}),
        "min_length" => json!({"minLength": value, "minItems": value}),
        "max_length" => json!({"maxLength": value}),
        "schema" => rule["schema"].clone(),
        "nullable" if rule["is_nullable"] == false => json!({}),
        "expression" => json!({}),
        _ => return None,
    })
}
