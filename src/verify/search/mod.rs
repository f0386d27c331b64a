//! A breadth-first search of everything that a model can do.

mod choices;
mod graph;
mod moves;
mod play;
mod repeats;
#[cfg(feature = "proptest")]
pub(super) mod walk;
mod world;
mod zone;

use std::ops::ControlFlow;

use indexmap::IndexMap;

pub(super) use self::choices::apply_sets;
pub(super) use self::graph::{Edge, Graph, Leg, Node, ORIGIN};
use self::moves::{Arrival, Halt, Mover, Tried};
pub(super) use self::play::{Fault, Label, Move};
pub(super) use self::zone::Deadline;
use super::model::{Assumptions, Model};
use super::{FindingKind, Progress};
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::text::{printable, quoted};
use crate::time::{LONGEST_DELAY, Timestamp};

const BETWEEN_REPORTS: usize = 4096;
/// Of faulty steps. More would help nobody.
const MOST_FAULTS: usize = 50;

pub(super) struct Bounds<'a> {
    pub configurations: usize,
    pub bytes: usize,
    pub may_widen: bool,
    /// Called now and then. True if there is no need to go on.
    pub is_enough: &'a mut dyn FnMut(&Search, Progress) -> bool,
    pub should_stop: &'a dyn Fn() -> bool,
}

/// A move from a node, as it was first seen.
#[derive(Clone)]
pub(super) struct Sighting {
    pub from: Node,
    pub label: Label,
}

pub(super) struct Search {
    pub graph: Graph,
    /// For each state, the first move that entered it.
    pub entered: Vec<Option<Sighting>>,
    pub taken: Vec<bool>,
    /// The first move with each fault, and the fault's message, by its kind and its subject.
    pub faults: IndexMap<(FindingKind, String), (Sighting, String)>,
    /// Nodes from which something can happen that is not followed.
    unfollowed: foldhash::HashSet<Node>,
    pub assumptions: Assumptions,
    /// Why it ended before it had tried everything.
    pub stopped: Option<String>,
}

impl Search {
    pub fn run(model: &Model, bounds: Bounds<'_>) -> Result<Self> {
        let (tables, mut mover) = (model.tables(), Mover::new(model, bounds.should_stop));
        let mut world = mover.origin()?;
        let mut search = Self {
            graph: Graph::new(tables, &world, bounds.may_widen),
            entered: vec![None; tables.states.len()],
            taken: vec![false; tables.transitions.len()],
            faults: IndexMap::new(),
            unfollowed: Default::default(),
            assumptions: model.assumptions.clone(),
            stopped: None,
        };
        // Nodes and edges are numbered in 32 bits.
        let most = bounds.configurations.min(1 << 31);
        let mut node = ORIGIN;
        while node < search.graph.len() {
            let zone = search.graph.load(tables, node, &mut world);
            let flow = mover.each(&world, &zone, &mut |tried| {
                search.note(model, node, &tried);
                let is_full = search.configurations() > most || search.graph.bytes() > bounds.bytes;
                if is_full { ControlFlow::Break(Halt::Full) } else { ControlFlow::Continue(()) }
            });
            search.stopped = flow.break_value().map(|halt| match halt {
                Halt::Stopped => "it was told to stop".to_owned(),
                Halt::Full if search.configurations() > most => {
                    format!("it reached its limit of {most} configurations")
                }
                Halt::Full => format!("it reached its limit of {} MiB of memory", bounds.bytes >> 20),
                Halt::TooManyMoves => {
                    "one configuration has too many choices of guards, fields and deadlines".to_owned()
                }
            });
            if search.stopped.is_some() {
                break;
            }
            // The one long pause has been used, and what has happened since may be waiting for another.
            let has_moved_on = || search.graph.label(search.graph.arrival(node)).is_progress;
            if world.status.time >= Timestamp::ZERO + LONGEST_DELAY && has_moved_on() {
                search.unfollowed.insert(node);
            }
            search.graph.finish_node();
            node += 1;
            if node.is_multiple_of(BETWEEN_REPORTS)
                && node < search.graph.len()
                && (bounds.is_enough)(&search, search.progress())
            {
                search.stopped = Some("it had what it needed".to_owned());
                break;
            }
        }
        if search.graph.repeats.has_skipped {
            search.note_skipped_repeats(model);
        }
        Ok(search)
    }

