//! Compiling the small values that many parts of a definition share: names, expressions, delays and schemas.

use std::time::Duration;

use serde_json::Value;
use smallvec::SmallVec;

use super::{Compiler, fields, one_or_many};
use crate::chart::action::Template;
use crate::chart::ids::StateId;
use crate::chart::tables::States;
use crate::definition::unknown_keys::{Part, check_keys, has_typo_for};
use crate::definition::{DataSchema, check_keywords};
use crate::error::{Cause, shown};
use crate::expr::{Expr, Mistake, Names, Re2};
use crate::limits::Limit;
use crate::text::{Name, brief, choose_from, quoted, quoted_list};
use crate::time::{LONGEST_DELAY, delay_from_millis, delay_text, has_calendar_unit, parse_delay};

impl Names for Compiler<'_> {
    fn check_state(&self, name: &str) -> Result<(), String> {
        if self.tables.state_ids.contains_key(name) || self.may_name_children() {
            Ok(())
        } else {
            Err(self.suggest_state(name))
        }
    }

    fn check_call(&self, name: &str) -> Option<Result<(), String>> {
        let known: Vec<_> = self.in_property.then(|| self.tables.callees().collect())?;
        Some(if known.contains(&name) || self.may_name_children() {
            Ok(())
        } else {
            Err(choose_from(name, &known))
        })
    }

    fn sees_item(&self) -> bool {
        self.sees_item
    }

    fn check_child(&self, invoke: &str, may_be_many: bool) -> Result<(), String> {
        match self.children.get(invoke) {
            Some(&is_single) if is_single || may_be_many => return Ok(()),
            Some(_) => return Err(format!("with `each` there are many, so write `children('{invoke}')`")),
            None if self.problems.has_many_errors() => return Err(String::new()),
            None => {}
        }
        let mut known: Vec<_> = self.children.keys().copied().collect();
        known.sort_unstable();
        Err(format!("give the id of an `invoke` with a `machine`; {}", choose_from(invoke, &known)))
    }
}

