//! Building validations and their rules.

use serde_json::Value;

use super::fields::{Fields, json};
use crate::json::layout::{Json, Object};

/// What one field of memory must satisfy.
#[derive(Debug, Clone)]
#[must_use]
pub struct Validation(Fields);

impl Validation {
    /// A validation of a top-level key or a dotted path. It needs at least one rule.
    pub fn new(field: impl Into<String>) -> Self {
        Self(Fields::default().set("field", field.into()))
    }

    /// Adds a rule.
    pub fn rule(self, rule: Rule) -> Self {
        Self(self.0.push("rules", rule))
    }

    /// Applies the rules only where a field compares so: `==`, `!=`, `<`, `<=`, `>` or `>=`.
    pub fn condition(
        self,
        field: impl Into<String>,
        operator: impl Into<String>,
        value: impl Into<Value>,
    ) -> Self {
        Self(self.0.set(
            "condition",
            Object::of("field", field.into()).with("operator", operator.into()).with("value", json(value)),
        ))
    }

    /// Sets what to say when a rule fails.
    pub fn message(self, message: impl Into<String>) -> Self {
        Self(self.0.set("message", message.into()))
    }
}

impl From<Validation> for Json {
    fn from(part: Validation) -> Self {
        part.0.in_order(&["field", "condition", "rules", "message"])
    }
}

/// One rule of a [`Validation`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Rule(Fields);

impl Rule {
    /// The field is a `string`, `number`, `integer`, `boolean`, `array`, `object` or `null`.
    pub fn type_check(expected: impl Into<String>) -> Self {
        Self(Fields::default().set("type", "type_check").set("expected_type", expected.into()))
    }

    /// With `false`: the field is there, and is not null.
    pub fn nullable(is_nullable: bool) -> Self {
        Self(Fields::default().set("type", "nullable").set("is_nullable", is_nullable))
    }

    /// The field is a number, and at least this.
    pub fn min_value(bound: impl Into<Value>) -> Self {
        Self(Fields::default().set("type", "min_value").set("value", json(bound)))
    }

    /// The field is a number, and at most this.
    pub fn max_value(bound: impl Into<Value>) -> Self {
        Self(Fields::default().set("type", "max_value").set("value", json(bound)))
    }

    /// The field has at least this many characters, items or keys.
    pub fn min_length(bound: u64) -> Self {
        Self(Fields::default().set("type", "min_length").set("value", json(bound)))
    }

    /// The field has at most this many characters, items or keys.
    pub fn max_length(bound: u64) -> Self {
        Self(Fields::default().set("type", "max_length").set("value", json(bound)))
    }

    /// The field equals an item of this list.
    pub fn one_of(values: impl Into<Value>) -> Self {
        Self(Fields::default().set("type", "enum").set("values", json(values)))
    }

    /// The regular expression is found in the field.
    pub fn pattern(pattern: impl Into<String>) -> Self {
        Self(Fields::default().set("type", "pattern").set("value", pattern.into()))
    }

    /// The field fits the JSON Schema.
    pub fn schema(schema: impl Into<Value>) -> Self {
        Self(Fields::default().set("type", "schema").set("schema", json(schema)))
    }

    /// The expression holds.
    pub fn expression(expression: impl Into<String>) -> Self {
        Self(Fields::default().set("type", "expression").set("expression", expression.into()))
    }

    /// With `false`: the field stays as it is.
    pub fn editable(is_editable: bool) -> Self {
        Self(Fields::default().set("type", "editable").set("is_editable", is_editable))
    }

    /// With `true`: the field stays as it is.
    pub fn read_only(is_read_only: bool) -> Self {
        Self(Fields::default().set("type", "read_only").set("is_read_only", is_read_only))
    }
}

impl From<Rule> for Json {
    fn from(part: Rule) -> Self {
        part.0.in_order(&["type"])
    }
}
