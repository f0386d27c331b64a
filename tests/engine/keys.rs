//! Idempotency keys. Payment services remember them, so their derivation must never change.

use std::collections::HashSet;

use serde_json::{Value, json};
use statewright::{Event, Instance};

use crate::kit::*;

const TILL: &str = r#"{
    "retry": {"park_after": 0},
    "states": [{"name": "A", "invoke": [{"src": "work"}]}],
    "transitions": [
        {"from": "A", "event": "pay", "to": null, "actions": [
            {"action_type": "audit", "if": "has(memory.audited)"}, {"action_type": "flaky", "command": "card"}]},
        {"from": "A", "event": "all", "to": null, "actions": [
            {"action_type": "charge"}, {"action_type": "charge"}, {"action_type": "charge", "command": "fee"},
            {"action_type": "mail", "after_commit": true}, {"send": "hello", "to": "'other'"}]},
        {"from": "A", "always": true, "guard": "has(memory.once) && memory.once", "to": null,
         "actions": [{"action_type": "once"}, {"assign": {"once": false}}]},
        {"from": "A", "after": 10, "to": null, "actions": [{"action_type": "flaky"}]},
        {"from": "A", "event": "error.execution", "to": null, "actions": [{"action_type": "flaky"}]}]
}"#;

/// The key of the last call that the event makes.
fn key_of(till: &mut Instance<Recorder>, event: Event) -> String {
    let _ = till.trigger(event, T0);
    till.handler().take_keys().pop().unwrap()
}

#[test]
fn a_refused_event_has_the_same_key_when_it_comes_again() {
    let pay = |data: Value| Event::new("pay").data(data);
    let mut till = start(TILL);
    let first = key_of(&mut till, pay(json!({"a": 1, "b": 2})));
    assert_eq!(key_of(&mut reopen(&till), pay(json!({"b": 2.0, "a": 1}))), first);
    assert_ne!(key_of(&mut till, pay(json!({"a": 1, "b": 3}))), first);
    assert_ne!(key_of(&mut start(TILL), pay(json!({"a": 1, "b": 2}))), first);
}

#[test]
fn only_an_id_keeps_the_key_whatever_happened_in_between() {
    let events = [Event::new("pay").id("request-1"), Event::new("pay")];
    let mut till = start(TILL);
    let before = events.clone().map(|event| key_of(&mut till, event));
    till.update(json!({"audited": true}), T0).unwrap();
    let after = events.map(|event| key_of(&mut till, event));
    assert_eq!((before[0] == after[0], before[1] == after[1]), (true, false));
}

#[test]
fn every_call_has_a_key_of_its_own() {
    let mut till = start(TILL);
    drive(&mut till, &["all", "all"]);
    assert_eq!(HashSet::<String>::from_iter(till.handler().take_keys()).len(), 8);
}

#[test]
fn a_timer_keeps_its_key_through_retries_and_a_retry_by_hand() {
    let mut till = start(TILL);
    run_between(&mut till, T0, at(10_000));
    till.retry_parked(at(10_000));
    till.advance(at(10_000));
    let [first, second, third, of_the_error, by_hand, ..] = &till.handler().take_keys()[..] else { panic!() };
    assert_ne!(of_the_error, first);
    assert_eq!([second, third, by_hand], [first; 3]);
}

#[test]
fn keys_are_the_same_in_every_release() {
    let mut saved = json!(start(TILL).snapshot().unwrap());
    // Format 1 stores no key with its work.
    for task in saved["agenda"]["queue"].as_array_mut().unwrap() {
        task["key"] = Value::Null;
    }
    saved["seed"] = "00000000-0000-4000-8000-000000000001".into();
    let mut till = restore(&chart(TILL), &serde_json::from_value(saved).unwrap()).unwrap();
    let invoke = till.take_invocations(T0)[0].key();
    let content = key_of(&mut till, Event::new("pay").data(json!({"amount": 40})));
    let id = key_of(&mut till, Event::new("pay").id("request-1"));
    till.update(json!({"once": true}), T0).unwrap();
    run_between(&mut till, T0, at(10_000));
    let [update, timer, _, _, failure] = till.handler().take_keys().try_into().unwrap();
    let expected = [
        "1eb973a8-8e35-5167-8114-a2ea7bd7d41c",
        "79890c96-0599-516b-b475-5f86439f28ac",
        "e618030e-c590-56ee-a986-eacf22193675",
        "a5470c18-7787-5a42-97f4-6c212649b6b1",
        "39d6857d-f884-560c-8f67-47762769711a",
        "a1866937-c900-596c-834b-7d54d0b9071b",
    ];
    assert_eq!([invoke, content, id, update, timer, failure], expected);
}

