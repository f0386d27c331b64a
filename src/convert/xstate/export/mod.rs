//! From a chart to an XState 5 config.

mod actions;
mod helpers;
mod initials;
mod javascript;
mod js_terms;
mod names;
mod regexp;
mod states;
mod transitions;

use serde_json::Value;

use self::initials::Initials;
use self::javascript::Module;
use self::names::Names;
use super::{OURS, departures};
use crate::chart::Chart;
use crate::chart::tables::{ROOT, Tables};
use crate::convert::Conversion;
use crate::definition::{Document, Problems};
use crate::json::items;
use crate::json::layout::{Json, Object};

/// Writes a chart as an XState 5 config in JSON, for `createMachine` and for Stately's editor.
///
/// JSON holds no code, so each expression and built-in action becomes a named one that XState must be given, with
/// a warning. [`export_module`] writes that code for you. [`import`](super::import) gives the chart back.
pub fn export(chart: &Chart) -> Conversion {
    convert(chart, None)
}

/// Writes a chart as a JavaScript module whose `machine` runs in XState 5, expressions included.
///
/// Only what the handler did is left to `provide`: named actions, guards and actors.
pub fn export_module(chart: &Chart) -> Conversion {
    convert(chart, Some(Module::default()))
}

fn convert(chart: &Chart, module: Option<Module>) -> Conversion {
    let tables = chart.tables();
    let document = Document::of_loaded(chart.text());
    let root = document.root();
    let mut exporter = Exporter {
        tables,
        written: Written::of(root),
        outgoing: transitions::by_source(tables),
        names: Names::of(tables),
        initials: Initials::of(tables),
        module,
        problems: Problems::default(),
    };
    let config = Json::from(exporter.state(ROOT));
    exporter.note_departures();
    let text = match exporter.module {
        Some(module) => module.around(&config),
        None => config.pretty() + "\n",
    };
    Conversion { text, warnings: document.diagnose(exporter.problems) }
}

struct Exporter<'a> {
    tables: &'a Tables,
    written: Written<'a>,
    /// The positions of each state's transitions.
    outgoing: Vec<Vec<usize>>,
    names: Names,
    initials: Initials<'a>,
    /// `None` for JSON.
    module: Option<Module>,
    problems: Problems,
}

/// Where each row of the tables was written. That has its place, and what no step needs, such as `meta`.
#[derive(Default)]
struct Written<'a> {
    states: Vec<&'a Value>,
    invokes: Vec<&'a Value>,
    transitions: Vec<&'a Value>,
}

impl<'a> Written<'a> {
    fn of(root: &'a Value) -> Self {
        let mut written = Self { transitions: transitions::as_written(root), ..Self::default() };
        written.add(root);
        written
    }

    fn add(&mut self, state: &'a Value) {
        self.states.push(state);
        self.invokes.extend(items(&state["invoke"]));
        items(&state["states"]).iter().for_each(|child| self.add(child));
    }
}

/// Each key that XState has no word for, with what follows from that if it matters when the machine runs.
const FOREIGN_KEYS: &[(&str, Option<&str>)] = &[
    ("validations", Some("it will refuse nothing")),
    ("invariants", Some("it will refuse nothing")),
    ("indexes", None),
    ("properties", None),
    ("events", Some("it will take any data")),
    ("defer", Some("it will drop these events, or take them by a transition that the `defer` outranks")),
    ("timeout", Some("it will wait for ever")),
    ("retry", Some("it will try once")),
    ("key", Some(NO_KEYS)),
    ("each", Some("it will run this once, with no item, and give one result and no `each.invoke`")),
    ("concurrency", None),
    ("settle", None),
    ("timezone", None),
    ("skip_state_validations", None),
    ("renamed_from", None),
    ("machine", None),
    ("format", None),
];

const NO_KEYS: &str = "it gives no idempotency key";
const KEPT_ADVICE: &str = "do it in your own code; an import puts it back";

impl Exporter<'_> {
    /// The keys of an object that only an import will understand.
    fn keep(&mut self, written: &Value) -> Object {
        let mut kept = Object::default();
        for (key, value) in written.as_object().into_iter().flatten() {
            let foreign = FOREIGN_KEYS.iter().find(|(foreign, _)| foreign == key);
            if value.is_null()
                || value.as_array().is_some_and(Vec::is_empty)
                || foreign.is_none() && !key.starts_with("x-")
            {
                continue;
            }
            if let Some((_, Some(effect))) = foreign {
                let message = format!("XState has no `{key}`, so {effect}");
                self.problems.warn_on_key(value, message, KEPT_ADVICE);
            }
            kept = kept.with(key, value);
        }
        kept
    }

    /// The user's `meta`, with what is kept under a key of ours.
    fn meta(written: &Value, kept: Object) -> Option<Json> {
        match written.get("meta").map(Json::from) {
            Some(Json::Object(meta)) if meta.get(OURS).is_none() => Some(meta.with_object(OURS, kept).into()),
            Some(meta) if !kept.0.is_empty() || written["meta"].is_object() => {
                Some(Object::of(OURS, kept.with("meta", meta)).into())
            }
            meta => meta.or((!kept.0.is_empty()).then(|| Object::of(OURS, kept).into())),
        }
    }

    fn note_departures(&mut self) {
        for (index, departure) in departures::find(self.tables) {
            let (message, advice) = departure.explain();
            self.problems.warn(self.written.transitions[index], message, advice);
        }
        let events = self.written.states[ROOT.index()]["events"].as_object().into_iter().flatten();
        for private in events.map(|(_, event)| &event["private"]).filter(|private| **private == true) {
            let message = "XState has no `private`, so it will take this event from anyone";
            self.problems.warn_on_key(private, message, KEPT_ADVICE);
        }
        for invoke in departures::unhandled_failures(self.tables) {
            let advice =
                format!("add a transition on {}", crate::text::quoted(&self.tables[invoke].error_event));
            self.problems.warn(self.written.invokes[invoke.index()], departures::UNHANDLED_FAILURE, advice);
        }
    }
}
