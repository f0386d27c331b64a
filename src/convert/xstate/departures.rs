//! Where XState leaves the SCXML standard, so that one machine runs differently there and here.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::chart::action::Effect;
use crate::chart::ids::{InvokeId, StateId};
use crate::chart::tables::{Kind, Pattern, ROOT, Tables, Transition, Trigger};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Departure {
    SkippedAncestor,
    WildcardTakesTimer,
    IdleAlways,
    OrderOfAlways,
    HistoryFromInside,
}

impl Departure {
    /// Whether XState 4 has it too. There an idle `always` never ends, and regions go in the order of the file.
    pub fn is_in_version_4(self) -> bool {
        !matches!(self, Self::IdleAlways | Self::OrderOfAlways)
    }

    /// What differs, and how to make the two agree.
    pub fn explain(self) -> (&'static str, &'static str) {
        match self {
            Self::SkippedAncestor => (
                "once a parallel region has taken this event, XState skips this transition, and statewright \
                 can still take it for another region",
                "handle the event either in the regions or around them",
            ),
            Self::WildcardTakesTimer => (
                "XState's `*` also takes another transition's timer, and statewright's takes only named events",
                "name the events that you mean",
            ),
            Self::IdleAlways => (
                "once this `always` changes nothing, XState 5 stops repeating it, and statewright repeats it \
                 until it refuses the step as `unsettled`",
                "make it leave its state, or make its actions turn its guard false",
            ),
            Self::OrderOfAlways => (
                "where several regions have an `always` ready, XState 5 starts with the one that moved longest \
                 ago, and statewright with the first in the file",
                "check that their order does not matter",
            ),
            Self::HistoryFromInside => (
                "on the way to the history of a state that it is already in, XState can run an entry action \
                 without the matching exit action, and statewright runs both",
                "start the transition from the history state's parent",
            ),
        }
    }
}

pub(super) const UNHANDLED_FAILURE: &str = "no transition takes this invoke's failure, which stops the machine in XState 5, while \
     statewright retries or parks the invoke";

