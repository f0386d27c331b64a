//! Compiling validations, their rules and their conditions.

use std::cmp::Ordering;

use serde_json::Value;

use super::{Compiler, items};
use crate::chart::validation::{Comparison, Condition, Rule, TYPES, Validation};
use crate::definition::unknown_keys::{Part, check_keys, has_typo_for};
use crate::error::shown;
use crate::json::Num;

/// Each kind of rule, and the key that holds its setting.
const RULES: [(&str, &str); 12] = [
    ("type_check", "expected_type"),
    ("nullable", "is_nullable"),
    ("min_value", "value"),
    ("max_value", "value"),
    ("enum", "values"),
    ("editable", "is_editable"),
    ("read_only", "is_read_only"),
    ("pattern", "value"),
    ("min_length", "value"),
    ("max_length", "value"),
    ("schema", "schema"),
    ("expression", "expression"),
];

impl Compiler<'_> {
    pub(super) fn validations(&mut self, written: &Value) -> Box<[Validation]> {
        items(written).iter().map(|validation| self.validation(validation)).collect()
    }

    fn validation(&mut self, written: &Value) -> Validation {
        check_keys(written, Part::Validation, self.problems);
        self.tables.uses.validations = true;
        let mut frozen_by = None;
        let mut rules = Vec::with_capacity(items(&written["rules"]).len());
        for rule in items(&written["rules"]) {
            match self.setting(rule) {
                Some((kind @ "editable", Value::Bool(false)) | (kind @ "read_only", Value::Bool(true))) => {
                    frozen_by = Some(kind)
                }
                Some((kind, setting)) => rules.extend(self.rule(kind, setting)),
                None => {}
            }
        }
        self.tables.uses.read_only |= frozen_by.is_some();
        Validation {
            field: written["field"].as_str().unwrap_or_default().into(),
            rules: rules.into(),
            condition: self.condition(&written["condition"]),
            message: written["message"].as_str().map(Into::into),
            frozen_by,
        }
    }

    fn setting<'v>(&mut self, rule: &'v Value) -> Option<(&'static str, &'v Value)> {
        check_keys(rule, Part::Rule, self.problems);
        let written_kind = rule["type"].as_str()?;
        let (kind, key) = RULES.into_iter().find(|(kind, _)| *kind == written_kind)?;
        if rule.get(key).is_none() && !has_typo_for(rule, key) {
            self.problems.error(
                rule,
                format!("the rule `{kind}` has no `{key}`"),
                format!("add the key `{key}`"),
            );
        }
        Some((kind, rule.get(key)?))
    }

    fn rule(&mut self, kind: &str, setting: &Value) -> Option<Rule> {
        match kind {
            "type_check" => TYPES.into_iter().find(|(name, _)| setting == name).map(Rule::Type),
            "nullable" => (setting == false).then_some(Rule::NotNull),
            "min_value" => self.number(setting, kind).map(Rule::Min),
            "max_value" => self.number(setting, kind).map(Rule::Max),
            "enum" => Some(Rule::Enum(items(setting).to_vec())),
            "min_length" => self.length(setting).map(Rule::MinLength),
            "max_length" => self.length(setting).map(Rule::MaxLength),
            "schema" => self.schema(setting).map(Rule::Schema),
            "expression" => self.expression(setting).map(|expr| Rule::Expression(expr.into())),
            "pattern" => self.pattern(setting).map(Rule::Pattern),
            _ => None,
        }
    }

    fn number(&mut self, written: &Value, user: &str) -> Option<Num> {
        if !written.is_number() {
            let message = format!("`{user}` compares numbers, and {} is not one", shown(written));
            self.problems.error(written, message, "write a number, with no quotes");
        }
        written.as_number().map(Num::from)
    }

    fn length(&mut self, written: &Value) -> Option<usize> {
        if let Some(Num::Int(length @ 0..)) = written.as_number().map(Num::from) {
            return Some(length.try_into().unwrap_or(usize::MAX));
        }
        self.problems.error(
            written,
            format!("{} is not a length", shown(written)),
            "write a whole number, 0 or more",
        );
        None
    }

    fn condition(&mut self, written: &Value) -> Option<Box<Condition>> {
        check_keys(written, Part::Condition, self.problems);
        let (operator, value) = (written["operator"].as_str()?, written.get("value")?);
        let mut order = |test: fn(Ordering) -> bool| match value.as_number() {
            Some(bound) => Comparison::Order(test, bound.into()),
            // stateflow loads such a file, so this must too.
            None => {
                let message = format!(
                    "`{operator}` compares numbers, and {} is not one, so this refuses every event that it checks",
                    shown(value)
                );
                self.problems.warn(value, message, "write a number, with no quotes");
                Comparison::Undecidable(value.clone())
            }
        };
        let comparison = match operator {
            "==" => Comparison::Equal(value.clone()),
            "!=" => Comparison::NotEqual(value.clone()),
            ">" => order(Ordering::is_gt),
            "<" => order(Ordering::is_lt),
            ">=" => order(Ordering::is_ge),
            "<=" => order(Ordering::is_le),
            _ => return None,
        };
        Some(Box::new(Condition { field: written["field"].as_str()?.into(), comparison }))
    }
}
