//! The cone of influence: the parts of each machine's memory, and of each event's data, that can reach a test.
//!
//! Demands are propagated back through every assignment and message until none grows. The search leaves out all the
//! rest, so a counter or a log that decides nothing adds no configurations.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Source;
use super::demand::Demand;
use super::demand_analysis::{InputDemands, kind_of};

use crate::chart::action::{ActionDef, Effect, EventName, Template};
use crate::chart::ids::StateId;
use crate::chart::schedule::{Delay, Schedule, Timezone, ZoneSource};
use crate::chart::tables::{Guard, Invoke, Pattern, ROOT, Tables, Transition, Trigger};
use crate::chart::validation::{Rule, Validation};
use crate::expr::Expr;
use crate::json::field;

/// Past either, all of memory counts. Assignments that copy parts of each other can make a demand grow exponentially.
const MOST_ROUNDS: usize = 200;
const MOST_PARTS: usize = 20_000;
/// A time to try for an `at`: a day after the search begins.
const SOME_DEADLINE: i64 = 86_400_000;

#[derive(Debug, Clone, Default)]
pub(in crate::verify) struct ConeOfInfluence {
    pub memory: Demand,
    /// The same without the rules of validations, for which any value that passes is as good as another.
    pub by_expressions: Demand,
    by_name: BTreeMap<String, Demand>,
    by_pattern: Vec<(Pattern, Demand)>,
    /// Whether the text of an instance's id counts.
    pub reads_ids: bool,
}

impl ConeOfInfluence {
    /// `counts_calls` makes each `key` count, since calls with one key are one call.
    pub(super) fn of_all(sources: &[Source<'_>], counts_calls: bool) -> Vec<Self> {
        let mut all = vec![Self::default(); sources.len()];
        let arrivals: Vec<_> = sources.iter().map(|source| arrivals(source.chart.tables())).collect();
        for with_validations in [false, true] {
            all.iter_mut().for_each(|cone| cone.by_expressions = cone.memory.clone());
            let has_settled = (0..MOST_ROUNDS).any(|_| {
                let mut has_changed = false;
                for (own, arrivals) in arrivals.iter().enumerate() {
                    let tables = sources[own].chart.tables();
                    let mut round = Round {
                        sources,
                        all: &mut all,
                        own,
                        tables,
                        counts_calls,
                        with_validations,
                        has_changed,
                    };
                    round.machine(arrivals);
                    has_changed = round.has_changed;
                }
                !has_changed
            });
            for cone in all.iter_mut().filter(|_| !has_settled) {
                cone.memory.value = true;
                cone.add_data(&Pattern::Any, &Demand::all());
            }
        }
        all
    }

    /// `None` if nothing reads the event's data.
    pub fn data(&self, event: &str) -> Option<Demand> {
        let by_pattern =
            self.by_pattern.iter().filter(|(pattern, _)| pattern.matches(event)).map(|row| &row.1);
        Demand::union(self.by_name.get(event).into_iter().chain(by_pattern).cloned())
    }

    /// The demand on what a service or a child gives. With `each`, that is the result of one item.
    pub fn result(&self, invoke: &Invoke) -> Option<Demand> {
        if invoke.each.is_none() { self.data(&invoke.done_event) } else { self.of_item(invoke, "value") }
    }

    /// The demand on a failure's `code` and `message`.
    pub fn failure(&self, invoke: &Invoke) -> Option<Demand> {
        let settled =
            invoke.each.as_ref().filter(|each| each.settles).and_then(|_| self.of_item(invoke, "error"));
        Demand::union(self.data(&invoke.error_event).into_iter().chain(settled))
    }

    fn of_item(&self, invoke: &Invoke, key: &str) -> Option<Demand> {
        let each = invoke.each.as_ref()?;
        let lists = [
            self.data(&invoke.done_event),
            self.data(&invoke.error_event).and_then(|it| it.field("results")),
        ];
        let joined = lists.into_iter().filter_map(|list| list?.item());
        let joined = joined.filter_map(|item| if each.settles { item.field(key) } else { Some(item) });
        Demand::union(joined.chain(self.data(&each.event).and_then(|heard| heard.field(key))))
    }

    fn add_data(&mut self, events: &Pattern, demand: &Demand) -> bool {
        let count = self.by_name.len() + self.by_pattern.len();
        let known = match events {
            Pattern::Exact(name) => self.by_name.entry(name.to_string()).or_default(),
            _ => {
                let at = self.by_pattern.iter().position(|row| row.0 == *events).unwrap_or_else(|| {
                    self.by_pattern.push((events.clone(), Demand::default()));
                    self.by_pattern.len() - 1
                });
                &mut self.by_pattern[at].1
            }
        };
        known.add(demand) || count != self.by_name.len() + self.by_pattern.len()
    }
}

/// For each state, the events whose data its entry can see.
fn arrivals(tables: &Tables) -> Vec<Vec<Pattern>> {
    let mut arrivals = vec![Vec::new(); tables.states.len()];
    let has_history = tables.states.iter().any(|state| state.is_history());
    for transition in &tables.transitions {
        let (Some(domain), events) = (transition.domain, events_of(transition)) else { continue };
        let mut enter = |state: StateId| arrivals[state.index()].extend_from_slice(events);
        if has_history {
            (domain.index() + 1..tables[domain].end.index()).map(StateId::new).for_each(enter);
        } else {
            tables.descend(domain, &transition.targets, &|_| None, &mut enter);
        }
    }
    arrivals
}

/// An `always` sees the event of whichever step it is in.
fn events_of(transition: &Transition) -> &[Pattern] {
    if matches!(transition.body.trigger, Trigger::Always) { ANY } else { transition.patterns() }
}

const ANY: &[Pattern] = &[Pattern::Any];

/// One pass over a machine's expressions.
struct Round<'a> {
    sources: &'a [Source<'a>],
    all: &'a mut [ConeOfInfluence],
    own: usize,
    tables: &'a Tables,
    counts_calls: bool,
    with_validations: bool,
    has_changed: bool,
}

