//! The model checker: an explicit-state search of all that a machine can do.
//!
//! `model/` works out which inputs the environment can give, and `search/` builds the graph of the configurations that
//! they lead to. The other modules read findings from that graph, and replay each in a simulation to show it.

pub(super) mod analysis;
pub(super) mod finding;
pub(super) mod finding_kind;
pub(super) mod liveness;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) mod migration;
pub(super) mod model;
pub(super) mod progress;
pub(super) mod reachability;
pub(super) mod replay;
pub(super) mod search;
mod timing;
pub(super) mod trace;
pub(super) mod verification;
mod wording;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;

use self::analysis::Analysis;
use self::model::{Model, Options};
use self::reachability::ReverseGraph;
use self::replay::Replayer;
use self::search::{Bounds, Resumed, Search, Start};
use super::simulation::registry::Registry;
use super::simulation::stand_in::SharedHandler;
use super::{Finding, Progress, Verification};
use crate::chart::Chart;
use crate::chart::property::{Claim, Property};
use crate::error::{Error, Result};
use crate::snapshot::Snapshot;
use crate::step::handler::SyncHandler;
use crate::step::memory::fields_of;
use crate::time::Timestamp;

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
    pub(super) registry: Registry,
    pub(super) options: Options,
    claims: Vec<Claim>,
    pub(super) from: Option<(Snapshot, Timestamp)>,
    is_fair: bool,
    most_configurations: usize,
    most_bytes: usize,
    on_progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Checker {
    /// With no more said, it looks for unreachable states, dead transitions, deadlocks, livelocks, broken invariants,
    /// failing expressions and steps that do not settle, and checks the definition's `properties`.
    pub fn new(chart: &Chart) -> Self {
        Self {
            registry: Registry::new(chart),
            options: Options::default(),
            claims: Vec::new(),
            from: None,
            is_fair: false,
            most_configurations: 1_000_000,
            most_bytes: 1 << 30,
            on_progress: None,
            should_stop: None,
        }
    }

    /// Checks the children that are invoked or spawned under this name too, in every order of their steps and messages.
    pub fn machine(mut self, name: impl AsRef<str>, chart: &Chart) -> Self {
        self.registry.add(name.as_ref(), chart);
        self
    }

    /// Names the first machine among the others. The default is its definition's `id`. Its instance has that id.
    pub fn name(mut self, name: impl AsRef<str>) -> Self {
        self.registry.name_first(name.as_ref());
        self
    }

    /// Searches on from where a live instance stands at the time `now`, and so calls nothing unreachable. The snapshot
    /// may be of an earlier definition. Its work that has failed is taken to be retried first.
    pub fn resume(mut self, snapshot: Snapshot, now: Timestamp) -> Self {
        (self.from, self.options.is_resumed) = (Some((snapshot, now)), true);
        self
    }

    /// Some inputs must lead into the state. If they do, the shortest are a [witness](Verification::witnesses).
    pub fn reach(mut self, state: impl Into<String>) -> Self {
        self.claims.push(Claim::Reach(state.into()));
        self
    }

    /// The expression must be false after every step. It can ask about [calls](crate::manual::checking#properties).
    pub fn never(mut self, expression: impl Into<String>) -> Self {
        self.claims.push(Claim::Never(expression.into()));
        self
    }

    /// Every run must enter the state: none may end, get stuck or go round for ever without having done so.
    pub fn eventually(mut self, state: impl Into<String>) -> Self {
        self.claims.push(Claim::Eventually { state: state.into(), is_fair: false });
        self
    }

    /// For [`eventually`](Self::eventually), assumes that an input which is possible again and again is made in the end.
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

    /// How many deferred events, or delayed sends or messages of one name, may pile up. The default is 3.
    pub fn backlog(mut self, most: usize) -> Self {
        self.options.backlog = most;
        self
    }

    /// The most items in a list that is made up for an `each`. The default is 3.
    pub fn max_items(mut self, most: usize) -> Self {
        self.options.items = most;
        self
    }

    /// Tries every order of steps, even where that can change no verdict. It is slower, and with several machines the
    /// paths of its findings can be shorter.
    pub fn without_reduction(mut self) -> Self {
        self.options.reduces = false;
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
        let (mut result, has_enumerated) = self.verify_with(&self.options)?;
        // Whole ranges make a search broad. If that has kept it shallow, their boundaries may still lead to a fault.
        if has_enumerated && result.stopped.is_some() && result.findings.is_empty() {
            let (narrow, _) = self.verify_with(&Options { enumerates: false, ..self.options.clone() })?;
            result.findings.extend(narrow.findings.into_iter().filter(|finding| !finding.steps().is_empty()));
        }
        Ok(result)
    }

    /// Also says whether a range had more values tried than its boundaries.
    fn verify_with(&self, options: &Options) -> Result<(Verification, bool)> {
        let properties = self.claims.iter().cloned().map(|mut claim| {
            if let Claim::Eventually { is_fair, .. } = &mut claim {
                *is_fair = self.is_fair;
            }
            Property { name: None, claim }
        });
        let model = Model::new(&self.registry, options, Some(&Vec::from_iter(properties)))?;
        let resumed = self.resumed(&model)?;
        let from = resumed.as_ref().map(|(resumed, snapshot, now)| (resumed, *snapshot, *now));
        let start = from.map_or(Start::Fresh, |(resumed, ..)| Start::From(resumed));
        let search = self.search(&model, start, model.eventually.is_empty(), |_| false)?;
        let analysis = Analysis { replayer: Replayer { model: &model, from }, search: &search };
        let reverse = ReverseGraph::new(&search.graph);
        let stuck = search.stuck(&reverse);

        let mut findings: Vec<_> = analysis.faulty_steps().chain(analysis.deadlocks(&stuck)).collect();
        findings.extend(analysis.livelocks(&reverse).into_iter().chain(analysis.untaken_messages()));
        findings
            .extend(model.eventually.iter().filter_map(|goal| analysis.eventually(goal, &reverse, &stuck)));
        let mut witnesses = Vec::new();
        for goal in &model.reach {
            match analysis.reach(goal) {
                Ok(witness) => witnesses.push(witness),
                Err(finding) => findings.extend(finding),
            }
        }
        if search.is_complete() && from.is_none() {
            findings.extend(analysis.unused());
        }
        findings.sort_by_key(Finding::kind);

        let (complete, progress) = (search.is_complete(), search.progress());
        let Search { assumptions: mut rest, stopped, .. } = search;
        for goal in &model.eventually {
            let fairness = if goal.is_fair {
                ", and no input that is possible again and again is passed over for ever"
            } else {
                ""
            };
            rest.note(format!("As long as some input is possible, one comes{fairness}."));
        }
        let (exhaustive, sampled) = (complete && rest.sampled.is_empty(), Vec::from_iter(rest.sampled));
        let assumptions = rest.notes;
        Ok((
            Verification {
                complete,
                exhaustive,
                sampled,
                findings,
                witnesses,
                assumptions,
                stopped,
                progress,
            },
            rest.has_enumerated,
        ))
    }

    fn resumed(&self, model: &Model) -> Result<Option<(Resumed, &Snapshot, Timestamp)>> {
        let Some((snapshot, now)) = &self.from else { return Ok(None) };
        if model.is_system() || snapshot.children().len() > 0 {
            let reason = "a search goes on from one instance, with stand-ins for its children; give only its own definition and snapshot";
            return Err(Error::invalid_input("the snapshot", reason));
        }
        let ((status, memory), now) =
            (snapshot.clone().restore(&model.first().chart)?, snapshot.time().max(*now));
        Ok(Some((Resumed::new(model, status, memory, now), snapshot, now)))
    }

    pub(super) fn should_stop(&self) -> bool {
        self.should_stop.as_ref().is_some_and(|should_stop| should_stop())
    }

    pub(super) fn search(
        &self,
        model: &Model,
        start: Start<'_>,
        may_widen: bool,
        has_all: impl Fn(&Search) -> bool,
    ) -> Result<Search> {
        let is_enough = &mut |search: &Search, progress| {
            self.on_progress.iter().for_each(|show| show(progress));
            has_all(search)
        };
        let (configurations, bytes, should_stop) =
            (self.most_configurations, self.most_bytes, &|| self.should_stop());
        Search::run(
            model,
            start,
            Bounds { configurations, bytes, may_widen, compares_faults: false, is_enough, should_stop },
        )
    }
}

impl Debug for Checker {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checker")
            .field("machines", &self.registry)
            .field("properties", &self.claims)
            .finish_non_exhaustive()
    }
}
