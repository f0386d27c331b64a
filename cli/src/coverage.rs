//! `statewright coverage`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use statewright::convert::diagram::Diagram;
use statewright::durable::{Query, Runtime};
use statewright::verify::{Case, Coverage};
use statewright::{Chart, parse_json, printable};

use crate::cases::{add_machines, beside, read_cases, split_off_definitions};
use crate::diagram::DiagramFile;
use crate::failure::{Failure, Result, Verdict};
use crate::machines::Machines;
use crate::output::counted;
use crate::stored::database::{self, Database};
use crate::{Common, files};

/// Say which states and transitions have been touched by cases, runs or stored instances
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("sources").required(true).multiple(true))]
pub struct Cover {
    /// The definition
    file: PathBuf,
    /// The definitions of machines that it invokes or spawns, and files of cases; those for other definitions are passed over
    #[arg(value_name = "CASES", group = "sources")]
    cases: Vec<PathBuf>,
    /// A file of inputs, played as `run --events` does; repeat it for more runs
    #[arg(long, value_name = "FILE", group = "sources")]
    events: Vec<PathBuf>,
    /// A JSON object to lay over the definition's memory, for --events
    #[arg(long, value_name = "JSON", requires = "events")]
    memory: Option<String>,
    /// The history of this stored instance; repeat it for more
    #[arg(long, value_name = "ID", group = "sources")]
    instance: Vec<String>,
    /// The histories of all this machine's stored instances
    #[arg(long, value_name = "NAME", group = "sources")]
    machine: Option<String>,
    #[command(flatten)]
    database: Database,
    /// Fail if less than this share of the states, or of the transitions, was touched
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = percent)]
    min: f64,
    /// Draw what was touched and what was missed into a .svg, .mmd or .dot file
    #[arg(long, value_name = "FILE")]
    diagram: Option<DiagramFile>,
}

struct Tally<'a> {
    machines: &'a Machines,
    /// One for each machine.
    coverages: Vec<Coverage>,
    has_failed_case: bool,
    /// Cases and stored steps that were made for another text, in which a transition may have another place.
    passed_over: usize,
}

impl Cover {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (children, cases) = split_off_definitions(&self.cases, common);
        if cases.is_empty() && self.events.is_empty() && self.instance.is_empty() && self.machine.is_none() {
            let message = "those are all definitions; give cases, --events, --instance or --machine to count";
            return Err(Failure::unable("invalid_input", message));
        }
        let (machines, output) = (&Machines::load(&self.file, &children, common)?, common.output);
        let chart = &machines.first;
        let coverages = machines.charts().map(Coverage::new).collect();
        let mut tally = Tally { machines, coverages, has_failed_case: false, passed_over: 0 };
        cases.iter().try_for_each(|path| tally.add_cases(path, common))?;
        self.events.iter().try_for_each(|path| tally.add_run(path, self.memory.as_deref(), common))?;
        if self.machine.is_some() || !self.instance.is_empty() {
            self.database.with(database::existing(), common, async |runtime| {
                self.add_stored(&mut tally, runtime).await
            })?;
        }
        let Tally { coverages, has_failed_case, passed_over, .. } = tally;
        let coverage = &coverages[0];
        if passed_over > 0 {
            let what = counted(passed_over, "item");
            output
                .warning("other_definition", format_args!("passed over {what} made for another definition"));
        }
        if let Some(file) = &self.diagram {
            let entered = coverage.states().filter(|(_, count)| *count > 0).map(|(name, _)| name);
            let taken =
                coverage.transitions().filter(|(_, count)| *count > 0).map(|(transition, _)| transition);
            file.write(&Diagram::new(chart).coverage(entered, taken)?, common)?;
        }
        if machines.named.is_empty() {
            output.result(coverage, coverage)?;
        } else {
            let named = || machines.named.iter().map(|it| &it.machine).zip(&coverages);
            let texts =
                Vec::from_iter(named().map(|(name, coverage)| format!("{}:\n{coverage}", printable(name))));
            output
                .result(&BTreeMap::from([("machines", BTreeMap::from_iter(named()))]), texts.join("\n\n"))?;
        }
        let is_enough =
            coverages.iter().all(|it| it.state_percent().min(it.transition_percent()) >= self.min);
        if !is_enough {
            output.warning(
                "below_minimum",
                format_args!("coverage is below the {}% that --min asks for", self.min),
            );
        }
        Ok(Verdict::fine_if(is_enough && !has_failed_case))
    }

    async fn add_stored(&self, tally: &mut Tally<'_>, runtime: &Runtime) -> Result<()> {
        for id in &self.instance {
            tally.add_history(runtime, id).await?;
        }
        let Some(machine) = &self.machine else { return Ok(()) };
        let mut query = Query::new().machine(machine);
        loop {
            let page = runtime.list(&query).await?;
            if let [(_, damage), ..] = page.damaged() {
                return Err(damage.clone().into());
            }
            for instance in page.items() {
                tally.add_history(runtime, instance.id()).await?;
            }
            let Some(next) = page.next() else { return Ok(()) };
            query = query.cursor(next);
        }
    }
}

