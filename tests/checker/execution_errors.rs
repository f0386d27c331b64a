//! Where a transition takes `error.execution`, work with no caller is made to fail.

use serde_json::{Value, json};
use statewright::verify::{Cover, FindingKind as Kind};

use crate::kit::*;

/// `work` leads from `A` to `B`, and a failure in the state `hears` to `Rescue`.
fn rescuing(mut work: Value, hears: &str) -> Value {
    (work["from"], work["to"]) = ("A".into(), "B".into());
    let rest = json!([work, {"from": hears, "event": "error.execution", "to": "Rescue"}, {"from": "B", "event": "go", "to": "C"}, {"from": "C", "event": "end", "to": "End"}]);
    flat(&["A", "B", "C", "Rescue", "End"], rest)
}

#[test]
fn each_kind_of_work_can_fail_and_what_lies_behind_that_is_explored() {
    let later = json!({"action_type": "mail", "after_commit": true});
    for (work, hears, expected) in [
        (json!({"after": "1h", "actions": [{"action_type": "mail"}]}), "A", &["break mail", "wait 1h"][..]),
        (json!({"after": "1h", "guard": {"name": "ready"}}), "A", &["break ready", "wait 1h"]),
        (
            json!({"event": "pay", "actions": [{"action_type": "mail"}, later]}),
            "B",
            &["break mail[1]", "pay", "wait 0ms"],
        ),
        (json!({"event": "pay", "actions": [{"send": "paid", "to": "'till'"}]}), "B", &["break paid", "pay"]),
        (json!({"event": "pay", "actions": [{"spawn": "bill", "id": "'b'"}]}), "B", &["break bill", "pay"]),
        (
            json!({"event": "pay", "actions": [later]}),
            "C",
            &["break mail", "pay", "wait 0ms", "go", "break mail", "retry mail"],
        ),
    ] {
        let definition = rescuing(work, hears);
        let result = checker(&definition).verify().unwrap();
        let finding =
            result.findings().iter().find(|finding| finding.message().contains("`Rescue`")).unwrap();
        assert_eq!(
            steps(finding).iter().filter(|it| !it.starts_with("set")).collect::<Vec<_>>(),
            expected,
            "{result}"
        );
        assert_eq!(replay(&load(&definition), finding).1.states(), ["Rescue"]);
        assert!(result.findings().iter().all(|finding| finding.kind() == Kind::Deadlock), "{result}");
        let paths = checker(&definition).paths(Cover::Transitions).unwrap();
        assert!(
            paths.missed().is_empty()
                && paths.cases().iter().all(|case| case.run(&load(&definition)).is_ok())
        );
    }
}

#[test]
fn after_commit_actions_that_fail_again_and_again_raise_no_alarm_and_do_not_pile_up() {
    let later = |name: &str| json!({"action_type": name, "after_commit": true});
    let definition = flat(
        &["A", "B", "End"],
        json!([
        {"from": "A", "event": "ping", "to": null, "actions": [later("mail"), later("text")]},
        {"from": "A", "event": "go", "to": "B"},
        {"from": "B", "event": ["end", "error.execution"], "to": "End"},
        ]),
    );
    let result = checker(&definition).max_configurations(100).verify().unwrap();
    assert!(result.is_sound(), "{result}");
}

#[test]
fn a_callers_step_has_a_caller_to_refuse_so_its_rescue_is_dead() {
    let mut definition = rescuing(json!({"event": "pay", "actions": [{"action_type": "mail"}]}), "A");
    definition["transitions"][2] = json!({"from": "B", "after": "1h", "to": "C"});
    assert_eq!(kinds(&checker(&definition).verify().unwrap()), ["unreachable_state", "dead_transition"]);
}

#[test]
fn a_failure_is_tried_with_each_code_that_a_guard_asks_for() {
    let mut definition = rescuing(json!({"after": "1h", "actions": [{"action_type": "mail"}]}), "A");
    definition["transitions"][1]["guard"] = "event.data.code == 'bounced'".into();
    assert_eq!(way_to(&definition, "Rescue").unwrap(), [r#"break mail {"code":"bounced"}"#, "wait 1h"]);
    assert!(checker(&definition).verify().unwrap().is_exhaustive());
}

#[test]
fn retries_add_no_configurations() {
    let configurations = |attempts: u32| {
        let mut definition = rescuing(json!({"after": "1h", "actions": [{"action_type": "mail"}]}), "A");
        definition["retry"] = json!({"attempts": attempts});
        definition["states"][1]["invoke"] = json!([{"src": "work", "retry": {"attempts": attempts}}]);
        checker(&definition).verify().unwrap().progress().configurations
    };
    assert_eq!([1, 3, 50].map(configurations), [6; 3]);
}
