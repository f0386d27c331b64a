//! Every state that an event can leave a machine in.
//!
//! This is an abstract interpretation of the step. It has no memory, so a guard may go either way, and a history
//! state may remember anything. It can name a state that never comes about, but must not miss one that does. A region
//! stays unopened until something in it could matter, which keeps independent regions from multiplying.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use super::abstract_status::{AbstractStatus, inside};
use super::shape::Shape;
use crate::chart::action::{ActionDef, Effect};
use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{Kind, Pattern, ROOT, State, States, Tables};
use crate::text::Name;

/// How many situations one forecast may look at.
const MOST_WORK: usize = 50_000;

#[derive(Default)]
pub(super) struct Forecast {
    /// Empty if the event is never accepted.
    pub shapes: BTreeSet<Shape>,
    pub can_fail: bool,
    pub transitions: BTreeSet<TransitionId>,
    /// The states that may be left or entered.
    pub touched: BTreeSet<StateId>,
}

pub(super) enum Stop {
    /// The answer depends on the state of this generic region.
    Needs(StateId),
    TooMany,
}

#[derive(Clone, Copy)]
enum Offer<'a> {
    Always,
    Event(&'a str),
}

pub(super) struct Forecaster<'a> {
    tables: &'a Tables,
    /// A name for each kind of event that the chart can tell apart.
    alphabet: BTreeSet<Name>,
    work: usize,
    found: Forecast,
}

impl<'a> Forecaster<'a> {
    pub fn new(tables: &'a Tables) -> Self {
        let mut alphabet: BTreeSet<Name> = tables.event_ids.keys().cloned().collect();
        for state in &tables.states {
            for pattern in state.on_patterns.iter().map(|on| &on.0).chain(&state.defer) {
                alphabet.insert(match pattern {
                    Pattern::Exact(name) => name.clone(),
                    Pattern::Under(prefix) => format!("{prefix}.\0").into(),
                    Pattern::Any => "\0".into(),
                });
            }
        }
        Self { tables, alphabet, work: 0, found: Forecast::default() }
    }

    pub fn start(&mut self) -> Result<Forecast, Stop> {
        (self.work, self.found) = (0, Forecast::default());
        let mut status = AbstractStatus::default();
        self.arrive(&mut status, ROOT);
        let statuses = self.enter(status, ROOT, &[])?;
        self.settle(statuses)
    }

    pub fn event(&mut self, from: &Shape, event: &str) -> Result<Forecast, Stop> {
        (self.work, self.found) = (0, Forecast::default());
        let (tables, mut status) = (self.tables, AbstractStatus::default());
        status.open(tables, ROOT, from);
        let matters = |state: &State| {
            defers(state, event) || !candidates(tables, state, Offer::Event(event)).is_empty()
        };
        if !status.may_have(tables, matters) {
            return Ok(Forecast::default());
        }
        if tables.uses.defer {
            let may_be_kept = |name: &&Name| status.may_have(tables, |state| defers(state, name));
            status.kept = self.alphabet.iter().filter(may_be_kept).cloned().collect();
        }
        let mut moved = Vec::new();
        for (status, has_ended) in self.completions(status, ROOT)? {
            self.found.can_fail |= has_ended;
            if has_ended {
                continue;
            }
            for status in self.opened(status, &matters)? {
                for chosen in self.choices(&status, Offer::Event(event))? {
                    if !chosen.is_empty() {
                        moved.extend(self.microstep(status.clone(), &chosen)?);
                    } else if status.may_have(tables, |state| defers(state, event)) {
                        self.found.shapes.insert(status.shape(tables, ROOT));
                    } else {
                        self.found.can_fail = true;
                    }
                }
            }
        }
        self.settle(moved)
    }

