//! Validation rules, their conditions, and invariants.

use serde_json::{Value, json};
use statewright::{Action, Error, Instance, Outcome, Result, Scope};

use crate::kit::*;

fn violations(result: Result<Outcome>) -> Vec<String> {
    match result {
        Ok(_) => Vec::new(),
        Err(Error::ValidationFailed { violations, .. }) => {
            violations.iter().map(ToString::to_string).collect()
        }
        Err(other) => panic!("{other}"),
    }
}

fn validate(validation: &Value, memory: Value) -> Vec<String> {
    let chart = chart(json!({"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "go", "to": null, "validations": [validation]}]}));
    violations(Instance::builder(&chart).memory(memory).start(T0).unwrap().trigger("go", T0))
}

#[test]
fn each_rule_accepts_and_refuses_what_it_should() {
    // The rule, values that pass, values that fail, and what is said of the first that fails.
    let table: Vec<(Value, Vec<Value>, Vec<Value>, String)> = serde_json::from_str(
        r#"[
        [{"type": "type_check", "expected_type": "string"}, [""], [1, null], "must be of type string, but is the number 1"],
        [{"type": "type_check", "expected_type": "number"}, [1, 1.5], ["1"], "must be of type number, but is the string \"1\""],
        [{"type": "type_check", "expected_type": "integer"}, [1, 2.0], [1.5, "1"], "must be of type integer, but is the number 1.5"],
        [{"type": "type_check", "expected_type": "boolean"}, [false], [0], "must be of type boolean, but is the number 0"],
        [{"type": "type_check", "expected_type": "array"}, [[]], [{}], "must be of type array, but is the object {}"],
        [{"type": "type_check", "expected_type": "object"}, [{}], [[]], "must be of type object, but is the array []"],
        [{"type": "type_check", "expected_type": "null"}, [null], [0], "must be of type null, but is the number 0"],
        [{"type": "nullable", "is_nullable": false}, [0, ""], [null], "must not be null"],
        [{"type": "min_value", "value": 18}, [18, 18.0, 99], [17.5, "20"], "must be at least 18, but is 17.5"],
        [{"type": "max_value", "value": 9007199254740992}, [9007199254740992], [9007199254740993], "must be at most 9007199254740992, but is 9007199254740993"],
        [{"type": "enum", "values": ["a", 1, [2]]}, ["a", 1.0, [2.0]], ["A", null], "must be one of [\"a\",1,[2]], but is \"A\""],
        [{"type": "pattern", "value": "^\\d{2}$"}, ["12"], ["123", 12, "١٢"], "must match `^\\d{2}$`"],
        [{"type": "min_length", "value": 2}, ["ab", [1, 2], {"a": 1, "b": 2}], ["é", [], 55], "must have a length of at least 2, but has 1"],
        [{"type": "max_length", "value": 2}, ["éé", []], ["abc", 5], "must have a length of at most 2, but has 3"],
        [{"type": "schema", "schema": {"items": {"type": "integer"}}}, [[1]], [[1, "x"]], "does not fit its schema: at `/1`, \"x\" is not of type \"integer\""],
        [{"type": "expression", "expression": "has(memory.f) && memory.f % 2 == 0"}, [2], [3], "must satisfy `has(memory.f) && memory.f % 2 == 0`"]
        ]"#,
    )
    .unwrap();
    for (rule, good, bad, message) in table {
        let validation = json!({"field": "f", "rules": [rule]});
        let said = |value: &Value| validate(&validation, json!({"f": value}));
        good.iter().for_each(|value| assert_eq!(said(value), [""; 0], "{rule} {value}"));
        bad.iter().for_each(|value| assert_eq!(said(value).len(), 1, "{rule} {value}"));
        assert_eq!(said(&bad[0]), [format!("`f` {message}")]);
        assert_eq!(validate(&validation, json!({})).len(), 1, "{rule} on a missing field");
    }
}

#[test]
fn a_nullable_field_may_be_null_or_missing() {
    let validation = json!({"field": "f", "rules": [{"type": "nullable", "is_nullable": true}]});
    assert_eq!([json!({}), json!({"f": null})].map(|memory| validate(&validation, memory).len()), [0, 0]);
}

#[test]
fn a_condition_decides_whether_the_rules_apply() {
    let when = |operator: &str| {
        json!({"field": "f", "rules": [{"type": "nullable", "is_nullable": false}],
            "condition": {"field": "n", "operator": operator, "value": 2}})
    };
    for (operator, applies) in [
        ("==", [0, 1, 0]),
        ("!=", [1, 0, 1]),
        (">", [0, 0, 1]),
        ("<", [1, 0, 0]),
        (">=", [0, 1, 1]),
        ("<=", [1, 1, 0]),
    ] {
        assert_eq!(
            [1.0, 2.0, 2.5].map(|n| validate(&when(operator), json!({"n": n})).len()),
            applies,
            "{operator}"
        );
    }
    assert_eq!(validate(&when("!="), json!({"f": 1})), ["`n` is missing from memory"]);
    assert_says(&validate(&when(">"), json!({"f": 1, "n": "3"}))[0], "`n` must be of type number");
}

#[test]
fn a_field_is_a_top_level_key_or_else_a_path() {
    let validation =
        json!({"field": "user.age", "rules": [{"type": "min_value", "value": 18}], "message": "Adults only"});
    assert_eq!(validate(&validation, json!({"user": {"age": 20}})), [""; 0]);
    assert_eq!(validate(&validation, json!({"user": {"age": 20}, "user.age": 3})), ["Adults only"]);
}

const FORM: &str = r#"{
    "memory": {"name": 5},
    "states": [
        {"name": "Form", "validations": [{"field": "name", "rules": [
            {"type": "type_check", "expected_type": "string"}, {"type": "min_length", "value": 1}]}],
         "states": [{"name": "Page1"}, {"name": "Page2"}]},
        {"name": "Gone"}],
    "transitions": [
        {"from": "Page1", "event": "next", "to": "Page2"},
        {"from": "Form", "event": "submit", "to": "Gone", "actions": [{"action_type": "set", "params": {"name": "x"}}],
         "validations": [{"field": "terms", "rules": [{"type": "nullable", "is_nullable": false}]}]},
        {"from": "Form", "event": "cancel", "to": "Gone", "skip_state_validations": true},
        {"from": "Form", "event": "indirectly", "to": null, "actions": [{"raise": "leave"}]},
        {"from": "Form", "event": "later", "to": null, "actions": [{"send": "leave"}]},
        {"from": "Form", "event": "leave", "to": "Gone"},
        {"from": "Form", "after": "1h", "to": "Gone"}]
}"#;

#[test]
fn a_refusal_lists_every_rule_that_failed_before_any_action_runs() {
    let mut form = start(FORM);
    let refusal = json!(form.trigger("submit", T0).unwrap_err());
    let listed =
        refusal["violations"].as_array().unwrap().iter().map(|each| json!([each["field"], each["rule"]]));
    let expected = json!([["name", "type_check"], ["name", "min_length"], ["terms", "nullable"]]);
    assert_eq!(Value::from_iter(listed), expected);
    assert_eq!(form.handler().take(), [""; 0]);
}

#[test]
fn a_states_validations_hold_back_only_events_from_outside_that_leave_it() {
    assert_eq!(code(start(FORM).trigger("leave", T0)), "validation_failed");
    for (event, now, state) in [
        ("next", 0, "Page2"),
        ("cancel", 0, "Gone"),
        ("indirectly", 0, "Gone"),
        ("later", 0, "Gone"),
        ("next", 3_600_000, "Gone"),
    ] {
        let mut form = start(FORM);
        form.trigger(event, T0).unwrap();
        form.advance(at(now));
        assert_eq!(form.state(), state, "{event}");
    }
}

#[test]
fn validations_read_memory_as_it_was_before_the_step() {
    let mut machine = start(
        r#"{"memory": {"n": 0}, "states": [{"name": "A"}, {"name": "B"}], "transitions": [
            {"from": "A", "event": "go", "to": null, "actions": [{"assign": {"n": "memory.n + 5"}}, {"raise": "on"}]},
            {"from": "A", "event": "on", "to": null, "validations": [{"field": "n", "rules": [{"type": "max_value", "value": 1}]}]}]}"#,
    );
    machine.trigger("go", T0).unwrap();
    assert_eq!(violations(machine.trigger("go", T0)), ["`n` must be at most 1, but is 5"]);
    assert_eq!(machine.memory()["n"], 5);
}

