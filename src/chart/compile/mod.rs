//! The checks that a schema cannot make, and the tables that come out of them.
//!
//! This runs even where the schema has found errors, so that the author sees all of them at once. It passes
//! over a value of the wrong type in silence, since the schema has reported it. The tables are only used if
//! there was no error.

mod actions;
mod indexes;
mod invokes;
mod lint;
mod properties;
mod retry;
mod schedules;
mod states;
mod transitions;
mod validations;
mod values;

use serde_json::Value;

use super::ids::{EventId, StateId};
use super::retry::{Retry, WrittenRetry};
use super::schedule::Timezone;
use super::settings::Settings;
use super::tables::{EventDef, Kind, Pattern, Tables};
use crate::definition::Problems;
use crate::definition::unknown_keys::{Part, check_keys};
use crate::expr::Patterns;
use crate::json::items;
use crate::limits::Limit;
use crate::text::{Name, quoted};

struct Compiler<'a> {
    tables: Tables,
    problems: &'a mut Problems,
    /// Where each state was written, by its id.
    written_states: Vec<&'a Value>,
    /// Where each transition was written, by its id.
    written_transitions: Vec<&'a Value>,
    /// The ids of the invokes that run child machines, each with whether one of that id has no `each`.
    children: foldhash::HashMap<&'a str, bool>,
    /// Whether the expression that is being read has `item` and `index`.
    sees_item: bool,
    /// Whether that expression is a property.
    in_property: bool,
    /// The latest state with an invoke of each id.
    invoke_states: foldhash::HashMap<Name, StateId>,
    /// The definition's own `retry`, on which those of its invokes fall back.
    default_retry: WrittenRetry,
    /// The definition's own `timezone`, on which its transitions and sends fall back.
    timezone: Timezone,
    patterns: Patterns,
    /// The bytes that it would take to write out what lists and defaults have stood for so far.
    expanded_bytes: usize,
}

pub(super) fn compile<'a>(root: &'a Value, settings: &Settings, problems: &'a mut Problems) -> Tables {
    let mut compiler = Compiler {
        tables: Tables { settings: settings.clone(), ..Tables::default() },
        problems,
        written_states: Vec::new(),
        written_transitions: Vec::new(),
        children: Default::default(),
        sees_item: false,
        in_property: false,
        invoke_states: Default::default(),
        default_retry: WrittenRetry::default(),
        timezone: Timezone::UTC,
        patterns: Patterns::default(),
        expanded_bytes: 0,
    };
    compiler.default_retry = compiler.retry(&root["retry"]);
    compiler.tables.retry = Retry::for_inputs(compiler.default_retry, settings.retry);
    if compiler.declare_states(root) {
        compiler.default_timezone(&root["timezone"]);
        compiler.define_states();
        compiler.transitions(&root["transitions"]);
        compiler.top_level(root);
        compiler.properties(&root["properties"]);
        compiler.sum_up_uses();
        compiler.reserve_events();
        compiler.note_certain_choices();
        if !compiler.problems.has_errors() {
            compiler.lint(root);
        }
    }
    compiler.tables
}

/// The items of a list, or a value that stands alone in place of one.
fn one_or_many(value: &Value) -> &[Value] {
    if value.is_string() { std::slice::from_ref(value) } else { items(value) }
}

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

impl Compiler<'_> {
    fn top_level(&mut self, root: &Value) {
        self.tables.id = root["id"].as_str().map(str::to_owned);
        self.tables.version =
            root.get("version").map(|label| label.as_str().map_or_else(|| label.to_string(), str::to_owned));
        self.tables.memory = root["memory"].as_object().cloned().unwrap_or_default();
        for (name, expression) in fields(&root["invariants"]) {
            if let Some(expr) = self.expression(expression) {
                self.tables.invariants.push((name.into(), expr));
            }
        }
        self.indexes(&root["indexes"]);
        for (name, event) in fields(&root["events"]) {
            check_keys(event, Part::Event, self.problems);
            if event.get("schema").is_none()
                && (event.get("type").is_some() || event.get("properties").is_some())
            {
                let message = format!(
                    "the schema of {} is not under `schema`, so it would check nothing",
                    quoted(name)
                );
                self.problems.error(event, message, r#"wrap it: {"schema": {...}}"#);
            }
            let schema = event.get("schema").and_then(|schema| self.schema(schema));
            self.event(name).schema = schema;
            if event["private"] == true {
                if !matches!(Pattern::parse(name), Pattern::Exact(_)) {
                    let message = format!("{} is a pattern, so it would keep no event private", quoted(name));
                    self.problems.error(&event["private"], message, "list each event under its own name");
                }
                self.event(name).private = true;
            }
        }
    }

    /// Counts the bytes that a list or a default stands for against the limit of size, and says whether they fit.
    ///
    /// Without this, a small file could cost more, here and in every export, than the largest that spells everything out.
    fn count_expansion(&mut self, bytes: usize, at: &Value) -> bool {
        let (limit, limits) = (Limit::DefinitionBytes, &self.tables.settings.limits);
        let had_room = self.expanded_bytes <= limits.get(limit);
        self.expanded_bytes = self.expanded_bytes.saturating_add(bytes);
        let has_room = self.expanded_bytes <= limits.get(limit);
        if had_room && !has_room {
            self.problems.past(limit, limits, at, "the definition, with its lists written out,");
        }
        has_room
    }

    fn event_id(&mut self, name: &str) -> EventId {
        let Tables { events, event_ids, .. } = &mut self.tables;
        *event_ids.entry(name.into()).or_insert_with(|| {
            events.push(EventDef { name: name.into(), ..EventDef::default() });
            EventId::new(events.len() - 1)
        })
    }

    fn event(&mut self, name: &str) -> &mut EventDef {
        let id = self.event_id(name);
        &mut self.tables.events[id.index()]
    }

    fn sum_up_uses(&mut self) {
        let needs_runtime = self.tables.needs_runtime();
        let uses = &mut self.tables.uses;
        uses.agenda = needs_runtime || uses.defer || uses.after_commit;
    }

    /// Closes to callers the events that this definition can itself produce. Any other name stays open, as in stateflow.
    fn reserve_events(&mut self) {
        let tables = &self.tables;
        let completes = |&state: &StateId| tables[state].kind != Kind::Final && tables.can_complete(state);
        let states = (1..tables.states.len()).map(StateId::new).filter(completes);
        let mut names: Vec<_> = states.map(|state| format!("done.state.{}", tables[state].name)).collect();
        for invoke in &tables.invokes {
            names.extend([invoke.done_event.to_string(), invoke.error_event.to_string()]);
            names.extend(invoke.each.as_ref().map(|each| each.event.to_string()));
        }
        names.extend(tables.uses.agenda.then(|| "error.execution".to_owned()));
        for name in names {
            self.event(&name).reserved = true;
        }
    }
}
