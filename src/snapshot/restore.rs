//! From a snapshot's names back to a status, under the same definition or an edited one.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::resolve::{Resolver, impossible};
use super::{Format, Snapshot};
use crate::agenda::Agenda;
use crate::agenda::work::Work;
use crate::chart::Chart;
use crate::chart::ids::StateId;
use crate::chart::tables::{ROOT, States, Tables};
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::json::Memory;
use crate::sequencer::arrival::{arrive, missing_work};
use crate::step::memory::{initial_memory, within_depth};
use crate::step::status::{Active, Ledger, Status, is_complete, leaves};
use crate::text::{quoted, quoted_list};

/// Counters this high cannot have been counted up to, and would soon overflow.
const HIGHEST_COUNT: u64 = 1 << 62;

impl Snapshot {
    /// Runs no action. `children` are left for the caller, who knows their charts.
    pub(crate) fn restore(mut self, chart: &Chart) -> Result<(Status, Memory)> {
        // A stored instance's history does not come with its snapshot, so memory as it is now has to do.
        let mut copy = None;
        for (task, _) in self.agenda.tasks_mut() {
            if let Work::AfterCommit(job) = &mut task.work
                && job.sees_history
            {
                let job = Arc::make_mut(job);
                job.memory = copy.get_or_insert_with(|| Arc::new(self.memory.clone())).clone();
                job.sees_history = false;
            }
        }
        self.restore_stored(chart)
    }

    /// As [`restore`](Self::restore), for an instance that stays beside its history.
    pub(crate) fn restore_stored(mut self, chart: &Chart) -> Result<(Status, Memory)> {
        let tables = chart.tables();
        let is_edited = self.definition != tables.fingerprint();
        self.check_header(tables)?;
        self.check_names(tables)?;
        let active = self.active_states(tables, is_edited)?;
        if !is_edited && self.done != (self.stopped || is_complete(tables, &active, ROOT)) {
            return Err(impossible("`done` does not agree with its states"));
        }
        let history = self.recorded_history(tables, is_edited)?;
        let resolver =
            Resolver { tables, active: if self.done { &[] } else { &active }, is_edited, now: self.time };
        if !is_edited && self.format == Format(1) {
            self.agenda.regroup_timers(tables);
        }
        let (revision, attempts) = (self.revision, tables.retry.attempts);
        self.agenda.tasks_mut().for_each(|(task, standing)| task.upgrade(standing, revision, attempts));
        let agenda = resolver.agenda(&self.agenda)?;
        self.check_start(&active, &agenda)?;
        let Self { id, parent, generation, unwatched, output, memory, seed, revision, time, done, .. } = self;
        let mut memory = if is_edited { initial_memory(tables, memory)? } else { within_depth(memory)? };

        let is_plain =
            id.is_none() && parent.is_none() && history.is_empty() && output.is_null() && agenda.last_id == 0;
        let ledger = (!is_plain).then(|| {
            Arc::new(Ledger {
                id,
                machine: None,
                parent,
                generation,
                is_unwatched: unwatched,
                history,
                output,
                agenda,
            })
        });
        let mut status = Status { active: active.into(), done, revision, time, seed, ledger };
        if !is_edited && !missing_work(tables, &status).is_empty() {
            return Err(impossible("an active state lacks its timer or its invoke"));
        }
        if is_edited && !status.active.is_empty() {
            // The edit may have taken away the deadline that they wait for.
            status.unblock();
            arrive(chart, &mut status, &mut memory, false).map_err(|error| match error {
                Error::InvariantFailed { .. } => error,
                _ => {
                    Error::invalid_snapshot(format!("its memory does not fit the edited definition: {error}"))
                }
            })?;
        }
        Ok((status, memory))
    }

    fn check_header(&self, tables: &Tables) -> Result<()> {
        if let (Some(saved), Some(given)) = (&self.machine, &tables.id)
            && saved != given
        {
            let (saved, given) = (quoted(saved), quoted(given));
            return Err(Error::invalid_snapshot(format!(
                "it is of the machine {saved}, and the definition's `id` is {given}"
            )));
        }
        if self.revision.max(self.agenda.last_id).max(self.generation as u64) > HIGHEST_COUNT {
            return Err(impossible("a counter in it is out of range"));
        }
        self.id
            .iter()
            .chain(&self.parent)
            .try_for_each(|id| instance_id(id).map(drop).map_err(Error::invalid_snapshot))
    }

