//! The definitions that a command is given: one machine, or a parent and then the machines of its children.

use std::path::Path;

use statewright::Chart;
use statewright::verify::{Checker, Simulation, SimulationBuilder};

use crate::failure::Result;
use crate::stored::definition::Definition;
use crate::{Common, files};

pub struct Machines {
    pub first: Chart,
    /// Each with its name, the first too. Empty for a machine by itself, which needs none.
    pub named: Vec<Definition>,
}

impl Machines {
    pub fn one(first: Chart) -> Self {
        Self { first, named: Vec::new() }
    }

    pub fn load(first: &Path, others: &[impl AsRef<Path>], common: &Common) -> Result<Self> {
        if others.is_empty() {
            return files::load(first, common).map(Self::one);
        }
        let paths = [first].into_iter().chain(others.iter().map(AsRef::as_ref));
        let named: Vec<_> = paths.map(|path| Definition::load(path, None, common)).collect::<Result<_>>()?;
        Ok(Self { first: named[0].chart.clone(), named })
    }

    pub fn others(&self) -> &[Definition] {
        self.named.get(1..).unwrap_or_default()
    }

    /// The first machine's chart, and then those of the others.
    pub fn charts(&self) -> impl Iterator<Item = &Chart> {
        [&self.first].into_iter().chain(self.others().iter().map(|other| &other.chart))
    }

    pub fn checker(&self) -> Checker {
        let mut checker = Checker::new(&self.first);
        if let Some(first) = self.named.first() {
            checker = checker.name(&first.machine);
        }
        self.others().iter().fold(checker, |checker, other| checker.machine(&other.machine, &other.chart))
    }

    pub fn simulation(&self) -> SimulationBuilder {
        let mut builder = Simulation::builder(&self.first);
        if let Some(first) = self.named.first() {
            builder = builder.name(&first.machine);
        }
        self.others().iter().fold(builder, |builder, other| builder.machine(&other.machine, &other.chart))
    }
}
