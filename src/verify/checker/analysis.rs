//! Reads findings from a finished search: faulty steps, deadlocks, livelocks, unhandled messages and what is unreachable.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::model::Goal;
use super::reachability::ReverseGraph;
use super::replay::Replayer;
use super::search::{Leg, Move, Node, Occurrence, Receipt, Search};
use super::wording::against;
use crate::chart::ids::StateId;
use crate::chart::tables::{ROOT, Transition};

use crate::text::{choose_from, quoted, quoted_list};
use crate::verify::{Finding, FindingKind};

/// The most deadlocks, and the most livelocks, to report. One fault can show in very many combinations of parallel states.
const MOST_REPORTED: usize = 10;

pub(in crate::verify) struct Analysis<'a> {
    pub replayer: Replayer<'a>,
    pub search: &'a Search,
}

impl Search {
    /// The path to a move, and the move.
    pub fn legs_to(&self, Occurrence { from, label }: &Occurrence) -> Vec<Leg> {
        let path = self.graph.legs(&self.graph.path_to(*from)).into_iter().cloned();
        path.chain([Leg { label: (**label).clone(), ..Leg::default() }]).collect()
    }

    /// For each node, whether the machine waits there for ever. Keeping an event for later, or letting time pass, is no
    /// way out unless it leads to one.
    pub fn stuck(&self, reverse: &ReverseGraph) -> Vec<bool> {
        let graph = &self.graph;
        let can_move = |node: Node| {
            self.is_open(node) || graph.edges(node).iter().any(|&edge| graph.label(edge).is_progress)
        };
        let can_progress = reverse.reaching((0..graph.len()).filter(|&node| can_move(node)));
        (0..graph.len())
            .map(|node| graph.is_configuration(node) && !can_progress[node] && !graph.is_done(node))
            .collect()
    }

    /// The nearest of the nodes in each combination of states.
    pub fn places(&self, nodes: impl Iterator<Item = Node>) -> impl Iterator<Item = Node> {
        let mut seen = HashSet::default();
        nodes.filter(move |&node| seen.insert(self.graph.live_leaves(node)))
    }
}

