//! Checking the states, indexes and definitions that a caller names, so that a misspelt one does not pass for an answer.

use std::collections::BTreeSet;

use super::Catalog;
use super::definitions::LEVEL;
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::text::{Name, choose_from, quoted};

/// The fewest characters of a definition's id that stand for it.
const SHORTEST_ID: usize = 8;

fn whose(machines: &[String]) -> String {
    if let [machine] = machines { quoted(machine).to_string() } else { "any machine".into() }
}

impl Catalog {
    /// Fails unless an instance of one of the machines can be in the state, under any definition that is stored.
    pub async fn check_state(&self, machines: &[String], state: &str) -> Result<()> {
        let has_it = |chart: &Chart| {
            let tables = chart.tables();
            tables.state_ids.get(state).is_some_and(|&found| !tables[found].is_history())
        };
        let Some(current) = self.current_unless_any(machines, has_it).await? else { return Ok(()) };
        let known: BTreeSet<_> =
            current.iter().flat_map(Chart::states).filter(|name| *name != state).collect();
        let advice = choose_from(state, &Vec::from_iter(known));
        let reason = format!("no instance of {} can be in such a state; {advice}", whose(machines));
        Err(Error::UnknownState { name: state.to_owned(), reason })
    }

    /// Fails unless a stored definition of one of the machines has the index.
    pub async fn check_index(&self, machines: &[String], index: &str) -> Result<()> {
        let has_it = |chart: &Chart| chart.indexes().contains(&index);
        let Some(current) = self.current_unless_any(machines, has_it).await? else { return Ok(()) };
        let advice = match Vec::from_iter(BTreeSet::from_iter(current.iter().flat_map(Chart::indexes))) {
            known if known.is_empty() => "add it to the definition's `indexes`, and migrate".to_owned(),
            known => choose_from(index, &known),
        };
        let reason = format!("no definition of {} has it; {advice}", whose(machines));
        Err(Error::invalid_input(format!("the index {}", quoted(index)), reason))
    }

    /// The machine and the id of each stored definition that has `name` as its `version`, or as the start of its id.
    pub async fn definitions_named(&self, machines: &[String], name: &str) -> Result<Vec<(Name, Name)>> {
        let mut named = Vec::new();
        for (machine, id) in self.store.definition_ids(machines, LEVEL).await? {
            if name.len() >= SHORTEST_ID && id.starts_with(name)
                || self.chart(&machine, &id).await?.version() == Some(name)
            {
                named.push((machine, id));
            }
        }
        if named.is_empty() {
            let advice =
                format!("give the id or the `version` of one that is stored for {}", whose(machines));
            return Err(Error::not_found("definition", name, advice));
        }
        Ok(named)
    }

    /// The machines' current definitions, unless any stored one meets the condition.
    async fn current_unless_any(
        &self,
        machines: &[String],
        meets: impl Fn(&Chart) -> bool,
    ) -> Result<Option<Vec<Chart>>> {
        // The current definitions come first, since they are cached and mostly meet the condition.
        let mut current = Vec::new();
        for machine in machines {
            match self.current(machine).await? {
                chart if meets(&chart) => return Ok(None),
                chart => current.push(chart),
            }
        }
        for (machine, id) in self.store.definition_ids(machines, LEVEL).await? {
            if meets(&self.chart(&machine, &id).await?) {
                return Ok(None);
            }
        }
        Ok(Some(current))
    }
}
