//! Inputs with what to expect after each.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{self, Debug, Formatter};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::ser::{Error as _, SerializeMap};
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::expectation::Expectation;
use crate::chart::{Chart, Loader};
use crate::definition::{decode_text, parse_json};
use crate::error::{Error, Result, shown};
use crate::json::Memory;
use crate::step::handler::SyncHandler;
use crate::time::Timestamp;
use crate::verify::checker::model::Model;
use crate::verify::checker::replay::Replayer;
use crate::verify::checker::search::Leg;
use crate::verify::simulation::records::{self, Record, at_line, inside, malformed, state_names, typed};
use crate::verify::simulation::stand_in::SharedHandler;
use crate::verify::{Coverage, Input, Mismatch, Observation, Simulation, SimulationBuilder, Turn};

const KEYS: [&str; 9] =
    ["name", "definition", "machine", "machines", "memory", "state", "time", "start", "steps"];

/// One test of a machine, as `statewright test` runs it. It serializes as a line of a file of cases.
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
#[derive(Clone, PartialEq)]
pub struct Case {
    name: String,
    line: usize,
    definition: Definition,
    /// The name of its machine, where there are others.
    machine: Option<String>,
    machines: BTreeMap<String, Definition>,
    /// The charts of `machines`, once they have been loaded.
    charts: Charts,
    memory: Memory,
    /// Where to place the machine, in place of starting it.
    state: Option<Vec<String>>,
    time: Timestamp,
    start: Expectation,
    steps: Vec<(Input, Expectation)>,
}

#[derive(Debug, Clone, PartialEq)]
enum Definition {
    Inline(Arc<str>),
    File(PathBuf),
}

#[derive(Clone, Default)]
struct Charts(BTreeMap<String, Chart>);

impl PartialEq for Charts {
    fn eq(&self, other: &Self) -> bool {
        self.0.keys().eq(other.0.keys())
            && self.0.values().map(Chart::text).eq(other.0.values().map(Chart::text))
    }
}

