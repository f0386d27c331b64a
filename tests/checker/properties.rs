//! Reachability, safety, liveness, and the limits of a search.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};
use statewright::verify::FindingKind as Kind;

use crate::kit::{checker, example, first, flat, kinds, load, replay, steps, way_to, with};

fn review() -> Value {
    flat(
        &["Draft", "Review", "End"],
        json!([
            {"from": "Draft", "event": "submit", "to": "Review"},
            {"from": "Review", "event": "reject", "to": "Draft"},
            {"from": "Review", "event": "approve", "to": "End"},
        ]),
    )
}

fn counter() -> Value {
    let count = json!([{"from": "A", "event": "count", "to": null, "guard": "memory.n >= 0", "actions": [{"assign": {"n": "memory.n + 1"}}]}]);
    with(flat(&["A", "Island"], count), "memory", json!({"n": 0}))
}

#[test]
fn reach_gives_the_shortest_way_or_a_finding() {
    assert_eq!(way_to(&review(), "End").unwrap(), ["submit", "approve"]);
    let mut blocked = review();
    blocked["transitions"][2]["guard"] = "false".into();
    assert_eq!(
        first(&checker(&blocked).reach("End").verify().unwrap(), Kind::Reach).message(),
        "`End` cannot be reached"
    );
}

#[test]
fn a_state_that_a_step_only_passes_through_is_reached() {
    let chart = flat(
        &["A", "Choice", "End"],
        json!([{"from": "A", "event": "go", "to": "Choice"}, {"from": "Choice", "always": true, "to": "End"}]),
    );
    assert!(checker(&chart).reach("Choice").eventually("Choice").verify().unwrap().is_sound());
}

#[test]
fn never_is_checked_after_the_start_and_after_steps_that_have_no_caller() {
    assert!(
        first(&checker(&review()).never("active('Draft')").verify().unwrap(), Kind::Never).steps().is_empty()
    );
    let relay = flat(
        &["A", "B", "C", "End"],
        json!([
            {"from": "A", "after": 5, "to": "B"}, {"from": "B", "after": 0, "to": "C"}, {"from": "C", "after": 0, "to": "End"},
        ]),
    );
    assert_eq!(
        steps(first(&checker(&relay).never("active('C')").verify().unwrap(), Kind::Never)),
        ["wait 5ms"]
    );
    assert_eq!(kinds(&checker(&relay).never("memory.gone").verify().unwrap()), ["expression"]);
}

#[test]
fn eventually_finds_a_cycle_unless_fairness_is_asked_for() {
    let result = checker(&review()).eventually("End").verify().unwrap();
    let finding = first(&result, Kind::Eventually);
    assert_eq!(
        (steps(finding), finding.loop_start()),
        (vec!["submit".to_owned(), "reject".to_owned()], Some(0))
    );
    assert_eq!(replay(&load(&review()), finding).1.states(), ["Draft"]);
    assert!(checker(&review()).eventually("End").fair().verify().unwrap().is_sound());
    assert!(checker(&review()).eventually("Review").verify().unwrap().is_sound());
}

#[test]
fn eventually_finds_a_run_that_ends_or_is_trapped_elsewhere_however_fair() {
    let result = checker(&example("order")).eventually("Delivered").fair().verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Eventually)), ["cancel"]);

    let trap = flat(
        &["A", "Trap", "Goal"],
        json!([
            {"from": "A", "event": "fall", "to": "Trap"}, {"from": "A", "event": "win", "to": "Goal"},
            {"from": ["Trap", "Goal"], "event": "stay", "to": null},
        ]),
    );
    let result = checker(&trap).eventually("Goal").fair().verify().unwrap();
    assert_eq!(
        (steps(&result.findings()[0]), result.findings()[0].loop_start()),
        (vec!["fall".to_owned(), "stay".to_owned()], Some(1))
    );
}

#[test]
fn a_property_that_names_no_state_or_does_not_parse_is_an_error_before_the_search() {
    let endless = || checker(&counter()).stop_when(|| panic!("the search has begun"));
    for (checker, advice) in [
        (endless().reach("Iland"), "did you mean `Island`?"),
        (endless().eventually("Iland"), "did you mean `Island`?"),
        (endless().never("active('Iland')"), "did you mean `Island`?"),
        (endless().never("memory.n = 1"), "compare with `==`"),
        (endless().data("cuont", json!({})), "did you mean `count`?"),
        (endless().without_event("cuont"), "did you mean `count`?"),
    ] {
        let error = checker.verify().unwrap_err();
        assert_eq!(error.code(), "invalid_input");
        assert!(error.to_string().contains(advice), "{error}");
    }
}

