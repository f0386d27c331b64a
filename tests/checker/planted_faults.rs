//! Each kind of fault, planted in an example, is found, and its inputs replay to it.

use serde_json::{Value, json};
use statewright::verify::{FindingKind as Kind, Input};
use statewright::{Error, Event};

use crate::kit::{EXAMPLES, checker, example, first, kinds, load, replay, steps};

fn transition<'d>(definition: &'d mut Value, from: &str, event: &str) -> &'d mut Value {
    let mut transitions = definition["transitions"].as_array_mut().unwrap().iter_mut();
    transitions.find(|each| each["from"] == from && each["event"] == event).unwrap()
}

fn add(definition: &mut Value, list: &str, item: Value) {
    definition[list].as_array_mut().unwrap().push(item);
}

#[test]
fn the_sound_examples_raise_no_alarm() {
    let files = std::fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path());
    let machines: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|ending| ending == "json")).collect();
    assert!(machines.len() >= EXAMPLES.len());
    for path in machines {
        let result = checker(&example(path.file_stem().unwrap().to_str().unwrap())).verify().unwrap();
        assert!(result.is_sound(), "{}:\n{result}", path.display());
    }
}

#[test]
fn an_order_that_ships_unpaid_breaks_its_invariant() {
    let mut order = example("order");
    add(&mut order, "transitions", json!({"from": "Unpaid", "event": "ship", "to": "Shipped"}));
    let result = checker(&order).verify().unwrap();
    let finding = first(&result, Kind::Invariant);
    assert_eq!(steps(finding), ["ship"]);
    let (_, last) = replay(&load(&order), finding);
    assert!(
        matches!(last.error(), Some(Error::InvariantFailed { name, .. }) if name == "nothing ships unpaid")
    );
}

#[test]
fn a_failure_that_no_transition_takes_is_taken_to_heal_and_the_result_says_so() {
    for event in ["error.invoke.charge", "error.invoke.shipment"] {
        let mut checkout = example("checkout");
        let transitions = checkout["transitions"].as_array_mut().unwrap();
        transitions.retain(|each| each["event"] != event);
        let lists = transitions.iter_mut().filter_map(|each| each["event"].as_array_mut());
        lists.for_each(|events| events.retain(|each| each != event));
        let result = checker(&checkout).eventually("Charging").verify().unwrap();
        assert!(result.is_sound() && result.to_string().contains("heals in the end"), "{result}");
    }
}

#[test]
fn a_retry_that_leads_nowhere_is_a_livelock() {
    let mut checkout = example("checkout");
    transition(&mut checkout, "RefundStuck", "retry")["to"] = "RefundStuck".into();
    let result = checker(&checkout).verify().unwrap();
    assert_eq!(kinds(&result), ["livelock"]);
    let (mut trapped, last) = replay(&load(&checkout), first(&result, Kind::Livelock));
    assert_eq!(last.states(), ["RefundStuck"]);
    assert_eq!(trapped.play(&Input::Event(Event::new("retry"))).states(), ["RefundStuck"]);
}

#[test]
fn a_guard_that_never_holds_leaves_a_dead_transition_and_unreachable_states() {
    let mut order = example("order");
    transition(&mut order, "Paid", "ship")["guard"] = "memory.paid > memory.total".into();
    let result = checker(&order).verify().unwrap();
    let messages: Vec<_> = result.findings().iter().map(ToString::to_string).collect();
    assert_eq!(
        messages,
        [
            "unreachable_state: no inputs lead to the state `Shipped`",
            "unreachable_state: no inputs lead to the state `Delivered`",
            "dead_transition: the transition from `Paid` to `Shipped` on `ship if memory.paid > memory.total` is never taken",
        ]
    );
}

#[test]
fn a_misspelt_field_is_a_failing_expression() {
    let mut order = example("order");
    transition(&mut order, "Shipped", "deliver")["guard"] = "memory.payd > 0".into();
    let result = checker(&order).verify().unwrap();
    let finding = first(&result, Kind::Expression);
    assert_eq!(steps(finding).last().unwrap(), "deliver");
    assert_eq!(finding.steps().len(), 3);
    assert_eq!(replay(&load(&order), finding).1.error().unwrap().code(), "expression_failed");
}

#[test]
fn an_expression_that_fails_for_a_timer_is_found_though_no_caller_is_refused() {
    let mut invoice = example("invoice");
    invoice["transitions"][0]["guard"] = "memory.reminders > 0".into();
    let result = checker(&invoice).verify().unwrap();
    let finding = first(&result, Kind::Expression);
    assert_eq!(steps(finding), ["wait 30d"]);
    let (simulation, _) = replay(&load(&invoice), finding);
    assert_eq!(simulation.snapshot().unwrap().parked()[0].error().unwrap()["code"], "expression_failed");
}

#[test]
fn a_loop_of_always_or_of_sends_does_not_settle() {
    let mut device = example("device");
    add(&mut device, "transitions", json!({"from": "Connected", "always": true, "to": "Connected"}));
    let result = checker(&device).verify().unwrap();
    let finding = first(&result, Kind::Unsettled);
    assert_eq!(steps(finding), ["connect", "finish dial"]);
    assert_eq!(
        replay(&load(&device), finding).0.snapshot().unwrap().parked()[0].error().unwrap()["code"],
        "unsettled"
    );

    let mut invoice = example("invoice");
    add(
        &mut invoice,
        "transitions",
        json!({"from": "Open", "event": "ping", "to": null, "actions": [{"send": "ping"}]}),
    );
    assert_eq!(steps(first(&checker(&invoice).verify().unwrap(), Kind::Unsettled)), ["ping", "wait 0ms"]);
}

#[test]
fn a_finding_reads_as_a_story() {
    let result = checker(&example("invoice")).never("active('Overdue')").verify().unwrap();
    assert_eq!(
        result.findings()[0].to_string(),
        "never: `active('Overdue')` can become true\n    start -> Open\n    1. wait 30d -> Overdue"
    );
}

#[test]
fn a_timer_whose_validation_fails_is_parked() {
    let mut invoice = example("invoice");
    invoice["transitions"][0]["validations"] =
        json!([{"field": "contact", "rules": [{"type": "nullable", "is_nullable": false}]}]);
    assert_eq!(steps(first(&checker(&invoice).verify().unwrap(), Kind::Parked)), ["wait 30d"]);
}
