//! Inputs with what to expect after each.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::expectation::Expectation;
use super::records::{self, Record, at_line, inside, malformed, state_names, typed};
use super::{Input, Mismatch, Simulation};
use crate::chart::Chart;
use crate::definition::decode_text;
use crate::error::{Error, Result};
use crate::json::Memory;

const KEYS: [&str; 6] = ["name", "definition", "memory", "state", "start", "steps"];

/// One test of a machine, as `statewright test` runs it.
///
/// ```
/// use statewright::Chart;
/// use statewright::verify::Case;
///
/// let chart = Chart::load(r#"{"states": [{"name": "Open"}, {"name": "Shut"}],
///     "transitions": [{"from": "Open", "event": "shut", "to": "Shut"}]}"#)?;
/// let cases = Case::read_all(r#"{"definition": "door.json", "steps": [
///     {"event": "shut", "state": ["Shut"]},
///     {"event": "shut", "code": "no_transition"}
/// ]}"#)?;
/// cases[0].run(&chart)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Case {
    name: String,
    line: usize,
    definition: Definition,
    memory: Memory,
    /// Where to place the machine, in place of starting it.
    state: Option<Vec<String>>,
    start: Expectation,
    steps: Vec<(Input, Expectation)>,
}

#[derive(Debug, Clone, PartialEq)]
enum Definition {
    Inline(String),
    File(PathBuf),
}

impl Case {
    /// Reads a file of cases: JSON Lines, or one JSON list.
    ///
    /// # Errors
    /// [`Error::InvalidInput`], with the line of the first that is malformed. An unknown key is an error, since a
    /// misspelt expectation would check nothing.
    pub fn read_all(file: impl AsRef<[u8]>) -> Result<Vec<Self>> {
        let text = decode_text(file.as_ref())?;
        let records = records::read(&text, "case", r#"{"definition": "order.json", "steps": []}"#)?;
        records
            .iter()
            .map(|record| Self::read(record).map_err(|error| at_line("case", record.line, error)))
            .collect()
    }

    fn read(record: &Record<'_>) -> Result<Self> {
        let written = &record.value;
        records::fields(written, &[&KEYS])?;
        let definition = match (&written["definition"], record.text_of("definition")) {
            (Value::String(path), _) => Definition::File(path.into()),
            (Value::Object(_), Some(text)) => Definition::Inline(text.to_owned()),
            _ => {
                return Err(malformed(
                    "it needs a `definition`: the machine itself, or the path of its file",
                ));
            }
        };
        let start = match &written["start"] {
            Value::Null => Ok(Expectation::default()),
            start => {
                records::fields(start, &[&Expectation::KEYS]).and_then(|_| Expectation::from_json(start))
            }
        };
        let steps: Vec<Value> = typed(written, "steps", "a list")?.unwrap_or_default();
        let steps = steps.iter().zip(1..).map(|(step, number)| {
            let read = || Ok((Input::from_json(step)?, Expectation::from_json(step)?));
            read().map_err(|error| part(&format!("step {number}"), error))
        });
        Ok(Self {
            name: typed(written, "name", "text")?.unwrap_or_else(|| format!("line {}", record.line)),
            line: record.line,
            definition,
            memory: typed(written, "memory", "an object")?.unwrap_or_default(),
            state: state_names(written)?,
            start: start.map_err(|error| part("`start`", error))?,
            steps: steps.collect::<Result<_>>()?,
        })
    }

    /// Its `name`, or else `line N`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The line of its file on which it begins.
    pub fn line(&self) -> usize {
        self.line
    }

    /// Its machine's text, where the case has that in itself.
    pub fn inline_definition(&self) -> Option<&str> {
        if let Definition::Inline(text) = &self.definition { Some(text) } else { None }
    }

    /// The path of its machine's file as the case gives it, where it is not inline.
    pub fn definition_path(&self) -> Option<&Path> {
        if let Definition::File(path) = &self.definition { Some(path) } else { None }
    }

    /// Plays the case in a [`Simulation`] of the chart.
    ///
    /// # Errors
    /// The first thing that was not as expected.
    pub fn run(&self, chart: &Chart) -> Result<(), Mismatch> {
        let begun = match &self.state {
            Some(states) => Simulation::place(chart, states, self.memory.clone()),
            None => Simulation::start(chart, self.memory.clone()),
        };
        let (mut simulation, start) = match begun {
            Ok(begun) => begun,
            Err(error) if self.steps.is_empty() => return self.start.check_refused_start(error),
            // Its steps cannot be checked, so the case must not pass.
            Err(error) => return Expectation::default().check_refused_start(error),
        };
        self.start.check(0, &start)?;
        let mut steps = self.steps.iter().zip(1..);
        steps.try_for_each(|((input, expected), number)| expected.check(number, &simulation.play(input)))
    }
}

fn part(name: &str, error: Error) -> Error {
    match error {
        Error::InvalidInput { reason, .. } => malformed(format!("in {name}, {reason}")),
        other => inside(name, other),
    }
}