#[test]
fn a_read_only_field_cannot_be_changed_by_a_step_that_starts_in_its_state() {
    for rule in [
        json!({"type": "read_only", "is_read_only": true}),
        json!({"type": "editable", "is_editable": false}),
    ] {
        let frozen = json!([{"field": "price", "rules": [rule]}]);
        let raise = json!([{"action_type": "set", "params": {"price": 9}}]);
        let mut machine = start(json!({
            "memory": {"price": 5}, "states": [{"name": "Locked", "validations": frozen}, {"name": "Open"}],
            "transitions": [
                {"from": "*", "event": "raise", "to": "Open", "actions": raise},
                {"from": "Locked", "after": 10, "to": null, "actions": raise},
                {"from": "Locked", "event": "unlock", "to": "Open"},
                {"from": "Open", "event": "carefully", "to": null, "actions": raise, "validations": frozen}]}));
        let refusal = ["`price` is read-only here, and the step would change it"];
        assert_eq!(violations(machine.trigger("raise", T0)), refusal);
        assert_eq!(violations(machine.update(json!({"price": 6}), T0)), refusal);
        machine.update(json!({"price": 5.0, "other": 1}), T0).unwrap();
        machine.advance(at(10));
        assert_eq!(parked(machine.snapshot()), ["after 10ms in Locked"]);

        machine.trigger("unlock", at(10)).unwrap();
        assert_eq!(violations(machine.trigger("carefully", at(10))), refusal);
        machine.trigger("raise", at(10)).unwrap();
        assert_eq!(machine.memory()["price"], 9);
    }
}

