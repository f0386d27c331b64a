//! Reachability in a search's graph: backwards from a set of nodes, and forwards by the shortest path.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::search::{Edge, Graph, Node};

/// The graph with its edges turned round.
pub(in crate::verify) struct ReverseGraph {
    /// Where each node's sources begin, and last where they all end.
    starts: Vec<u32>,
    sources: Vec<u32>,
}

impl ReverseGraph {
    pub fn new(graph: &Graph) -> Self {
        let edges = || {
            graph.expanded().flat_map(|node| graph.edges(node).iter().map(move |edge| (node, edge.target())))
        };
        let mut starts = vec![0u32; graph.len() + 1];
        edges().for_each(|(_, target)| starts[target] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut sources = vec![0; total as usize];
        for (source, target) in edges() {
            starts[target] -= 1;
            sources[starts[target] as usize] = source as u32;
        }
        Self { starts, sources }
    }

    fn sources(&self, node: Node) -> impl Iterator<Item = Node> {
        self.sources[self.starts[node] as usize..self.starts[node + 1] as usize]
            .iter()
            .map(|&source| source as Node)
    }

    /// For each node, whether it is one of the goals or has a way to one.
    pub fn reaching(&self, goals: impl Iterator<Item = Node>) -> Vec<bool> {
        let (mut reaches, mut open) = (vec![false; self.starts.len() - 1], Vec::from_iter(goals));
        open.iter().for_each(|&goal| reaches[goal] = true);
        while let Some(node) = open.pop() {
            open.extend(self.sources(node).filter(|&source| !std::mem::replace(&mut reaches[source], true)));
        }
        reaches
    }

    /// For each node, whether a run from it can go on for ever. Dead ends are peeled off until only such are left.
    pub fn endless(&self, graph: &Graph) -> Vec<bool> {
        let mut ways: Vec<_> = (0..graph.len()).map(|node| graph.edges(node).len()).collect();
        let mut ends: Vec<_> = (0..graph.len()).filter(|&node| ways[node] == 0).collect();
        while let Some(node) = ends.pop() {
            for source in self.sources(node) {
                ways[source] -= 1;
                ends.extend((ways[source] == 0).then_some(source));
            }
        }
        ways.into_iter().map(|count| count > 0).collect()
    }
}

/// The shortest path from `start`, along edges that `may_follow`, whose last edge `is_goal`.
pub(in crate::verify) fn shortest_path(
    graph: &Graph,
    start: Node,
    may_follow: impl Fn(Edge) -> bool,
    is_goal: impl Fn(Edge) -> bool,
) -> Option<Vec<Edge>> {
    let (mut came_by, mut open) = (HashMap::<Node, (Node, Edge)>::default(), VecDeque::from([start]));
    while let Some(node) = open.pop_front() {
        for &edge in graph.edges(node) {
            if is_goal(edge) {
                let back = std::iter::successors(Some((node, edge)), |(node, _)| came_by.get(node).copied());
                let mut path: Vec<_> = back.map(|(_, edge)| edge).collect();
                path.reverse();
                return Some(path);
            }
            if edge.target() != start && may_follow(edge) && !came_by.contains_key(&edge.target()) {
                came_by.insert(edge.target(), (node, edge));
                open.push_back(edge.target());
            }
        }
    }
    None
}
