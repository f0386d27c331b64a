//! A breadth-first search of everything that a model can do.

mod configuration;
mod fault_injection;
mod faults;
mod graph;
pub(in crate::verify) mod greedy_cover;
mod keys;
mod label;
mod moves;
mod network;
mod normal_form;
mod play;
mod properties;
#[cfg(feature = "proptest")]
pub(in crate::verify) mod random_walk;
mod repeats;
mod resume;
mod zone;

use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::Arc;

use indexmap::IndexMap;

use self::configuration::Configuration;
pub(in crate::verify) use self::faults::Subject;
pub(in crate::verify) use self::graph::{Edge, Graph, ORIGIN};
pub(in crate::verify) use self::label::{Label, Leg, Move, Node, Obligation};
use self::moves::arrival::{Arrival, Tried};
pub(in crate::verify) use self::moves::choices::apply_sets;
use self::moves::{Halt, MoveGenerator, Moves};
pub(in crate::verify) use self::play::Receipt;
pub(in crate::verify) use self::resume::Resumed;
pub(in crate::verify) use self::zone::Deadline;
use self::zone::Zone;
use super::model::{Assumptions, Model, leaves_no_trace};
use crate::error::Result;
use crate::text::Name;
use crate::time::{LONGEST_DELAY, Timestamp};
use crate::verify::{FindingKind, Progress};

/// How many nodes, or how many moves, may come between two reports of progress.
const BETWEEN_REPORTS: (usize, usize) = (4096, 1 << 16);
/// The most faulty steps to report. More would help nobody.
const MOST_FAULTS: usize = 50;

pub(in crate::verify) struct Bounds<'a> {
    pub configurations: usize,
    pub bytes: usize,
    pub may_widen: bool,
    /// Whether to keep every fault, with those of an expression apart by the field that it lacks.
    pub compares_faults: bool,
    /// Called now and then. True if there is no need to go on.
    pub is_enough: &'a mut dyn FnMut(&Search, Progress) -> bool,
    pub should_stop: &'a dyn Fn() -> bool,
}

#[derive(Clone, Copy)]
pub(in crate::verify) enum Start<'a> {
    Fresh,
    From(&'a Resumed),
    /// From there and from all that differs from it only in the time left until each deadline.
    #[cfg_attr(
        not(any(feature = "sqlite", feature = "postgres")),
        expect(dead_code, reason = "only a migration asks for it")
    )]
    FromAnyTime(&'a Resumed),
}

/// A move from a node, as it was first seen.
#[derive(Clone)]
pub(in crate::verify) struct Occurrence {
    pub from: Node,
    /// Shared, since one move of a parallel chart can be the first to enter thousands of states.
    pub label: Arc<Label>,
}

pub(in crate::verify) struct Search {
    pub graph: Graph,
    /// For each state, the first move that entered it.
    pub entered: Vec<Option<Occurrence>>,
    pub taken: Vec<bool>,
    /// The first move with each fault, and the fault's message.
    pub faults: IndexMap<Subject, (Occurrence, String)>,
    /// For each machine and each message to it, the furthest that one has come, and the first move that took it there.
    pub receipts: IndexMap<(usize, Name), (Receipt, Occurrence)>,
    /// Nodes from which something can happen that is not followed.
    unfollowed: foldhash::HashSet<Node>,
    pub assumptions: Assumptions,
    /// Why it ended before it had tried everything.
    pub stopped: Option<String>,
}