#[test]
fn an_invariant_is_checked_when_a_step_has_settled() {
    let account = chart(
        r#"{"memory": {"balance": 5}, "invariants": {"solvent": "memory.balance >= 0"},
            "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "spend", "to": null, "actions": [{"assign": {"balance": -1}}]},
            {"from": "A", "event": "dip", "to": null, "actions": [{"assign": {"balance": -1}}, {"raise": "mend"}]},
            {"from": "A", "event": "mend", "to": null, "actions": [{"assign": {"balance": 1}}]}]}"#,
    );
    let mut machine = start_chart(&account);
    assert!(
        matches!(machine.trigger("spend", T0), Err(Error::InvariantFailed { name, .. }) if name == "solvent")
    );
    assert_eq!(code(machine.update(json!({"balance": -2}), T0)), "invariant_failed");
    assert_eq!(machine.memory()["balance"], 5);
    machine.trigger("dip", T0).unwrap();
    assert_eq!(
        code(Instance::builder(&account).memory(json!({"balance": -1})).start(T0)),
        "invariant_failed"
    );
}

#[test]
fn a_rule_says_when_its_field_is_missing_or_of_the_wrong_type() {
    for (rule, expected) in [
        (json!({"type": "min_value", "value": 1}), "number"),
        (json!({"type": "max_value", "value": 1}), "number"),
        (json!({"type": "pattern", "value": "a"}), "string"),
        (json!({"type": "min_length", "value": 1}), "string, array or object"),
    ] {
        let validation = json!({"field": "f", "rules": [rule]});
        assert_eq!(validate(&validation, json!({})), ["`f` is missing from memory"]);
        let wrong_type = format!("`f` must be of type {expected}, but is the boolean true");
        assert_eq!(validate(&validation, json!({"f": true})), [wrong_type]);
    }
}

#[test]
fn a_read_only_field_cannot_be_added_or_removed_and_the_refusal_names_the_rule() {
    let toggle = |_: &Action, scope: &mut Scope<'_>| match scope.remove("price")? {
        Some(_) => Ok(()),
        None => scope.set("price", 5),
    };
    for (rule, memory) in [
        (json!({"type": "read_only", "is_read_only": true}), json!({})),
        (json!({"type": "editable", "is_editable": false}), json!({"price": 5})),
    ] {
        let chart = chart(json!({
            "states": [{"name": "A", "validations": [{"field": "price", "rules": [rule]}]}],
            "transitions": [{"from": "A", "event": "toggle", "to": null, "actions": [{"action_type": "toggle"}]}]}));
        let mut machine = Instance::builder(&chart).memory(memory).handler(toggle).start(T0).unwrap();
        machine.update(json!({"other": 1}), T0).unwrap();
        assert_eq!(json!(machine.trigger("toggle", T0).unwrap_err())["violations"][0]["rule"], rule["type"]);
    }
}

#[test]
fn only_a_condition_that_is_false_unlocks_a_read_only_field() {
    let chart = chart(
        r#"{"states": [{"name": "A", "validations": [{"field": "price", "rules": [{"type": "read_only", "is_read_only": true}],
            "condition": {"field": "sold", "operator": "==", "value": true}}]}]}"#,
    );
    for (memory, refusals) in [(json!({"sold": false}), 0), (json!({"sold": true}), 1), (json!({}), 1)] {
        let mut machine = Instance::builder(&chart).memory(memory).start(T0).unwrap();
        assert_eq!(violations(machine.update(json!({"price": 6}), T0)).len(), refusals);
    }
}

#[test]
fn a_states_validations_hold_back_another_instances_event() {
    let mut form = start(FORM);
    form.receive(&message("clerk", "leave"), T0).unwrap();
    form.advance(T0);
    assert_eq!(form.snapshot().unwrap().parked()[0].error().unwrap()["code"], "validation_failed");
}
