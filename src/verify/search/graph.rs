//! The configurations that have been reached, and the moves between them.
//!
//! A configuration is kept as bytes from which it can be made again. Two are the same only if all of those are.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::moves::Successor;
use super::play::Label;
use super::repeats::Repeats;
use super::world::World;
use super::zone::{Deadline, Zone};
use crate::chart::tables::{StateId, States, Tables};
use crate::step::Status;
use crate::step::status::{Active, Ledger, leaves};
use crate::time::Timestamp;
use crate::verify::model::Model;

/// The machine before its start.
pub(in crate::verify) const ORIGIN: Node = 0;
/// How many of the latest zones of one configuration a new one is compared with.
const RECENT_ZONES: usize = 32;
/// What the allocator and the tables add to each thing that is kept.
const OVERHEAD: usize = 72;

/// Nodes are numbered in the order of a breadth-first search, so a lower one is never further from the start.
pub(in crate::verify) type Node = usize;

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

/// A label, with where the deadlines that it leaves are from.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Leg {
    pub label: Label,
    pub deadlines: Vec<Deadline>,
}

pub(in crate::verify) struct Graph {
    keys: IndexSet<Box<[u8]>, RandomState>,
    legs: IndexSet<Leg, RandomState>,
    /// By their JSON.
    ledgers: IndexMap<Box<[u8]>, Arc<Ledger>, RandomState>,
    zones: IndexSet<Zone, RandomState>,
    /// The node and the edge by which each was first reached.
    parents: Vec<(u32, Edge)>,
    edges: Vec<Edge>,
    /// Where the edges of each node that has been expanded end.
    ends: Vec<usize>,
    /// By a hash of all of the key but its zone. `None` where each zone must have a node of its own.
    recent: Option<HashMap<u64, VecDeque<Node>>>,
    pub(super) repeats: Repeats,
    bytes: usize,
    key: Vec<u8>,
    leg: Leg,
}

/// The parts of a key, in order.
struct Key<'a> {
    zone: usize,
    ledger: usize,
    time: i64,
    is_done: bool,
    leaves: &'a [[u8; 4]],
    memory: &'a [u8],
}

impl<'a> Key<'a> {
    fn read(bytes: &'a [u8]) -> Self {
        let (words, _) = bytes.as_chunks::<4>();
        let word = |at: usize| u32::from_le_bytes(words[at]);
        let end = 5 + (word(4) >> 1) as usize;
        Self {
            zone: word(0) as usize,
            ledger: word(1) as usize,
            time: i64::from(word(2)) << 32 | i64::from(word(3)),
            is_done: word(4) & 1 == 1,
            leaves: &words[5..end],
            memory: &bytes[4 * end..],
        }
    }
}

impl Graph {
    /// `may_widen` lets a node stand for any narrower zone, which keeps what can be reached but may invent a cycle.
    pub(super) fn new(tables: &Tables, origin: &World, may_widen: bool) -> Self {
        let (keys, legs, ledgers, zones, parents, edges, ends, repeats, key, leg) = Default::default();
        let recent = may_widen.then(HashMap::default);
        let mut graph =
            Self { keys, legs, ledgers, zones, parents, edges, ends, recent, repeats, bytes: 0, key, leg };
        let zone = &Zone::without_deadlines();
        graph.write_key(
            tables,
            ORIGIN,
            &Successor { world: origin, zone, deadlines: &[], has_same_memory: false },
        );
        graph.add_node(ORIGIN, 0);
        graph
    }