impl<'a> Round<'a> {
    fn machine(&mut self, arrivals: &[Vec<Pattern>]) {
        let tables = self.tables;
        for ((id, state), arrivals) in tables.states_with_ids().zip(arrivals) {
            self.reading(arrivals, |round, demands| {
                round.actions(&state.on_enter, demands);
                state.output.iter().for_each(|output| demands.template(output, round.output(id)));
                state.invokes.iter().for_each(|&invoke| round.invoke(&tables[invoke], demands));
                state.timers.iter().for_each(|&timer| schedule(&tables[timer].schedule, demands));
            });
            self.reading(ANY, |round, demands| {
                round.actions(&state.on_exit, demands);
                round.validations(&state.validations, demands);
            });
        }
        for transition in &tables.transitions {
            self.reading(events_of(transition), |round, demands| {
                if let Some(Guard::Expr(guard)) = &transition.body.guard {
                    demands.test(guard);
                }
                round.validations(&transition.body.validations, demands);
                round.actions(&transition.body.actions, demands);
            });
        }
        self.reading(ANY, |round, demands| {
            let never = round.sources[round.own].never.iter().map(|never| &never.expr);
            tables
                .invariants
                .iter()
                .map(|(_, invariant)| invariant)
                .chain(never)
                .for_each(|it| demands.test(it));
        });
        let memory = &mut self.all[self.own].memory;
        if memory.weight() > MOST_PARTS {
            *memory = Demand::all();
        }
    }