    fn settle(&mut self, mut pending: Vec<AbstractStatus>) -> Result<Forecast, Stop> {
        let (tables, mut seen) = (self.tables, BTreeSet::new());
        while let Some(status) = pending.pop() {
            if status.done {
                self.found.can_fail |= status.may_have(tables, |state| !state.on_exit.is_empty());
                self.found.shapes.insert(status.shape(tables, ROOT));
                continue;
            }
            if !seen.insert(status.clone()) {
                continue;
            }
            for (mut status, chosen) in self.offer(status, Offer::Always)? {
                if !chosen.is_empty() {
                    self.found.can_fail = true;
                    pending.extend(self.microstep(status, &chosen)?);
                    continue;
                }
                for event in &status.possible {
                    self.deliver(status.clone(), event, &mut pending)?;
                }
                match status.raised.pop_front() {
                    Some(event) => self.deliver(status, &event, &mut pending)?,
                    None => _ = self.found.shapes.insert(status.shape(tables, ROOT)),
                }
            }
        }
        Ok(std::mem::take(&mut self.found))
    }

    fn deliver(
        &mut self,
        status: AbstractStatus,
        event: &Name,
        pending: &mut Vec<AbstractStatus>,
    ) -> Result<(), Stop> {
        for (mut status, chosen) in self.offer(status, Offer::Event(event))? {
            if chosen.is_empty() {
                if status.may_have(self.tables, |state| defers(state, event)) {
                    status.possible.insert(event.clone());
                }
                pending.push(status);
            } else {
                // Any microstep after the first could be part of a loop that never settles.
                self.found.can_fail = true;
                pending.extend(self.microstep(status, &chosen)?);
            }
        }
        Ok(())
    }

    fn offer(
        &mut self,
        status: AbstractStatus,
        offer: Offer<'_>,
    ) -> Result<Vec<(AbstractStatus, Vec<TransitionId>)>, Stop> {
        let (tables, mut ways) = (self.tables, Vec::new());
        let is_deferred = |state: &State| matches!(offer, Offer::Event(event) if defers(state, event));
        for status in
            self.opened(status, &|state| is_deferred(state) || !candidates(tables, state, offer).is_empty())?
        {
            ways.extend(self.choices(&status, offer)?.into_iter().map(|chosen| (status.clone(), chosen)));
        }
        Ok(ways)
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.work = self.work.saturating_add(work);
        if self.work > MOST_WORK { Err(Stop::TooMany) } else { Ok(()) }
    }

    /// The status, once for each state of each region in which some state matters.
    fn opened(
        &mut self,
        status: AbstractStatus,
        matters: &dyn Fn(&State) -> bool,
    ) -> Result<Vec<AbstractStatus>, Stop> {
        let (tables, mut pending, mut ready) = (self.tables, vec![status], Vec::new());
        while let Some(status) = pending.pop() {
            match status.unopened.keys().find(|&&region| inside(tables, region).iter().any(matters)) {
                Some(&region) => pending.extend(self.open(&status, region)?),
                None => ready.push(status),
            }
        }
        Ok(ready)
    }

    fn open(&mut self, status: &AbstractStatus, region: StateId) -> Result<Vec<AbstractStatus>, Stop> {
        if let Shape::Generic(_) = status.unopened[&region] {
            return Err(Stop::Needs(region));
        }
        let shapes = Shape::all_in(self.tables, region, Shape::Unknown);
        self.spend(shapes.len())?;
        let opened = shapes.iter().map(|shape| {
            let mut status = status.clone();
            status.unopened.remove(&region);
            status.open(self.tables, region, shape);
            status
        });
        Ok(opened.collect())
    }

    /// Each set of transitions that the step could choose. The empty one means that none is enabled.
    fn choices(
        &mut self,
        status: &AbstractStatus,
        offer: Offer<'_>,
    ) -> Result<BTreeSet<Vec<TransitionId>>, Stop> {
        let (tables, mut choices) = (self.tables, BTreeSet::from([Vec::new()]));
        let tips = status
            .active
            .iter()
            .filter(|&&state| tables[state].is_leaf() || status.unopened.contains_key(&state));
        for &tip in tips {
            let (mut next, mut may_pass) = (BTreeSet::new(), true);
            let all = tables.lineage(tip).flat_map(|state| candidates(tables, &tables[state], offer));
            for candidate in all.filter(|&candidate| !is_outranked(tables, status, candidate, offer)) {
                next.extend(choices.iter().map(|chosen| choose(tables, chosen.clone(), candidate)));
                may_pass = tables[candidate].body.guard.is_some();
                self.found.can_fail |= may_pass;
                if !may_pass {
                    break;
                }
            }
            if may_pass {
                next.append(&mut choices);
            }
            self.spend(next.len() - 1)?;
            choices = next;
        }
        self.spend(1)?;
        Ok(choices)
    }

