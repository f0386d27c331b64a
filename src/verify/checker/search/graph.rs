//! The configurations that have been reached, and the moves between them.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::configuration::Configuration;
use super::keys::{Key, Keys, OVERHEAD};
use super::label::{Label, Leg, Move, Node};
use super::moves::arrival::Successor;
use super::repeats::Repeats;
use super::zone::{Deadline, Zone};
use crate::verify::checker::model::Model;

/// The machine before its start.
pub(in crate::verify) const ORIGIN: Node = 0;
/// How many of the latest zones of one configuration a new one is compared with.
const RECENT_ZONES: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::verify) struct Edge {
    target: u32,
    /// The top bit is set where the target has a wider zone, or other times, than the move really leads to.
    label: u32,
}

const WIDENED: u32 = 1 << 31;

impl Edge {
    pub fn target(self) -> Node {
        self.target as Node
    }

    /// Whether every way on from the target is also a way on from this move.
    pub fn is_exact(self) -> bool {
        self.label & WIDENED == 0
    }
}

pub(in crate::verify) struct Graph {
    nodes: IndexSet<Box<[u8]>, RandomState>,
    keys: Keys,
    legs: IndexSet<Leg, RandomState>,
    /// The node and the edge by which each was first reached.
    parents: Vec<(u32, Edge)>,
    edges: Vec<Edge>,
    /// Where the edges of each node that has been expanded end.
    ends: Vec<usize>,
    /// By a hash of all of the key but its zone. `None` where each zone must have a node of its own.
    recent: Option<HashMap<u64, VecDeque<Node>>>,
    /// The nodes that only hold the moves which many configurations share, by what those have in common.
    hubs: HashMap<Box<[u8]>, Node>,
    pub(super) repeats: Repeats,
    bytes: usize,
    key: Vec<u8>,
    leg: Leg,
}

