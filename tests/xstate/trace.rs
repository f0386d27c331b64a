//! What a machine does with a list of inputs, here and in the real xstate.

use std::io::Write;
use std::process::{Command, Stdio};

use serde::Serialize;
use serde_json::{Value, json};
use statewright::Chart;
use statewright::convert::{Conversion, xstate};
use statewright::verify::{Input, Simulation, Turn};

/// The answers of named guards are in memory here, and beside the machine in XState.
pub const GUARDS: [&str; 4] = ["g0", "g1", "g2", "fixed"];

#[track_caller]
pub fn import(source: &str) -> Conversion {
    xstate::import(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

#[track_caller]
pub fn load(definition: &str) -> Chart {
    Chart::load(definition).unwrap_or_else(|error| panic!("{error}\n{definition}"))
}

pub fn as_json(conversion: &Conversion) -> Value {
    serde_json::from_str(conversion.text()).unwrap()
}

/// Asserts that the warnings are these, each given by the text at its place and a part of its message.
#[track_caller]
pub fn assert_warnings(conversion: &Conversion, expected: &[(&str, &str)]) {
    let found = conversion.warnings();
    let fits = |(warning, (at, part)): (&statewright::Diagnostic, &(&str, &str))| {
        warning.text().starts_with(at) && warning.message().contains(part)
    };
    let shown: Vec<_> = found.iter().map(|warning| (warning.text(), warning.message())).collect();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(fits), "{shown:#?}");
}

/// The start and then each input, or null if a step does not settle.
pub fn here(chart: &Chart, guards: &Value, inputs: &[Value]) -> Value {
    let Ok((mut simulation, start)) = Simulation::start(chart, guards.clone()) else { return Value::Null };
    let played = inputs.iter().map(|input| simulation.play(&Input::from_json(input).unwrap()));
    let is_unsettled = |turn: &Turn| json!(turn).to_string().contains("unsettled");
    let turns = [start].into_iter().chain(played).map(|turn| (!is_unsettled(&turn)).then(|| describe(&turn)));
    turns.collect::<Option<Value>>().unwrap_or_default()
}

fn describe(turn: &Turn) -> Value {
    let actions: Vec<_> =
        turn.actions().iter().map(|action| [&action.action_type, &action.command]).collect();
    let mut memory = turn.memory().clone();
    memory.retain(|key, _| !GUARDS.contains(&key.as_str()));
    json!({"state": json!(turn)["state"], "actions": actions, "memory": memory, "output": turn.output()})
}

#[derive(Serialize)]
pub struct Job {
    /// A config as JSON, or a module that exports `machine`.
    pub source: String,
    pub guards: Value,
    pub inputs: Vec<Value>,
    /// What to call states by: their `ids` or their `paths`.
    pub names: &'static str,
}

/// As [`here`], for each job.
pub fn in_xstate(jobs: &[Job]) -> Vec<Value> {
    in_node("record.js", jobs)
}

/// Runs one of this folder's scripts, which gives a result for each job.
pub fn in_node(script: &str, jobs: &[impl Serialize]) -> Vec<Value> {
    let mut node = Command::new("node")
        .arg(format!("{}/tests/xstate/{script}", env!("CARGO_MANIFEST_DIR")))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("node is installed");
    node.stdin.take().unwrap().write_all(&serde_json::to_vec(jobs).unwrap()).unwrap();
    let output = node.wait_with_output().unwrap();
    assert!(output.status.success(), "node failed; has `npm ci` been run?");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
pub fn assert_same(ours: &Value, theirs: &Value, job: &Job, other_form: &str) {
    if let Some(step) = (0..=job.inputs.len()).find(|&step| ours[step] != theirs[step]) {
        let (inputs, source) = (json!(job.inputs[..step]), &job.source);
        panic!(
            "{source}\n{other_form}\nwith {} after {inputs}\n{}\n{}",
            job.guards, ours[step], theirs[step]
        );
    }
}
