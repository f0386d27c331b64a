//! Typestates: a definition as Rust types, in which a wrong call does not compile.
//!
//! The [manual](crate::manual::typestates) describes the code that comes out.

mod data;
mod forecast;
mod methods;
mod names;
mod plan;
mod shape;
mod types;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use parking_lot::Mutex;

use super::Conversion;
use crate::chart::tables::Trigger;
use crate::definition::{Document, Problems};
use crate::text::{printable, quoted};
use crate::{Chart, Error, Result};

/// The chart's types, as the text of a Rust module that needs only `statewright`.
///
/// # Errors
/// [`Error::InvalidDefinition`], at its transition, if an event has too many cases to write out, and at an
/// `x-rust` that is no string or is used twice.
pub fn export(chart: &Chart) -> Result<Conversion> {
    let (tables, mut problems) = (chart.tables(), Problems::default());
    let invalid = |diagnostics| Error::InvalidDefinition { file: None, diagnostics };
    let document = Document::parse(chart.text(), &mut problems).map_err(|error| invalid(vec![*error]))?;
    let root = document.root();
    let event = match plan::plan(tables) {
        Ok(plan) => {
            let unusable = types::unusable_rust_names(root, &plan.events);
            if unusable.is_empty() {
                return Ok(Conversion { text: types::module(tables, root, &plan), warnings: Vec::new() });
            }
            for name in unusable {
                problems.error(
                    name,
                    "this cannot be the name in Rust",
                    "give a string that no other state or event has",
                );
            }
            return Err(invalid(document.diagnose(problems)));
        }
        Err(event) => event,
    };
    let first = tables.transitions.iter().find(|transition| match (&transition.body.trigger, event) {
        (Trigger::Events(patterns), Some(event)) => patterns.iter().any(|pattern| pattern.matches(event)),
        _ => false,
    });
    problems.error(
        first.map_or(&root["states"], |transition| &root["transitions"][transition.body.position]),
        format!(
            "{} has too many cases to be written as types, which allow {} in all",
            event.map_or("the start".to_owned(), |event| format!("the event {}", quoted(event))),
            plan::MOST_METHODS
        ),
        "let fewer parallel regions react to one event, split the machine, or run it as an `Instance`",
    );
    Err(invalid(document.diagnose(problems)))
}

/// For `build.rs`: writes the types of `order.json` to `$OUT_DIR/order.rs`, and has Cargo do so again when the
/// definition changes. If it cannot, it prints why and ends the build script with a failure.
///
/// ```no_run
/// statewright::convert::rust::build("machines/order.json");
/// ```
pub fn build(definition: impl AsRef<Path>) {
    if let Err(error) = write_module(definition.as_ref()) {
        eprintln!("{error}");
        process::exit(1);
    }
}

fn write_module(definition: &Path) -> Result<()> {
    static WRITTEN: Mutex<Vec<(PathBuf, PathBuf)>> = Mutex::new(Vec::new());

    let file = definition.to_string_lossy();
    let invalid = |reason: &str| Error::invalid_input(format!("the build of {}", quoted(&file)), reason);
    println!("cargo::rerun-if-changed={}", printable(&file));
    let directory =
        env::var_os("OUT_DIR").ok_or_else(|| invalid("OUT_DIR is not set; call this from build.rs"))?;
    let chart = Chart::load_file(definition)?;
    for warning in chart.warnings() {
        println!("cargo::warning={}: {}", printable(&file), printable(&warning.to_string()));
    }
    let module = export(&chart).map_err(|error| Error::InvalidDefinition {
        file: Some(file.to_string()),
        diagnostics: error.diagnostics().to_vec(),
    })?;

    let output = Path::new(&directory).join(definition.file_name().unwrap_or_default()).with_extension("rs");
    let mut written = WRITTEN.lock();
    if written.iter().any(|(from, to)| *to == output && from != definition) {
        return Err(invalid("another definition has the same file name; rename one of them"));
    }
    written.push((definition.to_owned(), output.clone()));
    fs::write(&output, module.text()).map_err(|error| invalid(&format!("cannot write to OUT_DIR: {error}")))
}
