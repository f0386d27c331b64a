//! No false pass: a bounded domain is tried in full, anything less is called a sample, and the rest costs nothing.

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::verify::{FindingKind as Kind, Verification};

use crate::dice::{Dice, dice, seeded};
use crate::kit::*;

/// `go` runs the assignments, with data that has these properties.
fn storing(properties: Value, assign: Value) -> Value {
    let required: Vec<_> = properties.as_object().unwrap().keys().cloned().collect();
    json!({
        "memory": {"n": 0, "m": 0},
        "events": {"go": {"schema": {"type": "object", "required": required, "properties": properties}}},
        "states": [{"name": "A"}, {"name": "End", "type": "final"}],
        "transitions": [{"from": "A", "event": "go", "to": "End", "actions": [{"assign": assign}]}],
    })
}

fn range(most: i64) -> Value {
    json!({"type": "integer", "minimum": 0, "maximum": most})
}

#[test]
fn every_value_of_a_bounded_domain_is_tried_through_arithmetic() {
    for (schema, value, found) in [
        (range(100), "event.data.v * 2 - 49", json!(43)),
        (range(1024), "event.data.v - 900", json!(937)),
        (
            json!({"type": "integer", "exclusiveMinimum": -500, "exclusiveMaximum": 500}),
            "-event.data.v - 300",
            json!(-337),
        ),
        (
            json!({"type": "number", "minimum": 0, "maximum": 50, "multipleOf": 0.5}),
            "event.data.v * 2",
            json!(18.5),
        ),
        (
            json!({"type": ["integer", "null"], "minimum": 0, "maximum": 99}),
            "event.data.v == null ? 0 : event.data.v + 9",
            json!(28),
        ),
        (json!({"type": "array", "maxItems": 2, "items": range(20)}), "sum(event.data.v)", json!([17, 20])),
    ] {
        let definition = storing(json!({"v": schema}), json!({"n": value}));
        let result = checker(&definition).never("memory.n == 37").verify().unwrap();
        let finding = first(&result, Kind::Never);
        assert_eq!(replay(&load(&definition), finding).1.memory()["n"], 37, "{value}");
        let data = &json!(finding.steps())[0]["data"]["v"];
        assert!(found.is_array() || *data == found, "{value}: {data}");
        assert!(checker(&definition).never("memory.n == 0.25").verify().unwrap().is_exhaustive(), "{value}");
    }
}

