//! XState configs in and out.
//!
//! Needs the feature `xstate`.
//!
//! ```
//! use statewright::Chart;
//! use statewright::convert::xstate;
//!
//! let imported = xstate::import(
//!     "export const light = createMachine({
//!         initial: 'off',
//!         states: { off: { on: { press: 'on' } }, on: { after: { 30000: 'off' } } },
//!     });",
//! )?;
//! assert!(imported.warnings().is_empty());
//!
//! let chart = Chart::load(imported.text())?;
//! assert!(xstate::export(&chart).text().contains(r#""after": {"30000": "off"}"#));
//! # Ok::<(), statewright::Error>(())
//! ```

mod departures;
mod export;
mod import;
mod script;

pub use self::export::{export, export_module};
pub use self::import::{import, import_named};

/// The key under which an export keeps what XState has no word for, so that an import can put it back.
const OURS: &str = "statewright";

/// The guard that stands for an expression in JSON.
const EXPRESSION_GUARD: &str = "statewright.expression";

/// How the names of a machine's own events begin here, and how in XState 5.
const DONE_STATE: (&str, &str) = ("done.state.", "xstate.done.state.");
const DONE_INVOKE: (&str, &str) = ("done.invoke.", "xstate.done.actor.");
const ERROR_INVOKE: (&str, &str) = ("error.invoke.", "xstate.error.actor.");

/// How XState 4 begins the name of an invoke's failure.
const ERROR_PLATFORM: &str = "error.platform.";

/// Whether a key can follow a dot, in JavaScript and in an expression.
fn is_identifier(key: &str) -> bool {
    key.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !matches!(key, "in" | "true" | "false" | "null")
}

/// The number of a key that JavaScript moves to the front of its object.
fn array_index(key: &str) -> Option<u32> {
    key.parse().ok().filter(|index: &u32| index.to_string() == key)
}

/// Sorts the keys of an object as JavaScript lists them.
fn key_order(key: &str) -> u64 {
    array_index(key).map_or(u64::MAX, u64::from)
}

/// `wanted`, or that with the lowest number after it that makes it free.
fn free_name(wanted: &str, mut claim: impl FnMut(&str) -> bool) -> String {
    let mut name = wanted.to_owned();
    for number in 2.. {
        if claim(&name) {
            break;
        }
        name = format!("{wanted} ({number})");
    }
    name
}