    fn microstep(
        &mut self,
        mut status: AbstractStatus,
        chosen: &[TransitionId],
    ) -> Result<Vec<AbstractStatus>, Stop> {
        let tables = self.tables;
        self.found.transitions.extend(chosen);
        for domain in chosen.iter().rev().filter_map(|&transition| tables[transition].domain) {
            status.possible.append(&mut status.kept);
            self.leave_below(&mut status, domain);
        }
        for &transition in chosen {
            self.found.can_fail |= !tables[transition].body.validations.is_empty();
            self.run(&mut status, &tables[transition].body.actions, true);
        }
        let mut statuses = vec![status];
        for transition in chosen.iter().map(|&transition| &tables[transition]) {
            let Some(domain) = transition.domain else { continue };
            for status in std::mem::take(&mut statuses) {
                statuses.extend(self.enter(status, domain, &transition.targets)?);
            }
        }
        Ok(statuses)
    }

    fn leave_below(&mut self, status: &mut AbstractStatus, domain: StateId) {
        let tables = self.tables;
        let states: Vec<_> = status.active.range(domain..tables[domain].end).rev().copied().collect();
        for state in states {
            if status.unopened.remove(&state).is_some() {
                let unseen = tables.states_with_ids().take(tables[state].end.index()).skip(state.index() + 1);
                unseen.for_each(|(unseen, _)| self.leave(status, unseen, false));
            }
            if state != domain {
                self.leave(status, state, true);
                status.active.remove(&state);
            }
        }
    }

    fn leave(&mut self, status: &mut AbstractStatus, id: StateId, is_certain: bool) {
        let state = &self.tables[id];
        self.found.touched.insert(id);
        self.found.can_fail |= !state.validations.is_empty();
        self.run(status, &state.on_exit, is_certain);
    }

    fn arrive(&mut self, status: &mut AbstractStatus, state: StateId) {
        status.active.insert(state);
        self.found.touched.insert(state);
        self.found.can_fail |= self.tables[state].output.is_some();
        self.run(status, &self.tables[state].on_enter, true);
    }

    fn run(&mut self, status: &mut AbstractStatus, actions: &[ActionDef], is_certain: bool) {
        self.found.can_fail |= !actions.is_empty();
        for action in actions {
            if let Effect::Raise(message) = &action.effect {
                status.raise(message.name.clone(), is_certain && action.condition.is_none());
            }
        }
    }

    fn enter(
        &mut self,
        status: AbstractStatus,
        domain: StateId,
        targets: &[StateId],
    ) -> Result<Vec<AbstractStatus>, Stop> {
        let mut entered = Vec::new();
        for states in self.entries(domain, targets)? {
            let mut statuses = vec![status.clone()];
            for state in states {
                for mut status in std::mem::take(&mut statuses) {
                    self.arrive(&mut status, state);
                    match self.tables[state].kind {
                        Kind::Final => statuses.extend(self.complete(status, state)?),
                        _ => statuses.push(status),
                    }
                }
            }
            entered.append(&mut statuses);
        }
        Ok(entered)
    }

    /// The states to enter, once for each thing that the history states on the way could remember.
    fn entries(&mut self, domain: StateId, targets: &[StateId]) -> Result<BTreeSet<Vec<StateId>>, Stop> {
        let (mut entries, mut pending) = (BTreeSet::new(), vec![BTreeMap::<StateId, Option<States>>::new()]);
        while let Some(memories) = pending.pop() {
            let (undecided, mut states) = (Cell::new(None), Vec::new());
            let recorded = |history| {
                if !memories.contains_key(&history) {
                    undecided.set(undecided.get().or(Some(history)));
                }
                memories.get(&history)?.as_ref()
            };
            self.tables.descend(domain, targets, &recorded, &mut |state| states.push(state));
            let Some(history) = undecided.get() else {
                entries.insert(states);
                continue;
            };
            let history_state = &self.tables[history];
            let records =
                self.records(history_state.parent, history_state.kind == Kind::History { deep: true })?;
            self.spend(records.len())?;
            for record in records.into_iter().map(Some).chain([None]) {
                pending.push(memories.clone().into_iter().chain([(history, record)]).collect());
            }
        }
        Ok(entries)
    }