#[test]
fn the_keys_of_new_work_are_the_same_in_every_release() {
    let mut saved = json!(start(r#"{"states": [{"name": "A"}]}"#).snapshot().unwrap());
    saved["seed"] = "00000000-0000-4000-8000-000000000001".into();
    let mut till = restore(&chart(TILL), &serde_json::from_value(saved).unwrap()).unwrap();
    let invoke = till.take_invocations(T0)[0].key();
    drive(&mut till, &["all"]);
    let send = till.take_messages(T0)[0].event().id().unwrap().to_owned();
    till.advance(at(10));
    assert_eq!(
        [invoke, send, till.handler().take_keys().pop().unwrap()],
        [
            "14d2117b-a396-582a-86b7-5b9f8d9c16d4",
            "c70f2362-19d6-5ecd-8d4d-07cac98df0b3",
            "1fe3d779-f24e-5495-bae6-da3e3f38e206"
        ]
    );
}

const RETRY_BY_STATES: &str = r#"{
    "memory": {"order": 17},
    "states": [{"name": "Charging", "invoke": [{"src": "charge", "key": "memory.order"}]}, {"name": "ProviderDown"}],
    "transitions": [
        {"from": "Charging", "event": "error.invoke.charge", "to": "ProviderDown"},
        {"from": "*", "event": "again", "to": "Charging"},
        {"from": "*", "event": "pay", "to": null, "actions": [
            {"action_type": "charge", "key": "event.data"},
            {"action_type": "charge", "command": "fee", "key": "event.data"},
            {"action_type": "refund", "key": "event.data"},
            {"action_type": "charge"},
            {"action_type": "charge", "key": "event.data", "after_commit": true}]}]
}"#;

fn keys_of_payment(till: &mut Instance<Recorder>, value: Value) -> [String; 5] {
    till.trigger(Event::new("pay").data(value), T0).unwrap();
    till.handler().take_keys().try_into().unwrap()
}

#[test]
fn a_chosen_key_outlasts_a_visit_and_a_restore_but_not_its_value() {
    let mut till = start(RETRY_BY_STATES);
    let first = till.take_invocations(T0)[0].key();
    drive(&mut till, &["again"]);
    assert_eq!(till.take_invocations(T0)[0].key(), first);
    // The visit has its key already.
    till.update(json!({"order": 18}), T0).unwrap();
    assert_eq!(reopen(&till).take_invocations(T0)[0].key(), first);
    drive(&mut till, &["again"]);
    assert_ne!(till.take_invocations(T0)[0].key(), first);
    assert_ne!(start(RETRY_BY_STATES).take_invocations(T0)[0].key(), first);
}

#[test]
fn a_chosen_key_is_made_from_its_value_and_the_name_and_command_of_its_call() {
    let mut till = start(RETRY_BY_STATES);
    let invoke = till.take_invocations(T0)[0].key();
    let [charge, fee, refund, unchosen, after_commit] = keys_of_payment(&mut till, json!(17));
    assert_eq!([&invoke, &after_commit], [&charge; 2]);
    assert_eq!(HashSet::from([&charge, &fee, &refund, &unchosen]).len(), 4);

    let later = keys_of_payment(&mut till, json!(17.0));
    assert_eq!((later[0] == charge, later[3] == unchosen), (true, false));
    assert_ne!(keys_of_payment(&mut till, json!("17"))[0], charge);
}

#[test]
fn a_key_that_is_null_refuses_the_step_before_the_call() {
    let mut till = start(RETRY_BY_STATES);
    assert_eq!(till.trigger("pay", T0).unwrap_err().code(), "expression_failed");
    assert!(till.handler().take_keys().is_empty());
}

#[test]
fn a_chosen_key_is_the_same_in_every_release() {
    let mut saved = json!(start(RETRY_BY_STATES).snapshot().unwrap());
    saved["seed"] = "00000000-0000-4000-8000-000000000001".into();
    let mut till = restore(&chart(RETRY_BY_STATES), &serde_json::from_value(saved).unwrap()).unwrap();
    assert_eq!(keys_of_payment(&mut till, json!(17))[0], "b835a9c3-87de-5531-9b04-679acb5cf287");
}
