//! Short ways to write a machine, and to look at what the checker says of it.

use serde_json::{Value, json};
use statewright::Chart;
use statewright::verify::{
    Checker, Finding, FindingKind, Input, Simulation, SimulationBuilder, Turn, Verification,
};

pub const EXAMPLES: [&str; 8] =
    ["approval", "checkout", "device", "invoice", "order", "sale", "shipment", "signup"];

pub fn example(name: &str) -> Value {
    statewright::parse_json(std::fs::read(format!("examples/{name}.json")).unwrap()).unwrap()
}

#[track_caller]
pub fn load(definition: &Value) -> Chart {
    Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

/// Flat states by name, of which those that begin with `End` are final.
pub fn flat(states: &[&str], transitions: Value) -> Value {
    let state = |name: &&str| {
        if name.starts_with("End") { json!({"name": name, "type": "final"}) } else { json!({"name": name}) }
    };
    json!({"states": states.iter().map(state).collect::<Value>(), "transitions": transitions})
}

pub fn with(mut definition: Value, key: &str, value: Value) -> Value {
    definition[key] = value;
    definition
}

/// `Busy` runs `ship` for three items. The transitions may also lead to `Other` and to `End`.
pub fn shipping(options: Value, transitions: Value) -> Value {
    let mut definition = flat(&["Busy", "Other", "End"], transitions);
    let mut invoke = json!({"src": "ship", "each": "memory.lines"});
    invoke.as_object_mut().unwrap().extend(options.as_object().unwrap().clone());
    definition["states"][0]["invoke"] = json!([invoke]);
    with(definition, "memory", json!({"lines": ["a", "b", "c"], "heard": []}))
}

pub fn checker(definition: &Value) -> Checker {
    Checker::new(&load(definition))
}

pub fn kinds(result: &Verification) -> Vec<String> {
    result.findings().iter().map(|finding| finding.kind().to_string()).collect()
}

#[track_caller]
pub fn first(result: &Verification, kind: FindingKind) -> &Finding {
    result
        .findings()
        .iter()
        .find(|finding| finding.kind() == kind)
        .unwrap_or_else(|| panic!("no {kind} in:\n{result}"))
}

pub fn steps(finding: &Finding) -> Vec<String> {
    finding.steps().iter().map(ToString::to_string).collect()
}

/// The simulation after the finding's inputs, and the last turn. Only that one may be a refusal.
#[track_caller]
pub fn replay(chart: &Chart, finding: &Finding) -> (Simulation, Turn) {
    let (mut simulation, mut turn) = Simulation::start(chart, finding.memory().clone()).unwrap();
    for input in finding.steps() {
        assert!(turn.error().is_none(), "{finding}");
        turn = simulation.play(input);
    }
    (simulation, turn)
}

/// The shortest inputs into the state, which are checked by playing them.
#[track_caller]
pub fn way_to(definition: &Value, state: &str) -> Option<Vec<String>> {
    let result = checker(definition).reach(state).verify().unwrap();
    assert!(result.is_complete(), "{result}");
    let witness = result.witnesses().first()?;
    assert!(replay(&load(definition), witness).1.states().contains(&state.to_owned()), "{witness}");
    Some(steps(witness))
}

/// The first is the one that is started. Each goes by its `id`.
pub fn system(definitions: &[&Value]) -> Checker {
    let others = definitions[1..].iter().map(|definition| load(definition));
    others.fold(checker(definitions[0]), |checker, chart| checker.machine(chart.id().unwrap(), &chart))
}

pub fn simulation(definitions: &[&Value]) -> SimulationBuilder {
    let others = definitions[1..].iter().map(|definition| load(definition));
    others.fold(Simulation::builder(&load(definitions[0])), |builder, chart| {
        builder.machine(chart.id().unwrap(), &chart)
    })
}

/// The start and each turn of a finding among several machines, once its inputs have been written and read back.
#[track_caller]
pub fn replay_system(definitions: &[&Value], finding: &Finding) -> Vec<Turn> {
    let inputs = Input::read_all(json!(finding.steps()).to_string()).unwrap();
    let (mut simulation, start) =
        simulation(definitions).memory(finding.memory().clone()).before(&inputs).start().unwrap();
    let turns: Vec<_> =
        [start].into_iter().chain(inputs.iter().map(|input| simulation.play(input))).collect();
    assert!(turns.iter().rev().skip(1).all(|turn| turn.error().is_none()), "{finding}");
    turns
}