impl Tally<'_> {
    fn add_cases(&mut self, path: &Path, common: &Common) -> Result<()> {
        let charts = self.machines.charts();
        let ours: Vec<_> =
            charts.map(|chart| Ok((parse_json(chart.text())?, chart))).collect::<Result<_>>()?;
        for mut case in read_cases(path, common)? {
            let theirs = parse_json(definition_of(&case, path, common)?).ok();
            let Some(&(_, chart)) = ours.iter().find(|ours| Some(&ours.0) == theirs.as_ref()) else {
                self.passed_over += 1;
                continue;
            };
            add_machines(&mut case, chart, path, &self.machines.named, common)?;
            if let Err(mismatch) = case.run_covering_all(chart, &mut self.coverages) {
                let place = printable(&format!("{}:{}", files::name(path), case.line())).to_string();
                common.output.warning("failed_case", format_args!("the case at {place} fails at {mismatch}"));
                self.has_failed_case = true;
            }
        }
        Ok(())
    }

    fn add_run(&mut self, path: &Path, memory: Option<&str>, common: &Common) -> Result<()> {
        let inputs = files::read_inputs(path, common)?;
        let builder = self.machines.simulation().memory(files::json_option("--memory", memory)?);
        let (mut simulation, start) = builder.before(&inputs).start()?;
        for turn in [start].into_iter().chain(inputs.iter().map(|input| simulation.play(input))) {
            self.coverages.iter_mut().for_each(|coverage| coverage.add_turn(&turn));
        }
        Ok(())
    }

    async fn add_history(&mut self, runtime: &Runtime, id: &str) -> Result<()> {
        let ours = Vec::from_iter(self.machines.charts().map(Chart::definition_id));
        let mut reached = 0;
        loop {
            let entries = runtime.history(id, reached, usize::MAX).await?;
            let Some(last) = entries.last() else { return Ok(()) };
            reached = last.revision();
            for entry in &entries {
                match ours.iter().position(|id| id == entry.definition_id()) {
                    Some(machine) => self.coverages[machine].add_report(entry.report()),
                    None => self.passed_over += 1,
                }
            }
        }
    }
}

fn definition_of(case: &Case, file: &Path, common: &Common) -> Result<Vec<u8>> {
    match case.definition_path() {
        Some(path) => files::read(&beside(file, path), common),
        None => Ok(case.inline_definition().unwrap_or_default().into()),
    }
}

fn percent(written: &str) -> Result<f64, &'static str> {
    let share = written.trim_end_matches('%').parse().ok();
    share.filter(|share| (0.0..=100.0).contains(share)).ok_or("write a number from 0 to 100")
}