    fn note_skipped_repeats(&mut self, model: &Model) {
        let note = "A loop through a timer does nothing new after it has been followed for some rounds.";
        self.assumptions.note(note.to_owned());
        let mut guarded =
            model.tables().transitions.iter().zip(&self.taken).filter(|(each, _)| each.body.guard.is_some());
        if model.tests_time && guarded.any(|(_, is_taken)| !is_taken) {
            let note = "A guard that never held may hold at a later time than was tried.";
            self.assumptions.fall_short(note.to_owned());
        }
    }

    /// Whether there may be ways on from the node that the graph does not have.
    pub fn is_open(&self, node: Node) -> bool {
        !self.graph.expanded().contains(&node)
            || self.unfollowed.contains(&node)
            || self.assumptions.falls_short
    }

    /// The machine before its start is not counted.
    pub fn configurations(&self) -> usize {
        self.graph.len() - 1
    }

    pub fn progress(&self) -> Progress {
        let waiting = self.graph.len() - self.graph.expanded().len();
        Progress { configurations: self.configurations(), steps: self.graph.edge_count(), waiting }
    }

    /// Whether what has not been seen cannot happen.
    pub fn is_complete(&self) -> bool {
        self.stopped.is_none() && !self.assumptions.falls_short
    }

    fn note(&mut self, model: &Model, from: Node, Tried { label, faults, result }: &Tried<'_>) {
        let sighting = || Sighting { from, label: (*label).clone() };
        for (subject, message) in faults.iter().filter_map(|fault| classify(model, fault, from == ORIGIN)) {
            if self.faults.len() < MOST_FAULTS || subject.0 == FindingKind::Never {
                self.faults.entry(subject).or_insert_with(|| (sighting(), message()));
            }
        }
        match result {
            Arrival::Refused => return,
            Arrival::At(successor) => self.graph.add(model, from, label, successor),
            Arrival::Cut => {
                self.unfollowed.extend(label.is_progress.then_some(from));
                let most = model.backlog;
                self.assumptions.note(format!(
                    "Callers pile up at most {most} deferred events, or delayed sends of one name."
                ));
            }
        }
        label.taken.iter().for_each(|transition| self.taken[transition.index()] = true);
        label.entered.iter().for_each(|state| _ = self.entered[state.index()].get_or_insert_with(sighting));
    }
}

type Message<'a> = Box<dyn FnOnce() -> String + 'a>;

/// `None` for a refusal that is the machine's own doing, such as a validation's.
fn classify<'a>(
    model: &'a Model,
    fault: &'a Fault,
    is_start: bool,
) -> Option<((FindingKind, String), Message<'a>)> {
    let error = match fault {
        Fault::Step(error) => error,
        // These have been reported for what they are.
        Fault::Parked(failure)
            if ["invariant_failed", "expression_failed", "unsettled", "limit_exceeded"]
                .iter()
                .any(|code| failure["code"] == *code) =>
        {
            return None;
        }
        Fault::Parked(failure) => {
            let text = |key: &str| failure[key].as_str().unwrap_or_default();
            let message = move || {
                format!(
                    "{} has no caller to refuse, and is parked: {}",
                    quoted(text("event")),
                    printable(text("message"))
                )
            };
            return Some(((FindingKind::Parked, text("event").to_owned()), Box::new(message)));
        }
        Fault::Never(position) => {
            let text = model.never[*position].text();
            return Some((
                (FindingKind::Never, text.to_owned()),
                Box::new(move || format!("{} can become true", quoted(text))),
            ));
        }
    };
    let subject = match error {
        Error::InvariantFailed { name, .. } => (FindingKind::Invariant, name.clone()),
        Error::ExpressionFailed { expression, .. } => (FindingKind::Expression, expression.clone()),
        Error::Unsettled { states, .. } => (FindingKind::Unsettled, states.join("\n")),
        Error::LimitExceeded {
            limit:
                limit @ (Limit::SendChain | Limit::PendingWork | Limit::PendingBytes | Limit::DeferredEvents),
            ..
        } => (FindingKind::Unsettled, limit.to_string()),
        Error::LimitExceeded { what, .. } => (FindingKind::Expression, what.clone()),
        _ if is_start => (FindingKind::Deadlock, String::new()),
        _ => return None,
    };
    Some((subject, Box::new(move || error.to_string())))
}
