//! Whether every run enters a state sooner or later.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::analysis::Analysis;
use super::reach::{Reverse, shortest};
use super::search::{Edge, Node, ORIGIN};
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
            let may_enter = |node: &Node| {
                !graph.expanded().contains(node) || !graph.edges(*node).iter().copied().all(avoids)
            };
            reverse.reaching((0..graph.len()).filter(may_enter))
        });
        let in_cycle = self.in_cycle(&avoids);
        let is_lost = |node: Node| {
            is_end(node) || (in_cycle[node] && has_way.as_ref().is_none_or(|has_way| !has_way[node]))
        };

        let mut path = shortest(graph, ORIGIN, avoids, |edge| avoids(edge) && is_lost(edge.target()))?;
        let (last, loop_leg) = (path.last()?.target(), path.len());
        let (name, states) = (quoted(&tables[state].name), tables.names(graph.leaves(last)));
        let states = quoted_list(&states);
        let (message, loop_leg) = if is_end(last) {
            let how = if graph.is_done(last) { "end" } else { "get stuck" };
            (format!("the machine can {how} in {states} without having entered {name}"), None)
        } else {
            path.extend(shortest(graph, last, avoids, |edge| avoids(edge) && edge.target() == last)?);
            (
                format!("the machine can go round through {states} for ever without entering {name}"),
                Some(loop_leg),
            )
        };
        Some(Finding::shown_by(self.model, FindingKind::Eventually, message, &graph.legs(&path), loop_leg))
    }

    /// For each node, whether such edges lead from it back to it.
    fn in_cycle(&self, is_kept: &impl Fn(Edge) -> bool) -> Vec<bool> {
        let graph = &self.search.graph;
        let kept = |node: Node| {
            graph
                .edges(node)
                .iter()
                .filter(|edge| is_kept(**edge))
                .map(move |edge| (node as u32, edge.target() as u32))
        };
        let mut in_cycle = vec![false; graph.len()];
        for component in kosaraju_scc(&DiGraph::<(), ()>::from_edges(graph.expanded().flat_map(kept))) {
            for node in component.iter().map(|node| node.index()) {
                in_cycle[node] = component.len() > 1 || kept(node).any(|(from, to)| from == to);
            }
        }
        in_cycle
    }
}
