//! The checked, numbered, immutable form of a definition.

pub(crate) mod action;
pub mod cache;
mod compile;
pub(crate) mod deferral;
pub(crate) mod ids;
mod loader;
mod outline;
pub(crate) mod property;
pub(crate) mod retry;
pub(crate) mod schedule;
pub(crate) mod settings;
pub(crate) mod tables;
mod tree;
pub(crate) mod validation;
mod warning_log;

use std::collections::{BTreeSet, HashSet};
use std::fmt::{self, Debug, Display, Formatter};
use std::path::Path;
use std::sync::Arc;

pub use self::action::Action;
pub use self::loader::Loader;
use self::tables::Tables;
use crate::error::{Diagnostic, Error, Result};
use crate::limits::Limit;
use crate::text::quoted;

/// A definition that has been checked, ready to run any number of machines. Cloning it is cheap.
///
/// ```
/// use statewright::Chart;
///
/// let error = Chart::load(r#"{
///     "states": [{"name": "Unpaid"}, {"name": "Paid"}],
///     "transitions": [{"from": "Unpaid", "event": "pay", "to": "Payd"}]
/// }"#).unwrap_err();
///
/// let mistake = &error.diagnostics()[0];
/// assert_eq!((mistake.line(), mistake.suggestion()), (3, "did you mean `Paid`?"));
/// ```
#[derive(Clone)]
pub struct Chart(Arc<Tables>);

impl Chart {
    /// Checks a definition, given as text or bytes, or finds it in the [`cache`]. Its [warnings](Self::warnings)
    /// go to `tracing` once in a process, under the target `statewright::load`.
    ///
    /// # Errors
    /// [`Error::InvalidDefinition`], with every error that was found.
    pub fn load(definition: impl AsRef<[u8]>) -> Result<Self> {
        Loader::new().load(definition)
    }

    /// Reads a file and [loads](Self::load) it. Errors name the file.
    pub fn load_file(path: impl AsRef<Path>) -> Result<Self> {
        Loader::new().load_file(path)
    }

    /// The definition's `id`.
    pub fn id(&self) -> Option<&str> {
        self.0.id.as_deref()
    }

    /// The definition's `version`, as text.
    pub fn version(&self) -> Option<&str> {
        self.0.version.as_deref()
    }

    /// The text that was loaded, as UTF-8.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// A hash of that text, by which snapshots and stores tell one edition of a definition from another.
    pub fn definition_id(&self) -> String {
        self.0.fingerprint().to_string()
    }

    /// What loads, but may not mean what its author thinks.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.warnings
    }

    /// The names of all states, in the order of the file.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.states[1..].iter().map(|state| state.name.as_str())
    }

    /// The `action_type`s that its handler must know, sorted.
    pub fn actions(&self) -> Vec<&str> {
        self.calls(false)
    }

    /// The named guards that its handler must answer, sorted.
    pub fn guards(&self) -> Vec<&str> {
        self.calls(true)
    }

    /// The services that its handler must run, sorted.
    pub fn services(&self) -> Vec<&str> {
        let services = self.0.invokes.iter().filter(|invoke| !invoke.is_machine);
        sorted(services.map(|invoke| invoke.source.as_str()))
    }

    /// The names of its `indexes`, sorted.
    pub fn indexes(&self) -> Vec<&str> {
        sorted(self.0.indexes.iter().map(|index| index.name.as_str()))
    }

    /// The machines that it invokes or spawns, sorted.
    pub fn machines(&self) -> Vec<&str> {
        sorted(self.0.child_machines().map(|name| name.as_str()))
    }

    fn calls(&self, is_guard: bool) -> Vec<&str> {
        let calls = self.0.calls.iter().filter(|call| call.is_guard == is_guard);
        sorted(calls.map(|call| call.action.action_type.as_str()))
    }

    /// The value of a limit for this chart's machines.
    pub fn limit_of(&self, limit: Limit) -> usize {
        self.0.settings.limits.get(limit)
    }

    /// Fails, naming the place, if this chart or any below it invokes a machine that `find` does not know.
    pub(crate) fn check_children(&self, find: &dyn Fn(&str) -> Option<Self>, advice: &str) -> Result<()> {
        let (mut charts, mut seen) = (vec![self.clone()], HashSet::new());
        while let Some(chart) = charts.pop() {
            for invoke in &chart.0.invokes {
                if !invoke.is_machine || !seen.insert(invoke.source.clone()) {
                    continue;
                }
                let Some(child) = find(&invoke.source) else {
                    let state = quoted(&chart.0[invoke.state].name);
                    let machine = quoted(chart.id().unwrap_or("machine"));
                    let advice = format!("the state {state} of {machine} invokes it, so {advice}");
                    return Err(Error::not_found("registered machine", &invoke.source, advice));
                };
                charts.push(child);
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn tables(&self) -> &Tables {
        &self.0
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    BTreeSet::from_iter(names).into_iter().collect()
}

/// An outline of the states and their transitions.
impl Display for Chart {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.outline(f, |_| false)
    }
}

impl Debug for Chart {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chart")
            .field("id", &self.id())
            .field("states", &self.states().len())
            .finish_non_exhaustive()
    }
}
