//! A chart as boxes and arrows with no positions, which every format writes out in its own way.

use super::caption::Caption;
use super::highlights::{Highlights, Mark};
use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{Kind, ROOT, Tables};
use crate::error::{Error, Result};
use crate::limits::Limit;

pub(super) struct Drawing<'a> {
    pub tables: &'a Tables,
    /// Parents come before their children.
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// The nodes that have no parent.
    pub top: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Atomic,
    Compound,
    Parallel,
    Final,
    History {
        deep: bool,
    },
    /// It stands for states that are drawn elsewhere: those of `*`, or the target of too many arrows.
    Reference,
    /// The dot that points to an initial state.
    Start,
    /// Where a transition with several targets divides.
    Fork,
}

pub(super) struct Node {
    /// Only letters and digits, whatever the state is called.
    pub id: String,
    pub shape: Shape,
    pub state: Option<StateId>,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    pub is_region: bool,
    pub mark: Mark,
    pub name: Caption,
    /// Under the name: the state's work, then each transition that has no target.
    pub rows: Vec<Caption>,
}

pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    /// It has no lines on an arrow from a start, a fork or a history state.
    pub caption: Caption,
}

impl<'a> Drawing<'a> {
    pub fn new(tables: &'a Tables, highlights: &Highlights) -> Result<Self> {
        let arrows: usize = tables.transitions.iter().map(|each| each.targets.len().max(1)).sum();
        let limits = &tables.settings.limits;
        if tables.states.len() - 1 + arrows > limits.get(Limit::DiagramSize) {
            return Err(Error::past(Limit::DiagramSize, limits, "the number of states and arrows to draw"));
        }
        let drawing = Self { tables, nodes: Vec::new(), edges: Vec::new(), top: Vec::new() };
        let mut builder = DrawingBuilder { drawing, highlights, nodes: Vec::new(), anywhere: None };
        builder.states();
        builder.defaults();
        (0..tables.transitions.len()).for_each(|index| builder.transition(TransitionId::new(index)));
        Ok(builder.drawing)
    }

    /// Whether `inner` is `outer`, or is drawn within it.
    pub fn encloses(&self, outer: usize, inner: usize) -> bool {
        self.lineage(inner).any(|node| node == outer)
    }

    /// The node, then its parent, and so on.
    pub fn lineage(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// Whether an arrow between `end` and `other` would meet the border of `end` from within, or twice. Neither
    /// Graphviz nor Mermaid 11 can draw that, so they are given a small box inside that stands in for `end`.
    pub fn needs_stand_in(&self, end: usize, other: usize) -> bool {
        !self.nodes[end].children.is_empty() && self.encloses(end, other)
    }

    /// By node, whether any arrow [needs a stand-in](Self::needs_stand_in) for it.
    pub fn stand_ins(&self) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        for &Edge { from, to, .. } in &self.edges {
            needed[from] |= self.needs_stand_in(from, to);
            needed[to] |= self.needs_stand_in(to, from);
        }
        needed
    }

    /// Whether the edge shows where a history state leads before there is any history.
    pub fn is_fallback(&self, edge: &Edge) -> bool {
        matches!(self.nodes[edge.from].shape, Shape::History { .. })
    }
}

impl Shape {
    /// What stands before a history state's name.
    pub fn symbol(self) -> Option<&'static str> {
        match self {
            Self::History { deep } => Some(if deep { "H*" } else { "H" }),
            _ => None,
        }
    }
}

struct DrawingBuilder<'a, 'h> {
    drawing: Drawing<'a>,
    highlights: &'h Highlights,
    /// By state. The root has one only if there is something to say about it.
    nodes: Vec<Option<usize>>,
    anywhere: Option<usize>,
}

