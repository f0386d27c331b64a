//! Playing inputs on a virtual clock. Each request plays them all from the start, so any server can answer it.

use std::collections::BTreeSet;
use std::time::Instant;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use statewright::verify::{Input, Simulation, Turn};
use statewright::{Chart, Memory, Pending, Report, Snapshot};
use utoipa::ToSchema;

use super::limits::{WORKING_TIME, too_much, with_chart};
use crate::http::extract::{Body, NoParameters};
use crate::problem::{Problem, Result};
use crate::service::Service;

const MOST_INPUTS: usize = 1000;

/// Of the machine and of what one input reports, as JSON.
const MOST_TURN_BYTES: usize = 1 << 20;

/// Each turn holds all of memory, so the answer can be far larger than the request.
const MOST_ANSWER_BYTES: usize = 2 << 20;

/// A definition, and what is to happen to a machine that runs it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Experiment {
    /// The definition's text.
    #[schema(example = r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)]
    definition: String,
    /// Laid over the definition's defaults.
    #[serde(default)]
    #[schema(value_type = HashMap<String, Value>)]
    memory: Memory,
    /// Places the machine in these states, and does not start it.
    states: Option<Vec<String>>,
    /// Goes on from this snapshot and at its time, in place of `memory` and `states`.
    #[schema(value_type = Option<HashMap<String, Value>>)]
    snapshot: Option<Value>,
    /// As `statewright run --events` reads them.
    #[serde(default)]
    #[schema(value_type = Vec<HashMap<String, Value>>, max_items = 1000, example = json!([{"wait": "1h"}]))]
    inputs: Vec<Value>,
}

enum Start {
    Initial(Memory),
    Placed(Vec<String>, Memory),
    Restored(Box<Snapshot>),
}

impl Start {
    fn of(memory: Memory, states: Option<Vec<String>>, snapshot: Option<Value>) -> Result<Self> {
        match (snapshot, states) {
            (None, None) => Ok(Self::Initial(memory)),
            (None, Some(states)) => Ok(Self::Placed(states, memory)),
            (Some(json), None) if memory.is_empty() => {
                Ok(Self::Restored(Snapshot::from_json(json.to_string())?.into()))
            }
            _ => Err(Problem::invalid(
                "a `snapshot` has its own memory and states; leave out `memory` and `states`",
            )),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Run {
    /// The start and then each input, as `statewright run --json` prints them, with `entered` and `transitions`.
    #[schema(value_type = Vec<HashMap<String, Value>>)]
    turns: Vec<Value>,
    /// The events and patterns that have a transition at the end.
    events: Vec<String>,
    pending: Vec<Pending>,
    parked: Vec<Pending>,
}

/// Simulate a definition
///
/// No action runs. An input that is refused has an `error` in its turn, and the rest are still played.
#[utoipa::path(post, path = "/v1/playground/simulate", tag = "inspector",
    operation_id = "simulate_draft", request_body = Experiment,
    responses(
        (status = 200, description = "What happened", body = Run),
        (status = 413, description = "It has too many inputs, takes too long or has too large an answer"),
        (status = 422, description = "The definition or an input is malformed, or the start is refused"),
    ))]
pub async fn simulate(
    State(service): State<Service>,
    _: NoParameters,
    Body(experiment): Body<Experiment>,
) -> Result<Json<Run>> {
    let Experiment { definition, memory, states, snapshot, inputs } = experiment;
    let start = Start::of(memory, states, snapshot)?;
    if inputs.len() > MOST_INPUTS {
        return Err(too_much(format!("the simulation has more than {MOST_INPUTS} inputs")));
    }
    let read = |(input, number): (&Value, usize)| {
        Input::from_json(input).map_err(|error| Problem::invalid(format!("input {number}: {error}")))
    };
    let inputs = inputs.iter().zip(1..).map(read).collect::<Result<Vec<_>>>()?;
    let work = move |chart: statewright::Result<Chart>| run(&chart?, start, &inputs).map(Json);
    with_chart(&service, "playground_simulate", definition, work).await
}

fn run(chart: &Chart, start: Start, inputs: &[Input]) -> Result<Run> {
    let deadline = Instant::now() + WORKING_TIME;
    let is_late = || Instant::now() > deadline;
    let (mut simulation, start) = match start {
        Start::Initial(memory) => Simulation::start(chart, memory)?,
        Start::Placed(states, memory) => Simulation::place(chart, states, memory)?,
        Start::Restored(snapshot) => Simulation::restore(chart, *snapshot)?,
    };
    let start = line(&start);
    let (mut bytes, mut turns) = (start.to_string().len(), vec![start]);
    for (input, number) in inputs.iter().zip(1..) {
        let turn = simulation.try_play(input, MOST_TURN_BYTES, is_late).ok_or_else(|| match is_late() {
            true => too_much(format!("this takes more than {WORKING_TIME:?}")),
            false => {
                let size = MOST_TURN_BYTES >> 20;
                too_much(format!("at input {number}, the machine and its reports are past {size} MiB"))
            }
        })?;
        let line = line(&turn);
        bytes += line.to_string().len();
        if bytes > MOST_ANSWER_BYTES {
            let size = MOST_ANSWER_BYTES >> 20;
            return Err(too_much(format!("by input {number}, the simulation's answer is past {size} MiB")));
        }
        turns.push(line);
    }
    let end = simulation.snapshot()?;
    Ok(Run { turns, events: simulation.events(), pending: end.pending(), parked: end.parked() })
}

/// The turn, with what a diagram is to highlight of it.
fn line(turn: &Turn) -> Value {
    let mut line = json!(turn);
    line["entered"] = json!(turn.reports().iter().flat_map(Report::entered).collect::<BTreeSet<_>>());
    line["transitions"] = json!(turn.reports().iter().flat_map(Report::transitions).collect::<BTreeSet<_>>());
    line
}