    pub fn len(&self) -> usize {
        self.keys.len()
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
        self.bytes + self.repeats.bytes + self.edges.len() * (size_of::<Edge>() + size_of::<u32>())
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

    pub fn is_done(&self, node: Node) -> bool {
        Key::read(&self.keys[node]).is_done
    }

    pub fn has_deadline(&self, node: Node) -> bool {
        let ledger = Key::read(&self.keys[node]).ledger.checked_sub(1);
        ledger.is_some_and(|ledger| self.ledgers[ledger].agenda.next_due().is_some())
    }

    pub fn leaves(&self, node: Node) -> States {
        Key::read(&self.keys[node])
            .leaves
            .iter()
            .map(|leaf| StateId::new(u32::from_le_bytes(*leaf) as usize))
            .collect()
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

    /// Makes `world` the node's.
    pub(super) fn load(&self, tables: &Tables, node: Node, world: &mut World) -> Zone {
        let (key, status) = (Key::read(&self.keys[node]), &mut world.status);
        status.active.clear();
        if !key.leaves.is_empty() {
            tables.configuration(&self.leaves(node), |state| {
                status.active.push(Active::new(state, Timestamp::ZERO))
            });
        }
        (status.done, status.time) = (key.is_done, Timestamp::from_millis(key.time));
        status.ledger = key.ledger.checked_sub(1).map(|ledger| self.ledgers[ledger].clone());
        world.memory = serde_json::from_slice(key.memory)
            .expect("the key was written from memory within the limit of depth");
        self.zones[key.zone].clone()
    }

    /// Adds a move from the node that is being expanded, and its target if that is new.
    pub(super) fn add(&mut self, model: &Model, from: Node, label: &Label, to: &Successor<'_>) {
        self.leg.label.clone_from(label);
        self.leg.deadlines.clear();
        self.leg.deadlines.extend(to.deadlines);
        let label = self.legs.get_index_of(&self.leg).unwrap_or_else(|| {
            self.bytes += OVERHEAD
                + size_of::<Leg>()
                + 4 * (label.taken.len() + label.entered.len())
                + size_of_val(to.deadlines);
            self.legs.insert_full(self.leg.clone()).0
        }) as u32;
        self.write_key(model.tables(), from, to);
        let edge = match self.keys.get_index_of(&self.key[..]) {
            Some(known) => Edge { target: known as u32, label },
            None if let Some(wider) = self.wider(to.zone) => {
                Edge { target: wider as u32, label: label | WIDENED }
            }
            None if model.reads_clock
                && let Some(repeat) =
                    self.repeats.stand_in(model, &self.leg.label, to.world, self.keys.len()) =>
            {
                Edge { target: repeat as u32, label: label | WIDENED }
            }
            None => self.add_node(from, label),
        };
        self.edges.push(edge);
    }

    pub(super) fn finish_node(&mut self) {
        self.ends.push(self.edges.len());
    }

    fn add_node(&mut self, from: Node, label: u32) -> Edge {
        let edge = Edge { target: self.keys.len() as u32, label };
        self.bytes += OVERHEAD + self.key.len() + size_of::<(u32, Edge, usize)>();
        self.keys.insert(self.key[..].into());
        self.parents.push((from as u32, edge));
        edge
    }

    /// A node that is the new key but for a zone around its own. If there is none, the new one is noted for later.
    fn wider(&mut self, zone: &Zone) -> Option<Node> {
        let recent = self.recent.as_mut().filter(|_| zone.deadlines() > 0)?;
        let alike = recent.entry(self.keys.hasher().hash_one(&self.key[4..])).or_default();
        let is_wider = |node: &Node| {
            self.keys[*node][4..] == self.key[4..]
                && self.zones[Key::read(&self.keys[*node]).zone].contains(zone)
        };
        let wider = alike.iter().rev().copied().find(is_wider);
        if wider.is_none() {
            self.bytes += if alike.is_empty() { 2 * OVERHEAD } else { 0 };
            alike.drain(..alike.len().saturating_sub(RECENT_ZONES - 1));
            alike.push_back(self.keys.len());
        }
        wider
    }

    fn write_key(&mut self, tables: &Tables, from: Node, to: &Successor<'_>) {
        let World { status, memory } = to.world;
        let zone = self.zones.get_index_of(to.zone).unwrap_or_else(|| {
            self.bytes += OVERHEAD + to.zone.bytes();
            self.zones.insert_full(to.zone.clone()).0
        });
        let ledger = self.ledger_number(from, status);
        let time = status.time.as_millis();
        self.key.clear();
        self.key.extend(
            [zone as u32, ledger as u32, (time >> 32) as u32, time as u32, 0]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        let mut count = 0;
        for leaf in leaves(tables, &status.active) {
            self.key.extend((leaf.index() as u32).to_le_bytes());
            count += 1;
        }
        self.key[16..20].copy_from_slice(&(count << 1 | u32::from(status.done)).to_le_bytes());
        if to.has_same_memory {
            self.key.extend(Key::read(&self.keys[from]).memory);
        } else {
            serde_json::to_writer(&mut self.key, memory).expect("memory has only text for keys");
        }
    }

    /// 0 for none.
    fn ledger_number(&mut self, from: Node, status: &Status) -> usize {
        let Some(ledger) = &status.ledger else { return 0 };
        let before = Key::read(&self.keys[from]).ledger;
        if before > 0 && Arc::ptr_eq(&self.ledgers[before - 1], ledger) {
            return before;
        }
        let agenda = &ledger.agenda;
        let parts = (&ledger.history, Vec::from_iter(agenda.tasks()), agenda.deferred_tried);
        self.key.clear();
        serde_json::to_writer(&mut self.key, &parts).expect("every key can be written as text");
        1 + self.ledgers.get_index_of(&self.key[..]).unwrap_or_else(|| {
            self.bytes += OVERHEAD + size_of::<Ledger>() + 4 * self.key.len();
            self.ledgers.insert_full(self.key[..].into(), ledger.clone()).0
        })
    }
}
