//! Which events are taken or refused, and what a refusal says.

use serde_json::{Value, json};
use statewright::{Error, Event};

use crate::kit::*;

const ORDER: &str = r##"{
    "events": {
        "pay": {"schema": {"type": "object", "required": ["amount"], "properties": {"amount": {"$ref": "#/$defs/money"}},
                           "$defs": {"money": {"type": "number", "minimum": 0}}}},
        "cancel": {"schema": {"type": "object", "properties": {"why": {"type": "string"}}}}},
    "states": [{"name": "Unpaid"}, {"name": "Paid"}, {"name": "Closed", "type": "final"}],
    "transitions": [
        {"from": "Unpaid", "event": "pay", "guard": "event.data.amount >= 40", "to": "Paid"},
        {"from": "Unpaid", "event": "pay", "guard": {"name": "isFriend"}, "to": "Paid"},
        {"from": "*", "event": "cancel", "to": "Closed"}]
}"##;

fn pay(amount: impl Into<Value>) -> Event {
    Event::new("pay").data(json!({"amount": amount.into()}))
}

#[test]
fn a_caller_can_tell_no_transition_from_a_guard_that_said_no() {
    let mut order = start(ORDER);
    let expected = json!({
        "code": "no_transition", "offered": ["pay", "cancel"],
        "message": "no transition for `ship` in `Unpaid`; it takes `pay`, `cancel`",
    });
    assert_eq!(json!(order.trigger("ship", T0).unwrap_err()), expected);
    let error = order.trigger(pay(5), T0).unwrap_err();
    assert!(
        matches!(error, Error::GuardFailed { guards, .. } if guards == ["event.data.amount >= 40", "isFriend"])
    );

    order.update(json!({"isFriend": true}), T0).unwrap();
    assert_eq!(order.trigger(pay(5), T0).unwrap().state(), "Paid");
}

#[test]
fn a_machine_that_has_ended_refuses_everything() {
    let mut order = start(ORDER);
    assert!(order.trigger("cancel", T0).unwrap().is_done());
    assert_eq!([code(order.trigger("cancel", T0)), code(order.update(json!({}), T0))], ["finished"; 2]);
    assert_eq!(order.events(), [""; 0]);
}

#[test]
fn data_is_checked_against_its_schema_before_a_guard_reads_it() {
    let mut order = start(ORDER);
    for (event, problem) in [
        (pay("40"), "at `/amount`, \"40\" is not of type \"number\""),
        (pay(-1), "at `/amount`, -1 is less than the minimum of 0"),
        (Event::new("pay"), "\"amount\" is a required property"),
        (Event::new(" "), "its name is blank"),
    ] {
        let error = order.trigger(event, T0).unwrap_err();
        assert!(matches!(&error, Error::InvalidEvent { problems, .. } if problems == &[problem]), "{error}");
    }
    order.trigger(pay(40), T0).unwrap();
    assert_eq!(code(order.trigger(pay("40"), T0)), "no_transition");
}

#[test]
fn a_schema_that_refers_to_itself_overflows_no_stack() {
    let taking = |schema: Value| {
        json!({"events": {"go": {"schema": schema}}, "states": [{"name": "A"}],
            "transitions": [{"from": "A", "event": "go", "to": null}]})
    };
    start(taking(json!({"items": {"$ref": "#"}}))).trigger(Event::new("go").data(nested(64)), T0).unwrap();
    for circle in [json!({"$ref": "#"}), json!({"allOf": [{"$ref": "#"}]})] {
        assert_eq!(code(statewright::Chart::load(taking(circle).to_string())), "limit_exceeded");
    }
}

#[test]
fn a_name_that_differs_in_any_one_byte_is_another_event_and_another_field() {
    for length in 1..=20 {
        let name = "a".repeat(length);
        let mut machine = start(json!({"memory": {&name: 1}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": name, "to": null},
            {"from": "A", "event": "has", "to": null, "guard": "memory[event.data] == 1"}]}));
        machine.trigger(&name, T0).unwrap();
        machine.trigger(Event::new("has").data(name.as_str()), T0).unwrap();
        for position in 0..length {
            let other = format!("{}b{}", &name[..position], &name[position + 1..]);
            assert_eq!(code(machine.trigger(&other, T0)), "no_transition");
            assert_eq!(code(machine.trigger(Event::new("has").data(other), T0)), "expression_failed");
        }
    }
}

