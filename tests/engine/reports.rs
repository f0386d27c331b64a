//! What an outcome, a report and a snapshot say of a step.

use serde_json::json;
use statewright::{Event, Instance, Report, ReportKind};

use crate::kit::*;

const ORDER: &str = r#"{
    "memory": {"isKnown": true},
    "states": [
        {"name": "Cart", "tags": ["open"], "defer": ["rate"]},
        {"name": "Checking"},
        {"name": "Paid", "states": [{"name": "Packing"}]},
        {"name": "Closed", "type": "final"}],
    "transitions": [
        {"from": "Checking", "always": true, "to": "Paid", "actions": [{"action_type": "mail", "after_commit": true}]},
        {"from": ["Paid", "Cart"], "event": "pay", "guard": {"name": "isKnown"}, "to": "Checking",
         "actions": [{"action_type": "charge", "command": "card"}, {"emit": "paid", "data": "40"}]},
        {"from": "*", "event": "close", "to": "Closed"}]
}"#;

#[test]
fn a_report_lists_the_actions_transitions_and_states_of_the_whole_step() {
    let mut order = start(ORDER);
    drive(&mut order, &["pay"]);
    let [started, paid] = order.take_reports().try_into().unwrap();
    assert_eq!(started.entered(), ["Cart"]);
    assert_eq!(paid.entered(), ["Checking", "Paid", "Packing"]);
    assert_eq!(Vec::from_iter(paid.transitions()), [(1, "Cart"), (0, "Checking")]);
    let actions =
        json!([{"action_type": "charge", "command": "card"}, {"action_type": "mail", "command": ""}]);
    assert_eq!(json!(paid.actions()), actions);
    assert_eq!((paid.is_done(), paid.error()), (false, None));
    assert_eq!(serde_json::from_value::<Report>(json!(paid)).unwrap(), paid);
}

#[test]
fn an_outcome_says_whether_the_event_was_kept_or_ended_the_machine_and_what_it_announced() {
    let mut order = start(ORDER);
    let outcomes = ["rate", "pay", "close"].map(|event| order.trigger(event, T0).unwrap());
    let flags = outcomes.each_ref().map(|outcome| (outcome.is_deferred(), outcome.is_done()));
    assert_eq!(flags, [(true, false), (false, false), (false, true)]);
    let [notice] = outcomes[1].notices() else { panic!("{:?}", outcomes[1]) };
    assert_eq!((notice.name(), notice.data()), ("paid", &json!(40)));
    assert_says(format!("{:?}", outcomes[1]), r#"states: ["Packing"], revision: 3"#);
}

#[test]
fn a_snapshot_and_the_tags_follow_the_machine() {
    let mut order = Instance::builder(&chart(ORDER)).id("order-1").start(T0).unwrap();
    let before = order.snapshot().unwrap();
    assert_eq!((before.id(), before.is_done(), order.has_tag("open")), (Some("order-1"), false, true));
    order.trigger("close", T0).unwrap();
    assert_eq!((order.snapshot().unwrap().is_done(), order.has_tag("open")), (true, false));
}

#[test]
fn parking_is_a_revision_whose_report_has_the_event_and_the_cause() {
    let mut machine = start(
        r#"{"retry": {"park_after": 0}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "pay", "to": null, "actions": [{"action_type": "fail", "after_commit": true}]}]}"#,
    );
    machine.trigger(Event::new("pay").data(40), T0).unwrap();
    run_between(&mut machine, T0, at(3000));
    let report = machine.take_reports().pop().unwrap();
    assert_eq!((report.kind(), report.revision(), machine.revision()), (ReportKind::Parked, 3, 3));
    assert_eq!((report.event(), report.data()), (Some("pay"), &json!(40)));
    let cause = json!({"code": "action_failed", "message": "the handler failed `fail`: out of order", "event": "pay"});
    assert_eq!(report.error(), Some(&cause));
    assert_eq!(machine.snapshot().unwrap().parked()[0].failures(), 3);
}
