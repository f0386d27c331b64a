//! Whether live instances can go on under a new definition.
//!
//! The definition is searched from where an instance stands. A failing expression, a broken invariant or a deadlock
//! counts against the instance unless a new one could run into it too.

use std::cell::Cell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::model::{Model, Options};
use super::reachability::ReverseGraph;
use super::replay::Replayer;
use super::search::{Bounds, Leg, Resumed, Search, Start, Subject};
use crate::chart::Chart;
use crate::error::Result;
use crate::json::Memory;
use crate::snapshot::Snapshot;
use crate::step::Status;
use crate::time::Timestamp;
use crate::verify::simulation::registry::Registry;
use crate::verify::{Finding, FindingKind};

/// The budget of a migration that is given none.
pub(crate) const CONFIGURATIONS: usize = 1_000_000;
/// The budget has this many steps for each of its configurations.
const STEPS_EACH: usize = 8;
/// No search gets more than this share of the budget, so one that would not end leaves something for the rest.
const SHARES: usize = 4;
/// The most memory that one search may take.
const MOST_BYTES: usize = 256 << 20;
/// The most memory that the cached outcomes may take.
const MOST_KEPT_BYTES: usize = 64 << 20;

#[derive(Debug, Clone)]
pub(crate) enum Fitness {
    Fits,
    /// The budget ran out before anything was found.
    Unchecked,
    Misfit(Finding),
}

pub(crate) struct MigrationCheck {
    model: Model,
    /// The steps that are left, and the most that one search gets.
    left: usize,
    share: usize,
    /// What a new instance can run into, by what it is made with. It is looked for only once a live one has a fault.
    inherent: HashMap<Vec<u8>, HashSet<Subject>>,
    /// The outcome of each search, by what the instances that share it have in common.
    outcomes: HashMap<Vec<u8>, Arc<Outcome>>,
    kept_bytes: usize,
}

struct Outcome {
    /// The nearest first.
    faults: Vec<(Subject, String, Vec<Leg>)>,
    is_complete: bool,
}

impl MigrationCheck {
    pub fn new(chart: &Chart, configurations: usize) -> Result<Self> {
        let (model, left) = (
            Model::new(&Registry::new(chart), &Options::default(), None)?,
            configurations.saturating_mul(STEPS_EACH),
        );
        Ok(Self {
            model,
            left,
            share: left / SHARES,
            inherent: HashMap::default(),
            outcomes: HashMap::default(),
            kept_bytes: 0,
        })
    }

    /// `status` and `memory` are the instance's under the new definition. `None` if it needs a search, and may not.
    pub fn check(
        &mut self,
        status: &Status,
        memory: &Memory,
        now: Timestamp,
        may_search: bool,
    ) -> Result<Option<Fitness>> {
        let now = now.max(status.time);
        let resumed = Resumed::new(&self.model, status.clone(), memory.clone(), now);
        let mut key = resumed.likeness(&self.model);
        // One search covers all the times that may be left until the deadlines. What it finds may need other times than
        // this instance has, and only then does that get a search of its own.
        for start in [Start::FromAnyTime(&resumed), Start::From(&resumed)] {
            let outcome = match self.outcomes.get(&key) {
                Some(known) => known.clone(),
                None if self.left == 0 => break,
                None if may_search => self.outcome(&key, &resumed, start)?,
                None => return Ok(None),
            };
            if outcome.faults.is_empty() {
                return Ok(Some(if outcome.is_complete { Fitness::Fits } else { Fitness::Unchecked }));
            }
            let snapshot = Snapshot::take(self.model.first().tables(), status, memory)?;
            let replayer = Replayer { model: &self.model, from: Some((&resumed, &snapshot, now)) };
            for (subject, message, legs) in &outcome.faults {
                let legs = Vec::from_iter(legs);
                if replayer.can_play(&legs) {
                    let finding = Finding::shown_by(replayer, subject.kind, message.clone(), &legs, None);
                    return Ok(Some(Fitness::Misfit(finding)));
                }
            }
            key.extend(format!("{:?}", resumed.deadlines).bytes());
        }
        Ok(Some(Fitness::Unchecked))
    }

