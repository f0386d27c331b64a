//! What a search has shown about states, transitions and ways to end.

use foldhash::HashSet;

use super::model::{Model, patterns};
use super::reach::Reverse;
use super::search::{Leg, Node, ORIGIN, Search, Sighting};
use super::{Finding, FindingKind};
use crate::chart::tables::{ROOT, StateId, Tables, Transition};
use crate::text::{quoted, quoted_list};

/// Of deadlocks, and of livelocks. One fault can show in very many combinations of parallel states.
const MOST_PLACES: usize = 10;

pub(super) struct Analysis<'a> {
    pub model: &'a Model,
    pub search: &'a Search,
}

impl Analysis<'_> {
    pub fn shown_by_move(
        &self,
        kind: FindingKind,
        message: String,
        Sighting { from, label }: &Sighting,
    ) -> Finding {
        let (graph, last) = (&self.search.graph, Leg { label: label.clone(), deadlines: Vec::new() });
        let mut legs = graph.legs(&graph.path_to(*from));
        legs.push(&last);
        Finding::shown_by(self.model, kind, message, &legs, None)
    }

    pub fn faulty_steps(&self) -> impl Iterator<Item = Finding> {
        let faults = self.search.faults.iter();
        faults.map(|((kind, _), (sighting, message))| self.shown_by_move(*kind, message.clone(), sighting))
    }

    /// Whether the machine waits for ever. Keeping an event for later, or letting time pass, is no way out unless
    /// it leads to one.
    pub fn stuck(&self, reverse: &Reverse) -> Vec<bool> {
        let graph = &self.search.graph;
        let can_move = |node: Node| {
            self.search.is_open(node) || graph.edges(node).iter().any(|&edge| graph.label(edge).is_progress)
        };
        let lively = reverse.reaching((0..graph.len()).filter(|&node| can_move(node)));
        (0..graph.len()).map(|node| node != ORIGIN && !lively[node] && !graph.is_done(node)).collect()
    }

    pub fn deadlocks(&self, stuck: &[bool]) -> Vec<Finding> {
        self.at_each_place((0..stuck.len()).filter(|&node| stuck[node]), FindingKind::Deadlock, |states| {
            format!("nothing can happen in {states}, and the machine has not ended; add a way out, or make the state final")
        })
    }

    /// Each is shown at the input after which no end can be reached. A way that leads only to a deadlock is left
    /// to that finding.
    pub fn livelocks(&self, reverse: &Reverse) -> Vec<Finding> {
        let graph = &self.search.graph;
        if !self.model.tables().can_complete(ROOT) {
            return Vec::new();
        }
        let may_end = |node: &Node| graph.is_done(*node) || self.search.is_open(*node);
        let hopeful = reverse.reaching((0..graph.len()).filter(may_end));
        let endless = reverse.endless(graph);
        let is_trapped = |node: Node| node != ORIGIN && !hopeful[node] && endless[node];
        let entrances = (0..graph.len()).filter(|&node| is_trapped(node) && !is_trapped(graph.parent(node)));
        self.at_each_place(entrances, FindingKind::Livelock, |states| {
            format!("from {states} the machine can go on for ever, but can no longer reach a final state")
        })
    }

    /// The nearest of the nodes in each combination of states.
    fn at_each_place(
        &self,
        nodes: impl Iterator<Item = Node>,
        kind: FindingKind,
        message: impl Fn(String) -> String,
    ) -> Vec<Finding> {
        let (graph, mut seen) = (&self.search.graph, HashSet::default());
        let findings = nodes.filter(|&node| seen.insert(graph.leaves(node))).take(MOST_PLACES).map(|node| {
            let states = quoted_list(&self.model.tables().names(graph.leaves(node))).to_string();
            Finding::shown_by(self.model, kind, message(states), &graph.legs(&graph.path_to(node)), None)
        });
        findings.collect()
    }

    /// Unreachable states and dead transitions, and whether any were excused. Only a complete search can tell.
    pub fn unused(&self) -> (Vec<Finding>, bool) {
        let tables = self.model.tables();
        let is_reached = |state: StateId| self.search.entered[state.index()].is_some();
        let untaken = || {
            tables
                .transitions
                .iter()
                .zip(&self.search.taken)
                .filter(|(each, taken)| !**taken && is_reached(each.source))
        };
        let rescues: Vec<_> =
            untaken().map(|(each, _)| each).filter(|each| is_rescue(tables, each)).collect();
        let excused = downstream(
            tables,
            rescues.iter().flat_map(|each| each.targets.iter().copied()).collect(),
            &is_reached,
        );

        let is_missed =
            |state: StateId| !is_reached(state) && !excused[state.index()] && !tables[state].is_history();
        let mut findings = Vec::new();
        for (id, state) in
            tables.states_with_ids().filter(|(id, state)| is_missed(*id) && is_reached(state.parent))
        {
            let inside =
                (id.index() + 1..state.end.index()).map(StateId::new).filter(|&inner| is_missed(inner));
            let nor = match &tables.names(inside)[..] {
                [] => String::new(),
                names => format!(", nor to {} inside it", quoted_list(names)),
            };
            findings.push(Finding::absence(
                FindingKind::UnreachableState,
                format!("no inputs lead to the state {}{nor}", quoted(&state.name)),
            ));
        }
        for (transition, _) in untaken().filter(|(each, _)| !is_rescue(tables, each)) {
            let message = format!("{} is never taken", tables.describe(transition));
            findings.push(Finding::absence(FindingKind::DeadTransition, message));
        }
        (findings, !rescues.is_empty())
    }
}

/// Whether it takes over when the handler has failed, which the search does not make it do.
fn is_rescue(tables: &Tables, transition: &Transition) -> bool {
    let can_fail = !tables.calls.is_empty() || tables.uses.sends;
    can_fail
        && tables.is_reserved("error.execution")
        && patterns(transition)
            .iter()
            .any(|pattern| pattern.matches("error.execution") && pattern.text() != "*")
}

/// The states not yet reached that may follow from entering `targets`, whatever the guards say.
fn downstream(
    tables: &Tables,
    mut targets: Vec<StateId>,
    is_reached: &impl Fn(StateId) -> bool,
) -> Vec<bool> {
    let (outgoing, mut found) = (tables.outgoing(), vec![false; tables.states.len()]);
    while let Some(state) = targets.pop() {
        if !is_reached(state) && !std::mem::replace(&mut found[state.index()], true) {
            targets.extend(tables[state].children.iter().chain([&tables[state].parent]));
            targets.extend(outgoing[state.index()].iter().flat_map(|transition| &transition.targets));
        }
    }
    found
}

impl Tables {
    pub(super) fn describe(&self, transition: &Transition) -> String {
        let to = match &self.names(transition.targets.iter().copied())[..] {
            [] => String::new(),
            targets => format!(" to {}", quoted_list(targets)),
        };
        format!(
            "the transition from {}{to} on {}",
            quoted(&self[transition.source].name),
            quoted(&self.label(transition))
        )
    }
}
