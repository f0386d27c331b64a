//! The definitions that a command is given: one machine, or a parent and then the machines of its children.

use std::path::{Path, PathBuf};

use statewright::verify::{Checker, Simulation, SimulationBuilder};
use statewright::{Chart, parse_json};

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

    pub fn checker(&self) -> Checker {
        let checker =
            self.named.first().iter().fold(Checker::new(&self.first), |it, first| it.name(&first.machine));
        self.others().iter().fold(checker, |checker, other| checker.machine(&other.machine, &other.chart))
    }

    pub fn simulation(&self) -> SimulationBuilder {
        let builder = self
            .named
            .first()
            .iter()
            .fold(Simulation::builder(&self.first), |it, first| it.name(&first.machine));
        self.others().iter().fold(builder, |builder, other| builder.machine(&other.machine, &other.chart))
    }
}

/// The files that are definitions, and then the rest, which are files of cases. A case has no `states`.
pub fn apart_from_cases<'a>(paths: &'a [PathBuf], common: &Common) -> (Vec<&'a PathBuf>, Vec<&'a PathBuf>) {
    // A pipe can be read only once, so it is taken for cases.
    let json =
        |path: &Path| parse_json(files::read(Some(path).filter(|path| path.is_file())?, common).ok()?).ok();
    paths.iter().partition(|path| json(path).is_some_and(|json| json.get("states").is_some()))
}