#[test]
fn at_a_limit_it_is_incomplete_and_calls_nothing_unreachable() {
    let asked = AtomicUsize::new(0);
    for (checker, reason) in [
        (checker(&counter()).max_configurations(100), "limit of 100 configurations"),
        (checker(&counter()).max_memory(1 << 20), "limit of 1 MiB"),
        (checker(&counter()).stop_when(move || asked.fetch_add(1, Ordering::Relaxed) > 50), "told to stop"),
    ] {
        let result = checker.reach("Island").eventually("Island").verify().unwrap();
        assert!(!result.is_complete() && !result.is_sound() && result.findings().is_empty(), "{result}");
        assert!(result.to_string().contains("incomplete") && result.to_string().contains(reason), "{result}");
    }
}

#[test]
fn a_search_that_just_fits_its_limit_is_complete() {
    assert!(checker(&review()).max_configurations(3).verify().unwrap().is_complete());
    assert!(!checker(&review()).max_configurations(2).verify().unwrap().is_complete());
}

#[test]
fn what_an_incomplete_search_finds_is_real_and_a_long_story_is_cut() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let checker = checker(&counter()).never("memory.n == 5000").max_configurations(9000);
    let result = checker.on_progress(move |_| _ = counted.fetch_add(1, Ordering::Relaxed)).verify().unwrap();
    let finding = first(&result, Kind::Never);
    assert_eq!(replay(&load(&counter()), finding).1.memory()["n"], 5000);
    assert_eq!((finding.steps().len(), finding.to_string().lines().count()), (5000, 32));
    assert_eq!(calls.load(Ordering::Relaxed), 2);
}

#[test]
fn configurations_that_differ_in_anything_are_told_apart() {
    // Every text of up to seven letters from two, in each of two states: many keys that differ in one byte.
    let grow = |letter: &str| {
        json!({"from": "*", "event": letter, "to": null, "guard": "size(memory.text) < 7 && !memory.text.contains('c')",
               "actions": [{"assign": {"text": format!("memory.text + '{letter}'")}}]})
    };
    let flips = json!([grow("a"), grow("b"), {"from": "A", "event": "flip", "to": "B"}, {"from": "B", "event": "flip", "to": "A"}]);
    let result = checker(&with(flat(&["A", "B"], flips), "memory", json!({"text": ""}))).verify().unwrap();
    assert_eq!(result.progress().configurations, 2 * 255);
}

#[test]
fn history_is_part_of_a_configuration() {
    let chart = json!({
        "states": [
            {"name": "On", "states": [{"name": "One"}, {"name": "Two"}, {"name": "Back", "type": "history"}]},
            {"name": "Off"}, {"name": "Proof"},
        ],
        "memory": {"was_off": false},
        "transitions": [
            {"from": "One", "event": "next", "to": "Two", "guard": "!memory.was_off"},
            {"from": "On", "event": "off", "to": "Off", "actions": [{"assign": {"was_off": true}}]},
            {"from": "Off", "event": "on", "to": "Back"},
            {"from": "Two", "event": "prove", "to": "Proof", "guard": "memory.was_off"},
        ],
    });
    assert_eq!(way_to(&chart, "Proof").unwrap(), ["next", "off", "on", "prove"]);
}

#[test]
fn a_start_that_is_refused_is_a_finding_with_no_steps() {
    let result = checker(&with(review(), "invariants", json!({"impossible": "false"}))).verify().unwrap();
    assert!(first(&result, Kind::Invariant).to_string().contains("the start is refused"));
}

#[test]
fn a_start_that_a_validation_refuses_is_no_sound_machine() {
    let never = json!([{"field": "n", "rules": [{"type": "enum", "values": []}]}]);
    let chart =
        flat(&["A", "End"], json!([{"from": "A", "always": true, "to": "End", "validations": never}]));
    assert!(
        first(&checker(&chart).verify().unwrap(), Kind::Deadlock)
            .to_string()
            .contains("the start is refused")
    );
    assert_eq!(
        checker(&chart).paths(statewright::verify::Cover::States).unwrap_err().code(),
        "validation_failed"
    );
}
