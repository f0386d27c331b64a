//! `statewright run`.

use std::io::{IsTerminal, stdin};
use std::path::PathBuf;

use statewright::verify::{Input, Simulation, Turn};
use statewright::{Chart, Event, ReportKind, Snapshot, Timestamp, parse_json, printable};

use crate::failure::{Failure, Result, Verdict};
use crate::narration::Narrator;
use crate::{Common, files, prompt};

/// Run a machine on a virtual clock
///
/// Actions are recorded and not carried out. A named guard holds when memory has `true` under its name. With no
/// events, on a terminal, it prompts for them.
#[derive(clap::Args)]
pub struct Run {
    /// The definition, or - for standard input
    file: PathBuf,
    /// Names of events, or inputs as JSON, such as '{"wait": "30s"}'
    #[arg(value_name = "EVENT")]
    inputs: Vec<String>,
    /// A file of further inputs as JSON Lines, or - for standard input
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// A JSON object to lay over the definition's memory
    #[arg(long, value_name = "JSON")]
    memory: Option<String>,
    /// Place the machine in this state instead of starting it; repeat it for parallel regions
    #[arg(long, value_name = "NAME")]
    state: Vec<String>,
    /// Start the clock at this time, in RFC 3339, such as 2030-01-31T09:00:00Z
    #[arg(long, value_name = "TIME")]
    time: Option<Timestamp>,
    /// Go on from a snapshot
    #[arg(long, value_name = "FILE", conflicts_with_all = ["memory", "state", "time"])]
    restore: Option<PathBuf>,
    /// Write a snapshot at the end
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

impl Run {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let sources = [Some(&self.file), self.events.as_ref(), self.restore.as_ref()];
        if sources.into_iter().flatten().filter(|path| files::is_standard(path)).count() > 1 {
            let message = "only one of the definition, --events and --restore can be standard input";
            return Err(Failure::unable("invalid_input", message));
        }
        let chart = files::load(&self.file, common)?;
        let inputs = self.inputs(common)?;
        let (mut simulation, start) = self.begin(&chart, common)?;

        let mut narrator = Narrator::new(common.output);
        let mut told = narrator.tell(&start);
        let mut verdict = verdict_on(&start);
        let mut play = |simulation: &mut Simulation, input: &Input| {
            let turn = simulation.play(input);
            verdict = verdict.max(verdict_on(&turn));
            if told.is_ok() {
                told = narrator.tell(&turn);
            }
            // A reader that has gone away must not cost the user the snapshot.
            told.is_ok() || self.save.is_some()
        };
        if self.inputs.is_empty() && self.events.is_none() && stdin().is_terminal() {
            while let Some(input) = prompt::ask(&simulation, common.output)?
                && play(&mut simulation, &input)
            {}
        } else {
            let _ = inputs.iter().all(|input| play(&mut simulation, input));
        }

        let snapshot = simulation.snapshot()?;
        let told = told.and_then(|()| narrator.tell_pending(&snapshot));
        if let Some(path) = &self.save {
            files::write(path, (snapshot.to_json() + "\n").as_bytes(), common)?;
        }
        told.map(|()| verdict)
    }

    /// All are read before any is played, so a malformed one stops the run before it has begun.
    fn inputs(&self, common: &Common) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for written in &self.inputs {
            inputs.push(if written.starts_with('{') {
                let input = parse_json(written).and_then(|json| Input::from_json(&json));
                input.map_err(Failure::reading(printable(written)))?
            } else {
                Input::Event(Event::new(written))
            });
        }
        if let Some(path) = &self.events {
            inputs.extend(files::read_inputs(path, common)?);
        }
        Ok(inputs)
    }

    fn begin(&self, chart: &Chart, common: &Common) -> Result<(Simulation, Turn)> {
        if let Some(path) = &self.restore {
            let restored = Snapshot::from_json(files::read(path, common)?)
                .and_then(|snapshot| Simulation::restore(chart, snapshot));
            return restored.map_err(Failure::reading(files::name(path)));
        }
        let memory = files::json_option("--memory", self.memory.as_deref())?;
        let time = self.time.unwrap_or(Timestamp::ZERO);
        Ok(match &self.state[..] {
            [] => Simulation::start_at(chart, memory, time)?,
            states => Simulation::place_at(chart, states, memory, time)?,
        })
    }
}

/// A parked input is a refusal that had no caller to hear it.
fn verdict_on(turn: &Turn) -> Verdict {
    let has_parked = turn.reports().iter().any(|report| report.kind() == ReportKind::Parked);
    Verdict::fine_if(turn.error().is_none() && !has_parked)
}
