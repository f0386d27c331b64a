//! How the checker models the environment: event data, named guards, and memory that comes from outside.

use serde_json::{Value, json};
use statewright::verify::FindingKind as Kind;
use statewright::{Action, HandlerError, Scope, SyncHandler};

use crate::kit::{checker, first, flat, kinds, load, replay, steps, way_to, with};

fn gate(guard: impl Into<Value>) -> Value {
    flat(&["A", "End"], json!([{"from": "A", "event": "go", "to": "End", "guard": guard.into()}]))
}

fn validated(validations: Value) -> Value {
    flat(&["A", "End"], json!([{"from": "A", "event": "go", "to": "End", "validations": validations}]))
}

fn assumes(definition: &Value, text: &str) -> bool {
    checker(definition).verify().unwrap().assumptions().iter().any(|assumption| assumption.contains(text))
}

#[test]
fn event_data_comes_from_examples_enums_and_bounds() {
    for (schema, guard, found) in [
        (json!({"examples": ["x1", "x2"]}), "event.data.v.endsWith('2')", json!("x2")),
        (json!({"enum": [1, 20, 3]}), "event.data.v * event.data.v > 300", json!(20)),
        (
            json!({"type": "integer", "minimum": 3, "exclusiveMaximum": 90}),
            "event.data.v * event.data.v > 7900",
            json!(89),
        ),
        (json!({"type": "integer", "minimum": 0, "maximum": 99}), "event.data.v == 42", json!(42)),
        (json!({"type": "integer", "minimum": 1, "multipleOf": 5}), "event.data.v % 2 == 1", json!(5)),
        (
            json!({"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
            "event.data.v > 0",
            json!(0.5),
        ),
        (json!({"type": "boolean"}), "!event.data.v", json!(false)),
        (
            json!({"type": "string", "pattern": "^[A-Z]{2}-\\d+$", "minLength": 5}),
            "size(event.data.v) > 0",
            json!("AA-11"),
        ),
        (json!({"type": "array", "items": {"const": 7}}), "size(event.data.v) > 0", json!([7])),
        (json!({"$ref": "#/$defs/small"}), "event.data.v != null", json!(2)),
        (json!({"oneOf": [{"type": "null"}, {"const": "b"}]}), "event.data.v != null", json!("b")),
    ] {
        let schema = json!({"type": "object", "required": ["v"], "properties": {"v": schema}, "$defs": {"small": {"const": 2}}});
        let chart = with(gate(guard), "events", json!({"go": {"schema": schema}}));
        assert_eq!(way_to(&chart, "End"), Some(vec![format!("go {}", json!({"v": found}))]), "{guard}");
    }
}

#[test]
fn data_is_found_that_has_the_format_and_passes_the_guard() {
    let formats = "date date-time duration email hostname idn-email idn-hostname ipv4 ipv6 iri iri-reference \
                   json-pointer regex relative-json-pointer time uri uri-reference uri-template uuid";
    let plain = formats.split(' ').map(|format| (json!({"format": format}), "event.data.v != ''"));
    for (schema, guard) in plain.chain([
        (json!({"format": "email"}), "event.data.v.endsWith('@corp.example')"),
        (json!({"format": "email"}), "event.data.v.startsWith('admin')"),
        (json!({"format": "email"}), "size(event.data.v) > 30"),
        (json!({"format": "email", "maxLength": 8}), "true"),
        (json!({"format": "email", "minLength": 20}), "true"),
        (json!({"format": "email", "pattern": "@corp\\.example$"}), "true"),
        (json!({"format": "date"}), "event.data.v.startsWith('2024')"),
        (json!({}), "type(event.data.v) == double"),
        (json!({}), "type(event.data.v) == list"),
    ]) {
        let schema = json!({"type": "object", "required": ["v"], "properties": {"v": schema}});
        let chart = with(gate(guard), "events", json!({"go": {"schema": schema}}));
        assert!(way_to(&chart, "End").is_some(), "{schema} and {guard}");
    }
}

#[test]
fn an_optional_property_is_also_left_out() {
    let schema = json!({"go": {"schema": {"type": "object", "properties": {"n": {"type": "integer"}}}}});
    let result = checker(&with(gate("event.data.n > 0"), "events", schema)).verify().unwrap();
    assert_eq!(kinds(&result), ["expression"]);
}

#[test]
fn the_users_data_replaces_the_schemas_and_must_fit_it() {
    let chart = with(
        gate("event.data.code.matches('^7')"),
        "events",
        json!({"go": {"schema": {"type": "object", "required": ["code"]}}}),
    );
    assert!(checker(&chart).data("go", json!({"code": "77"})).verify().unwrap().is_sound());
    assert!(checker(&chart).data("go", json!({})).verify().unwrap_err().to_string().contains("required"));
}

#[test]
fn a_schema_that_nothing_is_found_for_makes_the_result_incomplete() {
    let schema = json!({"go": {"schema": {"type": "string", "not": {"maxLength": 5000}}}});
    let result = checker(&with(gate("true"), "events", schema)).verify().unwrap();
    assert!(!result.is_complete() && result.to_string().contains("give the schema `examples`"), "{result}");
    assert!(result.findings().is_empty(), "{result}");
}

#[test]
fn with_no_schema_a_caller_can_leave_the_data_out_but_a_service_is_trusted() {
    assert_eq!(kinds(&checker(&gate("event.data.amount > 10")).verify().unwrap()), ["expression"]);
    let service = json!({
        "states": [{"name": "A", "invoke": [{"src": "pay"}]}, {"name": "Paid", "type": "final"}, {"name": "Declined", "type": "final"}],
        "transitions": [
            {"from": "A", "event": "done.invoke.pay", "to": "Paid", "actions": [{"assign": {"receipt": "event.data.id"}}]},
            {"from": "A", "event": "error.invoke.pay", "to": "Declined", "guard": "event.data.code == 'declined'"},
            {"from": "A", "event": "error.invoke.pay", "to": "A"},
        ],
    });
    assert!(checker(&service).verify().unwrap().is_sound() && assumes(&service, "is guessed"));
    assert_eq!(way_to(&service, "Declined").unwrap(), [r#"fail pay {"code":"declined"}"#]);
}

#[test]
fn a_named_guard_answers_either_way_but_only_one_way_in_a_step() {
    assert_eq!(way_to(&gate(json!({"name": "ready"})), "End").unwrap(), [r#"set {"ready":true}"#, "go"]);
    let twice = flat(
        &["A", "B", "EndSame", "EndChanged"],
        json!([
            {"from": "A", "event": "go", "to": "B", "guard": {"name": "ready"}},
            {"from": "B", "always": true, "to": "EndSame", "guard": {"name": "ready"}},
            {"from": "B", "always": true, "to": "EndChanged"},
        ]),
    );
    assert_eq!(way_to(&twice, "EndChanged"), None);
}

#[test]
fn a_guard_that_the_start_asks_is_answered_by_the_findings_memory() {
    let chart = flat(
        &["A", "End1", "End2"],
        json!([{"from": "A", "always": true, "to": "End1", "guard": {"name": "vip"}}, {"from": "A", "always": true, "to": "End2"}]),
    );
    let result = checker(&chart).reach("End1").reach("End2").verify().unwrap();
    let memories: Vec<_> = result.witnesses().iter().map(|witness| json!(witness.memory())).collect();
    assert_eq!(memories, [json!({"vip": true}), json!({})]);
}

#[test]
fn validated_fields_are_set_to_values_that_pass_if_there_are_any() {
    let form = validated(json!([
        {"field": "age", "rules": [{"type": "type_check", "expected_type": "integer"}, {"type": "min_value", "value": 18}]},
        {"field": "user.mail", "rules": [{"type": "pattern", "value": "^\\w+@\\w+$"}]},
        {"field": "plan", "rules": [{"type": "enum", "values": ["pro"]}], "condition": {"field": "paying", "operator": "==", "value": true}},
        {"field": "name", "rules": [{"type": "min_length", "value": 3}, {"type": "nullable", "is_nullable": false}]},
    ]));
    let set = json!({"age": 18, "name": "aaa", "paying": true, "plan": "pro", "user": {"mail": "a@a"}});
    assert_eq!(way_to(&form, "End").unwrap(), [format!("set {set}"), "go".to_owned()]);

    let rules = json!([{"type": "min_value", "value": 10}, {"type": "max_value", "value": 5}]);
    assert_eq!(way_to(&validated(json!([{"field": "n", "rules": rules}])), "End"), None);
}

#[test]
fn a_validated_field_that_an_expression_reads_gets_each_boundary() {
    let rules = json!([{"type": "min_value", "value": 1}, {"type": "max_value", "value": 99}]);
    let chart = validated(json!([{"field": "n", "rules": rules}]));
    let result = checker(&chart).never("has(memory.n) && memory.n * memory.n > 9000").verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Never)), [r#"set {"n":99}"#, "go"]);
    assert!(
        kinds(&checker(&chart).vary("n", Vec::<Value>::new()).verify().unwrap())
            .contains(&"deadlock".to_owned())
    );
}

#[test]
fn a_field_that_nothing_sets_is_named_and_can_be_varied() {
    let chart = with(gate("memory.stock > 0"), "memory", json!({"stock": 0}));
    assert!(assumes(&chart, "Nothing changes `stock`"));
    assert!(checker(&chart).vary("stock", [0, 5]).verify().unwrap().is_sound());

    let waiting = with(
        flat(&["A", "End"], json!([{"from": "A", "always": true, "to": "End", "guard": "memory.stock > 0"}])),
        "memory",
        json!({"stock": 0}),
    );
    assert!(checker(&waiting).vary("stock", [5]).verify().unwrap().is_sound());
}

#[test]
fn a_pure_handler_stands_in_for_actions_and_guards() {
    struct Stock;
    impl SyncHandler for Stock {
        fn act(&mut self, _: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
            match scope.get("n").and_then(Value::as_i64) {
                Some(n @ ..3) => scope.set("n", n + 1),
                _ => Err("the shelf is full".into()),
            }
        }

        fn guard(&mut self, _: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
            Ok(scope.get("n") == Some(&json!(3)))
        }
    }
    let mut chart = with(gate(json!({"name": "is_full"})), "memory", json!({"n": 0}));
    let restock = json!({"from": "A", "event": "add", "to": null, "actions": [{"action_type": "restock"}]});
    chart["transitions"].as_array_mut().unwrap().push(restock);
    let result = checker(&chart).handler(Stock).reach("End").verify().unwrap();
    assert!(result.is_sound(), "{result}");
    assert_eq!(steps(&result.witnesses()[0]), ["add", "add", "add", "go"]);
    assert!(result.witnesses()[0].to_string().ends_with("4. go -> End"));
}

#[test]
fn deferred_events_are_explored_up_to_the_backlog() {
    let chart = json!({
        "memory": {"n": 0},
        "states": [{"name": "Busy", "defer": ["job"]}, {"name": "Ready"}, {"name": "End", "type": "final"}],
        "transitions": [
            {"from": "Busy", "event": "free", "to": "Ready", "actions": [{"send": "close"}]},
            {"from": "Ready", "event": "job", "to": null, "actions": [{"assign": {"n": "memory.n + 1"}}]},
            {"from": "Ready", "event": "close", "to": "End"},
        ],
    });
    let result = checker(&chart).never("memory.n == 3").verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Never)), ["job", "job", "job", "free"]);
    assert_eq!(replay(&load(&chart), &result.findings()[0]).1.memory()["n"], 3);
    let shorter = checker(&chart).never("memory.n == 3").backlog(2).verify().unwrap();
    assert!(shorter.is_sound() && shorter.to_string().contains("at most 2 deferred events"), "{shorter}");
}

#[test]
fn a_state_that_only_defers_is_a_deadlock() {
    let result = checker(&json!({"states": [{"name": "A", "defer": ["*"]}]})).verify().unwrap();
    assert!(kinds(&result) == ["deadlock"] && result.findings()[0].steps().is_empty(), "{result}");
}

#[test]
fn a_pattern_is_tried_with_a_name_that_nothing_else_takes() {
    let chart = flat(
        &["A", "End1", "End2", "End3"],
        json!([
            {"from": "A", "event": "order.paid", "to": "End1"},
            {"from": "A", "event": "order.*", "to": "End2"},
            {"from": "A", "event": "*", "to": "End3", "guard": "event.name == 'magic'"},
        ]),
    );
    assert_eq!(way_to(&chart, "End2").unwrap(), ["order.other"]);
    assert_eq!(way_to(&chart, "End3").unwrap(), ["magic"]);
}

/// `go` needs the integers `a`, `b` and `c`, and stores them.
fn storing(bounds: Value) -> Value {
    let assign = json!([{"assign": {"x": "event.data.a", "all": "event.data"}}]);
    let schema = json!({"type": "object", "required": ["a", "b", "c"], "properties": {"a": bounds, "b": bounds, "c": bounds}});
    let chart = flat(&["A", "End"], json!([{"from": "A", "event": "go", "to": "End", "actions": assign}]));
    with(
        with(chart, "events", json!({"go": {"schema": schema}})),
        "memory",
        json!({"x": 1, "all": {"a": 1, "b": 1, "c": 1}}),
    )
}

#[test]
fn data_that_is_stored_is_tried_with_the_constants_of_later_tests_in_combination() {
    for invariant in [
        "memory.x != 13",
        "!(memory.all.a == 30 && memory.all.b == 70 && memory.all.c > 5000)",
        "10 / memory.x != 7",
    ] {
        let chart =
            with(storing(json!({"type": "integer", "minimum": -50})), "invariants", json!({"it": invariant}));
        let result = checker(&chart).verify().unwrap();
        assert!(replay(&load(&chart), &result.findings()[0]).1.error().is_some(), "{invariant}");
    }
}

#[test]
fn sizes_gaps_and_small_ranges_are_tried() {
    for (schema, guard) in [
        (json!({"type": "string"}), "size(event.data.v) >= 8"),
        (json!({"type": "array", "items": {"type": "boolean"}}), "size(event.data.v) >= 2"),
        (json!({"type": "integer", "minimum": 1, "maximum": 10}), "event.data.v * 2 == 14"),
        (json!({"type": "number"}), "event.data.v > 0.1 && event.data.v < 0.2"),
    ] {
        let events =
            json!({"go": {"schema": {"type": "object", "required": ["v"], "properties": {"v": schema}}}});
        assert!(way_to(&with(gate(guard), "events", events), "End").is_some(), "{guard}");
    }
}

#[test]
fn a_schema_for_huge_values_is_given_up_on_quickly() {
    let huge = (0..3).fold(
        json!({"type": "integer"}),
        |items, _| json!({"type": "array", "minItems": 1000, "items": items}),
    );
    assert!(
        !checker(&with(gate("true"), "events", json!({"go": {"schema": huge}})))
            .verify()
            .unwrap()
            .is_complete()
    );
}

#[test]
fn guessed_data_still_shows_faults_that_are_not_about_its_shape() {
    let mut chart = with(gate("has(event.data.n) && event.data.n <= 5"), "memory", json!({"x": 0}));
    chart["transitions"][0]["actions"] = json!([{"assign": {"x": "event.data.n"}}]);
    assert_eq!(
        kinds(&checker(&with(chart, "invariants", json!({"small": "memory.x < 5"}))).verify().unwrap()),
        ["invariant"]
    );
}

#[test]
fn a_guard_can_answer_each_of_its_params_differently() {
    let role = |to: &str, params: &str| json!({"from": "A", "event": "go", "to": to, "guard": {"name": "role", "params": params}});
    let chart = flat(&["A", "End1", "End2"], json!([role("End1", "admin"), role("End2", "user")]));
    assert_eq!(way_to(&chart, "End2").unwrap(), [r#"set {"role":["user"]}"#, "go"]);
}

#[test]
fn a_machines_own_sends_are_not_cut_as_a_backlog() {
    let remind = json!({"send": "remind", "after": "1h"});
    let mut chart = flat(
        &["A", "Trap"],
        json!([{"from": "A", "event": "go", "to": "Trap", "actions": [remind, remind, remind, remind]}]),
    );
    chart["on_enter_actions"] = json!([{"send": "other", "after": "1d"}]);
    let result = checker(&chart).verify().unwrap();
    assert!(
        first(&result, Kind::Deadlock).message().contains("`Trap`")
            && !result.to_string().contains("pile up")
    );
}

#[test]
fn the_validations_of_every_state_that_is_left_are_varied() {
    let age = json!([{"field": "age", "rules": [{"type": "min_value", "value": 0}, {"type": "max_value", "value": 120}]}]);
    let mut chart = flat(&["A", "End"], json!([{"from": "A", "event": "go", "to": "End"}]));
    chart["states"][0]["states"] = json!([{"name": "Form", "validations": age}]);
    assert_eq!(
        kinds(&checker(&chart).never("active('End') && memory.age > 100").verify().unwrap()),
        ["never"]
    );
}

#[test]
fn one_field_that_cannot_pass_does_not_make_the_others_multiply() {
    let choice = |field: usize| json!({"field": format!("f{field}"), "rules": [{"type": "enum", "values": [1, 2, 3, 4]}]});
    let impossible = json!({"field": "n", "rules": [{"type": "min_value", "value": 10}, {"type": "max_value", "value": 5}]});
    assert_eq!(way_to(&validated((0..12).map(choice).chain([impossible]).collect()), "End"), None);
}

#[test]
fn a_misspelt_field_cannot_be_varied() {
    let error = checker(&gate("memory.stock > 0")).vary("stok", [1]).verify().unwrap_err();
    assert!(error.to_string().contains("did you mean `stock`?"), "{error}");
}

#[test]
fn the_fault_of_a_deferred_event_shows_in_the_last_turn_of_its_replay() {
    let job = json!({"from": "Ready", "event": "job", "to": "End", "guard": "memory.gone"});
    let mut chart =
        flat(&["Busy", "Ready", "End"], json!([job, {"from": "Busy", "event": "free", "to": "Ready"}]));
    chart["states"][0]["defer"] = json!(["job"]);
    let result = checker(&chart).verify().unwrap();
    let last = replay(&load(&chart), first(&result, Kind::Expression)).1;
    assert!(json!(last).to_string().contains("expression_failed"), "{result}");
}