impl Search {
    pub fn run(model: &Model, start: Start<'_>, bounds: Bounds<'_>) -> Result<Self> {
        let mut generator = MoveGenerator::new(model, bounds.should_stop);
        let mut config = match start {
            Start::Fresh => Configuration::fresh(model)?,
            Start::From(resumed) | Start::FromAnyTime(resumed) => resumed.config.clone(),
        };
        let mut search = Self {
            graph: Graph::new(bounds.may_widen),
            entered: vec![None; model.states().count()],
            taken: vec![false; model.transitions().count()],
            faults: IndexMap::new(),
            receipts: IndexMap::new(),
            unfollowed: Default::default(),
            assumptions: model.assumptions.clone(),
            stopped: None,
        };
        // Nodes and edges are numbered in 32 bits.
        let most = bounds.configurations.min(1 << 31);
        let (mut node, mut next_report) = (ORIGIN, BETWEEN_REPORTS);
        while node < search.graph.len() {
            let zone = match start {
                _ if node != ORIGIN => search.graph.load(model, node, &mut config),
                Start::Fresh => Zone::without_deadlines(),
                Start::From(resumed) => Zone::without_deadlines().after(&resumed.deadlines),
                Start::FromAnyTime(resumed) => Zone::in_order(&resumed.deadlines),
            };
            let moves = search.moves_from(&mut generator, node, &config, &zone);
            let flow = generator.each(&config, &zone, moves, &mut |tried| {
                search.note(model, node, &tried, bounds.compares_faults);
                let is_full = search.graph.configurations() > most || search.graph.bytes() > bounds.bytes;
                if is_full { ControlFlow::Break(Halt::Full) } else { ControlFlow::Continue(()) }
            });
            search.stopped = flow.break_value().map(|halt| match halt {
                Halt::Stopped => "it was told to stop".to_owned(),
                Halt::Full if search.graph.configurations() > most => {
                    format!("it reached its limit of {most} configurations")
                }
                Halt::Full => format!("it reached its limit of {} MiB of memory", bounds.bytes >> 20),
                Halt::TooManyMoves => {
                    "one configuration has too many choices of guards, fields and deadlines".to_owned()
                }
                Halt::TooManyInstances => "one configuration has too many instances".to_owned(),
            });
            if search.stopped.is_some() {
                break;
            }
            // The one long pause has been used, and what has happened since may be waiting for another.
            let has_moved_on =
                || node != ORIGIN && search.graph.label(search.graph.arrival(node)).is_progress;
            if config.now >= Timestamp::ZERO + LONGEST_DELAY && has_moved_on() {
                search.unfollowed.insert(node);
            }
            search.graph.finish_node();
            node += 1;
            if node < search.graph.len()
                && (node >= next_report.0 || search.graph.edge_count() >= next_report.1)
            {
                next_report = (node + BETWEEN_REPORTS.0, search.graph.edge_count() + BETWEEN_REPORTS.1);
                if (bounds.is_enough)(&search, search.progress()) {
                    search.stopped = Some("it had what it needed".to_owned());
                    break;
                }
            }
        }
        if search.graph.repeats.has_skipped {
            search.note_skipped_repeats(model);
        }
        Ok(search)
    }

