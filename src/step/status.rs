//! All of a machine's state but its memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use smallvec::SmallVec;
use uuid::Uuid;

use super::key::new_seed;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::agenda::{Agenda, Queue};
use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, Pattern, ROOT, States, Tables};
use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::Timestamp;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Active {
    pub state: StateId,
    pub since: Timestamp,
    /// A step has left the state, which keeps its place in the draft's list until the microstep's moves are made.
    pub is_gap: bool,
}

impl Active {
    #[inline]
    pub fn new(state: StateId, since: Timestamp) -> Self {
        Self { state, since, is_gap: false }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Status {
    /// Every active state, sorted, so the root is first. Empty until the machine starts.
    pub active: SmallVec<[Active; 2]>,
    pub done: bool,
    pub revision: u64,
    /// When the last step ran.
    pub time: Timestamp,
    /// The random value behind every key that the handler gets.
    pub seed: Uuid,
    /// Shared, so that a step can read it while it waits for the handler and holds no lock on it.
    pub ledger: Option<Arc<Ledger>>,
}

/// The part of a status that a simple machine never has.
#[derive(Debug, Clone, Default)]
pub(crate) struct Ledger {
    pub id: Option<Name>,
    /// The name that a system or a store knows its machine by. They keep it, so a snapshot does not.
    pub machine: Option<Name>,
    pub parent: Option<Name>,
    /// How many ancestors the instance has.
    pub generation: usize,
    /// The parent has no transition for this child's failure, so a start that fails is retried like any other input.
    pub is_unwatched: bool,
    pub history: BTreeMap<StateId, States>,
    pub output: Value,
    pub agenda: Agenda,
}

/// Whom a call to the handler is about.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub instance: &'a str,
    pub machine: &'a str,
}

impl<'a> Names<'a> {
    /// An instance that was given no id goes by its machine's name.
    #[inline]
    pub fn of(ledger: Option<&'a Ledger>, tables: &'a Tables) -> Self {
        let stored = ledger.and_then(|ledger| ledger.machine.as_deref());
        let machine = stored.or(tables.id.as_deref()).unwrap_or("machine");
        Self { instance: ledger.and_then(|ledger| ledger.id.as_deref()).unwrap_or(machine), machine }
    }
}

impl Status {
    #[inline]
    pub fn unstarted(id: Option<Name>) -> Self {
        let ledger = id.map(|id| Arc::new(Ledger { id: Some(id), ..Ledger::default() }));
        Self {
            active: SmallVec::new(),
            done: false,
            revision: 0,
            time: Timestamp::ZERO,
            seed: new_seed(),
            ledger,
        }
    }

    pub fn id<'a>(&'a self, tables: &'a Tables) -> &'a str {
        self.names(tables).instance
    }

    pub fn names<'a>(&'a self, tables: &'a Tables) -> Names<'a> {
        Names::of(self.ledger.as_deref(), tables)
    }

    #[inline]
    pub fn agenda(&self) -> Option<&Agenda> {
        self.ledger.as_deref().map(|ledger| &ledger.agenda)
    }

    pub fn ledger_mut(&mut self) -> &mut Ledger {
        Arc::make_mut(self.ledger.get_or_insert_default())
    }

    pub fn agenda_mut(&mut self) -> &mut Agenda {
        &mut self.ledger_mut().agenda
    }

    #[inline(always)]
    pub(super) fn set_active(&mut self, active: &[Active]) {
        if !overwrite_pair(&mut self.active, active) {
            self.active.clear();
            self.active.extend_from_slice(active);
        }
    }

    /// The active leaf or, of several, their innermost common ancestor.
    pub fn current<'t>(&self, tables: &'t Tables) -> &'t str {
        &tables[innermost_holding(tables, leaves(tables, &self.active))].name
    }

    pub fn leaf_names<'t>(&self, tables: &'t Tables) -> Vec<&'t str> {
        leaves(tables, &self.active).map(|leaf| tables[leaf].name.as_str()).collect()
    }

    pub fn matches(&self, tables: &Tables, name: &str) -> bool {
        tables.state_ids.get(name).is_some_and(|&state| is_active(&self.active, state))
    }

    pub fn has_tag(&self, tables: &Tables, tag: &str) -> bool {
        self.active.iter().any(|active| tables[active.state].tags.iter().any(|each| each == tag))
    }

    pub fn time_in(&self, tables: &Tables, name: &str, now: Timestamp) -> Option<Duration> {
        let state = *tables.state_ids.get(name)?;
        self.active.iter().find(|active| active.state == state).map(|active| now.since(active.since))
    }

    pub fn events(&self, tables: &Tables) -> Vec<String> {
        if self.done { Vec::new() } else { offered_events(tables, &self.active) }
    }

    /// Whether the machine has ended and owes the world nothing.
    pub fn is_over(&self) -> bool {
        self.done && self.agenda().is_none_or(|agenda| !agenda.has_work())
    }

    /// Whether it has ended outside a final state, as a child does that its parent stops.
    pub fn is_stopped(&self, tables: &Tables) -> bool {
        self.done && !is_complete(tables, &self.active, ROOT)
    }

    /// Whether the invoke is under way, or has a result that no step has seen, leaving aside the task `input`.
    pub fn awaits_outcome_of(&self, run: &Task, input: u64) -> bool {
        let is_its_result = |task: &Task| {
            matches!(task.work, Work::Result(_)) && task.invoke() == run.invoke() && task.id != input
        };
        run.is_queued() && run.item().is_none_or(|item| item.stage.has_begun())
            || self.agenda().is_some_and(|agenda| agenda.armed().iter().any(is_its_result))
    }

    /// Whether nothing is due or under way, but for invokes. Work that waits for a retry is not due.
    pub fn is_idle(&self, now: Timestamp) -> bool {
        self.agenda().is_none_or(|agenda| {
            let is_due = |task: &Task| task.next_attempt() <= now && !matches!(task.work, Work::Invoke(_));
            agenda.woken().is_none() && !agenda.runnable(now).chain(agenda.held()).any(is_due)
        })
    }

    /// Whether an input is due, and would run before a caller's.
    pub fn has_input_due(&self, now: Timestamp) -> bool {
        self.agenda().is_some_and(|agenda| agenda.woken().or_else(|| agenda.next_input(now)).is_some())
    }

    pub fn has_after_commit_due(&self, now: Timestamp) -> bool {
        self.agenda().is_some_and(|agenda| agenda.ready(Queue::AfterCommit, now).next().is_some())
    }

    pub fn output(&self) -> Option<Value> {
        self.done.then(|| self.ledger.as_ref().map_or(Value::Null, |ledger| ledger.output.clone()))
    }
}