#[test]
fn a_range_with_fractions_has_its_whole_numbers_tried_and_is_still_a_sample() {
    let definition = storing(
        json!({"v": {"type": "number", "minimum": 0, "maximum": 100}}),
        json!({"n": "event.data.v * 2 - 49"}),
    );
    let result = checker(&definition).never("memory.n == 37").verify().unwrap();
    assert_eq!(
        (steps(first(&result, Kind::Never)), result.sampled()),
        (vec![r#"go {"v":43}"#.to_owned()], &["go.v".to_owned()][..])
    );
}

#[test]
fn two_ranges_are_tried_together_and_through_a_raised_event() {
    let mut definition = storing(json!({"a": range(40), "b": range(40)}), json!({}));
    definition["transitions"] = json!([
        {"from": "A", "event": "go", "to": null, "actions": [{"raise": "next", "data": {"product": "event.data.a * event.data.b"}}]},
        {"from": "A", "event": "next", "to": "End", "guard": "event.data.product == 851"},
    ]);
    definition["events"]["next"] = json!({"private": true});
    assert_eq!(way_to(&definition, "End").unwrap(), [r#"go {"a":23,"b":37}"#]);
}

#[test]
fn a_validated_field_has_its_whole_range_tried() {
    let rules = json!([{"type": "type_check", "expected_type": "integer"}, {"type": "min_value", "value": 0}, {"type": "max_value", "value": 100}]);
    let go =
        json!({"from": "A", "event": "go", "to": "End", "validations": [{"field": "n", "rules": rules}]});
    let result = checker(&flat(&["A", "End"], json!([go])))
        .never("has(memory.n) && memory.n * 3 == 111")
        .verify()
        .unwrap();
    assert_eq!(steps(first(&result, Kind::Never)), [r#"set {"n":37}"#, "go"]);
    assert!(result.is_exhaustive(), "{result}");
}

#[test]
fn a_sample_names_the_fields_that_count_and_no_others() {
    let properties = json!({"a": {"type": "integer"}, "b": range(9), "c": {"type": "string"}, "d": {"type": "number"}, "e": range(1_000_000)});
    let assign =
        json!({"n": "event.data.a + event.data.b + size(event.data.c) + event.data.e", "m": "event.data.d"});
    let result = checker(&storing(properties, assign)).never("memory.n == 0.5").verify().unwrap();
    assert!(result.is_sound() && !result.is_exhaustive(), "{result}");
    assert_eq!(result.sampled(), ["go.a", "go.c", "go.e"]);
    assert!(
        result.to_string().ends_with("This is no proof: it only sampled `go.a`, `go.c`, `go.e`."),
        "{result}"
    );
    assert_eq!((&json!(result)["exhaustive"], &json!(result)["sampled"][0]), (&json!(false), &json!("go.a")));
}

#[test]
fn given_data_a_guess_the_clock_a_backlog_and_too_many_combinations_are_no_proof() {
    let sampled = |result: statewright::Result<Verification>| result.unwrap().sampled().to_vec();
    let bounded = storing(json!({"v": range(100)}), json!({"n": "event.data.v"}));
    assert_eq!(
        sampled(checker(&bounded).never("memory.n > 100").data("go", json!({"v": 1})).verify()),
        ["go.v"]
    );
    assert_eq!(
        sampled(checker(&with(bounded, "events", json!({}))).never("memory.n > 100").verify()),
        ["go.v"]
    );
    let daily = flat(&["A", "End"], json!([{"from": "A", "cron": "@daily", "to": "End"}]));
    assert_eq!(sampled(checker(&daily).verify()), ["event.time"]);
    assert_eq!(sampled(checker(&json!({"states": [{"name": "A", "defer": ["job"]}]})).verify()), ["backlog"]);
    let wide =
        storing(json!({"a": range(300), "b": range(300)}), json!({"n": "event.data.a + event.data.b"}));
    assert_eq!(sampled(checker(&wide).never("memory.n < 0").verify()), ["go.a", "go.b"]);
}

#[test]
fn data_that_reaches_no_test_adds_neither_configurations_nor_steps() {
    let properties = json!({"a": range(1000), "b": {"enum": ["x", "y", "z"]}, "c": {"type": "string"}});
    let mut definition = storing(
        properties,
        json!({"n": "memory.n + event.data.a", "all": "event.data", "log": "memory.log + [event.data.b]"}),
    );
    definition["memory"]["log"] = json!([]);
    definition["transitions"][0]["to"] = Value::Null;
    definition["transitions"]
        .as_array_mut()
        .unwrap()
        .push(json!({"from": "A", "event": "stop", "to": "End"}));
    let result = checker(&definition).verify().unwrap();
    assert!(result.is_sound() && result.is_exhaustive(), "{result}");
    assert_eq!((result.progress().configurations, result.progress().steps), (2, 3));
}

#[test]
fn what_can_make_an_expression_fail_counts_though_its_value_does_not() {
    for value in [
        "100 / (event.data.v - 37)",
        "event.data.v == 37 ? memory.gone : 1",
        "[1, 2][event.data.v % 50 / 37]",
    ] {
        let result = checker(&storing(json!({"v": range(100)}), json!({"m": value}))).verify().unwrap();
        assert_eq!(kinds(&result), ["expression"], "{value}");
    }
    let misspelt = with(storing(json!({}), json!({"m": "memory.totl"})), "memory", json!({"total": 1}));
    assert!(checker(&misspelt).verify().unwrap().findings()[0].message().ends_with("did you mean `total`?"));
}

#[test]
fn a_search_that_a_range_keeps_shallow_still_finds_what_its_boundaries_lead_to() {
    let mut definition =
        storing(json!({"v": range(500)}), json!({"n": "memory.n * 501 + event.data.v", "m": "memory.m + 1"}));
    definition["transitions"][0]["to"] = Value::Null;
    let result = checker(&definition)
        .never("memory.m == 4 && memory.n >= 0")
        .max_configurations(1500)
        .verify()
        .unwrap();
    assert!(!result.is_complete() && kinds(&result) == ["never"], "{result}");
}

#[test]
fn a_guessed_value_has_the_type_that_its_use_needs() {
    for used in [
        "'order ' + memory.got",
        "memory.name + memory.got",
        "memory.got.upperAscii()",
        "memory.got.startsWith('a') ? 1 : 2",
        "size(memory.got)",
        "memory.got.items.map(line, line.sku + '!')",
        "sum(memory.got)",
        "!memory.got",
        "timestamp(memory.got)",
        "memory.got.price * 2",
    ] {
        let definition = json!({
            "memory": {"name": "Ann"},
            "states": [{"name": "A", "invoke": [{"src": "get"}]}, {"name": "B"}, {"name": "End", "type": "final"}],
            "transitions": [
                {"from": "A", "event": "done.invoke.get", "to": "B", "actions": [{"assign": {"got": "event.data.it"}}]},
                {"from": "B", "event": "use", "to": "End", "actions": [{"assign": {"out": used}}]},
            ],
        });
        let result = checker(&definition).verify().unwrap();
        assert!(result.is_sound(), "{used}: {result}");
    }
}

#[test]
fn a_flat_file_whose_last_state_is_not_final_is_told_just_that() {
    let result = checker(&flat(&["Idle", "Done"], json!([{"from": "Idle", "event": "go", "to": "Done"}])))
        .verify()
        .unwrap();
    let [finding] = result.findings() else { panic!("{result}") };
    assert!(finding.message().starts_with("the last state `Done` is not marked final"), "{finding}");
}

#[test]
fn events_from_anywhere_are_tried_once_and_paths_stay_the_shortest() {
    let names: Vec<_> = (0..50).map(|number| format!("S{number}")).collect();
    let jumps = names.iter().map(|name| json!({"from": "*", "event": format!("to{name}"), "to": name}));
    let own = [
        json!({"from": "S7", "event": "end", "to": "End"}),
        json!({"from": "S9", "event": "arm", "to": "Armed"}),
    ];
    let all: Vec<_> = names.iter().map(String::as_str).chain(["Armed", "End"]).collect();
    let mut definition = with(flat(&all, jumps.chain(own).collect()), "memory", json!({"left": false}));
    definition["states"][50]["on_exit_actions"] = json!([{"assign": {"left": true}}]);
    let checker = checker(&definition).never("memory.left && active('End')");
    let (shared, plain) = (checker.verify().unwrap(), checker.without_reduction().verify().unwrap());
    assert_eq!(json!(shared.findings()), json!(plain.findings()));
    assert_eq!(steps(&shared.findings()[0]), ["toS9", "arm", "toS7", "end"]);
    assert_eq!(shared.progress().configurations, plain.progress().configurations);
    assert!(shared.progress().steps * 10 < plain.progress().steps, "{shared}\n{plain}");
}

/// Assignments that keep every field within a few values, so that a search which drops nothing ends too.
fn tangle(mut dice: Dice) -> Value {
    let values = [
        "(memory.a + 1) % 3",
        "memory.a",
        "memory.b",
        "memory.c",
        "event.data.v",
        "event.data.t",
        "memory.b.x",
        "memory.c[0]",
        "{'x': event.data.v}",
        "[event.data.v]",
        "size(memory.c)",
        "memory.a == 1",
        "has(memory.b.x) ? 1 : 'p'",
        "2 % memory.a",
        "null",
        "[]",
        "string(event.data.v)",
        "min(memory.c)",
        "memory.c.filter(x, x > 0)",
    ];
    let guards = [
        "memory.a == 2",
        "memory.b == 'p'",
        "size(memory.c) > 0",
        "has(memory.b.x)",
        "memory.b == null",
        "1 in memory.c",
        "memory.b.x > 0",
    ];
    let transitions = (0..3 + dice.below(4)).map(|number| {
        let assign = json!({dice.pick(&["a", "b", "c", "b.x"]): dice.pick(&values)});
        let (from, to) = (dice.pick(&["A", "B"]), dice.pick(&["A", "B", "B", "End"]));
        let mut transition =
            json!({"from": from, "event": format!("e{number}"), "to": to, "actions": [{"assign": assign}]});
        if dice.one_in(3) {
            transition["guard"] = dice.pick(&guards).into();
        }
        transition
    });
    let schema = json!({"type": "object", "required": ["v", "t"], "properties": {"v": range(2), "t": {"enum": ["p", "q"]}}});
    let definition =
        with(flat(&["A", "B", "End"], transitions.collect()), "memory", json!({"a": 0, "b": {}, "c": []}));
    with(
        definition,
        "events",
        (0..7).map(|number| (format!("e{number}"), json!({"schema": schema}))).collect(),
    )
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn leaving_out_what_does_not_count_changes_no_finding(dice in dice(60)) {
        let definition = tangle(dice);
        let whole = checker(&definition).never("memory == {}").max_configurations(500).verify().unwrap();
        prop_assume!(whole.is_complete());
        let reduced = checker(&definition).verify().unwrap();
        let found = |result: &Verification| {
            let subject = |message: &str| message.split(": ").next().unwrap().to_owned();
            // How deep a value nests that nothing reads is not followed.
            let findings = result.findings().iter().filter(|finding| finding.kind() != Kind::Livelock);
            let findings = findings.filter(|finding| !finding.message().contains("json_depth"));
            std::collections::BTreeSet::from_iter(findings.map(|it| (subject(it.message()), it.steps().len())))
        };
        prop_assert_eq!(found(&reduced), found(&whole), "{}", definition);
    }
}

#[test]
fn a_key_that_reads_the_time_or_the_name_is_no_proof_of_one_call() {
    for (event, key) in [("pay", "event.time"), ("pay.*", "event.name")] {
        let pay = json!({"from": "A", "event": event, "to": null, "actions": [{"action_type": "charge", "key": key}]});
        let till = flat(&["A", "End"], json!([pay, {"from": "A", "event": "close", "to": "End"}]));
        let result = checker(&till).never("calls('charge') > 1").verify().unwrap();
        assert!(result.sampled().contains(&key.to_owned()), "{result}");
        assert!(checker(&till).verify().unwrap().is_exhaustive());
    }
}

#[test]
fn the_time_counts_where_it_can_make_an_expression_fail_and_only_there() {
    let after_two_days = |action: Value| {
        let rota =
            flat(&["A", "End"], json!([{"from": "A", "after": "2d", "to": "End", "actions": [action]}]));
        checker(&rota).verify().unwrap()
    };
    for action in [
        json!({"assign": {"who": "['mo', 'tu', 'we', 'th', 'fr'][event.time.getDayOfWeek() - 1]"}}),
        json!({"assign": {"rate": "100 / (event.time - 172800000)"}}),
        json!({"emit": "due", "data": "[1][event.time]"}),
    ] {
        first(&after_two_days(action), Kind::Expression);
    }
    let stamps = json!({"day": "event.time.getDayOfWeek()", "due": "addPeriod(event.time, '1 month')", "s": "event.time / 1000"});
    assert!(after_two_days(json!({"assign": stamps})).is_exhaustive());
}

#[test]
fn a_type_that_the_schema_leaves_open_is_named_as_an_assumption() {
    let is_assumed = |v: Value, value: &str| {
        let result = checker(&storing(json!({"v": v}), json!({"n": value}))).verify().unwrap();
        result.assumptions().iter().any(|each| each.contains("gives no `type`"))
    };
    assert!(is_assumed(json!({}), "event.data.v + 1"));
    assert!(is_assumed(
        json!({"required": ["b"], "properties": {"b": {"type": "boolean"}}}),
        "event.data.v.b"
    ));
    assert!(is_assumed(range(1), "has(event.data.tip) ? event.data.tip + 1 : 0"));
    assert!(!is_assumed(range(1), "event.data.v + 1"));
}

#[test]
fn a_deferred_event_that_is_parked_is_one_finding_with_its_name_and_its_cause() {
    let must_be_set = json!([{"field": "f", "rules": [{"type": "enum", "values": [true]}]}]);
    let mut definition = flat(
        &["A", "B", "End"],
        json!([
            {"from": "A", "event": "go", "to": "B"},
            {"from": "B", "event": "x", "to": "End", "validations": must_be_set},
            {"from": "B", "event": "fix", "to": null, "actions": [{"assign": {"f": true}}]},
        ]),
    );
    definition["states"][0]["defer"] = json!(["x"]);
    let result = checker(&with(definition, "memory", json!({"f": false}))).verify().unwrap();
    assert_eq!(kinds(&result), ["parked"]);
    assert!(
        result.findings()[0]
            .message()
            .contains("`x` has no caller to refuse, and is parked: validation failed")
    );
}
