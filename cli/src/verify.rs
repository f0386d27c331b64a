//! `statewright verify`.

use std::path::PathBuf;

use statewright::convert::diagram::Diagram;
use statewright::verify::{Checker, Verification};
use statewright::{Snapshot, Timestamp};

use crate::Common;
use crate::checker_options::CheckerOptions;
use crate::diagram::{DiagramFile, with_run};
use crate::failure::{Result, Verdict};
use crate::machines::Machines;
use crate::stored::database::{self, Database};

/// Explore everything that a machine can do, and report what can go wrong
///
/// With no options it finds unreachable states, dead transitions, deadlocks, livelocks, broken invariants, failing
/// expressions and steps that do not settle, and checks the definition's own properties.
#[derive(clap::Args)]
pub struct Verify {
    /// The definition, or - for standard input
    #[arg(required_unless_present = "instance")]
    file: Option<PathBuf>,
    /// The definitions of the machines that it invokes or spawns, to be checked with it
    #[arg(value_name = "CHILD", conflicts_with = "instance")]
    children: Vec<PathBuf>,
    /// Some inputs must lead into this state
    #[arg(long, value_name = "STATE")]
    reach: Vec<String>,
    /// This expression must be false after every step; it can use calls('charge') and calledAfter('charge', 'refund')
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    never: Vec<String>,
    /// Every run must enter this state
    #[arg(long, value_name = "STATE")]
    eventually: Vec<String>,
    /// For --eventually, assume that an input which is possible again and again is made in the end
    #[arg(long, requires = "eventually")]
    fair: bool,
    /// Exit with 3 unless the search is a proof, with nothing only sampled
    #[arg(long)]
    exhaustive: bool,
    /// Start from this stored instance, under FILE or else under its own definition
    #[arg(long, value_name = "ID", conflicts_with = "memory")]
    instance: Option<String>,
    #[command(flatten)]
    database: Database,
    /// Draw the path of the first finding into a .svg, .mmd or .dot file
    #[arg(long, value_name = "FILE")]
    diagram: Option<DiagramFile>,
    #[command(flatten)]
    options: CheckerOptions,
}

impl Verify {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let given =
            self.file.as_ref().map(|file| Machines::load(file, &self.children, common)).transpose()?;
        let (machines, from) = match (given, &self.instance) {
            (Some(machines), None) => (machines, None),
            (given, id) => self.database.with(database::existing(), common, async |runtime| {
                let record = runtime.get(id.as_deref().unwrap_or_default()).await?;
                let machines = given.unwrap_or_else(|| Machines::one(record.chart().clone()));
                Ok((machines, Some((record.snapshot(), runtime.now()))))
            })?,
        };
        let result = self.options.search(&machines, common, |mut checker| {
            if let Some((snapshot, now)) = from.clone() {
                checker = checker.resume(snapshot, now);
            }
            checker = self.reach.iter().fold(checker, Checker::reach);
            checker = self.never.iter().fold(checker, Checker::never);
            checker = self.eventually.iter().fold(checker, Checker::eventually);
            if self.fair { checker.fair().verify() } else { checker.verify() }
        })?;
        if let Some(file) = &self.diagram {
            file.write(&first_path(&machines, from, &result)?, common)?;
        }
        common.output.result(&result, &result)?;
        Ok(match result.findings() {
            [] if result.is_exhaustive() || (result.is_complete() && !self.exhaustive) => Verdict::Fine,
            [] => Verdict::Undecided,
            _ => Verdict::No,
        })
    }
}

/// Of several machines, it draws the first.
fn first_path(
    machines: &Machines,
    from: Option<(Snapshot, Timestamp)>,
    result: &Verification,
) -> Result<Diagram> {
    let chart = &machines.first;
    let Some(finding) =
        result.findings().iter().chain(result.witnesses()).find(|each| !each.steps().is_empty())
    else {
        return Ok(Diagram::new(chart));
    };
    let (mut simulation, start) = match from {
        Some((snapshot, now)) => machines.simulation().time(now).restore(snapshot)?,
        None => machines.simulation().memory(finding.memory().clone()).before(finding.steps()).start()?,
    };
    with_run(
        Diagram::new(chart),
        [start].into_iter().chain(finding.steps().iter().map(|input| simulation.play(input))),
    )
}
