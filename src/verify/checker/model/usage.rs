//! Which fields a chart reads and writes, and what it does with the time, found by one walk over its expressions.

use std::collections::BTreeSet;

use serde_json::Value;

use super::demand::Demand;
use super::demand_analysis::InputDemands;
use super::properties::Never;
use crate::chart::action::{ActionDef, Effect, EventName, Template};
use crate::chart::schedule::{Delay, Schedule, Timezone, ZoneSource};
use crate::chart::tables::{Guard, Invoke, State, Tables, Transition};
use crate::chart::validation::{Rule, Validation};
use crate::expr::{Expr, Mentions};
use crate::json::field;

pub(super) struct Usage<'a> {
    tables: &'a Tables,
    /// Whether the input of a child goes to a machine of the search.
    has_children: bool,
    /// Whether a property counts calls, so that their keys decide something.
    counts_calls: bool,
    /// Whether a key reads the children or an event's data, and the top-level fields that one reads.
    has_key_from_others: bool,
    in_keys: BTreeSet<String>,
    /// The paths that are read.
    pub memory: BTreeSet<Vec<String>>,
    /// Text that `event.name` may be compared with.
    pub names: BTreeSet<String>,
    /// Whether more is done with `event.name` than to pass it out.
    pub uses_name: bool,
    /// The fields that the chart itself writes.
    pub assigned: BTreeSet<String>,
    validated: BTreeSet<String>,
    /// The fields that are written with the time in them.
    stamped: BTreeSet<String>,
    decides_by_time: bool,
    has_calendar: bool,
    /// The top-level fields that an `at` reads, or a delay that reads the clock.
    deadlines: BTreeSet<String>,
    /// The top-level fields that a test reads, and whether one reads the clock.
    tested: BTreeSet<String>,
    tests_clock: bool,
    sends_clock: bool,
    /// Each place that is written, with a place that its value is made from.
    flows: Vec<(Place, Place)>,
}

#[derive(Clone)]
struct Place {
    is_data: bool,
    path: Vec<String>,
}

