//! From an XState config to a native definition.

mod actions;
mod code;
mod events;
mod guards;
mod invokes;
mod memory;
mod notes;
mod routes;
mod states;
mod transitions;
mod tree;
mod values;
mod version;

use std::collections::{HashMap, HashSet};

use self::code::{ContextFields, EventKind};
use self::invokes::Invoke;
use self::notes::Notes;
use self::tree::Tree;
use super::script::{Node, STACK_BYTES, Script};
use super::{OURS, departures};
use crate::chart::Chart;
use crate::convert::Conversion;
use crate::convert::own_stack::on_own_stack;
use crate::definition::{decode, unreadable};
use crate::error::{Cause, Diagnostic, Error, Result, Severity};
use crate::json::layout::Json;
use crate::limits::Limit;
use crate::text::quoted;

const STATE_KEYS: [&str; 15] = [
    "on",
    "entry",
    "exit",
    "states",
    "initial",
    "type",
    "after",
    "always",
    "invoke",
    "onDone",
    "output",
    "id",
    "tags",
    "description",
    "meta",
];

/// Turns an XState 4 or 5 config into a native definition, which is sure to load.
///
/// The source is JSON, JSON5, or a JavaScript or TypeScript file that holds the config. None of it is run.
/// Simple functions become expressions, and other code becomes a named call to the handler, with a warning.
/// Of several machines in a file, this takes the last.
///
/// # Errors
/// [`Error::InvalidDefinition`], with places in the source, if it holds no config or a broken one.
pub fn import(source: impl AsRef<[u8]>) -> Result<Conversion> {
    let source = source.as_ref();
    on_own_stack(STACK_BYTES, || convert(source, None))
}

/// As [`import`], for a file with several machines. `name` is the machine's `id`, or the variable or function that
/// holds it.
pub fn import_named(source: impl AsRef<[u8]>, name: &str) -> Result<Conversion> {
    let source = source.as_ref();
    on_own_stack(STACK_BYTES, || convert(source, Some(name)))
}

fn convert(source: &[u8], name: Option<&str>) -> Result<Conversion, Vec<Diagnostic>> {
    let (limit, most) = (Limit::DefinitionBytes, Limit::DefinitionBytes.default_value());
    if source.len() > most {
        let message = format!("the config is past the limit `{limit}` of {most}");
        return Err(vec![*unreadable("", 0..0, Cause::Limit, &message, "split the machine")]);
    }
    let source = decode(source).map_err(|diagnostic| vec![*diagnostic])?;
    let script = Script::read(&source, name).map_err(|fault| {
        vec![*unreadable(&source, fault.span, fault.cause, &fault.message, &fault.advice)]
    })?;
    let mut importer = Importer::new(&script);
    let text = importer.run();
    let diagnostics = importer.notes.diagnose(&source, &script.config);
    match text {
        Some(text) => Ok(Conversion { text, warnings: diagnostics }),
        None => Err(diagnostics),
    }
}

struct Importer<'a> {
    script: &'a Script,
    tree: Tree<'a>,
    /// In the order of their states.
    invokes: Vec<Invoke<'a>>,
    is_version_4: bool,
    /// The names that have been made up for code.
    made_up: HashSet<String>,
    /// The same by where the code starts and its scope, since one piece can be used in several places.
    stand_ins: HashMap<(usize, usize), String>,
    context: ContextFields<'a>,
    notes: Notes,
}

/// Where in the machine a value stands.
#[derive(Clone, Copy)]
struct Site<'a> {
    state: usize,
    /// The event or the key that it belongs to.
    label: &'a str,
    event: EventKind,
}

impl<'a> Site<'a> {
    fn new(state: usize, label: &'a str) -> Self {
        Self { state, label, event: EventKind::Any }
    }
}