#[test]
fn patterns_match_whole_segments_in_the_order_of_the_file() {
    let take = |event| json!({"from": "A", "event": event, "to": null, "actions": [{"action_type": event}]});
    let mut machine = start(json!({"states": [{"name": "A"}],
        "transitions": [take("order.paid"), take("order.*"), take("order.sent"), take("*")]}));
    let calls = drive(&mut machine, &["order.paid", "order", "order.sent", "order.a.b", "orders", "Order"]);
    assert_eq!(calls, ["order.paid", "order.*", "order.*", "order.*", "*", "*"]);
}

#[test]
fn an_event_is_found_by_its_exact_name_among_few_or_many() {
    for count in [2, 8, 9, 100] {
        let names: Vec<_> = (0..count).map(|n| format!("e{n}")).collect();
        let take = |name| json!({"from": "A", "event": name, "to": null, "actions": [{"action_type": name}]});
        let mut machine = start(
            json!({"states": [{"name": "A"}], "transitions": Value::from_iter(names.iter().map(take))}),
        );
        assert_eq!(drive(&mut machine, &names.iter().map(String::as_str).collect::<Vec<_>>()), names);
        assert_eq!(["e", "E0", "e00"].map(|other| code(machine.trigger(other, T0))), ["no_transition"; 3]);
    }
}

#[test]
fn lists_of_sources_and_events_make_one_transition_for_each() {
    let definition = r#"{"states": [{"name": "A"}, {"name": "B"}, {"name": "C"}], "transitions": [
        {"from": "A", "event": "next", "to": "B"}, {"from": ["A", "B"], "event": ["stop", "halt"], "to": "C"}]}"#;
    for events in [&["stop"][..], &["halt"], &["next", "stop"], &["next", "halt"]] {
        let mut machine = start(definition);
        drive(&mut machine, events);
        assert_eq!(machine.state(), "C");
    }
}

#[test]
fn nobody_outside_can_forge_the_events_that_the_machine_produces() {
    let mut machine = start(
        r#"{"states": [{"name": "Job", "invoke": [{"src": "work"}], "states": [{"name": "A"}, {"name": "Z", "type": "final"}]}],
            "transitions": [
                {"from": "Job", "event": "relay", "to": null, "actions": [{"send": {"expr": "event.data"}}]},
                {"from": "Job", "event": ["done.invoke.work", "*"], "to": null}]}"#,
    );
    for event in ["done.state.Job", "done.invoke.work", "error.invoke.work", "error.execution"] {
        assert_eq!(code(machine.trigger(event, T0)), "reserved_event");
        assert_eq!(code(machine.trigger(Event::new("relay").data(event), T0)), "reserved_event");
    }
    drive(&mut machine, &["done.state.A", "done.invoke.other"]);
    assert_eq!(machine.events(), ["relay", "*"]);
}

#[test]
fn a_computed_name_is_refused_only_if_it_is_blank_or_forges_one_of_the_machines_own() {
    let mut machine = start(
        r#"{"states": [{"name": "Job", "invoke": [{"src": "work"}]}], "transitions": [
            {"from": "Job", "event": "relay", "to": null, "actions": [{"send": {"expr": "event.data"}, "after": 1}]},
            {"from": "Job", "event": "forward", "to": null, "actions": [{"send": {"expr": "event.data"}, "to": "'log'"}]}]}"#,
    );
    machine.trigger(Event::new("relay").data("hello"), T0).unwrap();
    machine.trigger(Event::new("forward").data("done.invoke.work"), T0).unwrap();
    assert_says(machine.trigger(Event::new("relay").data(" "), T0).unwrap_err(), "name is blank");
    assert_eq!(pending(&machine), ["work", "done.invoke.work to log", "hello"]);
}

#[test]
fn another_instances_event_must_fit_its_schema_and_the_machines_own_need_not() {
    let definition = r#"{"events": {"pay": {"schema": {"type": "number"}}}, "states": [{"name": "A"}, {"name": "B"}],
        "transitions": [{"from": "A", "event": "pay", "to": "B"},
                        {"from": "A", "event": "remind", "to": null, "actions": [{"send": "pay"}]}]}"#;
    let mut machine = start(definition);
    machine.receive(&message("customer", "pay"), T0).unwrap();
    machine.advance(T0);
    assert_eq!(machine.snapshot().unwrap().parked()[0].error().unwrap()["code"], "invalid_event");

    drive(&mut machine, &["remind"]);
    machine.advance(T0);
    assert_eq!(machine.state(), "B");
}
