//! The search of an invoke with `each`.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use statewright::verify::{Cover, FindingKind as Kind, Input, Simulation};

use crate::kit::*;

fn on(event: &str, to: &str) -> Value {
    json!({"from": "Busy", "event": format!("{event}.invoke.ship"), "to": to})
}

fn guarded(event: &str, guard: &str) -> Value {
    with(on(event, "Other"), "guard", guard.into())
}

fn hearing() -> Value {
    let note = json!([{"assign": {"heard": "memory.heard + [event.data.index]"}}]);
    json!({"from": "Busy", "event": "each.invoke.ship", "to": null, "actions": note})
}

/// The orders in which the checker can hear three items end. Each is replayed.
fn orders(options: &Value, more: &[Value]) -> BTreeSet<String> {
    let can_be = |order: &&str| {
        let list = Vec::from_iter(order.chars().map(String::from)).join(", ");
        let transitions =
            [&[hearing(), guarded("done", &format!("memory.heard == [{list}]"))], more].concat();
        way_to(&shipping(options.clone(), transitions.into()), "Other").is_some()
    };
    ["012", "021", "102", "120", "201", "210"].into_iter().filter(can_be).map(String::from).collect()
}

#[test]
fn items_end_in_every_order_that_their_concurrency_allows_and_no_other() {
    let failure_ends = [on("error", "End")];
    for (options, expected) in [
        (json!({}), "012 021 102 120 201 210"),
        (json!({"concurrency": 2}), "012 021 102 120"),
        (json!({"concurrency": 2, "retry": {"attempts": 2}, "timeout": "1m"}), "012 021 102 120"),
        (json!({"concurrency": 1, "settle": true}), "012"),
    ] {
        assert_eq!(Vec::from_iter(orders(&options, &failure_ends)).join(" "), expected, "{options}");
    }
}

#[test]
fn an_item_that_is_parked_lets_later_ones_go_first() {
    assert_eq!(orders(&json!({"concurrency": 1}), &[]).len(), 6);
}

#[test]
fn every_search_of_three_items_ends_and_its_cases_replay() {
    // Any three of the six choices come in every combination.
    for bits in 0..16 {
        let has = |bit: u32| bits & (1 << bit) != 0;
        let mut options = json!({"concurrency": if has(0) { 1 } else { 2 }, "settle": has(1)});
        options["retry"] = json!({"attempts": if has(2) { 2 } else { 1 }, "backoff": 2, "jitter": false});
        if has(3) {
            options["timeout"] = 3.into();
        }
        let mut transitions =
            vec![on("done", "End"), json!({"from": "Other", "event": "again", "to": "Busy"})];
        transitions.extend((has(0) ^ has(1) ^ has(2)).then(|| on("error", "Other")));
        transitions.extend((has(1) ^ has(2) ^ has(3)).then(|| guarded("each", "!event.data.ok")));
        let definition = shipping(options, transitions.into());
        let result = checker(&definition).max_configurations(20_000).verify().unwrap();
        let is_about_reach = |kind: &String| kind == "unreachable_state" || kind == "dead_transition";
        assert!(result.is_complete() && kinds(&result).iter().all(is_about_reach), "{definition}\n{result}");
        for case in checker(&definition).paths(Cover::Transitions).unwrap().cases() {
            let mut simulation = Simulation::start(&load(&definition), json!({})).unwrap().0;
            for input in case.inputs().map(|input| Input::from_json(&json!(input)).unwrap()) {
                assert!(simulation.play(&input).error().is_none(), "{case:?}\n{definition}");
            }
        }
    }
}

