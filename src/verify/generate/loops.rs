//! A path round each simple loop: one that comes back to the states that it left, and is in no others twice.
//!
//! Loops are told apart by their states and transitions, whatever memory is. So each candidate is followed from all
//! the configurations with those states at once, and one that no configuration can go round is dropped.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use crate::verify::checker::search::{Edge, Graph, Node, ORIGIN};

/// Their number can grow faster than exponentially with that of the states.
const MOST_LOOPS: usize = 1000;
const MOST_EDGES_FOLLOWED: usize = 20_000_000;

/// A combination of active states, by its number.
type Place = usize;
/// The transitions of a move, and the place that it leads to.
type Hop<'g> = (&'g [u32], Place);
/// The nodes that a candidate can have come to, each with the move that led there. `None` where it began.
type Front = IndexMap<Node, Option<Arrival>>;

#[derive(Clone, Copy)]
struct Arrival {
    from: Node,
    by: Edge,
    /// The move took no transition, so `from` is in the same front.
    is_idle: bool,
}

/// One hop of the candidate that is being followed.
struct Stage<'g> {
    hop: Hop<'g>,
    front: Front,
    untried: BTreeMap<Hop<'g>, Front>,
}

struct Finder<'g> {
    graph: &'g Graph,
    places: Vec<Place>,
    /// Places in different components have no loop in common.
    components: Vec<usize>,
    followed: usize,
}

/// The paths, and whether they are all.
pub(in crate::verify) fn loops(graph: &Graph) -> (Vec<Vec<Edge>>, bool) {
    let mut finder = Finder::new(graph);
    let mut beginnings: BTreeMap<Place, Front> = BTreeMap::new();
    (ORIGIN + 1..graph.len())
        .for_each(|node| _ = beginnings.entry(finder.places[node]).or_default().insert(node, None));

    let (mut found, mut paths) = (BTreeSet::new(), Vec::new());
    for (home, front) in beginnings {
        let mut stages = vec![finder.stage((&[], home), front)];
        let mut visited = BTreeSet::from([home]);
        while let Some(stage) = stages.last_mut() {
            if paths.len() >= MOST_LOOPS || finder.followed > MOST_EDGES_FOLLOWED {
                return (paths, false);
            }
            match stage.untried.pop_first() {
                None => _ = stages.pop().map(|stage| visited.remove(&stage.hop.1)),
                Some((hop, front)) if hop.1 == home => {
                    let hops: BTreeSet<_> = stages[1..].iter().map(|stage| stage.hop).chain([hop]).collect();
                    if found.insert(hops) {
                        paths.push(finder.path(&stages, &front));
                    }
                }
                Some((hop, front)) if visited.insert(hop.1) => stages.push(finder.stage(hop, front)),
                Some(_) => {}
            }
        }
    }
    (paths, true)
}

impl<'g> Finder<'g> {
    fn new(graph: &'g Graph) -> Self {
        let mut known = IndexSet::new();
        let places: Vec<_> = (0..graph.len()).map(|node| known.insert_full(graph.leaves(node)).0).collect();
        let hops =
            graph.expanded().flat_map(|node| graph.edges(node).iter().map(move |edge| (node, edge.target())));
        let hops: BTreeSet<_> = hops.map(|(from, to)| (places[from] as u32, places[to] as u32)).collect();
        let mut components = vec![usize::MAX; known.len()];
        for (number, component) in kosaraju_scc(&DiGraph::<(), ()>::from_edges(hops)).into_iter().enumerate()
        {
            component.into_iter().for_each(|place| components[place.index()] = number);
        }
        Self { graph, places, components, followed: 0 }
    }

    fn stage(&mut self, hop: Hop<'g>, mut front: Front) -> Stage<'g> {
        let (mut untried, mut next) = (BTreeMap::<_, Front>::new(), 0);
        while let Some((&from, _)) = front.get_index(next) {
            next += 1;
            for &by in self.graph.edges(from) {
                self.followed += 1;
                let (taken, place) = (&self.graph.label(by).taken[..], self.places[by.target()]);
                let onto = match taken {
                    [] => &mut front,
                    _ if self.components[place] == self.components[hop.1] => {
                        untried.entry((taken, place)).or_default()
                    }
                    _ => continue,
                };
                onto.entry(by.target()).or_insert(Some(Arrival { from, by, is_idle: taken.is_empty() }));
            }
        }
        Stage { hop, front, untried }
    }

    /// From the start to where the loop can begin, and once round.
    fn path(&self, stages: &[Stage<'_>], last: &Front) -> Vec<Edge> {
        let (mut earlier, mut front, mut round) = (stages.iter().rev(), last, Vec::new());
        let mut node = last.first().map_or(ORIGIN, |(node, _)| *node);
        while let Some(Arrival { from, by, is_idle }) = front[&node] {
            round.push(by);
            node = from;
            if !is_idle && let Some(stage) = earlier.next() {
                front = &stage.front;
            }
        }
        self.graph.path_to(node).into_iter().chain(round.into_iter().rev()).collect()
    }
}
