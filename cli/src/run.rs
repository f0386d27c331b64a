//! `statewright run`.

use std::io::{IsTerminal, stdin};
use std::path::{Path, PathBuf};

use statewright::verify::{Input, Simulation, Turn};
use statewright::{Event, ReportKind, Snapshot, Timestamp, parse_json, printable};

use crate::failure::{Failure, Result, Verdict};
use crate::machines::Machines;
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
    /// The .json files of the machines that it invokes or spawns, and then names of events, or inputs as JSON, such as '{"wait": "30s"}'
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
        let (children, written) =
            self.inputs.split_at(self.inputs.iter().take_while(|it| is_definition(it)).count());
        let machines = Machines::load(&self.file, children, common)?;
        if !children.is_empty() && self.save.is_some() {
            return Err(Failure::unable(
                "invalid_input",
                "--save writes one instance, so give only one definition",
            ));
        }
        let inputs = self.inputs(written, common)?;
        let (mut simulation, start) = self.begin(&machines, &inputs, common)?;

        let mut narrator = Narrator::new(common.output);
        let mut told = narrator.tell(&start);
        let mut verdict = verdict_on(&start);
        // It returns whether to go on.
        let mut play = |simulation: &mut Simulation, input: &Input| {
            let turn = simulation.play(input);
            verdict = verdict.max(verdict_on(&turn));
            if told.is_ok() {
                told = narrator.tell(&turn);
            }
            // A reader that has gone away must not cost the user the snapshot.
            told.is_ok() || self.save.is_some()
        };
        if written.is_empty() && self.events.is_none() && stdin().is_terminal() {
            while let Some(input) = prompt::ask(&simulation, common.output)?
                && play(&mut simulation, &input)
            {}
        } else {
            for input in &inputs {
                if !play(&mut simulation, input) {
                    break;
                }
            }
        }

        let snapshot = simulation.snapshot()?;
        let told = told.and_then(|()| narrator.tell_pending(&snapshot));
        if let Some(path) = &self.save {
            files::write(path, (snapshot.to_json() + "\n").as_bytes(), common)?;
        }
        told.map(|()| verdict)
    }

    /// All are read before any is played, so a malformed one stops the run before it has begun.
    fn inputs(&self, arguments: &[String], common: &Common) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for written in arguments {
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

    fn begin(&self, machines: &Machines, inputs: &[Input], common: &Common) -> Result<(Simulation, Turn)> {
        let builder = machines.simulation().before(inputs);
        if let Some(path) = &self.restore {
            let restored = Snapshot::from_json(files::read(path, common)?)
                .and_then(|snapshot| builder.restore(snapshot));
            return restored.map_err(Failure::reading(files::name(path)));
        }
        let memory = files::json_option("--memory", self.memory.as_deref())?;
        let builder = builder.memory(memory).time(self.time.unwrap_or(Timestamp::ZERO));
        Ok(match &self.state[..] {
            [] => builder.start()?,
            states => builder.place(states)?,
        })
    }
}

/// An event may be called `export.json` too, so the file must be there.
fn is_definition(argument: &str) -> bool {
    let path = Path::new(argument);
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("json") || it.eq_ignore_ascii_case("jsonc"))
        && path.is_file()
}

/// A parked input is a refusal that had no caller to hear it.
fn verdict_on(turn: &Turn) -> Verdict {
    let mut reports = [turn].into_iter().chain(turn.instances()).flat_map(Turn::reports);
    let has_parked = reports.any(|report| report.kind() == ReportKind::Parked);
    Verdict::fine_if(turn.error().is_none() && !has_parked)
}