impl Serialize for Definition {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Inline(text) => parse_json(&**text).map_err(S::Error::custom)?.serialize(serializer),
            Self::File(path) => path.serialize(serializer),
        }
    }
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
            (Value::Object(_), Some(text)) => Definition::Inline(text.into()),
            _ => {
                return Err(malformed(
                    "it needs a `definition`: the machine itself, or the path of its file",
                ));
            }
        };
        let machines: Memory =
            typed(written, "machines", "an object from names to definitions")?.unwrap_or_default();
        let machines = machines.into_iter().map(|(name, definition)| match definition {
            Value::String(path) => Ok((name, Definition::File(path.into()))),
            Value::Object(_) => Ok((name, Definition::Inline(definition.to_string().into()))),
            _ => Err(malformed("each of `machines` must be a definition, or the path of its file")),
        });
        let start = match &written["start"] {
            Value::Null => Ok(Expectation::default()),
            start => records::fields(start, &[&records::EXPECTATION_KEYS])
                .and_then(|_| Expectation::from_json(start)),
        };
        let steps: Vec<Value> = typed(written, "steps", "a list")?.unwrap_or_default();
        let steps = steps.iter().zip(1..).map(|(step, number)| {
            let read = || Ok((Input::from_json(step)?, Expectation::from_json(step)?));
            read().map_err(|error| in_part(&format!("step {number}"), error))
        });
        Ok(Self {
            name: typed(written, "name", "text")?.unwrap_or_else(|| format!("line {}", record.line)),
            line: record.line,
            definition,
            machine: typed(written, "machine", "a name")?,
            machines: machines.collect::<Result<_>>()?,
            charts: Charts::default(),
            memory: typed(written, "memory", "an object")?.unwrap_or_default(),
            state: state_names(written)?,
            time: start_time(&written["time"])?,
            start: start.map_err(|error| in_part("`start`", error))?,
            steps: steps.collect::<Result<_>>()?,
        })
    }

    /// Its `name`, or else `line N`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The line of its file on which it begins, or 0 for one that was generated.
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

    /// Makes it name its definition by a path, so that it tests the file as that is edited.
    pub fn link_to(&mut self, definition: impl Into<PathBuf>) {
        self.definition = Definition::File(definition.into());
    }

    /// Loads its `machines`, but for those that have been [added](Self::add_machine). `locate` gives the file that a path
    /// in the case stands for. A case that has not had this loads them as it runs, from the current directory.
    pub fn load_machines(&mut self, loader: &Loader, locate: impl Fn(&Path) -> PathBuf) -> Result<()> {
        for (name, definition) in &self.machines {
            if !self.charts.0.contains_key(name) {
                let chart = match definition {
                    Definition::Inline(text) => loader.load(&**text)?,
                    Definition::File(path) => loader.load_file(locate(path))?,
                };
                self.charts.0.insert(name.clone(), chart);
            }
        }
        Ok(())
    }

    /// Has it run the children that are invoked or spawned under this name. A generated case has its own already.
    pub fn add_machine(&mut self, name: impl Into<String>, chart: &Chart) {
        self.charts.0.insert(name.into(), chart.clone());
    }

    /// As [`link_to`](Self::link_to), for one of the other machines. It does nothing if the case has none of that name.
    pub fn link_machine_to(&mut self, name: &str, definition: impl Into<PathBuf>) {
        if let Some(own) = self.machines.get_mut(name) {
            *own = Definition::File(definition.into());
        }
    }

    /// The memory that its machine starts with, over the definition's defaults.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Where its clock starts: at its `time`, or else at 0.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// Its inputs, in order.
    pub fn inputs(&self) -> impl ExactSizeIterator<Item = &Input> {
        self.steps.iter().map(|(input, _)| input)
    }

    /// Plays the case in a [`Simulation`] of the chart.
    ///
    /// # Errors
    /// The first thing that was not as expected.
    pub fn run(&self, chart: &Chart) -> Result<(), Mismatch> {
        self.simulate(chart, None, |_| {})
    }

    /// As [`run`](Self::run), and counts what the case touches on the way.
    pub fn run_covering(&self, chart: &Chart, coverage: &mut Coverage) -> Result<(), Mismatch> {
        self.simulate(chart, None, |turn| coverage.add_turn(turn))
    }

    /// The same for several machines, each with a coverage of its own.
    pub fn run_covering_all(&self, chart: &Chart, coverages: &mut [Coverage]) -> Result<(), Mismatch> {
        self.simulate(chart, None, |turn| Coverage::add_to_all(coverages, turn))
    }

    /// As [`run`](Self::run), with your handler carrying out the actions: see [`Blocking`](crate::verify::Blocking) for an
    /// async one. It answers the named guards that the case does not set. Fields that it adds to memory are no mismatch.
    pub fn run_with(
        &self,
        chart: &Chart,
        handler: impl SyncHandler + Send + 'static,
    ) -> Result<(), Mismatch> {
        self.simulate(chart, Some(SharedHandler::new(handler)), |_| {})
    }

    /// Plays the case against a real system. `apply` is called with `None` to start it, and then with each input,
    /// and says what the system shows afterwards.
    ///
    /// A real system delivers its undelayed sends without being asked. So where the case has a `wait` of 0 next, states,
    /// actions and memory are compared only after that.
    ///
    /// [The manual](crate::manual::testing#playing-them-against-real-code) has an example.
    pub async fn play(
        &self,
        mut apply: impl AsyncFnMut(Option<&Input>) -> Observation,
    ) -> Result<(), Mismatch> {
        let steps = [(None, &self.start)]
            .into_iter()
            .chain(self.steps.iter().map(|(input, expected)| (Some(input), expected)));
        let mut carried: Option<(Expectation, Vec<Value>)> = None;
        for (number, (input, expected)) in steps.enumerate() {
            let mut observed = apply(input).await;
            let (expected, mut actions) = match carried.take() {
                Some((earlier, actions)) => (earlier.followed_by(expected), actions),
                None => (expected.clone(), Vec::new()),
            };
            if let Some(Value::Array(seen)) = observed.seen.get_mut("actions") {
                actions.append(seen);
                seen.clone_from(&actions);
            }
            let next = self.inputs().skip(number).find(|input| !matches!(input, Input::Set(_)));
            if next == Some(&Input::Wait(Duration::ZERO)) {
                expected.verdict().check(number, input, observed, true)?;
                carried = Some((expected, actions));
            } else {
                expected.check(number, input, observed, true)?;
            }
        }
        Ok(())
    }

    fn simulate(
        &self,
        chart: &Chart,
        handler: Option<SharedHandler>,
        mut watch: impl FnMut(&Turn),
    ) -> Result<(), Mismatch> {
        let is_real = handler.is_some();
        let (mut simulation, start) =
            match self.builder(chart).and_then(|builder| self.begin(builder.handler(handler))) {
                Ok(begun) => begun,
                Err(error) if self.steps.is_empty() => return self.start.check_refused_start(error),
                // Its steps cannot be checked, so the case must not pass.
                Err(error) => return Expectation::default().check_refused_start(error),
            };
        let mut check = |number, expected: &Expectation, turn: Turn| {
            watch(&turn);
            expected.check(number, turn.input(), Observation::of(&turn), is_real)
        };
        check(0, &self.start, start)?;
        self.steps
            .iter()
            .zip(1..)
            .try_for_each(|((input, expected), number)| check(number, expected, simulation.play(input)))
    }

    fn builder(&self, chart: &Chart) -> Result<SimulationBuilder> {
        let mut loaded = Cow::Borrowed(self);
        if self.machines.keys().any(|name| !self.charts.0.contains_key(name)) {
            loaded.to_mut().load_machines(&Loader::new(), Path::to_owned)?;
        }
        let builder = self.machine.iter().fold(Simulation::builder(chart), SimulationBuilder::name);
        Ok(loaded.charts.0.iter().fold(builder, |builder, (name, chart)| builder.machine(name, chart)))
    }

    fn begin(&self, builder: SimulationBuilder) -> Result<(Simulation, Turn)> {
        let builder = builder.memory(self.memory.clone()).time(self.time).before(self.inputs());
        match &self.state {
            Some(states) => builder.place(states),
            None => builder.start(),
        }
    }

    /// A case that expects whatever the path does.
    pub(in crate::verify) fn generate(model: &Model, name: String, legs: &[&Leg]) -> Result<Self> {
        let mut expectations = Vec::new();
        let script = Replayer::fresh(model).play(legs, true, |turn| {
            expectations.push(turn.as_ref().map(Expectation::of).map_err(Error::clone))
        });
        let mut expectations = expectations.into_iter().collect::<Result<Vec<_>>>()?.into_iter();
        let (others, inline) = (
            || model.registry.iter().skip(1),
            |chart: &Chart| Definition::Inline(chart.tables().text.clone()),
        );
        Ok(Self {
            name,
            line: 0,
            definition: inline(&model.first().chart),
            machine: model.registry.first_id().map(Into::into),
            machines: others().map(|(name, chart)| (name.to_string(), inline(chart))).collect(),
            charts: Charts(others().map(|(name, chart)| (name.to_string(), chart.clone())).collect()),
            memory: script.memory,
            state: None,
            time: Timestamp::ZERO,
            start: expectations.next().unwrap_or_default(),
            steps: script.inputs.into_iter().zip(expectations).collect(),
        })
    }
}