impl<'a> Importer<'a> {
    fn new(script: &'a Script) -> Self {
        let mut notes = Notes::default();
        let tree = Tree::of(&script.config, &mut notes);
        let is_version_4 = version::is_version_4(script, &tree);
        Self {
            script,
            tree,
            invokes: Vec::new(),
            is_version_4,
            made_up: HashSet::new(),
            stand_ins: HashMap::new(),
            context: ContextFields::of(script),
            notes,
        }
    }

    /// The definition's text, unless there is an error.
    fn run(&mut self) -> Option<String> {
        let config = &self.script.config;
        if !config
            .entries()
            .any(|(key, _)| STATE_KEYS[..9].contains(&key) && key != "type" || key == "context")
        {
            let advice = r#"a config looks like {"initial": "idle", "states": {"idle": {}}}"#;
            self.notes.error(&config.span, "this is not an XState config", advice);
        }
        if self.notes.has_errors() {
            return None;
        }
        self.note_the_rest_of_the_file();
        self.declare_invokes();
        let planned = self.plan_transitions();
        let name_bytes = planned.iter().map(|each| each.name_bytes(&self.tree)).sum();
        if !self.notes.is_within(Limit::DefinitionBytes, name_bytes, &config.span, "the converted definition")
        {
            return None;
        }
        let transitions = planned.iter().map(|each| self.transition(each)).collect();
        let events = events::declare(&self.script.event_schemas, &planned);
        let text = Json::from(self.definition(events, transitions)).pretty() + "\n";
        if self.notes.has_errors() {
            return None;
        }

        let chart = Chart::load(&text).inspect_err(|error| self.note_failure_to_load(error)).ok()?;
        let tables = chart.tables();
        for (index, departure) in departures::find(tables) {
            let (message, advice) = departure.explain();
            if !self.is_version_4 || departure.is_in_version_4() {
                self.notes.warn(&planned[index].span, message, advice);
            }
        }
        for invoke in departures::unhandled_failures(tables).filter(|_| !self.is_version_4) {
            let at = &self.invokes[invoke.index()].node.span;
            self.notes.warn(at, departures::UNHANDLED_FAILURE, "add `onError`");
        }
        Some(text)
    }

    /// A limit, or a part of an export that was edited by hand.
    fn note_failure_to_load(&mut self, error: &Error) {
        for fault in error.diagnostics().iter().filter(|each| each.severity() == Severity::Error) {
            let message = format!("the converted definition would not load: {}", fault.message());
            let (at, advice) = (&self.script.config.span, fault.suggestion());
            if fault.is_limit() {
                self.notes.past(at, message, advice)
            } else {
                self.notes.error(at, message, advice)
            }
        }
    }

    fn note_the_rest_of_the_file(&mut self) {
        for (place, name) in &self.script.others {
            let count = self.script.others.len() + 1;
            let message =
                format!("the file has {count} machines and the last is imported, so this one is left out");
            let advice = match name {
                Some(name) => format!("choose it by the name {}, with --name", quoted(name)),
                None => "give it an `id` of its own, and choose it with --name".to_owned(),
            };
            self.notes.warn(place, message, advice);
        }
        for place in &self.script.overrides {
            self.notes.warn(place, "what this gives the machine is left out", "move it into the config");
        }
        for implementations in &self.script.implementations {
            let known = ["actions", "guards", "actors", "services", "delays"];
            self.notes.check_keys(implementations, &[&known, &["types"]]);
            let sections = known.into_iter().filter_map(|key| implementations.get(key));
            for section in sections.chain([implementations]) {
                self.notes.check_fields(section);
                if section.is_code() {
                    self.notes.warn(
                        &section.span,
                        "these implementations are left out",
                        "write them in your handler",
                    );
                }
            }
        }
    }

    /// What the file gives for a name under `actions`, `guards` and the like.
    fn implementation(&self, section: &str, name: &str) -> Option<&'a Node> {
        self.script.implementations.iter().rev().find_map(|each| each.get(section)?.get(name))
    }
}

/// What an export left in a state's or a transition's `meta`.
fn kept(node: &Node) -> Option<&Node> {
    node.get("meta")?.get(OURS)
}