impl Graph {
    /// `may_widen` lets a node stand for any narrower zone, which keeps what can be reached but may invent a cycle.
    pub(super) fn new(may_widen: bool) -> Self {
        let (nodes, keys, legs, parents, edges, ends, hubs, repeats, leg) = Default::default();
        let (recent, key) = (may_widen.then(HashMap::default), Key::origin());
        let mut graph =
            Self { nodes, keys, legs, parents, edges, ends, recent, hubs, repeats, bytes: 0, key, leg };
        graph.add_node(ORIGIN, 0);
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The machine before its start is not counted, and nor is a hub.
    pub fn configurations(&self) -> usize {
        self.len() - 1 - self.hubs.len()
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The nodes whose every move is known. They are the first ones.
    pub fn expanded(&self) -> Range<Node> {
        0..self.ends.len()
    }

    /// An edge counts once more for the analysis, which turns each round.
    pub fn bytes(&self) -> usize {
        self.bytes
            + self.keys.bytes
            + self.repeats.bytes
            + self.edges.len() * (size_of::<Edge>() + size_of::<u32>())
    }

    pub fn edges(&self, node: Node) -> &[Edge] {
        let start = node.checked_sub(1).and_then(|before| self.ends.get(before)).map_or(0, |end| *end);
        self.ends.get(node).map_or(&[], |&end| &self.edges[start..end])
    }

    pub fn leg(&self, edge: Edge) -> &Leg {
        &self.legs[(edge.label & !WIDENED) as usize]
    }

    pub fn label(&self, edge: Edge) -> &Label {
        &self.leg(edge).label
    }

    fn key(&self, node: Node) -> Key<'_> {
        Key(&self.nodes[node])
    }

    /// Whether every instance has ended.
    pub fn is_done(&self, node: Node) -> bool {
        self.key(node).is_done()
    }

    /// Whether each instance that is meant to end has.
    pub fn has_ended(&self, node: Node) -> bool {
        self.key(node).has_ended()
    }

    /// Whether a machine can be there, as it cannot at the origin or at a hub.
    pub fn is_configuration(&self, node: Node) -> bool {
        node != ORIGIN && !self.key(node).is_hub()
    }

    /// Those of all instances, by their numbers among all states.
    pub fn leaves(&self, node: Node) -> SmallVec<[u32; 4]> {
        self.key(node).leaves(true)
    }

    /// The same without the instances that have ended.
    pub fn live_leaves(&self, node: Node) -> SmallVec<[u32; 4]> {
        self.key(node).leaves(false)
    }

    pub fn parent(&self, node: Node) -> Node {
        self.parents[node].0 as Node
    }

    /// The edge by which the node was first reached.
    pub fn arrival(&self, node: Node) -> Edge {
        self.parents[node].1
    }

    /// The fewest moves that lead to the node, the start first.
    pub fn path_to(&self, node: Node) -> Vec<Edge> {
        let nodes = std::iter::successors(Some(node), |&node| Some(self.parent(node)))
            .take_while(|&node| node != ORIGIN);
        let mut path: Vec<_> = nodes.map(|node| self.arrival(node)).collect();
        path.reverse();
        path
    }

    pub fn legs(&self, path: &[Edge]) -> Vec<&Leg> {
        path.iter().map(|&edge| self.leg(edge)).collect()
    }

    /// Decodes the node into `config`, and gives its zone.
    pub(super) fn load(&self, model: &Model, node: Node, config: &mut Configuration) -> Zone {
        self.keys.load(model, self.key(node), config)
    }

    /// Whether the move leads to a node that will be expanded after `from`.
    pub(super) fn leads_on(&mut self, model: &Model, from: Node, to: &Successor<'_>) -> bool {
        self.keys.write(model, Key(&self.nodes[from]), to, &mut self.key);
        self.nodes
            .get_index_of(&self.key[..])
            .or_else(|| self.wider(to.zone))
            .is_none_or(|known| known > from)
    }

    /// Adds a move from the node that is being expanded, and its target if that is new.
    pub(super) fn add(&mut self, model: &Model, from: Node, label: &Label, to: &Successor<'_>) {
        self.leg.label.clone_from(label);
        to.deadlines.clone_into(&mut self.leg.deadlines);
        to.neglected.clone_into(&mut self.leg.neglected);
        let label = self.leg_number();
        self.keys.write(model, Key(&self.nodes[from]), to, &mut self.key);
        let edge = match self.nodes.get_index_of(&self.key[..]) {
            Some(known) => Edge { target: known as u32, label },
            None if let Some(wider) = self.wider(to.zone) => {
                Edge { target: wider as u32, label: label | WIDENED }
            }
            None if model.reads_clock
                && let Some(repeat) =
                    self.repeats.stand_in(model, &self.leg.label, to.config, self.nodes.len()) =>
            {
                Edge { target: repeat as u32, label: label | WIDENED }
            }
            None => {
                self.note_zone(to.zone);
                self.add_node(from, label)
            }
        };
        self.edges.push(edge);
    }

    /// Leads the node to the hub for its memory and pending work. False if it is the first to have those: it must then
    /// make the shared moves itself, so that the paths to their targets are the shortest.
    pub(super) fn join_hub(&mut self, node: Node, zone: &Zone) -> bool {
        let label = Label { what: Move::Skip, ..Label::default() };
        self.leg = Leg {
            label,
            deadlines: (0..zone.deadlines()).map(Deadline::Kept).collect(),
            neglected: Vec::new(),
        };
        let (label, common) = (self.leg_number(), self.key(node).without_states());
        let known = self.hubs.get(&common).map(|&hub| Edge { target: hub as u32, label });
        let edge = known.unwrap_or_else(|| {
            self.bytes += OVERHEAD + common.len();
            self.hubs.insert(common, self.len());
            self.key = self.key(node).as_hub();
            self.add_node(node, label)
        });
        self.edges.push(edge);
        known.is_some()
    }

    pub(super) fn finish_node(&mut self) {
        self.ends.push(self.edges.len());
    }

    fn leg_number(&mut self) -> u32 {
        self.legs.get_index_of(&self.leg).unwrap_or_else(|| {
            let Leg { label, deadlines, neglected } = &self.leg;
            self.bytes += OVERHEAD + size_of::<Leg>() + 4 * (label.taken.len() + label.entered.len());
            self.bytes += size_of_val(&deadlines[..]) + size_of_val(&neglected[..]);
            self.legs.insert_full(self.leg.clone()).0
        }) as u32
    }

    fn add_node(&mut self, from: Node, label: u32) -> Edge {
        let edge = Edge { target: self.nodes.len() as u32, label };
        self.bytes += OVERHEAD + self.key.len() + size_of::<(u32, Edge, usize)>();
        self.nodes.insert(self.key[..].into());
        self.parents.push((from as u32, edge));
        edge
    }

    fn hash_without_zone(&self) -> u64 {
        self.nodes.hasher().hash_one(Key(&self.key).without_zone())
    }

    /// A node that is the new key but for a zone around its own.
    fn wider(&self, zone: &Zone) -> Option<Node> {
        let alike = self.recent.as_ref().filter(|_| zone.deadlines() > 0)?.get(&self.hash_without_zone())?;
        alike.iter().rev().copied().find(|&node| {
            self.key(node).without_zone() == Key(&self.key).without_zone()
                && self.keys.zone(self.key(node)).contains(zone)
        })
    }

    fn note_zone(&mut self, zone: &Zone) {
        if zone.deadlines() > 0
            && let hash = self.hash_without_zone()
            && let Some(recent) = &mut self.recent
        {
            let alike = recent.entry(hash).or_default();
            self.bytes += if alike.is_empty() { 2 * OVERHEAD } else { 0 };
            alike.drain(..alike.len().saturating_sub(RECENT_ZONES - 1));
            alike.push_back(self.nodes.len());
        }
    }
}