    fn outcome(&mut self, key: &[u8], resumed: &Resumed, start: Start<'_>) -> Result<Arc<Outcome>> {
        let (mut outcome, steps) = self.search(start, self.left.min(self.share))?;
        self.left = self.left.saturating_sub(steps);
        // A definition may need fields, or a parent, that only its maker can give. Then its start is also tried with those.
        for is_given in [false, true] {
            let new = resumed.as_new(&self.model, is_given)?;
            let made_with = new.likeness(&self.model);
            if !outcome.faults.is_empty() && !self.inherent.contains_key(&made_with) {
                let (own, steps) = self.search(Start::From(&new), self.share)?;
                self.left = self.left.saturating_sub(if is_given { steps } else { 0 });
                self.inherent
                    .insert(made_with.clone(), own.faults.into_iter().map(|fault| fault.0).collect());
            }
            outcome
                .faults
                .retain(|fault| self.inherent.get(&made_with).is_none_or(|own| !own.contains(&fault.0)));
        }
        self.kept_bytes +=
            key.len() + outcome.faults.iter().map(|fault| size_of_val(&fault.2[..])).sum::<usize>();
        let outcome = Arc::new(outcome);
        self.outcomes.insert(key.to_vec(), outcome.clone());
        if self.kept_bytes > MOST_KEPT_BYTES {
            self.left = 0;
        }
        Ok(outcome)
    }

    /// Also gives the steps that it has tried.
    fn search(&self, start: Start<'_>, most_steps: usize) -> Result<(Outcome, usize)> {
        let steps = Cell::new(0);
        let bounds = Bounds {
            configurations: most_steps.div_ceil(STEPS_EACH).max(1),
            bytes: MOST_BYTES,
            may_widen: true,
            compares_faults: true,
            is_enough: &mut |_, _| false,
            should_stop: &|| steps.replace(steps.get() + 1) >= most_steps,
        };
        let search = Search::run(&self.model, start, bounds)?;
        let (graph, stuck) = (&search.graph, search.stuck(&ReverseGraph::new(&search.graph)));
        let counts =
            |subject: &Subject| matches!(subject.kind, FindingKind::Expression | FindingKind::Invariant);
        let steps_at_fault = search.faults.iter().filter(|(subject, _)| counts(subject));
        let deadlocks = search.places((0..stuck.len()).filter(|&node| stuck[node])).map(|node| {
            let leaves = graph.leaves(node);
            let subject = Subject { kind: FindingKind::Deadlock, machine: 0, text: format!("{leaves:?}") };
            (
                subject,
                self.model.deadlock(&leaves),
                graph.legs(&graph.path_to(node)).into_iter().cloned().collect(),
            )
        });
        let faults = steps_at_fault.map(|(subject, (occurrence, message))| {
            (subject.clone(), message.clone(), search.legs_to(occurrence))
        });
        let outcome =
            Outcome { faults: faults.chain(deadlocks).collect(), is_complete: search.is_complete() };
        Ok((outcome, steps.get().max(graph.len() * STEPS_EACH)))
    }
}

/// Why the instance does not fit, on one line.
pub(crate) fn reason(finding: &Finding) -> String {
    const MOST_INPUTS: usize = 20;
    let steps = finding.steps();
    let mut inputs: Vec<_> = steps.iter().take(MOST_INPUTS).map(|input| format!("`{input}`")).collect();
    inputs.extend((steps.len() > MOST_INPUTS).then(|| format!("{} more", steps.len() - MOST_INPUTS)));
    let when = if inputs.is_empty() {
        "where it arrives".to_owned()
    } else {
        format!("after {}", inputs.join(", "))
    };
    format!(
        "{when}, {}. Mend the definition, give the migration an `assign` or a `map`, or force it",
        finding.message()
    )
}
