//! The states and transitions that a diagram marks as active, visited, covered or missed.

use std::collections::{BTreeMap, BTreeSet};

use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{ROOT, Tables};
use crate::error::{Error, Result};
use crate::text::{quoted, quoted_list};

/// A loop may be taken thousands of times, and its label has to stay small.
const MOST_NUMBERS: usize = 4;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mark {
    #[default]
    Plain,
    Covered,
    Missed,
    Path,
    Active,
}

impl Mark {
    /// The weakest first.
    pub const HIGHLIGHTS: [Self; 4] = [Self::Covered, Self::Missed, Self::Path, Self::Active];

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Covered => "covered",
            Self::Missed => "missed",
            Self::Path => "visited",
            Self::Active => "active",
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Highlights {
    active: BTreeSet<StateId>,
    visited: BTreeSet<StateId>,
    steps: BTreeMap<TransitionId, BTreeSet<usize>>,
    coverage: Option<Coverage>,
}

#[derive(Debug, Clone, Default)]
struct Coverage {
    states: BTreeSet<StateId>,
    transitions: BTreeSet<TransitionId>,
}

impl Highlights {
    pub fn activate(
        &mut self,
        tables: &Tables,
        states: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        add_states(&mut self.active, tables, states)
    }

    pub fn add_step(
        &mut self,
        tables: &Tables,
        number: usize,
        entered: impl IntoIterator<Item = impl AsRef<str>>,
        taken: impl IntoIterator<Item = (usize, impl AsRef<str>)>,
    ) -> Result<()> {
        for (position, from) in taken {
            for transition in transitions(tables, position, from.as_ref())? {
                self.steps.entry(transition).or_default().insert(number);
            }
        }
        add_states(&mut self.visited, tables, entered)
    }

    pub fn cover(
        &mut self,
        tables: &Tables,
        entered: impl IntoIterator<Item = impl AsRef<str>>,
        taken: impl IntoIterator<Item = (usize, impl AsRef<str>)>,
    ) -> Result<()> {
        let coverage = self.coverage.get_or_insert_default();
        for (position, from) in taken {
            coverage.transitions.extend(transitions(tables, position, from.as_ref())?);
        }
        add_states(&mut coverage.states, tables, entered)
    }

    pub fn of_state(&self, tables: &Tables, state: StateId) -> Mark {
        match &self.coverage {
            _ if state == ROOT => Mark::Plain,
            _ if self.active.contains(&state) => Mark::Active,
            _ if self.visited.contains(&state) => Mark::Path,
            Some(coverage) if coverage.states.contains(&state) => Mark::Covered,
            // A history state is never entered, so it cannot be missed.
            Some(_) if !tables[state].is_history() => Mark::Missed,
            _ => Mark::Plain,
        }
    }

    pub fn of_transition(&self, transition: TransitionId) -> Mark {
        match &self.coverage {
            _ if self.steps.contains_key(&transition) => Mark::Path,
            Some(coverage) if coverage.transitions.contains(&transition) => Mark::Covered,
            Some(_) => Mark::Missed,
            None => Mark::Plain,
        }
    }

    /// The steps of the path that took the transition, as in `2, 5`.
    pub fn numbers(&self, transition: TransitionId) -> Option<String> {
        let steps = self.steps.get(&transition)?;
        let mut numbers: Vec<_> = steps.iter().take(MOST_NUMBERS).map(usize::to_string).collect();
        if steps.len() > MOST_NUMBERS {
            numbers[MOST_NUMBERS - 1] = format!("… {}", steps.last()?);
        }
        Some(numbers.join(", "))
    }
}

/// With their ancestors, since a machine cannot be in a state without being in those.
fn add_states(
    set: &mut BTreeSet<StateId>,
    tables: &Tables,
    names: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<()> {
    for name in names {
        let name = name.as_ref();
        let unknown = || Error::UnknownState {
            name: name.to_owned(),
            reason: format!("there is no such state; {}", tables.suggest_state(name)),
        };
        set.extend(tables.lineage(tables.state_by_any_name(name).ok_or_else(unknown)?));
    }
    Ok(())
}

/// There is more than one only if a `from` list repeats a name.
fn transitions(tables: &Tables, position: usize, from: &str) -> Result<Vec<TransitionId>> {
    let before = |position| tables.transitions.partition_point(|each| each.body.position < position);
    let written = (before(position)..before(position.saturating_add(1))).map(TransitionId::new);
    let source = |id: TransitionId| tables[tables[id].source].name.as_str();
    let found: Vec<_> = written.clone().filter(|&id| source(id) == from).collect();
    if !found.is_empty() {
        return Ok(found);
    }
    let advice = match written.map(source).collect::<Vec<_>>() {
        sources if sources.is_empty() => "give its position in `transitions`, counted from 0".to_owned(),
        sources => format!("the one at that position leaves {}, not {}", quoted_list(&sources), quoted(from)),
    };
    Err(Error::not_found("transition", position, advice))
}