impl Compiler<'_> {
    fn suggest_state(&self, name: &str) -> String {
        if self.problems.has_many_errors() { String::new() } else { self.tables.suggest_state(name) }
    }

    pub(super) fn state(&mut self, written: &Value) -> Option<StateId> {
        let name = written.as_str()?;
        let found = self.tables.state_ids.get(name).copied();
        if found.is_none() {
            let (message, advice) = (format!("there is no state {}", quoted(name)), self.suggest_state(name));
            self.problems.error_because(Cause::UnknownState(name.to_owned()), written, message, advice);
        }
        found
    }

    /// States that are to be entered together.
    pub(super) fn targets(&mut self, written: &Value) -> States {
        let mut targets: States = one_or_many(written).iter().filter_map(|name| self.state(name)).collect();
        targets.sort_unstable();
        if let Some(pair) = self.tables.clash(&targets) {
            self.problems.error(written, self.tables.clash_message(pair), "keep one state for each region");
            targets.clear();
        }
        targets
    }

    /// Text that must not be blank.
    pub(super) fn name(&mut self, written: &Value, what: &str) -> Option<Name> {
        let name = written.as_str()?;
        if name.trim().is_empty() {
            self.problems.error(written, format!("{what} is blank"), "write a name");
        }
        Some(name.into())
    }

    /// The one key of `keys` that the object has.
    pub(super) fn one_of<'v>(
        &mut self,
        object: &'v Value,
        what: &str,
        keys: &[&'static str],
    ) -> Option<(&'static str, &'v Value)> {
        let mut present: SmallVec<[_; 2]> =
            keys.iter().filter_map(|key| Some((*key, object.get(key)?))).collect();
        present.sort_by_key(|(key, _)| *key);
        let mut present = present.into_iter();
        let first = present.next();
        if let Some((first, _)) = first {
            for (other, value) in present {
                let message = format!("{what} cannot have both `{first}` and `{other}`");
                self.problems.error_on_key(value, message, "split it in two");
            }
        } else if object.is_object() && !keys.iter().any(|key| has_typo_for(object, key)) {
            let message = format!("{what} has none of {}", quoted_list(keys));
            self.problems.error(object, message, "add one of them");
        }
        first
    }

    pub(super) fn expression(&mut self, written: &Value) -> Option<Expr> {
        self.expression_from(written.as_str()?, written)
    }

    pub(super) fn expression_from(&mut self, text: &str, written: &Value) -> Option<Expr> {
        let mut patterns = std::mem::take(&mut self.patterns);
        let parsed = Expr::parse(text, self, &mut patterns, &self.tables.settings.limits);
        self.patterns = patterns;
        parsed.map_err(|mistake| self.report(mistake, written, "the expression")).ok()
    }

    pub(super) fn pattern(&mut self, written: &Value) -> Option<Box<Re2>> {
        let Some(text) = written.as_str() else {
            self.problems.error(written, "a pattern is text", "write a regular expression, in quotes");
            return None;
        };
        let compiled = self.patterns.compile(text, &self.tables.settings.limits);
        compiled.map_err(|mistake| self.report(mistake, written, "the pattern")).ok()
    }

    fn report(&mut self, mistake: Mistake, at: &Value, what: &str) {
        let limits = &self.tables.settings.limits;
        match mistake {
            Mistake::Wrong { message, advice } => self.problems.error(at, message, advice),
            Mistake::Past(limit @ Limit::PatternBytes) => {
                self.problems.past(limit, limits, at, "the size of the patterns up to here")
            }
            Mistake::Past(limit) => self.problems.past(limit, limits, at, what),
        }
    }

    /// `{"expr": "..."}`.
    pub(super) fn computed(&mut self, written: &Value) -> Option<Expr> {
        check_keys(written, Part::Computed, self.problems);
        self.expression(&written["expr"])
    }

    /// A string is an expression, and so is each string directly inside an object.
    pub(super) fn template(&mut self, written: &Value) -> Template {
        match written {
            Value::Object(_) => Template::Object(self.template_fields(written)),
            _ => self.template_leaf(written),
        }
    }

    pub(super) fn template_fields(&mut self, object: &Value) -> Box<[(Name, Template)]> {
        let mut fields: Box<[(Name, _)]> =
            fields(object).map(|(key, value)| (key.into(), self.template_leaf(value))).collect();
        // So that `a` is assigned before `a.b`, even with serde_json's `preserve_order`.
        fields.sort_by(|left, right| left.0.cmp(&right.0));
        fields
    }

    fn template_leaf(&mut self, written: &Value) -> Template {
        self.expression(written)
            .map_or_else(|| Template::Literal(written.clone()), |expr| Template::Expr(expr.into()))
    }

    pub(super) fn duration(&mut self, written: &Value) -> Option<Duration> {
        let negative = || Err("it is negative".to_owned());
        let length = match written {
            Value::Number(millis) if millis.as_f64()? < 0.0 => negative(),
            Value::Number(millis) => Ok(delay_from_millis(millis.as_f64()?)),
            Value::String(text) if text.trim().starts_with('-') => negative(),
            Value::String(text) => parse_delay(text).inspect(|&length| {
                if has_calendar_unit(text) {
                    let message = format!(
                        "{} follows no calendar: it is always {}",
                        shown(written),
                        delay_text(length)
                    );
                    self.problems.warn(
                        written,
                        message,
                        "write it in days; only whole months and years in an `after` follow the calendar",
                    );
                }
            }),
            _ => return None,
        };
        let reason = match length {
            Ok(length) if length <= LONGEST_DELAY => return Some(length),
            Ok(_) => "it is over 100 years".to_owned(),
            Err(reason) => reason,
        };
        let advice =
            r#"write milliseconds as a number, or text such as "250ms", "30s", "1h 30m", "7d" or "PT15M""#;
        self.problems.error(
            written,
            format!("{} is not a delay: {}", shown(written), brief(&reason)),
            advice,
        );
        None
    }

    pub(super) fn schema(&mut self, written: &Value) -> Option<Box<DataSchema>> {
        if !written.is_object() && !written.is_boolean() {
            return None;
        }
        check_keywords(written, self.problems);
        if DataSchema::has_deep_or_circular_refs(written) {
            self.report(
                Mistake::Past(Limit::JsonDepth),
                written,
                "a chain or a circle of `$ref`s in this schema",
            );
            return None;
        }
        for pattern in DataSchema::patterns(written) {
            // This only counts its size against the limit. The validator has a dialect of its own, and reports its
            // errors.
            let alike = pattern.replace(r"\w", "w").replace(r"\d", "d");
            if let Err(past @ Mistake::Past(_)) = self.patterns.compile(&alike, &self.tables.settings.limits)
            {
                self.report(past, written, "a pattern in this schema");
                return None;
            }
        }
        let compiled = DataSchema::new(written).inspect_err(|error| {
            let at = written.pointer(error.instance_path().as_str()).unwrap_or(written);
            let message = format!("this is not a usable JSON Schema: {}", brief(&error.to_string()));
            let advice = "correct it; a `$ref` must point inside this schema, as nothing is fetched, and a pattern \
                          can have no look-around or back-references";
            self.problems.error(at, message, advice);
        });
        compiled.ok().map(Box::new)
    }
}
