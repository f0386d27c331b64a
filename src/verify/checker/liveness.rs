//! Checks `eventually`, by looking for an end or a cycle that a run can come to without entering the state.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::analysis::Analysis;
use super::model::Goal;
use super::reachability::{ReverseGraph, shortest_path};
use super::search::{Edge, Node, ORIGIN, Obligation};
use super::wording::against;
use crate::verify::{Finding, FindingKind};

impl Analysis<'_> {
    /// The shortest run that ends, or reaches a cycle, without having entered the state.
    ///
    /// A fair run makes, in the end, every move that keeps being open to it. So it can only stay away from the state
    /// by coming to where there is no way to it.
    pub fn eventually(&self, goal: &Goal, reverse: &ReverseGraph, stuck: &[bool]) -> Option<Finding> {
        let (graph, model) = (&self.search.graph, self.replayer.model);
        let state = model.machines[goal.machine].number(goal.state);
        let avoids = |edge: Edge| !graph.label(edge).entered.contains(&state);
        let is_end = |node: Node| stuck[node] || graph.is_done(node);
        let has_way = goal.is_fair.then(|| {
            let may_enter =
                |node: &Node| self.search.is_open(*node) || !graph.edges(*node).iter().copied().all(avoids);
            reverse.reaching((0..graph.len()).filter(may_enter))
        });
        let cycles = self.cycles(&avoids);
        let is_lost = |node: Node| {
            is_end(node) || (cycles[node].is_some() && has_way.as_ref().is_none_or(|has_way| !has_way[node]))
        };
        let mut path = shortest_path(graph, ORIGIN, avoids, |edge| avoids(edge) && is_lost(edge.target()))?;
        let (last, loop_leg) = (path.last()?.target(), path.len());
        let (name, states) = (model.names(&[state]) + &against(&goal.name), model.names(&graph.leaves(last)));
        let (message, loop_leg) = if is_end(last) {
            let how = if graph.is_done(last) { "end" } else { "get stuck" };
            (format!("the machine can {how} in {states} without having entered {name}"), None)
        } else {
            path.extend(self.round(last, &|edge| avoids(edge) && cycles[edge.target()] == cycles[last])?);
            (
                format!("the machine can go round through {states} for ever without entering {name}"),
                Some(loop_leg),
            )
        };
        Some(Finding::shown_by(self.replayer, FindingKind::Eventually, message, &graph.legs(&path), loop_leg))
    }

    /// A way from the node back to it on which no obligation is neglected throughout.
    fn round(&self, home: Node, stays: &dyn Fn(Edge) -> bool) -> Option<Vec<Edge>> {
        let graph = &self.search.graph;
        let onward = |path: &[Edge], is_goal: &dyn Fn(Edge) -> bool| {
            shortest_path(graph, path.last().map_or(home, |last| last.target()), stays, |edge| {
                stays(edge) && is_goal(edge)
            })
        };
        let mut path =
            onward(&[], &|edge| graph.leg(edge).neglected.is_empty()).or_else(|| onward(&[], &|_| true))?;
        while let Some(obligation) = self.neglected(path.iter().copied())?.first() {
            path.extend(onward(&path, &|edge| !graph.leg(edge).neglected.contains(obligation))?);
        }
        if path.last()?.target() != home {
            path.extend(onward(&path, &|edge| edge.target() == home)?);
        }
        Some(path)
    }

    /// The obligations that all of the moves neglect. `None` if there are no moves.
    fn neglected(&self, mut edges: impl Iterator<Item = Edge>) -> Option<Vec<Obligation>> {
        let graph = &self.search.graph;
        let mut obligations = graph.leg(edges.next()?).neglected.clone();
        edges
            .for_each(|edge| obligations.retain(|obligation| graph.leg(edge).neglected.contains(obligation)));
        Some(obligations)
    }

    /// For each node from which such edges lead back to it, the number of its component. Only so many inputs fit in
    /// before a deadline, and a message arrives in the end, so a cycle that neglects one of those does not count.
    fn cycles(&self, is_kept: &impl Fn(Edge) -> bool) -> Vec<Option<usize>> {
        let graph = &self.search.graph;
        let kept = |node: Node| graph.edges(node).iter().copied().filter(|edge| is_kept(*edge));
        let pairs =
            graph.expanded().flat_map(|node| kept(node).map(move |edge| (node as u32, edge.target() as u32)));
        let mut cycles = vec![None; graph.len()];
        for (number, component) in kosaraju_scc(&DiGraph::<(), ()>::from_edges(pairs)).into_iter().enumerate()
        {
            let nodes = || component.iter().map(|node| node.index());
            nodes().for_each(|node| cycles[node] = Some(number));
            let inside = nodes().flat_map(kept).filter(|edge| cycles[edge.target()] == Some(number));
            if self.neglected(inside).is_none_or(|obligations| !obligations.is_empty()) {
                nodes().for_each(|node| cycles[node] = None);
            }
        }
        cycles
    }
}