    /// All that a history state of `parent` could have recorded.
    fn records(&mut self, parent: StateId, is_deep: bool) -> Result<Vec<States>, Stop> {
        let tables = self.tables;
        let is_parallel = tables[parent].kind == Kind::Parallel;
        let mut records = if is_parallel { vec![States::new()] } else { Vec::new() };
        for &child in &tables[parent].children {
            let goes_on = is_deep && !tables[child].is_leaf();
            let below = if goes_on { self.records(child, true)? } else { vec![States::from_slice(&[child])] };
            if is_parallel {
                self.spend(records.len() * below.len())?;
                let joined = |first: &States| {
                    below
                        .iter()
                        .map(|second| first.iter().chain(second).copied().collect())
                        .collect::<Vec<_>>()
                };
                records = records.iter().flat_map(joined).collect();
            } else {
                records.extend(below);
            }
        }
        Ok(records)
    }

    /// What follows when `reached` is complete: its parent may be too, and so on outwards.
    fn complete(&mut self, status: AbstractStatus, reached: StateId) -> Result<Vec<AbstractStatus>, Stop> {
        let tables = self.tables;
        let (parent, mut statuses) = (tables[reached].parent, Vec::new());
        let verdicts = match tables[parent].kind {
            Kind::Parallel => self.completions(status, parent)?,
            _ => vec![(status, tables[reached].kind == Kind::Final)],
        };
        for (mut status, is_complete) in verdicts {
            if is_complete && parent != ROOT {
                status.raise(format!("done.state.{}", tables[parent].name).into(), true);
                statuses.extend(self.complete(status, parent)?);
            } else {
                status.done |= is_complete;
                statuses.push(status);
            }
        }
        Ok(statuses)
    }

    /// The status, opened as far as it takes to say whether `state` is complete.
    fn completions(
        &mut self,
        status: AbstractStatus,
        state: StateId,
    ) -> Result<Vec<(AbstractStatus, bool)>, Stop> {
        let (mut pending, mut verdicts) = (vec![status], Vec::new());
        while let Some(status) = pending.pop() {
            match status.is_complete(self.tables, state) {
                Ok(is_complete) => verdicts.push((status, is_complete)),
                Err(region) => pending.extend(self.open(&status, region)?),
            }
        }
        Ok(verdicts)
    }
}

fn defers(state: &State, event: &str) -> bool {
    state.defers(event).is_some()
}

/// Every region that could defer the event has been opened.
fn is_outranked(
    tables: &Tables,
    status: &AbstractStatus,
    transition: TransitionId,
    offer: Offer<'_>,
) -> bool {
    let (Offer::Event(event), true) = (offer, tables.uses.defer) else { return false };
    let mut deferrals = status.active.iter().filter_map(|&state| Some((state, tables[state].defers(event)?)));
    deferrals.any(|by| tables.is_outranked(transition, event, by))
}

/// In order of priority.
fn candidates(tables: &Tables, state: &State, offer: Offer<'_>) -> Vec<TransitionId> {
    let Offer::Event(event) = offer else { return state.always.clone() };
    state.candidates(tables.event_id(event), event).into_vec()
}

/// Of two transitions that would leave the same state, the earlier wins, unless the later starts further inside.
fn choose(tables: &Tables, mut chosen: Vec<TransitionId>, new: TransitionId) -> Vec<TransitionId> {
    let conflicts = |old: &TransitionId| {
        tables[*old]
            .domain
            .zip(tables[new].domain)
            .is_some_and(|(old, new)| old == new || tables.is_inside(old, new) || tables.is_inside(new, old))
    };
    let wins =
        |old: &TransitionId| !conflicts(old) || tables.is_inside(tables[new].source, tables[*old].source);
    if !chosen.contains(&new) && chosen.iter().all(wins) {
        chosen.retain(|old| !conflicts(old));
        chosen.push(new);
    }
    chosen
}
