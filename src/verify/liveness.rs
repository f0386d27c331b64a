//! Whether every run enters a state sooner or later.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::analysis::Analysis;
use super::reach::{Reverse, shortest};
use super::search::{Deadline, Edge, Move, Node, ORIGIN};
use super::{Finding, FindingKind};
use crate::chart::tables::StateId;
use crate::text::{quoted, quoted_list};

impl Analysis<'_> {
    /// The shortest run that ends, or reaches a cycle, without having entered the state.
    ///
    /// A fair run makes, in the end, every move that keeps being open to it. So it can only stay away from the state
    /// by coming to where there is no way to it.
    pub fn eventually(
        &self,
        state: StateId,
        is_fair: bool,
        reverse: &Reverse,
        stuck: &[bool],
    ) -> Option<Finding> {
        let (graph, tables) = (&self.search.graph, self.model.tables());
        let avoids = |edge: Edge| !graph.label(edge).entered.contains(&state);
        let is_end = |node: Node| stuck[node] || graph.is_done(node);
        let has_way = is_fair.then(|| {
            let may_enter =
                |node: &Node| self.search.is_open(*node) || !graph.edges(*node).iter().copied().all(avoids);
            reverse.reaching((0..graph.len()).filter(may_enter))
        });
        let cycles = self.cycles(&avoids);
        let is_lost = |node: Node| {
            is_end(node) || (cycles[node].is_some() && has_way.as_ref().is_none_or(|has_way| !has_way[node]))
        };

        let mut path = shortest(graph, ORIGIN, avoids, |edge| avoids(edge) && is_lost(edge.target()))?;
        let (last, loop_leg) = (path.last()?.target(), path.len());
        let (name, states) = (quoted(&tables[state].name), tables.names(graph.leaves(last)));
        let states = quoted_list(&states);
        let (message, loop_leg) = if is_end(last) {
            let how = if graph.is_done(last) { "end" } else { "get stuck" };
            (format!("the machine can {how} in {states} without having entered {name}"), None)
        } else {
            let stays = |edge: Edge| avoids(edge) && cycles[edge.target()] == cycles[last];
            path.extend(shortest(graph, last, stays, |edge| stays(edge) && self.lets_time_pass(edge))?);
            let turn = path.last()?.target();
            if turn != last {
                path.extend(shortest(graph, turn, stays, |edge| stays(edge) && edge.target() == last)?);
            }
            (
                format!("the machine can go round through {states} for ever without entering {name}"),
                Some(loop_leg),
            )
        };
        Some(Finding::shown_by(self.model, FindingKind::Eventually, message, &graph.legs(&path), loop_leg))
    }

    /// Only so many inputs fit in before a deadline, so a run cannot go on for ever past a task that keeps waiting.
    /// None does if the oldest is done with again and again or, with a real clock, if that goes on moving.
    fn lets_time_pass(&self, edge: Edge) -> bool {
        let graph = &self.search.graph;
        if self.model.reads_clock {
            return matches!(graph.label(edge).what, Move::Pass(_)) || !graph.has_deadline(edge.target());
        }
        graph.leg(edge).deadlines.first() != Some(&Deadline::Kept(0))
    }

    /// For each node from which such edges lead back to it while time passes, the number of its component.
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
            if !nodes()
                .flat_map(kept)
                .any(|edge| cycles[edge.target()] == Some(number) && self.lets_time_pass(edge))
            {
                nodes().for_each(|node| cycles[node] = None);
            }
        }
        cycles
    }
}