impl DrawingBuilder<'_, '_> {
    fn states(&mut self) {
        let tables = self.drawing.tables;
        for (id, state) in tables.states_with_ids() {
            let work = Caption::work(tables, state);
            if id == ROOT && state.kind != Kind::Parallel && work.is_none() {
                self.nodes.push(None);
                continue;
            }
            let shape = match state.kind {
                Kind::Atomic => Shape::Atomic,
                Kind::Compound => Shape::Compound,
                Kind::Parallel => Shape::Parallel,
                Kind::Final => Shape::Final,
                Kind::History { deep } => Shape::History { deep },
            };
            let parent = if id == ROOT { None } else { self.nodes[state.parent.index()] };
            let index = self.add(format!("s{}", id.index()), shape, parent);
            self.nodes.push(Some(index));

            let machine = tables.id.as_deref().filter(|id| !id.trim().is_empty()).unwrap_or("machine");
            let node = &mut self.drawing.nodes[index];
            node.state = (id != ROOT).then_some(id);
            node.name = Caption::name(if id == ROOT { machine } else { &state.name });
            node.rows.extend(work);
            node.mark = self.highlights.of_state(tables, id);
            node.is_region = id != ROOT && tables[state.parent].kind == Kind::Parallel && !state.is_history();
        }
    }

    /// The arrows to initial states, and from history states.
    fn defaults(&mut self) {
        for (id, state) in self.drawing.tables.states_with_ids() {
            let targets = match state.kind {
                Kind::Compound if state.initial.is_empty() => &state.children[..1],
                _ => &state.initial[..],
            };
            if targets.is_empty() {
                continue;
            }
            let from = match self.nodes[id.index()] {
                Some(history) if state.is_history() => history,
                parent => self.add(format!("start{}", id.index()), Shape::Start, parent),
            };
            self.fan_out(from, targets, &Caption::default());
        }
    }

    fn transition(&mut self, id: TransitionId) {
        let tables = self.drawing.tables;
        let (transition, caption) = (&tables[id], Caption::transition(tables, id, self.highlights));
        let from = if transition.source == ROOT { self.anywhere() } else { self.node(transition.source) };
        match transition.targets[..] {
            [] => self.drawing.nodes[from].rows.push(caption),
            [target] => self.drawing.edges.push(Edge { from, to: self.node(target), caption }),
            ref targets => {
                let around =
                    transition.domain.filter(|&domain| domain != ROOT).map(|domain| self.node(domain));
                let fork = self.add(format!("fork{}", id.index()), Shape::Fork, around);
                self.drawing.nodes[fork].mark = caption.mark;
                let prong = Caption { lines: Vec::new(), numbers: None, ..caption };
                self.drawing.edges.push(Edge { from, to: fork, caption });
                self.fan_out(fork, targets, &prong);
            }
        }
    }

    fn fan_out(&mut self, from: usize, targets: &[StateId], caption: &Caption) {
        for &target in targets {
            self.drawing.edges.push(Edge { from, to: self.node(target), caption: caption.clone() });
        }
    }

    fn anywhere(&mut self) -> usize {
        self.anywhere.unwrap_or_else(|| {
            let index = self.add("anywhere".to_owned(), Shape::Reference, None);
            self.drawing.nodes[index].name = Caption::name("any state");
            *self.anywhere.insert(index)
        })
    }

    fn node(&self, state: StateId) -> usize {
        self.nodes[state.index()].expect("every state but the root has a node")
    }

    fn add(&mut self, id: String, shape: Shape, parent: Option<usize>) -> usize {
        let Drawing { nodes, top, .. } = &mut self.drawing;
        let index = nodes.len();
        let siblings = parent.map_or(top, |parent| &mut nodes[parent].children);
        // A reader begins at the start, and so does a layout engine.
        siblings.insert(if shape == Shape::Start { 0 } else { siblings.len() }, index);
        nodes.push(Node {
            id,
            shape,
            state: None,
            parent,
            children: Vec::new(),
            is_region: false,
            mark: Mark::Plain,
            name: Caption::default(),
            rows: Vec::new(),
        });
        index
    }
}