    /// Only a child machine or a spawned instance can be saved before its first step, or end without one.
    fn check_start(&self, active: &[Active], agenda: &Agenda) -> Result<()> {
        let starts = agenda.armed().iter().filter(|task| task.work == Work::Start).count();
        let is_next =
            agenda.armed().first().is_some_and(|first| first.work == Work::Start && first.is_queued());
        let is_unstarted = active.is_empty() && !self.done;
        if active.is_empty() && self.parent.is_none() && !self.unwatched || is_unstarted && !is_next {
            Err(impossible("it has no active state"))
        } else if starts > usize::from(is_unstarted) {
            Err(impossible("it would start twice"))
        } else {
            Ok(())
        }
    }

    /// Ancestors and history states that have gone are no obstacle. The states that the machine is in, or
    /// would go back to, are.
    fn check_names(&self, tables: &Tables) -> Result<()> {
        let recorded = self
            .history
            .iter()
            .filter(|(state, _)| history_state(tables, state).is_some())
            .flat_map(|(_, last)| last);
        let is_unknown =
            |name: &&String| tables.state_by_any_name(name).is_none_or(|state| tables[state].is_history());
        let mut unknown_states: Vec<_> =
            self.states.iter().chain(recorded).filter(is_unknown).cloned().collect();
        unknown_states.sort_unstable();
        unknown_states.dedup();
        if unknown_states.is_empty() {
            return Ok(());
        }
        let reason = format!(
            "the definition no longer has {}; list each in the `renamed_from` of the state that takes its place",
            quoted_list(&unknown_states)
        );
        Err(Error::InvalidSnapshot { reason, unknown_states })
    }

    /// Where an edit has given a state children or a new region, their initial states become active.
    fn active_states(&self, tables: &Tables, is_edited: bool) -> Result<Vec<Active>> {
        let named = compatible_states(tables, &self.states)?;
        let mut active: Vec<Active> = Vec::new();
        if named.is_empty() {
            return Ok(active);
        }
        let entered =
            self.entered.iter().filter_map(|(name, &since)| Some((tables.state_by_any_name(name)?, since)));
        let entered: HashMap<_, _> = entered.chain([(ROOT, self.started)]).collect();
        tables.configuration(&named, |state| {
            // A state that the snapshot does not know has been active as long as what is in it, or around it.
            let inside = || {
                entered
                    .iter()
                    .filter(|(other, _)| tables.is_inside(**other, state))
                    .map(|(_, since)| *since)
                    .min()
            };
            let around = || tables.lineage(state).find_map(|each| entered.get(&each).copied());
            let since = entered.get(&state).copied().or_else(inside).or_else(around).unwrap_or(self.started);
            active.push(Active::new(state, since));
        });
        let is_exact = || {
            leaves(tables, &active).eq(named.iter().copied())
                && self.entered.len() + 1 == active.len()
                && active.iter().all(|each| entered.contains_key(&each.state))
        };
        if is_edited || is_exact() {
            return Ok(active);
        }
        Err(impossible(format!(
            "its states {} are not a whole configuration with entry times",
            quoted_list(&self.states)
        )))
    }

    fn recorded_history(&self, tables: &Tables, is_edited: bool) -> Result<BTreeMap<StateId, States>> {
        let mut history = BTreeMap::new();
        for (name, last) in &self.history {
            let state = match history_state(tables, name) {
                Some(state) if !last.is_empty() => state,
                None if is_edited => continue,
                _ => return Err(impossible(format!("no machine records this history for {}", quoted(name)))),
            };
            let last = compatible_states(tables, last)?;
            if let Some(&outside) = last.iter().find(|&&each| !tables.is_inside(each, tables[state].parent)) {
                let reason = format!(
                    "the history state {} remembers {}, which is not inside its parent",
                    quoted(name),
                    quoted(&tables[outside].name)
                );
                return Err(Error::invalid_snapshot(reason));
            }
            history.insert(state, last);
        }
        Ok(history)
    }
}

fn history_state(tables: &Tables, name: &str) -> Option<StateId> {
    tables.state_by_any_name(name).filter(|&state| tables[state].is_history())
}

/// Known names, as states that can be active together.
fn compatible_states(tables: &Tables, names: &[String]) -> Result<States> {
    let mut states: States = names.iter().filter_map(|name| tables.state_by_any_name(name)).collect();
    states.sort_unstable();
    states.dedup();
    tables.clash(&states).map_or(Ok(states), |pair| Err(Error::invalid_snapshot(tables.clash_message(pair))))
}
