//! The model checker.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;

use super::analysis::Analysis;
use super::model::{Model, Options};
use super::reach::Reverse;
use super::search::{Bounds, Search};
use super::stand_in::SharedHandler;
use super::{Finding, FindingKind, Progress, Verification};
use crate::chart::Chart;
use crate::chart::tables::StateId;
use crate::error::{Error, Result};
use crate::step::handler::SyncHandler;
use crate::step::journal::fields_of;
use crate::step::status::resolve_state;
use crate::text::quoted;

/// Explores everything that a machine can do, with the step that production runs.
///
/// ```
/// use statewright::Chart;
/// use statewright::verify::{Checker, FindingKind};
///
/// let chart = Chart::load(r#"{
///     "memory": {"paid": false},
///     "states": [{"name": "New"}, {"name": "Shipped", "type": "final"}],
///     "transitions": [
///         {"from": "New", "event": "pay", "to": null, "actions": [{"assign": {"paid": true}}]},
///         {"from": "New", "event": "ship", "to": "Shipped"}
///     ]
/// }"#)?;
/// assert!(Checker::new(&chart).verify()?.is_sound());
///
/// let result = Checker::new(&chart).never("active('Shipped') && !memory.paid").verify()?;
/// assert_eq!(result.findings()[0].kind(), FindingKind::Never);
/// assert_eq!(result.findings()[0].steps()[0].to_string(), "ship");
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Checker {
    pub(super) chart: Chart,
    pub(super) options: Options,
    reach: Vec<String>,
    never: Vec<String>,
    eventually: Vec<String>,
    is_fair: bool,
    most_configurations: usize,
    most_bytes: usize,
    on_progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Checker {
    /// With no more said, it looks for unreachable states, dead transitions, deadlocks, livelocks, broken invariants,
    /// failing expressions and steps that do not settle.
    pub fn new(chart: &Chart) -> Self {
        Self {
            chart: chart.clone(),
            options: Options::default(),
            reach: Vec::new(),
            never: Vec::new(),
            eventually: Vec::new(),
            is_fair: false,
            most_configurations: 1_000_000,
            most_bytes: 1 << 30,
            on_progress: None,
            should_stop: None,
        }
    }

    /// Some inputs must lead into the state. If they do, the shortest are a [witness](Verification::witnesses).
    pub fn reach(mut self, state: impl Into<String>) -> Self {
        self.reach.push(state.into());
        self
    }

    /// The expression must be false after every step.
    pub fn never(mut self, expression: impl Into<String>) -> Self {
        self.never.push(expression.into());
        self
    }

    /// Every run must enter the state: none may end, get stuck or go round for ever without having done so.
    pub fn eventually(mut self, state: impl Into<String>) -> Self {
        self.eventually.push(state.into());
        self
    }

    /// For [`eventually`](Self::eventually), leaves out the runs that pass the same way out by for ever.
    pub fn fair(mut self) -> Self {
        self.is_fair = true;
        self
    }

    /// Sets the memory to start with: a JSON object, laid over the definition's defaults.
    pub fn memory(mut self, memory: impl Into<Value>) -> Self {
        self.options.memory = fields_of(memory.into());
        self
    }

    /// Tries the event with this data, and with any other that is given so, in place of what its schema suggests.
    /// `done.invoke.<id>` and `error.invoke.<id>` are events too.
    pub fn data(mut self, event: impl Into<String>, data: impl Into<Value>) -> Self {
        self.options.data.entry(event.into()).or_default().push(data.into());
        self
    }

    /// Lets a field of memory become any of these values before any input, as a handler or a caller might set it.
    /// With none, the field is never set from outside, even if validations check it.
    pub fn vary(
        mut self,
        field: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Self {
        self.options.vary.entry(field.into()).or_default().extend(values.into_iter().map(Into::into));
        self
    }

    /// Takes it that the event never comes from outside, such as one that is only meant to be raised.
    pub fn without_event(mut self, event: impl Into<String>) -> Self {
        self.options.without.push(event.into());
        self
    }

    /// Runs actions and answers named guards with `handler`. What it does must follow from its [`Scope`](crate::Scope)'s
    /// event, parameters and memory alone, as it is called again and again and in no order.
    pub fn handler(mut self, handler: impl SyncHandler + Send + 'static) -> Self {
        self.options.handler = Some(SharedHandler::new(handler));
        self
    }

    /// How many deferred events, or delayed sends of one name, callers may pile up. The default is 3.
    pub fn backlog(mut self, most: usize) -> Self {
        self.options.backlog = most;
        self
    }

    /// Stops, incomplete, past this many configurations. The default is 1,000,000.
    pub fn max_configurations(mut self, most: usize) -> Self {
        self.most_configurations = most;
        self
    }

    /// Stops, incomplete, once the search takes up about this many bytes. The default is 1 GiB.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.most_bytes = bytes;
        self
    }

    /// Stops, incomplete, once `should_stop` says so. It is asked often, so it can look at a deadline or a flag.
    pub fn stop_when(mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.should_stop = Some(Arc::new(should_stop));
        self
    }

    /// Calls `show` after every few thousand configurations.
    pub fn on_progress(mut self, show: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Arc::new(show));
        self
    }

    /// Runs the search.
    ///
    /// # Errors
    /// [`Error::InvalidInput`], before the search starts, for a property that names no state or does not parse,
    /// or for data that fits no event.
    pub fn verify(&self) -> Result<Verification> {
        let (reach, eventually) = (self.states(&self.reach)?, self.states(&self.eventually)?);
        let model = Model::new(&self.chart, &self.options, &self.never)?;
        let search = self.search(&model, eventually.is_empty(), |_| false)?;
        let (analysis, reverse) = (Analysis { model: &model, search: &search }, Reverse::new(&search.graph));
        let mut assumptions = search.assumptions.notes.clone();

        let stuck = analysis.stuck(&reverse);
        let mut findings: Vec<_> = analysis.faulty_steps().collect();
        findings.extend(analysis.deadlocks(&stuck).into_iter().chain(analysis.livelocks(&reverse)));
        findings.extend(
            eventually.iter().filter_map(|&state| analysis.eventually(state, self.is_fair, &reverse, &stuck)),
        );
        if !eventually.is_empty() {
            let fairness = if self.is_fair {
                ", and no input that is possible again and again is passed over for ever"
            } else {
                ""
            };
            assumptions.push(format!("As long as some input is possible, one comes{fairness}."));
        }
        let mut witnesses = Vec::new();
        for state in reach {
            let name = quoted(&model.tables()[state].name);
            match &search.entered[state.index()] {
                Some(way) => witnesses.push(analysis.shown_by_move(
                    FindingKind::Reach,
                    format!("{name} can be reached"),
                    way,
                )),
                None if search.is_complete() => {
                    findings.push(Finding::absence(FindingKind::Reach, format!("{name} cannot be reached")))
                }
                None => {}
            }
        }
        if search.is_complete() {
            let (unused, has_excused) = analysis.unused();
            findings.extend(unused);
            assumptions.extend(
                has_excused.then(|| "What only follows from `error.execution` is not explored.".to_owned()),
            );
        }
        findings.sort_by_key(Finding::kind);
        let (complete, progress) = (search.is_complete(), search.progress());
        Ok(Verification { complete, findings, witnesses, assumptions, stopped: search.stopped, progress })
    }

    fn states(&self, names: &[String]) -> Result<Vec<StateId>> {
        let resolve = |name: &String| {
            resolve_state(self.chart.tables(), name).map_err(|error| match error {
                Error::UnknownState { reason, .. } => {
                    Error::invalid_input(format!("the property's state {}", quoted(name)), reason)
                }
                other => other,
            })
        };
        names.iter().map(resolve).collect()
    }

    pub(super) fn search(
        &self,
        model: &Model,
        may_widen: bool,
        has_all: impl Fn(&Search) -> bool,
    ) -> Result<Search> {
        let is_enough = &mut |search: &Search, progress| {
            self.on_progress.iter().for_each(|show| show(progress));
            has_all(search)
        };
        let should_stop = &|| self.should_stop.as_ref().is_some_and(|should_stop| should_stop());
        let (configurations, bytes) = (self.most_configurations, self.most_bytes);
        Search::run(model, Bounds { configurations, bytes, may_widen, is_enough, should_stop })
    }
}

impl Debug for Checker {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { chart, reach, never, eventually, .. } = self;
        let mut checker = f.debug_struct("Checker");
        checker
            .field("chart", chart)
            .field("reach", reach)
            .field("never", never)
            .field("eventually", eventually);
        checker.finish_non_exhaustive()
    }
}
