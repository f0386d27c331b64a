//! `statewright verify`.

use std::path::PathBuf;

use statewright::Chart;
use statewright::convert::diagram::Diagram;
use statewright::verify::{Checker, Simulation, Verification};

use crate::diagram::{DiagramFile, with_run};
use crate::failure::{Result, Verdict};
use crate::surroundings::Surroundings;
use crate::{Common, files};

/// Explore everything that a machine can do, and report what can go wrong
///
/// With no options it finds unreachable states, dead transitions, deadlocks, livelocks, broken invariants, failing
/// expressions and steps that do not settle.
#[derive(clap::Args)]
pub struct Verify {
    /// The definition, or - for standard input
    file: PathBuf,
    /// Some inputs must lead into this state
    #[arg(long, value_name = "STATE")]
    reach: Vec<String>,
    /// This expression must be false after every step
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    never: Vec<String>,
    /// Every run must enter this state
    #[arg(long, value_name = "STATE")]
    eventually: Vec<String>,
    /// For --eventually, leave out runs that pass the same way out by for ever
    #[arg(long, requires = "eventually")]
    fair: bool,
    /// Draw the path of the first finding into a .svg, .mmd or .dot file
    #[arg(long, value_name = "FILE")]
    diagram: Option<DiagramFile>,
    #[command(flatten)]
    surroundings: Surroundings,
}

impl Verify {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let chart = files::load(&self.file, common)?;
        let result = self.surroundings.search(&chart, common, |mut checker| {
            checker = self.reach.iter().fold(checker, Checker::reach);
            checker = self.never.iter().fold(checker, Checker::never);
            checker = self.eventually.iter().fold(checker, Checker::eventually);
            if self.fair { checker.fair().verify() } else { checker.verify() }
        })?;
        if let Some(file) = &self.diagram {
            file.write(&first_path(&chart, &result)?, common)?;
        }
        common.output.result(&result, &result)?;
        Ok(match result.findings() {
            [] if result.is_complete() => Verdict::Fine,
            [] => Verdict::Undecided,
            _ => Verdict::No,
        })
    }
}

fn first_path(chart: &Chart, result: &Verification) -> Result<Diagram> {
    let Some(finding) =
        result.findings().iter().chain(result.witnesses()).find(|each| !each.steps().is_empty())
    else {
        return Ok(Diagram::new(chart));
    };
    let (mut simulation, start) = Simulation::start(chart, finding.memory().clone())?;
    with_run(
        Diagram::new(chart),
        [start].into_iter().chain(finding.steps().iter().map(|input| simulation.play(input))),
    )
}
