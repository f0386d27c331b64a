//! A closure writes to memory directly. However the step is refused after that, its writes are taken back.

use std::time::Duration;

use serde_json::{Map, Value, json};
use statewright::StateMachine;

use crate::kit::*;

/// Sends `go` to a machine whose closure writes to the field `written`, and gives the code of the refusal.
async fn refusal_of(definition: Value) -> &'static str {
    let machine = StateMachine::new(
        &definition.to_string(),
        None,
        |_, memory, calls| {
            memory["written"] = true.into();
            *calls += 1;
            Box::pin(async {})
        },
        Map::new(),
        0,
    )
    .unwrap();
    let code = code(machine.trigger("go").await);
    assert_eq!(*machine.context.read().await, 1);
    assert_eq!(machine.memory.read().await["written"], false, "{definition}");
    code
}

fn machine(states: Value, transitions: Value) -> Value {
    json!({"memory": {"written": false}, "states": states, "transitions": transitions})
}

fn write() -> Value {
    json!({"action_type": "write"})
}

fn fail() -> Value {
    json!({"assign": {"written": "memory.missing"}})
}

fn go(actions: impl Into<Value>) -> Value {
    json!({"from": "A", "event": "go", "to": "B", "actions": actions.into()})
}

#[tokio::test]
async fn a_later_action_that_fails_takes_them_back() {
    let (a, b) = (json!({"name": "A"}), json!({"name": "B"}));
    let writes_on_exit = json!({"name": "A", "on_exit_actions": [write()]});
    let fails_on_exit = json!({"name": "Outer", "on_exit_actions": [fail()], "states": [writes_on_exit]});
    let fails_on_entry = json!({"name": "B", "on_enter_actions": [fail()]});
    for (states, actions) in [
        (json!([a, b]), json!([write(), fail()])),
        (json!([fails_on_exit, b]), json!([])),
        (json!([writes_on_exit, b]), json!([fail()])),
        (json!([a, fails_on_entry]), json!([write()])),
    ] {
        assert_eq!(refusal_of(machine(states, json!([go(actions)]))).await, "expression_failed");
    }
}

#[tokio::test]
async fn a_later_transition_that_fails_takes_them_back() {
    let always = |from| json!({"from": from, "always": true, "guard": "memory.written", "to": null, "actions": [fail()]});
    let on_raised = json!({"from": "B", "event": "next", "to": null, "actions": [fail()]});
    for transitions in [
        json!([go([write()]), always("B")]),
        json!([go([write()]), always("*")]),
        json!([go([json!({"raise": "next"}), write()]), on_raised]),
    ] {
        assert_eq!(
            refusal_of(machine(json!([{"name": "A"}, {"name": "B"}]), transitions)).await,
            "expression_failed"
        );
    }
}

#[tokio::test]
async fn a_timer_or_an_output_that_cannot_be_worked_out_takes_them_back() {
    let timer = json!({"from": "B", "after": {"expr": "memory.missing"}, "to": null});
    let end = json!({"name": "B", "type": "final", "output": "memory.missing"});
    for (target, transitions) in
        [(json!({"name": "B"}), json!([go([write()]), timer])), (end, json!([go([write()])]))]
    {
        assert_eq!(
            refusal_of(machine(json!([{"name": "A"}, target]), transitions)).await,
            "expression_failed"
        );
    }
}

#[tokio::test]
async fn a_read_only_field_takes_them_back() {
    let frozen = json!([{"field": "written", "rules": [{"type": "read_only", "is_read_only": true}]}]);
    let states = json!([{"name": "A", "validations": frozen}, {"name": "B"}]);
    assert_eq!(refusal_of(machine(states, json!([go([write()])]))).await, "validation_failed");
}

#[tokio::test]
async fn too_much_pending_work_takes_them_back() {
    let mut actions = vec![json!({"send": "go"}); 10_001];
    actions.push(write());
    assert_eq!(
        refusal_of(machine(json!([{"name": "A"}, {"name": "B"}]), json!([go(actions)]))).await,
        "limit_exceeded"
    );
}

#[tokio::test]
async fn an_invariant_takes_them_back() {
    let mut definition = machine(json!([{"name": "A"}, {"name": "B"}]), json!([go([write()])]));
    definition["invariants"] = json!({"blank": "!memory.written"});
    assert_eq!(refusal_of(definition).await, "invariant_failed");
}

/// `mode` says how the closure goes wrong once it has changed memory in every way.
#[tokio::test(start_paused = true)]
async fn a_panic_or_a_dropped_future_takes_them_back() {
    let definition = machine(
        json!([{"name": "A"}, {"name": "B"}]),
        json!([go([write()]), {"from": "B", "event": "go", "to": "A"}]),
    );
    let memory = json!({"written": false, "list": [1, {"a": "b"}], "name": "Ada", "gone": null});
    let machine = StateMachine::new(
        &definition.to_string(),
        None,
        |_, memory, mode: &mut &str| {
            Box::pin(async move {
                memory["list"][1]["a"] = format!("{}b", memory["list"][1]["a"].as_str().unwrap()).into();
                memory["name"] = mode.to_owned().into();
                if *mode != "works" {
                    memory.remove("gone");
                    memory.insert("new".to_owned(), 1.into());
                    assert_ne!(*mode, "panics");
                    std::future::pending().await
                }
            })
        },
        serde_json::from_value(memory).unwrap(),
        "works",
    )
    .unwrap();
    for mode in ["panics", "hangs", "panics"] {
        // Each copy is written over the one that the last step left.
        *machine.context.write().await = "works";
        for _ in 0..2 {
            machine.trigger("go").await.unwrap();
        }
        let before = machine.memory.read().await.clone();
        *machine.context.write().await = mode;
        let caller = machine.clone();
        let call =
            tokio::spawn(
                async move { tokio::time::timeout(Duration::from_secs(1), caller.trigger("go")).await },
            );
        assert!(!matches!(call.await, Ok(Ok(_))));
        assert_eq!((machine.state().as_str(), &*machine.memory.read().await), ("A", &before));
    }
}