    /// Adds what `walk` demands, where `event.data` is that of one of `events`.
    fn reading(&mut self, events: &[Pattern], walk: impl FnOnce(&Self, &mut InputDemands<'a>)) {
        let mut demands = InputDemands::new(&self.tables.memory);
        walk(self, &mut demands);
        let cone = &mut self.all[self.own];
        cone.reads_ids |= demands.reads_ids;
        self.has_changed |= cone.memory.add(&demands.memory);
        for (events, demand) in events.iter().filter_map(|events| Some((events, demands.data.as_ref()?))) {
            self.has_changed |= cone.add_data(events, demand);
        }
    }

    fn actions(&self, actions: &[ActionDef], demands: &mut InputDemands<'_>) {
        for action in actions {
            action.condition.iter().for_each(|condition| demands.test(condition));
            match &action.effect {
                Effect::Call(call) | Effect::AfterCommit(call) => {
                    let demand = Demand { value: self.counts_calls, ..Demand::default() };
                    self.tables[*call].key.iter().for_each(|key| demands.add(key, demand.clone()));
                }
                Effect::Cancel(_) => {}
                Effect::Assign(fields) => {
                    fields.iter().for_each(|(name, value)| self.assign(name, value, demands))
                }
                Effect::Emit(message) => demands.template(&message.data, None),
                Effect::Raise(message) => {
                    demands.template(&message.data, self.all[self.own].data(&message.name))
                }
                Effect::Spawn(spawn) => {
                    demands.add(&spawn.id, self.address());
                    demands.template(&spawn.input, self.memory_of(&spawn.machine));
                }
                Effect::Send(send) => {
                    let receivers = (0..self.all.len()).filter(|&each| each == self.own || send.to.is_some());
                    let demand = match &send.event {
                        EventName::Fixed(name) => {
                            Demand::union(receivers.filter_map(|each| self.received(each, name)))
                        }
                        EventName::Computed(name) => {
                            demands.add(name, Demand::all().typed("string"));
                            Some(Demand::all())
                        }
                    };
                    demands.template(&send.data, demand);
                    let list = Demand { items: Some(self.address().into()), ..self.address() };
                    send.to.iter().for_each(|to| demands.add(to, list.clone()));
                    send.after.iter().for_each(|after| delay(after, demands));
                }
            }
        }
    }

    fn assign(&self, name: &str, value: &Template, demands: &mut InputDemands<'_>) {
        let demand = self.all[self.own].memory.at(name).unwrap_or_default();
        demands.template(value, Some(demand.typed(field::get(&self.tables.memory, name).and_then(kind_of))));
        // The write fails if its path leads through a number, or past the end of a list.
        if let Some((parent, last)) = name.rsplit_once('.') {
            demands
                .memory
                .add(&Demand::of_path(parent, Demand::default().sized(last.parse::<usize>().is_ok())));
            demands.memory.add(&Demand::of_field(name, Demand::default()));
        }
    }

    fn invoke(&self, invoke: &Invoke, demands: &mut InputDemands<'_>) {
        demands.template(&invoke.input, self.memory_of(&invoke.source).filter(|_| invoke.is_machine));
        // Two items with one key refuse the step.
        let key = Demand { value: self.counts_calls || invoke.each.is_some(), ..Demand::default() };
        invoke.key.iter().for_each(|expr| demands.add(expr, key.clone()));
        if let Some(each) = &invoke.each {
            let mut list =
                Demand { items: demands.item.take().map(Box::new), size: true, ..Demand::default() };
            list.hints.is_gone_through = true;
            demands.add(&each.list, list.typed("array"));
        }
    }

    fn validations(&self, validations: &[Validation], demands: &mut InputDemands<'_>) {
        for validation in validations {
            for rule in &validation.rules {
                if let Rule::Expression(expr) = rule {
                    demands.test(expr);
                }
            }
            let only_types = validation.frozen_by.is_none()
                && validation.rules.iter().all(|rule| match rule {
                    Rule::Type((name, _)) => *name != "integer",
                    other => matches!(other, Rule::NotNull | Rule::Expression(_)),
                });
            let conditions = validation.condition.iter().map(|condition| (&condition.field, true));
            for (name, value) in
                conditions.chain([(&validation.field, !only_types)]).filter(|_| self.with_validations)
            {
                demands.memory.add(&Demand::of_path(name, Demand { value, ..Demand::default() }));
            }
        }
    }

    /// The demand on a final state's `output`, which goes to the states around it or to the parent machine.
    fn output(&self, state: StateId) -> Option<Demand> {
        let (tables, name) = (self.tables, &self.sources[self.own].name);
        let around = tables.lineage(state).filter(|&each| each != ROOT);
        let around =
            around.filter_map(|each| self.all[self.own].data(&format!("done.state.{}", tables[each].name)));
        let parents = self.sources.iter().zip(&*self.all).filter(|_| self.all.len() > 1);
        let results = parents.flat_map(|(parent, cone)| {
            let invokes = parent.chart.tables().invokes.iter();
            invokes.filter(|invoke| invoke.is_machine && invoke.source == *name).filter_map(|invoke| {
                let mut events =
                    [&invoke.done_event].into_iter().chain(invoke.each.as_ref().map(|it| &it.event));
                let is_checked = events.any(|event| !parent.schema(event).is_null());
                Demand::union(cone.result(invoke).into_iter().chain(is_checked.then(Demand::all)))
            })
        });
        Demand::union(around.chain(results))
    }

    fn received(&self, machine: usize, event: &str) -> Option<Demand> {
        let schema = Some(self.sources[machine].schema(event)).filter(|schema| !schema.is_null());
        Demand::union(self.all[machine].data(event).into_iter().chain(schema.map(checked_by)))
    }

    fn memory_of(&self, machine: &str) -> Option<Demand> {
        let position = self.sources.iter().position(|source| source.name == machine);
        position.filter(|_| self.all.len() > 1).map(|position| self.all[position].memory.clone())
    }

    /// With other machines in the search, it decides who is meant.
    fn address(&self) -> Demand {
        Demand { value: self.all.len() > 1, address: true, ..Demand::default() }.typed("string")
    }
}

/// What decides whether a value fits the schema.
fn checked_by(schema: &Value) -> Demand {
    let mut demand = Demand::default();
    for (keyword, value) in schema.as_object().into_iter().flatten() {
        match keyword.as_str() {
            "title" | "description" | "examples" | "default" => {}
            "type" => demand.value |= value.to_string().contains("integer"),
            "required" => {
                let keys = value.as_array().into_iter().flatten().filter_map(Value::as_str);
                keys.for_each(|key| _ = demand.add(&Demand::of_field(key, Demand::default())));
            }
            "properties" => {
                let properties = value.as_object().into_iter().flatten();
                properties.for_each(|(key, inner)| _ = demand.add(&Demand::of_field(key, checked_by(inner))));
            }
            _ => demand.value = true,
        }
    }
    demand
}

fn schedule(schedule: &Schedule, demands: &mut InputDemands<'_>) {
    match schedule {
        Schedule::After(after) => delay(after, demands),
        Schedule::At(time) => demands.add(time, Demand::all().typed("number").trying([SOME_DEADLINE.into()])),
        Schedule::Cron(_, timezone) => zone(timezone, demands),
    }
}

fn delay(delay: &Delay, demands: &mut InputDemands<'_>) {
    match delay {
        Delay::Fixed(_) => {}
        Delay::Calendar(delay) => zone(&delay.timezone, demands),
        Delay::Computed(expr) => demands.add(expr, Demand::all().typed("number")),
    }
}

fn zone(timezone: &Timezone, demands: &mut InputDemands<'_>) {
    if let ZoneSource::Computed(expr) = &timezone.source {
        demands.add(expr, Demand::text_like("UTC"));
    }
}

impl InputDemands<'_> {
    fn test(&mut self, expr: &Expr) {
        self.add(expr, Demand::all().typed("boolean"));
    }

    fn template(&mut self, template: &Template, demand: Option<Demand>) {
        match template {
            Template::Literal(_) => {}
            Template::Expr(expr) => self.add(expr, demand.unwrap_or_default()),
            Template::Object(fields) => {
                fields.iter().for_each(|(key, inner)| {
                    self.template(inner, demand.as_ref().and_then(|it| it.field(key)))
                });
            }
        }
    }
}