impl Serialize for Case {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Step<'a> {
            #[serde(flatten)]
            input: &'a Input,
            #[serde(flatten)]
            expected: &'a Expectation,
        }
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.name)?;
        map.serialize_entry("definition", &self.definition)?;
        self.machine.iter().try_for_each(|name| map.serialize_entry("machine", name))?;
        if !self.machines.is_empty() {
            map.serialize_entry("machines", &self.machines)?;
        }
        map.serialize_entry("memory", &self.memory)?;
        self.state.iter().try_for_each(|state| map.serialize_entry("state", state))?;
        if self.time != Timestamp::ZERO {
            map.serialize_entry("time", &self.time.to_string())?;
        }
        map.serialize_entry("start", &self.start)?;
        map.serialize_entry(
            "steps",
            &self.steps.iter().map(|(input, expected)| Step { input, expected }).collect::<Vec<_>>(),
        )?;
        map.end()
    }
}

/// Short, since proptest prints a failing case with it.
impl Debug for Case {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let inputs: Vec<_> = self.inputs().map(Input::to_string).collect();
        write!(f, "Case {{ name: {:?}, inputs: [{}] }}", self.name, inputs.join(", "))
    }
}

fn start_time(written: &Value) -> Result<Timestamp> {
    let time = match written {
        Value::Null => Some(Timestamp::ZERO),
        Value::String(text) => text.parse().ok(),
        _ => None,
    };
    time.ok_or_else(|| {
        let example = r#""2030-01-31T09:00:00Z""#;
        malformed(format!("`time` cannot be {}; write it in RFC 3339, such as {example}", shown(written)))
    })
}

/// Says which part of a case the error is in.
fn in_part(name: &str, error: Error) -> Error {
    match error {
        Error::InvalidInput { reason, .. } => malformed(format!("in {name}, {reason}")),
        other => inside(name, other),
    }
}
