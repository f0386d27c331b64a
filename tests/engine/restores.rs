//! Pending work and history in a restore: what an edit changes, and what only damage could have made.

use serde_json::{Value, json};
use statewright::{Instance, Limit, Result, Snapshot};

use crate::kit::*;

fn saved(definition: impl ToString) -> Value {
    json!(start(definition).snapshot().unwrap())
}

fn open(definition: impl ToString, saved: &Value) -> Result<Instance<Recorder>> {
    restore(&chart(definition), &Snapshot::from_json(saved.to_string())?)
}

fn invoking(invoke: Value) -> Value {
    json!({"states": [{"name": "A", "invoke": [invoke]}]})
}

#[test]
fn a_new_timer_is_worked_out_as_of_the_entry_of_its_state() {
    let mut machine = start(r#"{"states": [{"name": "A"}]}"#);
    machine.update(json!({"deadline": 900}), at(500)).unwrap();
    let edited = r#"{"states": [{"name": "A"}],
        "transitions": [{"from": "A", "after": {"expr": "memory.deadline - event.time"}, "to": null}]}"#;
    let machine = restore(&chart(edited), &machine.snapshot().unwrap()).unwrap();
    assert_eq!(machine.next_deadline(), Some(at(900)));
}

#[test]
fn an_invoke_keeps_its_key_only_while_it_keeps_its_id_its_source_and_its_kind() {
    let mut machine = start(invoking(json!({"id": "pay", "src": "card", "timeout": "1s"})));
    let (key, saved) = (machine.take_invocations(T0)[0].key(), json!(machine.snapshot().unwrap()));
    for (invoke, keeps_key) in [
        (json!({"id": "pay", "src": "card"}), true),
        (json!({"id": "pay", "src": "bank"}), false),
        (json!({"id": "refund", "src": "card"}), false),
        (json!({"id": "pay", "machine": "card"}), false),
    ] {
        let mut machine = open(invoking(invoke.clone()), &saved).unwrap();
        let [run] = machine.take_invocations(T0).try_into().unwrap();
        assert_eq!((run.key() == key, machine.next_deadline()), (keeps_key, None), "{invoke}");
    }
}

#[test]
fn the_record_of_a_history_state_that_an_edit_has_removed_is_forgotten() {
    let with = |inside: Value| {
        json!({"states": [{"name": "On", "states": inside}, {"name": "Off"}],
            "transitions": [{"from": "On", "event": "off", "to": "Off"}]})
    };
    let mut machine = start(with(json!([{"name": "Low"}, {"name": "Last", "type": "history"}])));
    drive(&mut machine, &["off"]);
    let machine = open(with(json!([{"name": "High"}])), &json!(machine.snapshot().unwrap())).unwrap();
    assert_eq!(reopen(&machine).state(), "Off");
}

#[test]
fn a_machine_with_more_work_than_a_lowered_limit_allows_can_step_but_not_add_to_it() {
    let definition = r#"{"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "plan", "to": null, "actions": [{"send": "later", "after": "1h"}]},
        {"from": "A", "event": "speak", "to": null, "actions": [{"emit": "hello"}]}]}"#;
    let mut machine = start(definition);
    drive(&mut machine, &["plan", "plan"]);
    let mut machine =
        restore(&limited(Limit::PendingWork, 1, definition), &machine.snapshot().unwrap()).unwrap();
    machine.trigger("speak", T0).unwrap();
    assert_says(machine.trigger("plan", T0).unwrap_err(), "`pending_work`");
}

const ECHO: &str = r#"{
    "states": [{"name": "A", "on_enter_actions": [{"send": "echo"}], "defer": ["kept"]}, {"name": "B"}],
    "transitions": [{"from": "A", "event": "echo", "to": "A"}]
}"#;

#[test]
fn only_a_child_that_has_yet_to_start_can_be_without_states() {
    let mut started = saved(ECHO);
    started["agenda"]["last_id"] = 3.into();
    started["agenda"]["queue"][0]["id"] = 2.into();
    let numbered = |id| json!({"id": id, "due": 0, "work": "start"});
    let (start, echo) = (numbered(1), &started["agenda"]["queue"][0]);
    let without_states = |parent: Option<&str>, queue: Value| {
        let mut saved = started.clone();
        (saved["states"], saved["entered"]) = (json!([]), json!({}));
        (saved["parent"], saved["agenda"]["queue"]) = (json!(parent), queue);
        open(ECHO, &saved)
    };
    assert_eq!(pending(&without_states(Some("parent"), json!([start, echo])).unwrap()), ["start", "echo"]);
    for (parent, queue) in
        [(None, json!([start])), (Some("parent"), json!([])), (Some("parent"), json!([echo]))]
    {
        assert_says(without_states(parent, queue).unwrap_err(), "no active state");
    }
}

#[test]
fn entry_times_and_pending_work_that_no_machine_could_have_are_refused() {
    let mut machine = start(r#"{"states": [{"name": "A", "defer": ["kept"]}, {"name": "B"}]}"#);
    drive(&mut machine, &["kept"]);
    machine.receive(&message("ada", "echo"), T0).unwrap();
    for (pointer, key, value) in [
        ("", "entered", json!({"B": 0})),
        ("/entered", "B", json!(0)),
        ("/agenda/queue/0", "failures", json!(u32::MAX - 1)),
        ("/agenda/deferred/0", "blocked", json!(true)),
        ("/agenda/deferred/0", "work", json!("halt")),
        ("/agenda/deferred/0", "failure", json!({})),
    ] {
        let mut damaged = json!(machine.snapshot().unwrap());
        damaged.pointer_mut(pointer).unwrap()[key] = value;
        assert_says(open(machine.chart().text(), &damaged).expect_err(key), "it is impossible");
    }
}

#[test]
fn the_longest_chain_that_a_snapshot_can_hold_ends_at_the_limit() {
    let mut saved = saved(ECHO);
    saved["agenda"]["queue"][0]["chain"] = u32::MAX.into();
    let mut machine = open(ECHO, &saved).unwrap();
    machine.advance(T0);
    assert_says(&machine.snapshot().unwrap().parked()[0].error().unwrap()["message"], "`send_chain`");
}
