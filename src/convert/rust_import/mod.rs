//! Definitions from Rust source that uses the [`builder`](crate::builder). None of it is run.
//!
//! Needs the feature `rust-import`.
//!
//! ```
//! use statewright::convert::rust_import;
//!
//! let imported = rust_import::import(r#"
//!     const OFF: &str = "Off";
//!     fn lamp() -> Definition {
//!         Definition::new("lamp").state(OFF).state("On").transition(Transition::on("press").from(OFF).to("On"))
//!     }
//! "#)?;
//! assert!(imported.text().contains(r#"{"from": "Off", "event": "press", "to": "On"}"#));
//! # Ok::<(), statewright::Error>(())
//! ```

mod evaluate;
mod items;
mod literals;
mod nesting;
mod parts;
mod reader;
mod search;
mod source_map;

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};

use self::parts::{Known, Part};
use self::reader::{Found, Reader};
use super::Conversion;
use super::own_stack::on_own_stack;
use crate::chart::Chart;
use crate::definition::{decode, unreadable};
use crate::error::{Cause, Diagnostic, Result};
use crate::limits::Limit;
use crate::text::{brief, choose_from, quoted, quoted_list};

/// Reads the one definition that a Rust file builds. The result is sure to load.
///
/// # Errors
/// [`Error::InvalidDefinition`](crate::Error::InvalidDefinition), with places in the source, if the file builds no definition or several, if
/// the definition depends on something that only running the code could tell, or if the loader refuses it.
pub fn import(source: impl AsRef<[u8]>) -> Result<Conversion> {
    on_own_thread(source.as_ref(), None)
}

/// As [`import`], for a file with several. `name` is the machine's `id`, or the function or static that builds it.
pub fn import_named(source: impl AsRef<[u8]>, name: &str) -> Result<Conversion> {
    on_own_thread(source.as_ref(), Some(name))
}

/// A thread of its own also frees syn's table of spans, which is thread-local and only ever grows.
fn on_own_thread(source: &[u8], name: Option<&str>) -> Result<Conversion> {
    on_own_stack(nesting::STACK_BYTES, || convert(source, name))
}

fn convert(source: &[u8], name: Option<&str>) -> Result<Conversion, Vec<Diagnostic>> {
    let (limit, most) = (Limit::DefinitionBytes, Limit::DefinitionBytes.default_value());
    if source.len() > most {
        let message = format!("the source is past the limit `{limit}` of {most}");
        return Err(vec![*unreadable("", 0..0, Cause::Limit, &message, "split the file")]);
    }
    let source = decode(source).map_err(|diagnostic| vec![*diagnostic])?;
    let placed = |fault: Fault| {
        vec![*unreadable(&source, fault.span.byte_range(), fault.cause, &fault.message, &fault.advice)]
    };
    let file = parse(&source).map_err(placed)?;
    let (definition, place) = choose(Reader::search(&file), name).map_err(placed)?;

    let in_source = |diagnostics: &[Diagnostic]| {
        let moved = |diagnostic: &Diagnostic| {
            let span = place.find(&diagnostic.pointer).byte_range();
            let position = unreadable(&source, span, Cause::Other, "", "").position;
            Diagnostic { position, ..diagnostic.clone() }
        };
        diagnostics.iter().map(moved).collect()
    };
    match Chart::load(&definition) {
        Ok(chart) => Ok(Conversion { text: definition, warnings: in_source(chart.warnings()) }),
        Err(error) => Err(in_source(error.diagnostics())),
    }
}

fn parse(source: &str) -> Result<syn::File, Fault> {
    let not_rust = |span, reason: &str| {
        Fault::new(span, format!("this is not Rust: {}", brief(reason)), "import a whole file that compiles")
    };
    // A script's first line becomes a comment of the same length, so that places stay true.
    let script = source.strip_prefix("#!").filter(|rest| !rest.trim_start().starts_with('['));
    let tokens: TokenStream = script
        .map_or_else(|| source.parse(), |rest| format!("//{rest}").parse())
        .map_err(|error: proc_macro2::LexError| {
            not_rust(
                error.span(),
                "a bracket, string or comment is not closed, or a character is out of place",
            )
        })?;
    nesting::check(tokens.clone())?;
    syn::parse2(tokens).map_err(|error| not_rust(error.span(), &error.to_string()))
}

/// The text of the definition that is meant, and where its parts were written.
fn choose(mut found: Vec<Found>, name: Option<&str>) -> Result<(String, source_map::SourceMap), Fault> {
    let whole_file = Span::call_site();
    if let Some(name) = name {
        let names: Vec<_> = found.iter().flat_map(Found::names).collect();
        if !names.contains(&name) {
            let message = format!("the file builds no definition called {}", quoted(name));
            return Err(Fault::new(whole_file, message, choose_from(name, &names)));
        }
        found.retain(|each| each.names().any(|each| each == name));
    }
    let mut owners: Vec<_> = found.iter().filter_map(|each| each.names().next()).map(str::to_owned).collect();
    owners.dedup();
    let mut chosen: Option<(String, source_map::SourceMap)> = None;
    for each in found {
        let Known::Part(Part::Definition(definition)) = each.value.known? else { continue };
        let text = definition.to_json();
        if chosen.get_or_insert_with(|| (text.clone(), each.value.place.clone())).0 != text {
            let advice = match owners.len() {
                ..=1 => "give each its own id or function".to_owned(),
                _ => format!("choose with --name: {}", quoted_list(&owners)),
            };
            return Err(Fault::new(each.value.place.span, "this is a second definition", advice));
        }
    }
    let advice = "import the file that calls `Definition::new`, and builds or returns the result";
    chosen.ok_or_else(|| Fault::new(whole_file, "the file builds no definition", advice))
}

/// Something in the source that stands in the way.
#[derive(Clone)]
struct Fault {
    span: Span,
    cause: Cause,
    message: String,
    advice: String,
}

impl Fault {
    fn new(span: Span, message: impl Display, advice: impl Display) -> Self {
        Self { span, cause: Cause::Other, message: message.to_string(), advice: advice.to_string() }
    }

    fn unknown(span: Span, what: impl Display) -> Self {
        let advice =
            "write it out, or bind it with a plain `let` or `const`; or run the code and save `to_json()`";
        Self::new(span, format!("{what} cannot be known without running the code"), advice)
    }

    fn too_much(span: Span, message: &str) -> Self {
        let advice = "move the definition to a plainer file, or run the code and save `to_json()`";
        Self { cause: Cause::Limit, ..Self::new(span, message, advice) }
    }
}
