//! What a type says about the active states.

use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, Tables};

/// The state of a region, or of the whole machine.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Leaf(StateId),
    Parallel(StateId, Vec<Shape>),
    /// A type parameter: whatever this region's state is, it does not matter.
    Generic(StateId),
    /// This region's state is known only at run time.
    Unknown(StateId),
}

impl Shape {
    /// The shapes that lie in `state`, with `open` for each region below it.
    pub fn all_in(tables: &Tables, state: StateId, open: fn(StateId) -> Self) -> Vec<Self> {
        let children = tables[state].children.iter();
        match tables[state].kind {
            Kind::Parallel if children.len() > 0 => {
                vec![Self::Parallel(state, children.copied().map(open).collect())]
            }
            _ if children.len() == 0 => vec![Self::Leaf(state)],
            _ => children.flat_map(|&child| Self::all_in(tables, child, open)).collect(),
        }
    }

    pub fn state(&self) -> StateId {
        let (Self::Leaf(state) | Self::Parallel(state, _) | Self::Generic(state) | Self::Unknown(state)) =
            self;
        *state
    }

    /// Its leaves and open regions, in the order of the file.
    pub fn tips(&self) -> Vec<&Self> {
        match self {
            Self::Parallel(_, regions) => regions.iter().flat_map(Self::tips).collect(),
            _ => vec![self],
        }
    }

    pub fn generics(&self) -> impl Iterator<Item = StateId> {
        self.tips().into_iter().filter(|tip| matches!(tip, Self::Generic(_))).map(Self::state)
    }

    /// The same, but with `inside` as the state of `region`.
    pub fn with(&self, tables: &Tables, region: StateId, inside: &Self) -> Self {
        let Self::Parallel(state, shapes) = self else { return self.clone() };
        let regions = tables[*state].children.iter().zip(shapes);
        let replace = |(&each, shape): (_, &Self)| {
            if each == region { inside.clone() } else { shape.with(tables, region, inside) }
        };
        Self::Parallel(*state, regions.map(replace).collect())
    }
}
