//! The order of a step, and nested, parallel, final and history states.

use serde_json::{Value, json};
use statewright::{Error, Instance};

use crate::kit::*;

/// Starts a definition in which every state records `+name` on entry and `-name` on exit.
fn traced(definition: &str) -> Instance<Recorder> {
    fn trace(state: &mut Value) {
        let name = state["name"].as_str().unwrap_or("root").to_owned();
        if state["type"] != "history" {
            state["on_enter_actions"] = json!([{"action_type": format!("+{name}")}]);
            state["on_exit_actions"] = json!([{"action_type": format!("-{name}")}]);
        }
        state.get_mut("states").and_then(Value::as_array_mut).into_iter().flatten().for_each(trace);
    }
    let mut definition = serde_json::from_str(definition).unwrap();
    trace(&mut definition);
    start(definition)
}

#[track_caller]
fn assert_trace(machine: &mut Instance<Recorder>, events: &[&str], trace: &str) {
    assert_eq!(drive(machine, events).join(" "), trace);
}

const NESTED: &str = r#"{
    "states": [
        {"name": "A", "states": [{"name": "A1", "states": [{"name": "A11"}]}, {"name": "A2"}]},
        {"name": "B", "initial": "B22", "states": [{"name": "B1"}, {"name": "B2", "states": [{"name": "B21"}, {"name": "B22"}]}]}],
    "transitions": [
        {"from": "*", "event": "who", "to": null, "actions": [{"action_type": "anywhere"}]},
        {"from": "A", "event": "who", "to": null, "actions": [{"action_type": "outer"}]},
        {"from": "A11", "event": "who", "guard": "false", "to": null, "actions": [{"action_type": "guarded"}]},
        {"from": "A1", "event": "who", "to": null, "actions": [{"action_type": "inner"}]},
        {"from": "A11", "event": "go", "to": "B", "actions": [{"action_type": "go"}]},
        {"from": "A1", "event": "again", "to": "A1"},
        {"from": "A", "event": "external", "to": "A2"},
        {"from": "A", "event": "internal", "to": "A2", "internal": true},
        {"from": "*", "event": "reset", "to": "A"}]
}"#;

#[test]
fn states_are_left_innermost_first_then_the_actions_run_then_states_are_entered() {
    let mut machine = traced(NESTED);
    assert_trace(&mut machine, &[], "+root +A +A1 +A11");
    assert_trace(&mut machine, &["go"], "-A11 -A1 -A go +B +B2 +B22");
    assert_trace(&mut machine, &["reset"], "-B22 -B2 -B +A +A1 +A11");
}

#[test]
fn the_innermost_transition_whose_guard_holds_wins() {
    let mut machine = traced(NESTED);
    machine.handler().take();
    assert_trace(&mut machine, &["who"], "inner");
    drive(&mut machine, &["go"]);
    assert_trace(&mut machine, &["who"], "anywhere");
}

#[test]
fn a_source_is_left_and_entered_again_unless_the_transition_is_internal() {
    let mut machine = traced(NESTED);
    machine.handler().take();
    assert_trace(&mut machine, &["again"], "-A11 -A1 +A1 +A11");
    assert_trace(&mut machine, &["internal"], "-A11 -A1 +A2");
    assert_trace(&mut machine, &["external"], "-A2 -A +A +A2");
}

#[test]
fn a_state_may_be_named_with_a_star_or_dots() {
    let mut machine = start(
        r#"{"states": [{"name": "a.b"}, {"name": "*"}], "transitions": [
            {"from": "a.b", "event": "in", "to": "*"}, {"from": "*", "event": "out", "to": "a.b"}]}"#,
    );
    assert_eq!(code(machine.trigger("out", T0)), "no_transition");
    drive(&mut machine, &["in", "out"]);
    assert!(machine.matches("a.b") && !machine.matches("a"));
}

const JOIN: &str = r#"{
    "states": [
        {"name": "P", "type": "parallel", "tags": ["busy"], "states": [
            {"name": "L", "states": [{"name": "L1"}, {"name": "L2"}, {"name": "LZ", "type": "final", "output": {"side": "'left'"}}]},
            {"name": "R", "states": [{"name": "R1"}, {"name": "R2"}, {"name": "RZ", "type": "final"}]}]},
        {"name": "Out"},
        {"name": "End", "type": "final", "output": {"from": "memory.side", "n": 1}}],
    "transitions": [
        {"from": "L1", "event": "both", "to": "L2", "actions": [{"action_type": "l"}]},
        {"from": "R1", "event": "both", "to": "R2", "actions": [{"action_type": "r"}]},
        {"from": "L1", "event": "first", "to": "Out"},
        {"from": "R1", "event": ["first", "inner"], "to": "R2"},
        {"from": "P", "event": "inner", "to": "Out"},
        {"from": "P", "event": "once", "to": null, "actions": [{"action_type": "once"}]},
        {"from": "Out", "event": "fork", "to": ["R2", "L2"]},
        {"from": "Out", "event": "half", "to": "R2"},
        {"from": "L1", "event": "left", "to": "LZ"},
        {"from": "R1", "event": "right", "to": "RZ"},
        {"from": "L", "event": "done.state.L", "to": null, "actions": [{"assign": {"side": "event.data.side"}}]},
        {"from": "P", "event": "done.state.P", "to": "End"}]
}"#;

#[test]
fn one_event_moves_every_region_in_one_microstep() {
    let mut machine = traced(JOIN);
    assert_trace(&mut machine, &[], "+root +P +L +L1 +R +R1");
    assert_trace(&mut machine, &["both", "once"], "-R1 -L1 l r +L2 +R2 once");
    assert_eq!((machine.state(), machine.states()), ("P", vec!["L2", "R2"]));
    assert!(machine.has_tag("busy") && machine.matches("R"));
}