/// Each departure that the chart can meet, with the position of the transition that it is about.
pub(super) fn find(tables: &Tables) -> Vec<(usize, Departure)> {
    let chart_index = ChartIndex::of(tables);
    let mut found = Vec::new();
    let mut region_with_always = BTreeMap::new();
    for (index, transition) in tables.transitions.iter().enumerate() {
        let source = transition.source;
        match &transition.body.trigger {
            Trigger::Events(patterns) => {
                if patterns.contains(&Pattern::Any) && chart_index.can_take_a_timer(source) {
                    found.push((index, Departure::WildcardTakesTimer));
                }
                let skipped = patterns.iter().flat_map(|pattern| chart_index.skipped_by(transition, pattern));
                found.extend(skipped.map(|ancestor| (ancestor, Departure::SkippedAncestor)));
            }
            Trigger::Always => {
                if can_idle(tables, transition) {
                    found.push((index, Departure::IdleAlways));
                }
                let is_rival = |region: &StateId| {
                    *region_with_always.entry(tables[*region].parent).or_insert(*region) != *region
                };
                if regions_around(tables, source).filter(is_rival).count() > 0 {
                    found.push((index, Departure::OrderOfAlways));
                }
            }
            Trigger::Timer(_) => {}
        }
        if transition.targets.iter().any(|&target| can_recall_its_own_branch(tables, source, target)) {
            found.push((index, Departure::HistoryFromInside));
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The invokes whose failure neither their state nor an ancestor takes.
pub(super) fn unhandled_failures(tables: &Tables) -> impl Iterator<Item = InvokeId> {
    (0..tables.invokes.len()).map(InvokeId::new).filter(|&id| {
        let (invoke, event) = (&tables[id], &tables[id].error_event);
        tables
            .lineage(invoke.state)
            .all(|state| tables[state].candidates(tables.event_id(event), event).is_empty())
    })
}

/// Whether `wide` matches every event that `narrow` does.
pub(super) fn covers(wide: &Pattern, narrow: &Pattern) -> bool {
    match (wide, narrow) {
        (_, Pattern::Exact(name)) | (Pattern::Under(_), Pattern::Under(name)) => wide.matches(name),
        _ => *wide == Pattern::Any,
    }
}

/// The state and those of its ancestors that run beside another region, innermost first.
fn regions_around(tables: &Tables, state: StateId) -> impl Iterator<Item = StateId> {
    tables.lineage(state).filter(|&each| {
        let parent = &tables[tables[each].parent];
        each != ROOT && parent.kind == Kind::Parallel && parent.children.len() > 1
    })
}

/// Two transitions that both leave states conflict, and the inner one wins as it does in XState, unless a
/// third region, which only the inner one would leave, has put it out first.
fn always_yields(tables: &Tables, outer: &Transition, inner: &Transition) -> bool {
    let Some((narrow, wide)) = outer.domain.zip(inner.domain) else { return false };
    !regions_around(tables, narrow).any(|region| tables.is_inside(region, wide))
}

fn can_idle(tables: &Tables, transition: &Transition) -> bool {
    let source = transition.source;
    let keeps_source = |&target: &StateId| {
        let target = if tables[target].is_history() { tables[target].parent } else { target };
        let common = tables.common_ancestor(source, target);
        common == source || common == target || tables[common].kind == Kind::Parallel
    };
    let assigns = transition.body.actions.iter().any(|action| matches!(action.effect, Effect::Assign(_)));
    !assigns && transition.targets.iter().all(keeps_source)
}

/// XState works out what to leave from the recalled states, which may lie in the source's own branch.
fn can_recall_its_own_branch(tables: &Tables, source: StateId, target: StateId) -> bool {
    let Kind::History { deep } = tables[target].kind else { return false };
    let parent = tables[target].parent;
    let reaches_deep = deep || tables[target].initial.iter().any(|&each| tables[each].parent != parent);
    reaches_deep && tables.is_inside(source, parent) && tables[source].parent != parent
}

struct ChartIndex<'a> {
    tables: &'a Tables,
    /// The states with a timer, sorted.
    timed: Vec<StateId>,
    /// The states with a timer that all its guards can decline, sorted.
    declinable: Vec<StateId>,
    /// The patterns of each state that has regions inside it, each with its transition's position.
    around_regions: HashMap<StateId, Vec<(&'a Pattern, usize)>>,
}

impl<'a> ChartIndex<'a> {
    fn of(tables: &'a Tables) -> Self {
        let (mut timed, mut declinable) = (Vec::new(), Vec::new());
        for timer in &tables.timers {
            timed.push(timer.state);
            if timer.transitions.iter().all(|&each| tables[each].body.guard.is_some()) {
                declinable.push(timer.state);
            }
        }
        timed.sort_unstable();
        declinable.sort_unstable();
        let parallel = tables.states_with_ids().filter(|(_, state)| state.kind == Kind::Parallel);
        let around: HashSet<_> = parallel.flat_map(|(id, _)| tables.lineage(id)).collect();
        let mut around_regions: HashMap<_, Vec<_>> = HashMap::new();
        for (index, transition) in tables.transitions.iter().enumerate() {
            if let Trigger::Events(patterns) = &transition.body.trigger
                && around.contains(&transition.source)
            {
                let patterns = patterns.iter().map(|pattern| (pattern, index));
                around_regions.entry(transition.source).or_default().extend(patterns);
            }
        }
        Self { tables, timed, declinable, around_regions }
    }

    fn can_take_a_timer(&self, source: StateId) -> bool {
        let tables = self.tables;
        let within = |states: &[StateId], outer: StateId| {
            states.partition_point(|&each| each < tables[outer].end)
                - states.partition_point(|&each| each < outer)
        };
        within(&self.declinable, source) > 0
            || tables.lineage(source).skip(1).any(|ancestor| !tables[ancestor].timers.is_empty())
            || regions_around(tables, source)
                .any(|region| within(&self.timed, tables[region].parent) > within(&self.timed, region))
    }

    fn skipped_by(&self, inner: &Transition, pattern: &Pattern) -> impl Iterator<Item = usize> {
        let tables = self.tables;
        let parallel = regions_around(tables, inner.source).next().map(|region| tables[region].parent);
        let ancestors = parallel.into_iter().flat_map(|parallel| tables.lineage(parallel));
        (ancestors.filter_map(|ancestor| self.around_regions.get(&ancestor)).flatten())
            .filter(move |(outer, _)| covers(outer, pattern) || covers(pattern, outer))
            .map(|&(_, index)| index)
            .filter(|&index| !always_yields(tables, &tables.transitions[index], inner))
    }
}
