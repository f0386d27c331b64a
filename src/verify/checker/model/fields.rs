//! The parts of memory that come from outside the chart, and the values that each is given.
//!
//! A named guard counts as one, since a simulation answers it from memory.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::samples::{Samples, distinct};
use super::usage::Usage;
use super::validation_values::{collect_validations, rules_by_field};
use super::{Assumptions, Context};
use crate::chart::tables::{Guard, Transition};
use crate::chart::validation::Validation;
use crate::error::shown;
use crate::text::{Name, quoted, quoted_list};

/// The most combinations of validated fields that whole ranges may add up to. Each is tried in each configuration.
const MOST_COMBINATIONS: usize = 4096;

pub(in crate::verify) struct Field {
    pub name: Name,
    pub values: Vec<Value>,
    pub origin: Origin,
    /// Whether an expression can see it. If none can, any value that passes the validations is as good as another.
    pub is_read: bool,
    /// The fields of the conditions under which it is validated.
    pub conditions: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::verify) enum Origin {
    /// The user gave its values. It can change before any input.
    Listed,
    /// It can change before an event whose validations check it.
    Validated,
    /// A list for an `each`, which whoever makes the instance gives.
    Initial,
    Guard,
}

#[derive(Default)]
pub(in crate::verify) struct Fields {
    pub all: Vec<Field>,
    pub listed: Vec<usize>,
    pub initial: Vec<usize>,
    /// The top-level fields that are read, and that only whoever makes an instance can have given.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub given: Vec<String>,
    by_name: BTreeMap<Name, usize>,
    guards: BTreeMap<Name, usize>,
    /// For each transition, the validated fields that its guard reads.
    pub guarding: Vec<Vec<usize>>,
}

impl Fields {
    pub(super) fn new(context: &Context<'_>, assumptions: &mut Assumptions) -> Self {
        let Context { tables, options, usage, .. } = *context;
        let mut fields = Self::default();
        let is_meant = |name: &str| {
            usage.has_field(name)
                || context.is_first && (!context.registry.is_system() || options.handler.is_some())
        };
        for (name, values) in options.vary.iter().filter(|(name, _)| is_meant(name)) {
            fields.listed.push(fields.all.len());
            fields.add(name, values.clone(), Origin::Listed, usage);
            let told = if values.is_empty() {
                "is left alone".to_owned()
            } else {
                format!("can become any of {} before any input", shown(&json!(values)))
            };
            assumptions.note(format!("The field {} {told}.", quoted(name)));
        }

        let mut validations = Vec::new();
        collect_validations(&context.source.definition, &mut validations);
        let is_ours = |name: &str| usage.assigned.iter().any(|assigned| overlap(assigned, name));
        let mut varied = Vec::new();
        let mut room = MOST_COMBINATIONS;
        for (name, rules) in rules_by_field(&validations) {
            if !is_ours(name) && !fields.by_name.contains_key(name) {
                let values = rules.values(name, context, &mut room, assumptions);
                if !values.is_empty() {
                    fields.add(name, values, Origin::Validated, usage);
                    varied.push(name);
                }
            } else if is_ours(name) && !fields.by_name.contains_key(name) {
                assumptions.note(format!("Only the machine's own `assign` writes {}.", quoted(name)));
            }
        }
        for validation in validations {
            let find = |written: &Value| fields.by_name.get(written["field"].as_str()?).copied();
            if let (Some(field), Some(condition)) = (find(validation), find(&validation["condition"])) {
                fields.all[field].conditions.push(condition);
            }
        }
        if !varied.is_empty() {
            let names = quoted_list(&varied);
            assumptions.note(format!("Before an event whose validations check them, {names} can be set to values on both sides of those validations."));
        }
        if context.is_first && options.handler.is_none() && !options.is_resumed {
            fields.make_up_lists(context, &is_ours, assumptions);
        }
        #[cfg(any(feature = "sqlite", feature = "postgres"))]
        {
            let read = context.cone.memory.fields.keys();
            fields
                .given
                .extend(read.filter(|name| !is_ours(name) && !tables.memory.contains_key(*name)).cloned());
        }
        let read: Vec<_> = usage.memory.iter().filter_map(|path| path.first()).collect();
        let mut constant: Vec<_> = read
            .into_iter()
            .filter(|name| !is_ours(name) && !fields.by_name.keys().any(|field| overlap(field, name)))
            .collect();
        constant.dedup();
        // A child's memory is its parent's to give.
        constant.retain(|_| context.is_first);
        let guards = || tables.calls.iter().filter(|call| call.is_guard);
        constant.retain(|name| guards().all(|guard| guard.action.action_type != **name));
        if !constant.is_empty() && options.handler.is_none() {
            assumptions.note(format!(
                "Nothing changes {}. If a handler or a caller does, list the values.",
                quoted_list(&constant)
            ));
        }

        let mut params = BTreeMap::<_, Vec<_>>::new();
        guards().for_each(|guard| {
            params.entry(guard.action.action_type.as_str()).or_default().push(guard.params.clone())
        });
        for (name, params) in params {
            fields.guards.insert(name.into(), fields.all.len());
            let is_read = usage.reads(name) || fields.by_name.contains_key(name);
            if is_read {
                assumptions.note(format!(
                    "The guard {} has a field's name, so its answers are written to that field.",
                    quoted(name)
                ));
            }
            let values = answers(distinct(params));
            fields.all.push(Field {
                name: name.into(),
                values,
                origin: Origin::Guard,
                is_read,
                conditions: Vec::new(),
            });
        }
        fields.guarding = tables.transitions.iter().map(|each| fields.read_by_guard(each)).collect();
        fields
    }

