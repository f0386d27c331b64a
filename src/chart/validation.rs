//! Validations, and how memory is checked against them.

use std::cmp::Ordering;

use serde_json::Value;

use crate::definition::DataSchema;
use crate::error::{Fault, Result, Violation};
use crate::expr::{Env, Expr, Re2};
use crate::json::{self, Memory, Num, field};
use crate::text::Name;

pub(crate) struct Validation {
    pub field: Name,
    pub rules: Box<[Rule]>,
    pub condition: Option<Box<Condition>>,
    pub message: Option<Box<str>>,
    /// The rule, `editable` or `read_only`, that forbids changing the field. It is checked when the step ends.
    pub frozen_by: Option<&'static str>,
}

pub(crate) enum Rule {
    Type(Type),
    NotNull,
    Min(Num),
    Max(Num),
    Enum(Vec<Value>),
    Pattern(Box<Re2>),
    MinLength(usize),
    MaxLength(usize),
    Schema(Box<DataSchema>),
    Expression(Box<Expr>),
}

/// The name of a type, and the test for it.
type Type = (&'static str, fn(&Value) -> bool);

pub(crate) const TYPES: [Type; 7] = [
    ("string", Value::is_string),
    ("number", Value::is_number),
    ("integer", |value| value.as_number().is_some_and(|number| Num::from(number).is_whole())),
    ("boolean", Value::is_boolean),
    ("array", Value::is_array),
    ("object", Value::is_object),
    ("null", Value::is_null),
];

pub(crate) struct Condition {
    pub field: Name,
    pub comparison: Comparison,
}

pub(crate) enum Comparison {
    Equal(Value),
    NotEqual(Value),
    /// The test is given how the field compares with the number.
    Order(fn(Ordering) -> bool, Num),
    /// An order, with something that is not a number.
    Undecidable(Value),
}

impl Validation {
    /// Adds a violation for each rule that fails. An error is an `expression` rule that could not be run.
    #[inline(always)]
    pub fn check(&self, env: &Env<'_>, violations: &mut Vec<Violation>) -> Result<()> {
        if let Some(condition) = &self.condition {
            match condition.holds(env.memory) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(fault) => {
                    let field = condition.field.to_string();
                    violations.push(Violation { field, rule: "condition", fault: *fault, message: None });
                    return Ok(());
                }
            }
        }
        let value = field::get(env.memory, &self.field);
        for rule in &self.rules {
            if !rule.holds(value, env)? {
                value.iter().try_for_each(|value| env.pay_for(value))?;
                violations.push(self.violation(rule.name(), rule.fault(value)));
            }
        }
        Ok(())
    }

    /// A condition that cannot be decided does not unlock the field.
    pub fn freezes(&self, memory: &Memory) -> Option<&'static str> {
        let applies = |condition: &Condition| condition.holds(memory).unwrap_or(true);
        self.frozen_by.filter(|_| self.condition.as_deref().is_none_or(applies))
    }

    #[cold]
    pub fn violation(&self, rule: &'static str, fault: Fault) -> Violation {
        Violation {
            field: self.field.to_string(),
            rule,
            fault,
            message: self.message.as_deref().map(str::to_owned),
        }
    }
}

impl Condition {
    #[inline(always)]
    fn holds(&self, memory: &Memory) -> Result<bool, Box<Fault>> {
        let Some(value) = field::get(memory, &self.field) else { return Err(Fault::Missing.into()) };
        match (&self.comparison, value) {
            (Comparison::Equal(other), _) => Ok(json::equal(value, other)),
            (Comparison::NotEqual(other), _) => Ok(!json::equal(value, other)),
            (Comparison::Order(test, bound), Value::Number(number)) => Ok(test(Num::from(number).cmp(bound))),
            (Comparison::Undecidable(bound), Value::Number(_)) => {
                Err(Fault::Unordered { bound: bound.clone() }.into())
            }
            (Comparison::Order(..) | Comparison::Undecidable(_), _) => {
                Err(Fault::WrongType { expected: "number", found: value.clone() }.into())
            }
        }
    }
}

impl Rule {
    #[inline(always)]
    fn holds(&self, value: Option<&Value>, env: &Env<'_>) -> Result<bool> {
        Ok(match (self, value) {
            (Self::Expression(expr), _) => expr.holds(env)?,
            (Self::Type((_, test)), Some(value)) => test(value),
            (Self::NotNull, Some(value)) => !value.is_null(),
            (Self::Min(min), Some(Value::Number(number))) => Num::from(number) >= *min,
            (Self::Max(max), Some(Value::Number(number))) => Num::from(number) <= *max,
            (Self::Enum(allowed), Some(value)) => allowed.iter().any(|each| json::equal(each, value)),
            (Self::Pattern(regex), Some(Value::String(text))) => regex.is_match(text),
            (Self::MinLength(min), Some(value)) => length(value).is_some_and(|length| length >= *min),
            (Self::MaxLength(max), Some(value)) => length(value).is_some_and(|length| length <= *max),
            (Self::Schema(schema), Some(value)) => schema.is_valid(value),
            _ => false,
        })
    }

    /// Why a rule that does not hold fails.
    #[cold]
    fn fault(&self, value: Option<&Value>) -> Fault {
        let found = value.cloned().unwrap_or_default();
        match self {
            Self::Expression(expr) => Fault::Untrue { expression: expr.text().to_owned() },
            _ if value.is_none() => Fault::Missing,
            Self::NotNull => Fault::Null,
            Self::Type((expected, _)) => Fault::WrongType { expected, found },
            Self::Min(_) | Self::Max(_) if !found.is_number() => {
                Fault::WrongType { expected: "number", found }
            }
            Self::Min(min) => Fault::Below { min: *min, found },
            Self::Max(max) => Fault::Above { max: *max, found },
            Self::Enum(allowed) => Fault::NotListed { allowed: allowed.clone(), found },
            Self::Pattern(_) if !found.is_string() => Fault::WrongType { expected: "string", found },
            Self::Pattern(regex) => Fault::NoMatch { pattern: regex.as_str().to_owned() },
            Self::MinLength(min) if let Some(length) = length(&found) => {
                Fault::TooShort { min: *min, length }
            }
            Self::MaxLength(max) if let Some(length) = length(&found) => Fault::TooLong { max: *max, length },
            Self::MinLength(_) | Self::MaxLength(_) => {
                Fault::WrongType { expected: "string, array or object", found }
            }
            Self::Schema(schema) => Fault::Schema { problems: schema.misfits(&found) },
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Type(_) => "type_check",
            Self::NotNull => "nullable",
            Self::Min(_) => "min_value",
            Self::Max(_) => "max_value",
            Self::Enum(_) => "enum",
            Self::Pattern(_) => "pattern",
            Self::MinLength(_) => "min_length",
            Self::MaxLength(_) => "max_length",
            Self::Schema(_) => "schema",
            Self::Expression(_) => "expression",
        }
    }
}

fn length(value: &Value) -> Option<usize> {
    match value {
        Value::String(text) => Some(text.chars().count()),
        Value::Array(items) => Some(items.len()),
        Value::Object(map) => Some(map.len()),
        _ => None,
    }
}