#[test]
fn of_two_transitions_that_conflict_the_inner_wins_and_else_the_earlier() {
    assert_eq!(traced(JOIN).trigger("inner", T0).unwrap().states(), ["L1", "R2"]);
    assert_eq!(traced(JOIN).trigger("first", T0).unwrap().states(), ["Out"]);
}

#[test]
fn regions_that_are_not_targeted_enter_their_initial_states() {
    let mut machine = traced(JOIN);
    drive(&mut machine, &["first"]);
    assert_trace(&mut machine.clone(), &["fork"], "-Out +P +L +L2 +R +R2");
    assert_trace(&mut machine, &["half"], "-Out +P +L +L1 +R +R2");
}

#[test]
fn a_parallel_state_is_done_when_all_its_regions_are_and_the_machine_ends_with_its_output() {
    let mut machine = traced(JOIN);
    drive(&mut machine, &["left"]);
    assert_eq!((machine.states(), machine.output()), (vec!["LZ", "R1"], None));
    assert_trace(&mut machine, &["right"], "-R1 +RZ -RZ -R -LZ -L -P +End -End -root");
    assert_eq!((machine.state(), machine.output()), ("End", Some(json!({"from": "left", "n": 1}))));
}

#[test]
fn the_definition_itself_can_be_parallel() {
    let mut machine = start(
        r#"{"type": "parallel", "initial": ["LZ"], "states": [
            {"name": "L", "states": [{"name": "L1"}, {"name": "LZ", "type": "final"}]},
            {"name": "R", "states": [{"name": "R1"}, {"name": "RZ", "type": "final"}]}],
            "transitions": [{"from": "R1", "event": "go", "to": "RZ"}]}"#,
    );
    let outcome = machine.trigger("go", T0).unwrap();
    assert_eq!((outcome.states(), outcome.is_done()), (vec!["LZ", "RZ"], true));
}

const PLAYER: &str = r#"{
    "states": [
        {"name": "Off"},
        {"name": "On", "initial": "Radio", "states": [
            {"name": "Shallow", "type": "history"},
            {"name": "Deep", "type": "history", "history": "deep", "initial": "Track2"},
            {"name": "Disc", "states": [{"name": "Track1"}, {"name": "Track2"}, {"name": "Track3"}]},
            {"name": "Radio"}]}],
    "transitions": [
        {"from": "Off", "event": "shallow", "to": "Shallow"},
        {"from": "Off", "event": "deep", "to": "Deep"},
        {"from": "On", "event": "skip", "to": "Track3", "internal": true},
        {"from": "On", "event": "blink", "to": "Deep"},
        {"from": "On", "event": "off", "to": "Off"}]
}"#;

#[test]
fn history_goes_back_to_where_its_parent_was_or_else_to_its_default() {
    for (events, state) in [
        (&["shallow"][..], "Radio"),
        (&["deep"], "Track2"),
        (&["shallow", "skip", "off", "shallow"], "Track1"),
        (&["shallow", "skip", "off", "deep"], "Track3"),
        (&["shallow", "skip", "blink"], "Track3"),
    ] {
        let mut player = start(PLAYER);
        for event in events {
            player.trigger(event, T0).unwrap();
            player = reopen(&player);
        }
        assert_eq!(player.state(), state, "{events:?}");
    }
}

#[test]
fn always_transitions_go_before_raised_events_and_those_keep_their_order() {
    let mut machine = start(
        r#"{"states": [{"name": "A"}, {"name": "B"}, {"name": "C"}], "transitions": [
            {"from": "A", "event": "go", "to": "B", "actions": [{"raise": "one"}, {"raise": "lost"}, {"raise": "two", "data": {"n": "1 + 1"}}]},
            {"from": "B", "event": "one", "to": null, "actions": [{"action_type": "too early"}]},
            {"from": "B", "always": true, "to": "C", "actions": [{"action_type": "always"}]},
            {"from": "C", "event": "two", "guard": "event.data.n == 2", "to": null, "actions": [{"action_type": "two"}]},
            {"from": "C", "event": "one", "to": null, "actions": [{"action_type": "one"}]}]}"#,
    );
    assert_trace(&mut machine, &["go"], "always one two");
    assert_eq!(machine.revision(), 2);
}

#[test]
fn an_always_guard_sees_even_a_raised_event_that_nothing_takes() {
    let machine = start(
        r#"{"states": [{"name": "A", "on_enter_actions": [{"raise": "hint"}]}, {"name": "B"}],
            "transitions": [{"from": "A", "always": true, "guard": "event.name == 'hint'", "to": "B"}]}"#,
    );
    assert_eq!(machine.state(), "B");
}

#[test]
fn a_loop_is_refused_and_its_states_are_named() {
    let mut machine = start(
        r#"{"states": [{"name": "Rest"}, {"name": "Lead"}, {"name": "Ping"}, {"name": "Pong"}], "transitions": [
            {"from": "Rest", "event": "go", "to": "Lead"},
            {"from": "Rest", "event": "echo", "to": null, "actions": [{"raise": "echo"}]},
            {"from": ["Lead", "Pong"], "always": true, "to": "Ping"},
            {"from": "Ping", "always": true, "to": "Pong"}]}"#,
    );
    assert!(
        matches!(machine.trigger("go", T0), Err(Error::Unsettled { states, .. }) if states == ["Ping", "Pong"])
    );
    assert!(
        matches!(machine.trigger("echo", T0), Err(Error::Unsettled { states, .. }) if states == ["Rest"])
    );
    assert_eq!(machine.state(), "Rest");
}