    /// An empty list that nothing fills would leave all behind its `each` unchecked.
    fn make_up_lists(
        &mut self,
        context: &Context<'_>,
        is_ours: &dyn Fn(&str) -> bool,
        assumptions: &mut Assumptions,
    ) {
        let Context { tables, cone, options, usage, .. } = *context;
        for (name, demand) in cone.memory.fields.iter().filter(|(_, demand)| demand.hints.is_gone_through) {
            let is_given = options.memory.as_ref().is_ok_and(|memory| memory.contains_key(name));
            let is_empty = tables.memory.get(name).is_none_or(|default| *default == json!([]));
            if is_empty && !is_given && !is_ours(name) && !self.by_name.contains_key(name.as_str()) {
                let mut lists = Samples::of(&demand.schema(), Some(demand), options).values;
                lists.retain(|list| {
                    list.as_array().is_some_and(|list| (1..=options.items).contains(&list.len()))
                });
                lists.sort_by_key(|list| list.as_array().map(Vec::len));
                self.initial.push(self.all.len());
                self.add(name, lists, Origin::Initial, usage);
                assumptions.sampled.insert(format!("memory.{name}"));
                assumptions.note(format!(
                    "The list {} is made up. To check another, give it as memory.",
                    quoted(name)
                ));
            }
        }
    }

    fn add(&mut self, name: &str, values: Vec<Value>, origin: Origin, usage: &Usage<'_>) {
        self.by_name.insert(name.into(), self.all.len());
        self.all.push(Field {
            name: name.into(),
            values,
            origin,
            is_read: usage.reads(name),
            conditions: Vec::new(),
        });
    }

    pub fn validated(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied().filter(|&field| self.all[field].origin == Origin::Validated)
    }

    pub fn guard(&self, name: &str) -> Option<usize> {
        self.guards.get(name).copied()
    }

    /// The validated fields that these validations check, and that an expression reads.
    pub fn checked_by<'a>(&'a self, validations: &'a [Validation]) -> impl Iterator<Item = usize> + 'a {
        let names = validations
            .iter()
            .flat_map(|each| each.condition.iter().map(|condition| &condition.field).chain([&each.field]));
        names.filter_map(|name| self.validated(name)).filter(|&field| self.all[field].is_read)
    }

    fn read_by_guard(&self, transition: &Transition) -> Vec<usize> {
        let Some(Guard::Expr(guard)) = &transition.body.guard else { return Vec::new() };
        guard
            .mentions()
            .iter()
            .flat_map(|clause| &clause.memory)
            .filter_map(|path| self.validated(&path.join(".")))
            .collect()
    }
}

/// No, yes, and for a guard with several `params`, yes to some of them: to any few, or to each of many alone.
fn answers(mut params: Vec<Value>) -> Vec<Value> {
    const FEW: usize = 4;
    let mut answers = vec![false.into(), true.into()];
    if params.len() > 1 {
        params.retain(|each| !each.is_null());
        let some = |chosen: usize| {
            params
                .iter()
                .enumerate()
                .filter(|(at, _)| chosen >> at & 1 == 1)
                .map(|(_, each)| each.clone())
                .collect()
        };
        match params.len() {
            ..=FEW => answers.extend((1..1 << params.len()).map(|chosen| Value::Array(some(chosen)))),
            _ => answers.extend(params.iter().map(|each| json!([each]))),
        }
    }
    answers
}

/// Whether one field is the other, or is inside it.
fn overlap(first: &str, second: &str) -> bool {
    let is_inside = |inner: &str, outer: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    is_inside(first, second) || is_inside(second, first)
}
