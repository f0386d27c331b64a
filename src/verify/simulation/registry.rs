//! The machines of a simulation or a search, by the names under which they are invoked or spawned.

use std::collections::BTreeSet;

use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::text::{Name, choose_from, quoted};

/// Machines by name. The first is the one that is started.
#[derive(Debug, Clone)]
pub(in crate::verify) struct Registry(Vec<(Name, Chart)>);

impl Registry {
    pub fn new(first: &Chart) -> Self {
        Self(vec![(first.id().unwrap_or("machine").into(), first.clone())])
    }

    pub fn add(&mut self, name: &str, chart: &Chart) {
        self.0.push((name.into(), chart.clone()));
    }

    pub fn name_first(&mut self, name: &str) {
        self.0[0].0 = name.into();
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &(Name, Chart)> + Clone {
        self.0.iter()
    }

    pub fn name(&self, machine: usize) -> &Name {
        &self.0[machine].0
    }

    pub fn chart(&self, machine: usize) -> &Chart {
        &self.0[machine].1
    }

    pub fn is_system(&self) -> bool {
        self.0.len() > 1
    }

    /// A machine by itself runs no children, not even of its own kind.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|(each, _)| each == name).filter(|_| self.is_system())
    }

    /// The first instance's id, where others need one to address it by.
    pub fn first_id(&self) -> Option<Name> {
        self.is_system().then(|| self.name(0).clone())
    }

    /// The machines that are invoked or spawned, and not here.
    pub fn missing(&self) -> Vec<&str> {
        let wanted = self.0.iter().flat_map(|(_, chart)| chart.tables().child_machines());
        let missing = wanted.filter(|name| self.0.iter().all(|(each, _)| each != *name));
        BTreeSet::from_iter(missing.map(Name::as_str)).into_iter().collect()
    }

    /// Those that the first leads to, and the names of the rest. It is an error if that looks like a misspelt name.
    pub fn in_use(&self) -> Result<(Self, Vec<Name>)> {
        let invalid =
            |name: &str, reason| Error::invalid_input(format!("the machine {}", quoted(name)), reason);
        for (at, (name, _)) in self.0.iter().enumerate() {
            if self.find(name).is_some_and(|first| first != at) {
                return Err(invalid(
                    name,
                    "two definitions have that name; give each an `id` of its own".to_owned(),
                ));
            }
        }
        let (mut used, mut next) = (indexmap::IndexSet::from([0]), 0);
        while let Some(&machine) = used.get_index(next) {
            used.extend(self.chart(machine).tables().child_machines().filter_map(|name| self.find(name)));
            next += 1;
        }
        let (kept, unused): (Vec<_>, Vec<_>) =
            self.0.iter().cloned().enumerate().partition(|it| used.contains(&it.0));
        let kept = Self(kept.into_iter().map(|it| it.1).collect());
        let (unused, missing): (Vec<_>, _) = (unused.into_iter().map(|it| it.1.0).collect(), kept.missing());
        match unused.first() {
            Some(name) if !missing.is_empty() => {
                let advice = choose_from(name, &missing);
                Err(invalid(name, format!("nothing invokes or spawns a machine of that name; {advice}")))
            }
            Some(name) if !kept.is_system() => {
                let reason =
                    format!("{} neither invokes nor spawns it; put the parent first", quoted(self.name(0)));
                Err(invalid(name, reason))
            }
            _ => Ok((kept, unused)),
        }
    }
}
