//! Typestates: a definition as Rust types, in which a wrong call does not compile.
//!
//! Needs the feature `codegen`.
//!
//! The [manual](crate::manual::typestates) describes the code that comes out.

mod abstract_status;
mod build_script;
mod data;
mod forecast;
mod methods;
mod names;
mod plan;
mod shape;
mod types;

use serde_json::Value;

pub use self::build_script::build;
use super::Conversion;
use crate::chart::tables::{Tables, Trigger};
use crate::definition::{Document, Problems};
use crate::error::Cause;
use crate::text::quoted;
use crate::{Chart, Error, Result};

/// The chart's types, as the text of a Rust module that needs only `statewright`.
///
/// # Errors
/// [`Error::InvalidDefinition`], at its transition, if an event has too many cases to write out, and at an
/// `x-rust` that is no string or is used twice.
pub fn export(chart: &Chart) -> Result<Conversion> {
    let (tables, mut problems) = (chart.tables(), Problems::default());
    let document = Document::of_loaded(chart.text());
    let root = document.root();
    match plan::plan(tables) {
        Ok(plan) => {
            for name in types::unusable_rust_names(root, &plan.events) {
                problems.error(
                    name,
                    "this cannot be the name in Rust",
                    "give a string that no other state or event has",
                );
            }
            if problems.is_empty() {
                return Ok(Conversion { text: types::module(tables, root, &plan), warnings: Vec::new() });
            }
        }
        Err(event) => note_too_many_cases(tables, root, event, &mut problems),
    }
    Err(Error::InvalidDefinition { file: None, diagnostics: document.diagnose(problems) })
}

/// No event means the start.
fn note_too_many_cases(tables: &Tables, root: &Value, event: Option<&str>, problems: &mut Problems) {
    let first = tables.transitions.iter().find(|transition| match (&transition.body.trigger, event) {
        (Trigger::Events(patterns), Some(event)) => patterns.iter().any(|pattern| pattern.matches(event)),
        _ => false,
    });
    problems.error_because(
        Cause::Limit,
        first.map_or(&root["states"], |transition| &root["transitions"][transition.body.position]),
        format!(
            "{} has too many cases to be written as types, which allow {} in all",
            event.map_or("the start".to_owned(), |event| format!("the event {}", quoted(event))),
            plan::MOST_METHODS
        ),
        "let fewer parallel regions react to one event, split the machine, or run it as an `Instance`",
    );
}
