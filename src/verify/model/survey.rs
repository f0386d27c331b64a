//! A walk over all of a chart's expressions, to learn which values could make a difference to it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::chart::action::{ActionDef, Delay, Effect, EventName, Template};
use crate::chart::tables::{Guard, State, Tables, Transition};
use crate::chart::validation::{Rule, Validation};
use crate::expr::Expr;
use crate::json::field;

/// The paths that are read, each with the constants of the expressions that read it.
pub(super) type Reads = BTreeMap<Vec<String>, Vec<Value>>;

pub(super) struct Survey<'a> {
    tables: &'a Tables,
    pub memory: Reads,
    pub data: Reads,
    /// Text that `event.name` may be compared with.
    pub names: BTreeSet<String>,
    /// The fields that the chart itself writes.
    pub assigned: BTreeSet<String>,
    validated: BTreeSet<String>,
    /// The fields that are written with the time in them.
    stamped: BTreeSet<String>,
    decides_by_time: bool,
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq)]
enum Use<'a> {
    Test,
    Value,
    Assign(&'a str),
    /// It only leaves the machine.
    Output,
}

pub(super) fn top_level(field: &str) -> &str {
    field.split_once('.').map_or(field, |(first, _)| first)
}

impl<'a> Survey<'a> {
    pub fn new(tables: &'a Tables) -> Self {
        let (memory, data, names, assigned, validated, stamped) = Default::default();
        Self { tables, memory, data, names, assigned, validated, stamped, decides_by_time: false }
    }

    pub fn of_all(tables: &'a Tables, properties: &[Expr]) -> Self {
        let mut survey = Self::new(tables);
        for state in &tables.states {
            survey.entry(state);
            survey.actions(&state.on_exit);
            survey.validations(&state.validations);
        }
        tables.transitions.iter().for_each(|transition| survey.transition(transition));
        let invariants = tables.invariants.iter().map(|(_, invariant)| invariant);
        invariants.chain(properties).for_each(|expr| survey.expr(expr, Use::Test));
        survey
    }

    /// Whether any expression can see the field.
    pub fn reads(&self, field: &str) -> bool {
        self.memory
            .keys()
            .any(|path| path.first().is_none_or(|first| first == field || first == top_level(field)))
    }

    /// A time that is only written down, as in `"paid_at": "event.time"`, changes nothing that follows.
    pub fn depends_on_time(&self) -> bool {
        let is_looked_at = |field: &String| self.reads(field) || self.validated.contains(top_level(field));
        self.decides_by_time || self.stamped.iter().any(is_looked_at)
    }

    pub fn entry(&mut self, state: &State) {
        self.actions(&state.on_enter);
        state.output.iter().for_each(|output| self.template(output, Use::Value));
        state.timers.iter().for_each(|&timer| self.delay(&self.tables[timer].delay));
        state.invokes.iter().for_each(|&invoke| self.template(&self.tables[invoke].input, Use::Output));
    }

    pub fn transition(&mut self, transition: &Transition) {
        if let Some(Guard::Expr(guard)) = &transition.body.guard {
            self.expr(guard, Use::Test);
        }
        self.validations(&transition.body.validations);
        self.actions(&transition.body.actions);
    }

    fn validations(&mut self, validations: &[Validation]) {
        for validation in validations {
            let fields =
                validation.condition.iter().map(|condition| &condition.field).chain([&validation.field]);
            self.validated.extend(fields.map(|field| top_level(field).to_owned()));
            for rule in &validation.rules {
                if let Rule::Expression(expr) = rule {
                    self.expr(expr, Use::Test);
                }
            }
        }
    }

    fn actions(&mut self, actions: &[ActionDef]) {
        for action in actions {
            action.condition.iter().for_each(|condition| self.expr(condition, Use::Test));
            match &action.effect {
                Effect::Call(_) | Effect::AfterCommit(_) | Effect::Cancel(_) => {}
                Effect::Raise(message) => self.template(&message.data, Use::Value),
                Effect::Emit(message) => self.template(&message.data, Use::Output),
                Effect::Assign(fields) => {
                    for (field, value) in fields {
                        self.assigned.insert(field.to_string());
                        self.template(value, Use::Assign(field));
                    }
                }
                Effect::Send(send) => {
                    if let EventName::Computed(name) = &send.event {
                        self.expr(name, Use::Value);
                    }
                    self.template(&send.data, Use::Value);
                    send.to.iter().for_each(|to| self.expr(to, Use::Value));
                    send.after.iter().for_each(|after| self.delay(after));
                }
            }
        }
    }

    fn delay(&mut self, delay: &Delay) {
        if let Delay::Computed(expr) = delay {
            self.expr(expr, Use::Value);
        }
    }

    fn template(&mut self, template: &Template, purpose: Use<'_>) {
        match template {
            Template::Literal(_) => {}
            Template::Expr(expr) => self.expr(expr, purpose),
            Template::Object(fields) => fields.iter().for_each(|(_, field)| self.template(field, purpose)),
        }
    }

    fn expr(&mut self, expr: &Expr, purpose: Use<'_>) {
        let mentions = expr.mentions();
        match purpose {
            Use::Assign(field) if mentions.reads_time => _ = self.stamped.insert(field.to_owned()),
            Use::Test | Use::Value => self.decides_by_time |= mentions.reads_time,
            Use::Assign(_) | Use::Output => {}
        }
        // Only a test has a boundary that is worth trying. What it compares with may stand in memory.
        let mut constants = Vec::new();
        if purpose == Use::Test {
            let defaults =
                mentions.memory.iter().filter_map(|path| field::get(&self.tables.memory, &path.join(".")));
            constants.extend(mentions.constants.iter().chain(defaults).cloned());
            if constants.is_empty() {
                constants = vec![true.into(), false.into()];
            }
        }
        if mentions.reads_name {
            self.names.extend(constants.iter().filter_map(Value::as_str).map(str::to_owned));
        }
        for (reads, paths) in [(&mut self.memory, mentions.memory), (&mut self.data, mentions.data)] {
            paths
                .into_iter()
                .for_each(|path| reads.entry(path).or_default().extend(constants.iter().cloned()));
        }
    }
}