#[test]
fn a_failure_has_the_results_of_the_items_that_had_finished() {
    let guard =
        "event.data.index == 0 && event.data.results[2] != null && event.data.results[2].tracking > 5";
    let way = way_to(&shipping(json!({}), json!([guarded("error", guard), on("done", "End")])), "Other");
    assert_eq!(way.unwrap(), [r#"finish ship[2] {"tracking":6}"#, "fail ship[0]"]);
}

#[test]
fn results_and_codes_are_guessed_from_the_loops_that_read_them() {
    for (settle, event, guard) in [
        (false, "done", "sum(event.data.map(r, r.price)) > 0"),
        (true, "done", "event.data.exists(r, r.ok && r.value.kind == 'heavy')"),
        (true, "done", "event.data.all(r, !r.ok && r.error.code == 'lost')"),
        (false, "each", "event.data.value.late"),
    ] {
        let definition =
            shipping(json!({"settle": settle}), json!([guarded(event, guard), on("done", "End")]));
        assert!(way_to(&definition, "Other").is_some(), "{guard}");
        assert!(
            !kinds(&checker(&definition).verify().unwrap()).contains(&"expression".to_owned()),
            "{guard}"
        );
    }
}

#[test]
fn data_that_is_given_for_the_join_is_each_items_result() {
    let definition = shipping(json!({}), json!([guarded("done", "event.data == [7, 7, 7]")]));
    let result = checker(&definition).data("done.invoke.ship", 7).reach("Other").verify().unwrap();
    assert_eq!(result.witnesses().len(), 1, "{result}");
    let refusal = checker(&definition).data("each.invoke.ship", 7).verify().unwrap_err();
    assert!(refusal.to_string().contains("name `done.invoke.ship`"), "{refusal}");
}

#[test]
fn a_timeout_can_come_between_two_items() {
    let late = guarded("error", "event.data.index == null && size(memory.heard) == 2");
    let way = way_to(&shipping(json!({"timeout": "1m"}), json!([hearing(), late])), "Other");
    assert_eq!(way.unwrap(), ["finish ship[0]", "finish ship[1]", "wait 1m"]);
}

#[test]
fn a_join_that_nothing_takes_is_a_deadlock() {
    let definition = shipping(json!({}), json!([on("error", "End")]));
    let result = checker(&definition).verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Deadlock)), ["finish ship[0]", "finish ship[1]", "finish ship[2]"]);
}

#[test]
fn a_list_is_made_up_for_an_event_with_the_fields_that_its_items_need() {
    for (list, actions) in [
        ("event.data.lines", json!([])),
        ("memory.lines", json!([{"assign": {"lines": "event.data.lines"}}])),
    ] {
        let options = json!({"each": list, "input": {"double": "item.price * 2"}});
        let go = json!({"from": "Other", "event": "go", "to": "Busy", "actions": actions});
        let third = with(on("each", "End"), "guard", "event.data.index == 2".into());
        let definition = with(shipping(options, json!([go, third])), "initial", "Other".into());
        assert_eq!(way_to(&definition, "End").unwrap().last().unwrap(), "finish ship[2]", "{list}");
        let result = checker(&definition).verify().unwrap();
        assert!(!result.to_string().contains("item.price"), "{result}");
        assert!(result.assumptions().iter().any(|it| it.contains("at most 3 items")), "{result}");
    }
}

#[test]
fn sends_to_children_that_wait_for_room_do_not_pile_up() {
    let tell = json!({"from": "Busy", "event": "tell", "to": null, "actions": [{"send": "hi", "to": "children('ship')"}]});
    let mut definition = shipping(
        json!({}),
        json!([tell, on("done", "End"), on("error", "Other"), {"from": "Other", "event": "again", "to": "Busy"}]),
    );
    definition["states"][0]["invoke"] =
        json!([{"machine": "ship", "each": "memory.lines", "concurrency": 1}]);
    let result = checker(&definition).max_configurations(1000).verify().unwrap();
    assert!(result.is_complete() && result.is_sound(), "{result}");
}

#[test]
fn a_long_list_leaves_the_search_incomplete() {
    let definition = shipping(json!({}), json!([on("done", "End")]));
    let lines = json!({"lines": Vec::from_iter(0..40)});
    let result = checker(&definition).memory(lines).max_configurations(300).verify().unwrap();
    assert!(!result.is_complete() && result.findings().is_empty(), "{result}");
}

#[test]
fn the_marketplaces_order_is_sound_and_always_ends() {
    let line = json!({"sku": "tea", "seller": "ada", "price": 19.99, "quantity": 3});
    let order = checker(&example("marketplace/order")).memory(json!({"lines": [line, line, line]}));
    let result = order.never("size(memory.owed) > 3").reach("Closed").verify().unwrap();
    assert!(result.is_complete() && result.is_sound(), "{result}");
}

#[test]
fn hearing_items_of_an_invoke_that_has_none_is_a_warning() {
    let mut definition = shipping(json!({}), json!([on("each", "Other"), on("done", "End")]));
    assert!(load(&definition).warnings().is_empty());
    definition["states"][0]["invoke"] = json!([{"src": "ship"}]);
    assert!(load(&definition).warnings()[0].message().contains("`ship` has no `each`"));
}