/// Copies `from` if both lists are the root and one state, for which a call to `memcpy` is most of the cost. It goes
/// field by field, because a wide load has to wait for the narrow stores that came just before it.
#[inline(always)]
pub(super) fn overwrite_pair(to: &mut [Active], from: &[Active]) -> bool {
    let ([root, state], [new_root, new_state]) = (to, from) else { return false };
    (root.since, state.state, state.since) = (new_root.since, new_state.state, new_state.since);
    true
}

#[inline]
pub(crate) fn is_active(active: &[Active], state: StateId) -> bool {
    active.binary_search_by_key(&state, |each| each.state).is_ok_and(|position| !active[position].is_gap)
}

/// Fills `active` with the states that are active when `targets` are, and says whether they end the machine.
#[inline]
pub(crate) fn place<A>(tables: &Tables, targets: &[StateId], since: Timestamp, active: &mut A) -> bool
where
    A: Extend<Active> + AsRef<[Active]>,
{
    tables.configuration(targets, |state| active.extend([Active::new(state, since)]));
    is_complete(tables, active.as_ref(), ROOT)
}

/// Whether the state's active child is final, or all its regions are complete.
#[inline]
pub(crate) fn is_complete(tables: &Tables, active: &[Active], state: StateId) -> bool {
    match tables[state].kind {
        Kind::Final => is_active(active, state),
        Kind::Compound => active
            .get(active.partition_point(|each| each.state <= state))
            .is_some_and(|next| tables[next.state].kind == Kind::Final && tables[next.state].parent == state),
        Kind::Parallel => {
            tables[state].children.iter().rev().all(|&region| is_complete(tables, active, region))
        }
        Kind::Atomic | Kind::History { .. } => false,
    }
}

#[inline]
pub(crate) fn leaves(tables: &Tables, active: &[Active]) -> impl Iterator<Item = StateId> {
    active.iter().map(|each| each.state).filter(|&state| tables[state].is_leaf())
}

pub(super) fn innermost_holding(tables: &Tables, states: impl Iterator<Item = StateId>) -> StateId {
    states.reduce(|first, second| tables.common_ancestor(first, second)).unwrap_or(ROOT)
}

/// The events and patterns that have a transition from an active state and are open to callers, in the order
/// of the file.
pub(super) fn offered_events(tables: &Tables, active: &[Active]) -> Vec<String> {
    let states = active.iter().map(|each| &tables[each.state]);
    let mut transitions: Vec<_> = states
        .flat_map(|state| state.on.iter().map(|on| on.1).chain(state.on_patterns.iter().map(|on| on.1)))
        .collect();
    transitions.sort_unstable();
    let patterns = transitions.into_iter().flat_map(|transition| {
        tables[transition].patterns().iter().map(move |pattern| (transition, pattern))
    });
    let deferring: Vec<_> =
        active.iter().map(|each| each.state).filter(|&state| !tables[state].defer.is_empty()).collect();
    let is_open = |&(transition, pattern): &(_, &Pattern)| {
        let Pattern::Exact(name) = pattern else { return true };
        let mut deferrals = deferring.iter().filter_map(|&state| Some((state, tables[state].defers(name)?)));
        tables.is_open_to_callers(name) && !deferrals.any(|by| tables.is_outranked(transition, name, by))
    };
    let mut seen = foldhash::HashSet::default();
    patterns
        .filter(is_open)
        .map(|open| open.1)
        .filter(|&pattern| seen.insert(pattern))
        .map(Pattern::text)
        .collect()
}

/// The states that a caller has named to place a machine in.
#[inline]
pub(crate) fn resolve_placement(
    tables: &Tables,
    names: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<States> {
    let mut states = States::new();
    for name in names {
        let state = resolve_state(tables, name.as_ref())?;
        if let Err(position) = states.binary_search(&state) {
            states.insert(position, state);
        }
    }
    match tables.clash(&states) {
        Some(pair) => Err(Error::UnknownState {
            name: tables[pair.1].name.to_string(),
            reason: tables.clash_message(pair),
        }),
        None => Ok(states),
    }
}

/// A state that can be active, by its name or an earlier one.
#[inline]
pub(crate) fn resolve_state(tables: &Tables, name: &str) -> Result<StateId> {
    let reason = match tables.state_by_any_name(name) {
        Some(state) if !tables[state].is_history() => return Ok(state),
        Some(_) => "a history state is never active; name its parent".to_owned(),
        None => format!("the definition has no such state; {}", tables.suggest_state(name)),
    };
    Err(Error::UnknownState { name: name.to_owned(), reason })
}