impl Analysis<'_> {
    fn shown_by_move(&self, kind: FindingKind, message: String, occurrence: &Occurrence) -> Finding {
        Finding::shown_by(
            self.replayer,
            kind,
            message,
            &Vec::from_iter(&self.search.legs_to(occurrence)),
            None,
        )
    }

    fn shown_at(&self, kind: FindingKind, message: String, node: Node) -> Finding {
        let graph = &self.search.graph;
        Finding::shown_by(self.replayer, kind, message, &graph.legs(&graph.path_to(node)), None)
    }

    pub fn faulty_steps(&self) -> impl Iterator<Item = Finding> {
        let faults = self.search.faults.iter();
        faults.map(|(subject, (occurrence, message))| {
            self.shown_by_move(subject.kind, message.clone(), occurrence)
        })
    }

    pub fn deadlocks(&self, stuck: &[bool]) -> impl Iterator<Item = Finding> {
        // A deadlock is shown only once no message is left to deliver, so that its trace has the last one too.
        let graph = &self.search.graph;
        let is_quiet = |node: Node| {
            !graph.edges(node).iter().any(|&edge| matches!(graph.label(edge).what, Move::Deliver(_)))
        };
        self.search
            .places((0..stuck.len()).filter(move |&node| stuck[node] && is_quiet(node)))
            .take(MOST_REPORTED)
            .map(|node| {
                self.shown_at(
                    FindingKind::Deadlock,
                    self.replayer.model.deadlock(&self.search.graph.live_leaves(node)),
                    node,
                )
            })
    }

    /// Each is shown at the input after which no end can be reached. A way that leads only to a deadlock is left
    /// to that finding.
    pub fn livelocks(&self, reverse: &ReverseGraph) -> Vec<Finding> {
        let (graph, model) = (&self.search.graph, self.replayer.model);
        if !model.machines.iter().any(|machine| machine.can_end) {
            return Vec::new();
        }
        let may_end = |node: &Node| graph.has_ended(*node) || self.search.is_open(*node);
        let can_end = reverse.reaching((0..graph.len()).filter(may_end));
        let endless = reverse.endless(graph);
        let is_trapped = |node: Node| graph.is_configuration(node) && !can_end[node] && endless[node];
        let entrances = (0..graph.len()).filter(|&node| is_trapped(node) && !is_trapped(graph.parent(node)));
        let findings = self.search.places(entrances).take(MOST_REPORTED).map(|node| {
            let states = model.names(&graph.live_leaves(node));
            let message = format!(
                "from {states} the machine can go on for ever, but can no longer reach a final state"
            );
            self.shown_at(FindingKind::Livelock, message, node)
        });
        findings.collect()
    }

    /// A witness, or a finding if the search can tell that there is none.
    pub fn reach(&self, goal: &Goal) -> Result<Finding, Option<Finding>> {
        let number = self.replayer.model.machines[goal.machine].number(goal.state);
        let name = self.replayer.model.names(&[number]);
        match &self.search.entered[number as usize] {
            Some(way) => Ok(self.shown_by_move(FindingKind::Reach, format!("{name} can be reached"), way)),
            None => Err(self.search.is_complete().then(|| {
                Finding::absence(
                    FindingKind::Reach,
                    format!("{name} cannot be reached{}", against(&goal.name)),
                )
            })),
        }
    }

    /// The messages that are sent and never taken. A search that is incomplete can tell only where no transition would.
    pub fn untaken_messages(&self) -> impl Iterator<Item = Finding> {
        let untaken = self.search.receipts.iter().filter(|(_, (receipt, _))| *receipt < Receipt::Taken);
        untaken.filter_map(|((machine, event), (_, occurrence))| {
            let machine = &self.replayer.model.machines[*machine];
            let taken: Vec<_> = machine.tables().transitions.iter().flat_map(Transition::patterns).collect();
            let advice = if taken.iter().any(|pattern| pattern.matches(event)) {
                let advice = "it comes only where no transition for it applies; add one, or `defer` it there";
                self.search.is_complete().then(|| advice.to_owned())?
            } else {
                let mut names: BTreeSet<_> = taken.iter().map(|pattern| pattern.text()).collect();
                names.retain(|name| !machine.tables().is_reserved(name));
                format!(
                    "it has no transition for that; {}",
                    choose_from(event, &Vec::from_iter(names.iter().map(String::as_str)))
                )
            };
            let message =
                format!("{} is sent {}, and never takes it: {advice}", quoted(&machine.name), quoted(event));
            Some(self.shown_by_move(FindingKind::UnhandledMessage, message, occurrence))
        })
    }

    /// Unreachable states and dead transitions. Only a complete search can tell.
    pub fn unused(&self) -> Vec<Finding> {
        let (model, mut findings) = (self.replayer.model, Vec::new());
        for machine in &model.machines {
            let (tables, of) = (machine.tables(), model.of(machine));
            let is_reached = |state: StateId| self.search.entered[machine.number(state) as usize].is_some();
            let is_missed = |state: StateId| !is_reached(state) && !tables[state].is_history();
            if !is_reached(ROOT) && machine.first_state > 0 {
                let message = format!("no inputs lead to the start of {}", quoted(&machine.name));
                findings.push(Finding::absence(FindingKind::UnreachableState, message));
            }
            for (id, state) in
                tables.states_with_ids().filter(|(id, state)| is_missed(*id) && is_reached(state.parent))
            {
                let inside =
                    (id.index() + 1..state.end.index()).map(StateId::new).filter(|&inner| is_missed(inner));
                let nor = match &tables.names(inside)[..] {
                    [] => String::new(),
                    names => format!(", nor to {} inside it", quoted_list(names)),
                };
                let message = format!("no inputs lead to the state {}{of}{nor}", quoted(&state.name));
                findings.push(Finding::absence(FindingKind::UnreachableState, message));
            }
            let taken =
                tables.transitions.iter().zip(&self.search.taken[machine.first_transition as usize..]);
            for (transition, _) in taken.filter(|(each, taken)| !**taken && is_reached(each.source)) {
                let message = format!("{}{of} is never taken", tables.describe(transition));
                findings.push(Finding::absence(FindingKind::DeadTransition, message));
            }
        }
        findings
    }
}