/// How many assignments in a row a time is followed through.
const LONGEST_FLOW: usize = 4;

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq)]
enum Use<'a> {
    Test,
    Value,
    Delay,
    Time,
    Assign(&'a str),
    /// As this key of an event's data, or with `None` as all of it.
    Data(Option<&'a str>),
    /// It only leaves the machine.
    Output,
}

fn top_level(field: &str) -> &str {
    field.split_once('.').map_or(field, |(first, _)| first)
}

impl<'a> Usage<'a> {
    pub fn of(tables: &'a Tables, never: &[Never], has_children: bool, counts_calls: bool) -> Self {
        let (memory, names, assigned, validated, stamped, deadlines, tested, flows) = Default::default();
        let [uses_name, decides_by_time, has_calendar, tests_clock, sends_clock] = [false; 5];
        let mut usage = Self {
            tables,
            has_children,
            counts_calls,
            has_key_from_others: false,
            in_keys: BTreeSet::new(),
            memory,
            names,
            uses_name,
            assigned,
            validated,
            stamped,
            decides_by_time,
            has_calendar,
            deadlines,
            tested,
            tests_clock,
            sends_clock,
            flows,
        };
        for state in &tables.states {
            usage.entry(state);
            usage.actions(&state.on_exit);
            usage.validations(&state.validations);
        }
        tables.transitions.iter().for_each(|transition| usage.transition(transition));
        let invariants = tables.invariants.iter().map(|(_, invariant)| invariant);
        invariants.chain(never.iter().map(|never| &never.expr)).for_each(|expr| usage.expr(expr, Use::Test));

        usage
    }

    pub fn has_field(&self, field: &str) -> bool {
        self.knows(field) || self.tables.memory.contains_key(field)
    }

    /// Whether a `key` may be made from something that a child has given it.
    pub fn may_key_by_child(&self) -> bool {
        self.tables.invokes.iter().any(|invoke| invoke.is_machine)
            && (self.has_key_from_others
                || self.assigned.iter().any(|field| self.in_keys.contains(top_level(field))))
    }

    /// Whether any expression can see the field.
    pub fn reads(&self, field: &str) -> bool {
        self.memory
            .iter()
            .any(|path| path.first().is_none_or(|first| first == field || first == top_level(field)))
    }

    /// Whether an expression or a validation looks at the field.
    pub fn knows(&self, field: &str) -> bool {
        self.reads(field) || self.validated.contains(top_level(field))
    }

    /// A time that is only written down, as in `"paid_at": "event.time"`, changes nothing that follows.
    pub fn depends_on_time(&self) -> bool {
        self.has_calendar || self.decides_by_time || self.stamped.iter().any(|field| self.knows(field))
    }

    /// The fields that the chart writes times to, and which can therefore be different each time round a loop.
    pub fn time_fields(&self) -> BTreeSet<String> {
        let deadlines = self.assigned.iter().filter(|field| self.deadlines.contains(top_level(field)));
        let mut fields: BTreeSet<_> = self.stamped.iter().chain(deadlines).cloned().collect();
        for _ in 0..LONGEST_FLOW {
            for (target, source) in
                self.flows.iter().filter(|(target, source)| !target.is_data && !source.is_data)
            {
                if fields.contains(&source.path.join(".")) {
                    fields.insert(target.path.join("."));
                }
            }
        }
        fields
    }

    /// Whether a guard, a condition or a property reads the clock or one of those fields.
    pub fn tests_time(&self, time_fields: &BTreeSet<String>) -> bool {
        self.tests_clock || time_fields.iter().any(|field| self.tested.contains(top_level(field)))
    }

    /// Whether the data of an event is made from the clock or one of those fields.
    pub fn sends_times(&self, time_fields: &BTreeSet<String>) -> bool {
        let mut sent = self.flows.iter().filter(|(target, source)| target.is_data && !source.is_data);
        self.sends_clock || sent.any(|(_, source)| time_fields.contains(&source.path.join(".")))
    }

    fn entry(&mut self, state: &State) {
        self.actions(&state.on_enter);
        state.output.iter().for_each(|output| self.template(output, Use::Data(None)));
        state.timers.iter().for_each(|&timer| self.schedule(&self.tables[timer].schedule));
        state.invokes.iter().for_each(|&invoke| self.invoke(&self.tables[invoke]));
    }

    fn invoke(&mut self, invoke: &Invoke) {
        self.template(&invoke.input, if invoke.is_machine { self.input_use() } else { Use::Output });
        invoke.key.iter().for_each(|key| self.key(key));
        invoke.each.iter().for_each(|each| self.expr(&each.list, Use::Value));
    }

    fn key(&mut self, key: &Expr) {
        for clause in key.mentions() {
            self.has_key_from_others |= clause.reads_machine || !clause.data.is_empty();
            self.in_keys.extend(clause.memory.into_iter().filter_map(|path| path.into_iter().next()));
        }
        self.expr(key, if self.counts_calls { Use::Value } else { Use::Output });
    }

    fn input_use(&self) -> Use<'static> {
        if self.has_children { Use::Data(None) } else { Use::Output }
    }

    fn transition(&mut self, transition: &Transition) {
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
                Effect::Call(call) | Effect::AfterCommit(call) => {
                    self.tables[*call].key.iter().for_each(|key| self.key(key));
                }
                Effect::Cancel(_) => {}
                Effect::Spawn(spawn) => {
                    self.expr(&spawn.id, Use::Value);
                    self.template(&spawn.input, self.input_use());
                }
                Effect::Raise(message) => self.template(&message.data, Use::Data(None)),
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
                    self.template(&send.data, Use::Data(None));
                    send.to.iter().for_each(|to| self.expr(to, Use::Value));
                    send.after.iter().for_each(|after| self.delay(after));
                }
            }
        }
    }

    fn delay(&mut self, delay: &Delay) {
        match delay {
            Delay::Fixed(_) => {}
            Delay::Calendar(delay) => self.timezone(&delay.timezone),
            Delay::Computed(expr) => self.expr(expr, Use::Delay),
        }
    }

    fn schedule(&mut self, schedule: &Schedule) {
        match schedule {
            Schedule::After(delay) => self.delay(delay),
            Schedule::At(time) => {
                self.has_calendar = true;
                self.expr(time, Use::Time);
            }
            Schedule::Cron(_, timezone) => self.timezone(timezone),
        }
    }

    fn timezone(&mut self, timezone: &Timezone) {
        self.has_calendar = true;
        if let ZoneSource::Computed(expr) = &timezone.source {
            self.expr(expr, Use::Value);
        }
    }

    fn template(&mut self, template: &Template, purpose: Use<'_>) {
        match template {
            Template::Literal(_) => {}
            Template::Expr(expr) => self.expr(expr, purpose),
            Template::Object(fields) => {
                for (key, field) in fields {
                    self.template(
                        field,
                        if purpose == Use::Data(None) { Use::Data(Some(key)) } else { purpose },
                    );
                }
            }
        }
    }

    fn expr(&mut self, expr: &Expr, purpose: Use<'_>) {
        // Even where its value decides nothing, the time or the name may be an index or a divisor in it.
        let mut to_succeed = InputDemands::new(&self.tables.memory);
        to_succeed.add(expr, Demand::default());
        self.decides_by_time |= to_succeed.reads_time;
        self.uses_name |= to_succeed.reads_name;
        expr.mentions().into_iter().for_each(|clause| self.clause(clause, purpose));
    }

    fn clause(&mut self, mentions: Mentions, purpose: Use<'_>) {
        let target = match purpose {
            Use::Assign(field) => {
                Some(Place { is_data: false, path: field.split('.').map(str::to_owned).collect() })
            }
            Use::Data(key) => {
                Some(Place { is_data: true, path: key.into_iter().map(str::to_owned).collect() })
            }
            _ => None,
        };
        for (is_data, paths) in [(false, &mentions.memory), (true, &mentions.data)] {
            let sources = paths.iter().map(|path| Place { is_data, path: path.clone() });
            self.flows.extend(sources.filter_map(|source| Some((target.clone()?, source))));
        }
        let is_of_cron = |path: &Vec<String>| self.tables.uses.calendar && *path == ["scheduled"];
        let reads_time = mentions.reads_time || mentions.data.iter().any(is_of_cron);
        match purpose {
            Use::Assign(field) if reads_time => _ = self.stamped.insert(field.to_owned()),
            Use::Assign(_) | Use::Output => {}
            _ => self.decides_by_time |= reads_time,
        }
        let fields = mentions.memory.iter().filter_map(|path| path.first().cloned());
        match purpose {
            Use::Data(_) => self.sends_clock |= reads_time,
            Use::Time => self.deadlines.extend(fields),
            Use::Delay if reads_time => self.deadlines.extend(fields),
            Use::Test => {
                self.tests_clock |= reads_time;
                self.tested.extend(fields);
            }
            _ => {}
        }
        self.uses_name |= mentions.reads_name && purpose != Use::Output;
        if purpose == Use::Test && mentions.reads_name {
            let defaults =
                mentions.memory.iter().filter_map(|path| field::get(&self.tables.memory, &path.join(".")));
            self.names.extend(
                mentions.constants.iter().chain(defaults).filter_map(Value::as_str).map(str::to_owned),
            );
        }
        self.memory.extend(mentions.memory);
    }
}
