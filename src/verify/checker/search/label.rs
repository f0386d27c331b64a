//! The labels on the graph's edges: which move was made, with which choices, and what it did.

use std::ops::Range;

use serde_json::{Value, json};
use smallvec::SmallVec;

use super::zone::{Deadline, Due};
use crate::text::Name;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) enum Move {
    #[default]
    Start,
    /// The machine's offer at this position: an event, a message, or the end of an attempt at an invoke.
    Offer(u32),
    /// The ending that is offered at this position, for the item with this index.
    Item(u32, u32),
    /// The parked task with this number and name is retried by hand.
    Retry(u64, Name),
    /// An update of the listed fields, for an `always` that waits on them.
    Update,
    /// The oldest message from this instance arrives.
    Deliver(Name),
    /// Time passes until these tasks fall due, and they run with all that follows at once.
    Fire(Due),
    /// With a real clock, so many milliseconds pass.
    Pass(i64),
    /// No input: the way to the node that has the moves which many configurations share.
    Skip,
}

impl Move {
    /// The position of the offer that it makes.
    pub fn offer(&self) -> Option<usize> {
        if let Self::Offer(offer) | Self::Item(offer, _) = self { Some(*offer as usize) } else { None }
    }

    pub fn index(&self) -> Option<usize> {
        if let Self::Item(_, index) = self { Some(*index as usize) } else { None }
    }
}

/// A move, with the choices that were made for it and what it did.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Label {
    /// Whose move it is. `None` for a machine that is checked by itself.
    pub instance: Option<Name>,
    pub machine: u32,
    /// The positions of that instance's deadlines among all.
    pub own: Range<u32>,
    pub what: Move,
    /// Positions of fields, each with the position of the value that it is set to first.
    pub sets: SmallVec<[(u32, u32); 2]>,
    pub breaks: Vec<Break>,
    /// By their numbers among those of all the machines.
    pub taken: SmallVec<[u32; 4]>,
    pub entered: SmallVec<[u32; 4]>,
    pub created: Vec<Name>,
    /// Whether anything happened, beyond an event being kept for later or time passing.
    pub is_progress: bool,
}

/// A call or a send that is made to fail.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Break {
    /// Its position among those of the move.
    pub point: usize,
    pub name: Name,
    /// How many of that name come before it.
    pub earlier: usize,
    /// The position of its code.
    pub code: usize,
}

impl Label {
    pub(super) fn forget_effects(&mut self) {
        self.taken.clear();
        self.entered.clear();
        self.created.clear();
    }
}

impl Break {
    pub fn data(&self, codes: &[Option<String>]) -> Value {
        json!(codes[self.code].as_ref().map(|code| json!({"code": code})))
    }
}

/// Nodes are numbered in the order of a breadth-first search, so a lower one is never further from the start.
pub(in crate::verify) type Node = usize;

/// One leg of a path: a move, and where each deadline that is pending after it comes from.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Leg {
    pub label: Label,
    pub deadlines: Vec<Deadline>,
    /// The obligations that stood before the move, and that it has not served.
    pub neglected: Vec<Obligation>,
}

/// A fairness obligation: something that a run cannot put off for ever.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::verify) enum Obligation {
    /// The oldest deadline of an instance or, with a real clock, the passing of time.
    Deadline(Option<Name>),
    /// The retry of an instance's work that has failed.
    Retry(Option<Name>),
    /// The messages from one instance to another.
    Delivery(Name, Name),
}