    fn moves_from<'m>(
        &mut self,
        generator: &mut MoveGenerator<'m>,
        node: Node,
        config: &Configuration,
        zone: &Zone,
    ) -> Moves<'m> {
        let (model, first) = (generator.model, &config.members[0].status);
        let (shared, tables) = (&model.first().offers.shared, model.first().tables());
        if node == ORIGIN {
            Moves::Start
        } else if model.is_system() {
            (0..config.members.len())
                .find(|&at| self.is_ample(generator, node, config, zone, at))
                .map_or(Moves::All, Moves::Of)
        } else if shared.is_empty() || first.done {
            Moves::All
        } else if !self.graph.is_configuration(node) {
            Moves::Events(shared)
        } else if tables.states[0].histories.is_empty()
            && first.active[1..].iter().all(|active| leaves_no_trace(&tables[active.state]))
            && self.graph.join_hub(node, zone)
        {
            Moves::Unshared
        } else {
            Moves::All
        }
    }

    /// Whether the moves of one instance are enough here, as an ample set of partial-order reduction.
    ///
    /// They are if nothing that the others do can change them, and they change nothing that the others see. Only its
    /// parent can reach such an instance, to stop it, and that comes to the same before and after a silent move. One of
    /// them must lead on, or the others could be put off for ever.
    fn is_ample(
        &mut self,
        generator: &mut MoveGenerator<'_>,
        node: Node,
        config: &Configuration,
        zone: &Zone,
        at: usize,
    ) -> bool {
        let (model, member) = (generator.model, &config.members[at]);
        let has_children =
            || member.status.agenda().is_some_and(|it| it.tasks().any(|task| task.work.child().is_some()));
        let is_addressed =
            || config.members.iter().flat_map(|it| it.outbox()).any(|it| Some(&it.to) == member.id());
        if !model.machines[member.machine].is_unobserved
            || member.deadlines > 0
            || has_children()
            || is_addressed()
        {
            return false;
        }
        let mut leads_on = false;
        let flow = generator.each(config, zone, Moves::Of(at), &mut |tried| match tried.result {
            Arrival::Refused => ControlFlow::Continue(()),
            Arrival::At(to) if to.is_silent => {
                leads_on = leads_on || self.graph.leads_on(model, node, &to);
                ControlFlow::Continue(())
            }
            _ => ControlFlow::Break(Halt::Stopped),
        });
        flow.is_continue() && leads_on
    }

    fn note_skipped_repeats(&mut self, model: &Model) {
        let note = "A loop through a timer does nothing new after it has been followed for some rounds.";
        self.assumptions.note(note.to_owned());
        let mut guarded =
            model.transitions().zip(&self.taken).filter(|((_, each), _)| each.body.guard.is_some());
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

    pub fn progress(&self) -> Progress {
        let waiting = self.graph.len() - self.graph.expanded().len();
        Progress { configurations: self.graph.configurations(), steps: self.graph.edge_count(), waiting }
    }

    /// Whether what has not been seen cannot happen.
    pub fn is_complete(&self) -> bool {
        self.stopped.is_none() && !self.assumptions.falls_short
    }

    fn note(&mut self, model: &Model, from: Node, tried: &Tried<'_>, compares_faults: bool) {
        let Tried { label, faults, receipts, result } = tried;
        let shared = LazyCell::new(|| Arc::new((*label).clone()));
        let occurrence = || Occurrence { from, label: shared.clone() };
        for (subject, message) in
            faults.iter().filter_map(|fault| fault.classify(model, from == ORIGIN, compares_faults))
        {
            if compares_faults || self.faults.len() < MOST_FAULTS || subject.kind == FindingKind::Never {
                self.faults.entry(subject).or_insert_with(|| (occurrence(), message()));
            }
        }
        match result {
            Arrival::Refused => return,
            Arrival::At(successor) => self.graph.add(model, from, label, successor),
            Arrival::Cut => {
                self.unfollowed.extend(label.is_progress.then_some(from));
                let (most, others) = (
                    model.backlog,
                    if model.is_system() {
                        " So do messages of one name, and children that are left behind."
                    } else {
                        ""
                    },
                );
                self.assumptions.note(format!(
                    "Callers pile up at most {most} deferred events, or delayed sends of one name.{others}"
                ));
                self.assumptions.sampled.insert("backlog".to_owned());
            }
            Arrival::Repeat => {
                self.unfollowed.insert(from);
                self.assumptions.note("A child that has been parked is retried once.".to_owned());
                self.assumptions.sampled.insert("retries".to_owned());
                return;
            }
        }
        for (machine, event, receipt) in *receipts {
            let known =
                self.receipts.entry((*machine, event.clone())).or_insert_with(|| (*receipt, occurrence()));
            if known.0 < *receipt {
                *known = (*receipt, occurrence());
            }
        }
        label.taken.iter().for_each(|&transition| self.taken[transition as usize] = true);
        label
            .entered
            .iter()
            .for_each(|&state| _ = self.entered[state as usize].get_or_insert_with(occurrence));
    }
}
