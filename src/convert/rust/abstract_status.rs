//! A machine's status as a forecast knows it: with no memory, and with some regions' states left open.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::shape::Shape;
use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, State, Tables};
use crate::text::Name;

/// Past this many raised events, their order is forgotten, so that a loop of them has an end.
const LONGEST_QUEUE: usize = 4;

/// A moment between two microsteps.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct AbstractStatus {
    pub active: BTreeSet<StateId>,
    /// Active regions whose insides are not listed.
    pub unopened: BTreeMap<StateId, Shape>,
    pub raised: VecDeque<Name>,
    /// Events that may come at any time, and any number of times, or never.
    pub possible: BTreeSet<Name>,
    /// Deferred events, which become possible at the first change of state.
    pub kept: BTreeSet<Name>,
    pub done: bool,
}

impl AbstractStatus {
    /// Makes `shape` the state of `region`.
    pub fn open(&mut self, tables: &Tables, region: StateId, shape: &Shape) {
        self.active.extend(tables.lineage(shape.state()).take_while(|&state| state >= region));
        match shape {
            Shape::Leaf(_) => {}
            Shape::Parallel(state, shapes) => {
                tables[*state]
                    .children
                    .iter()
                    .zip(shapes)
                    .for_each(|(&region, shape)| self.open(tables, region, shape));
            }
            Shape::Generic(_) | Shape::Unknown(_) => _ = self.unopened.insert(region, shape.clone()),
        }
    }

    pub fn shape(&self, tables: &Tables, state: StateId) -> Shape {
        if let Some(shape) = self.unopened.get(&state) {
            return shape.clone();
        }
        let mut children = self.active_children(tables, state);
        if tables[state].kind == Kind::Parallel && !tables[state].is_leaf() {
            return Shape::Parallel(state, children.map(|region| self.shape(tables, region)).collect());
        }
        children.next().map_or(Shape::Leaf(state), |child| self.shape(tables, child))
    }

    fn active_children(&self, tables: &Tables, state: StateId) -> impl Iterator<Item = StateId> {
        let below = self.active.range(state..tables[state].end).copied();
        below.filter(move |&each| each != state && tables[each].parent == state)
    }

    pub fn may_have(&self, tables: &Tables, is_wanted: impl Fn(&State) -> bool) -> bool {
        let unseen = self.unopened.keys().flat_map(|&region| inside(tables, region));
        self.active.iter().map(|&state| &tables[state]).chain(unseen).any(is_wanted)
    }

    pub fn raise(&mut self, event: Name, is_certain: bool) {
        if is_certain && self.raised.len() < LONGEST_QUEUE {
            self.raised.push_back(event);
        } else {
            self.possible.insert(event);
        }
    }

    /// The error is a region that must be opened first.
    pub fn is_complete(&self, tables: &Tables, state: StateId) -> Result<bool, StateId> {
        let children = tables[state].children.iter();
        match tables[state].kind {
            _ if !self.active.contains(&state) || !tables.can_complete(state) => Ok(false),
            Kind::Final => Ok(true),
            _ if self.unopened.contains_key(&state) => Err(state),
            Kind::Parallel => {
                let verdicts: Vec<_> = children.map(|&region| self.is_complete(tables, region)).collect();
                if verdicts.contains(&Ok(false)) {
                    Ok(false)
                } else {
                    verdicts.into_iter().find(Result::is_err).unwrap_or(Ok(true))
                }
            }
            _ => Ok(self.active_children(tables, state).any(|child| tables[child].kind == Kind::Final)),
        }
    }
}

pub(super) fn inside(tables: &Tables, state: StateId) -> &[State] {
    &tables.states[state.index() + 1..tables[state].end.index()]
}
