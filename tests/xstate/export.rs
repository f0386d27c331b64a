//! What an export says, and that an import undoes it.

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::convert::Conversion;
use statewright::convert::xstate::{export, export_module};

use crate::random::Random;
use crate::random_chart::{self, Input};
use crate::trace::{Job, as_json, assert_same, assert_warnings, here, import, load};

pub const CHECKOUT: &str = r#"{
  "id": "checkout",
  "memory": {"order": {}, "tries": 0},
  "initial": "Open",
  "states": [
    {"name": "Open", "on_enter_actions": [{"send": "nudge", "after": "1s", "id": "nudge"}]},
    {"name": "Charging", "invoke": [{"id": "charge", "src": "bank", "input": {"amount": "memory.order.amount"}}]},
    {"name": "Waiting"},
    {"name": "Paid", "type": "final", "output": {"receipt": "event.data.receipt"}}
  ],
  "transitions": [
    {"from": "Open", "event": "pay", "guard": "event.data.amount > 0", "to": "Charging",
     "actions": [{"assign": {"order.amount": "event.data.amount"}}, {"cancel": "nudge"}, {"emit": "paying"}]},
    {"from": "Charging", "event": "done.invoke.charge", "to": "Paid"},
    {"from": "Charging", "event": "error.*", "to": "Waiting",
     "actions": [{"assign": {"tries": "memory.tries + 1", "order.why": "event.data.code"}}]},
    {"from": "Waiting", "after": {"expr": "1000 * pow(2, memory.tries)"}, "to": "Charging"},
    {"from": "*", "event": "nudge", "to": null, "actions": [{"action_type": "mail", "command": "reminder"}]}
  ]
}"#;

#[test]
fn a_plain_chart_is_a_plain_config() {
    let exported = export(&load(
        r#"{"id": "door", "states": [{"name": "Shut"}, {"name": "Open", "tags": ["draughty"]}], "transitions": [
            {"from": "Shut", "event": "push", "guard": {"name": "isUnlocked"}, "to": "Open"},
            {"from": "Open", "event": "push", "to": "Open", "actions": [{"action_type": "creak"}]},
            {"from": "Open", "after": "30s", "to": "Shut"}]}"#,
    ));
    assert_warnings(&exported, &[]);
    let open = json!({
        "id": "Open", "tags": ["draughty"], "after": {"30000": "Shut"},
        "on": {"push": {"target": "Open", "reenter": true, "actions": ["creak"]}},
    });
    let shut = json!({"id": "Shut", "on": {"push": {"target": "Open", "guard": "isUnlocked"}}});
    assert_eq!(
        as_json(&exported),
        json!({"id": "door", "initial": "Shut", "states": {"Shut": shut, "Open": open}})
    );
}

#[test]
fn json_warns_of_each_piece_of_code_that_a_module_would_hold() {
    let chart = load(CHECKOUT);
    assert_warnings(&export_module(&chart), &[]);
    assert_warnings(
        &export(&chart),
        &[
            (r#""states""#, "a machine's result"),
            (r#"{"send""#, "`statewright.send`"),
            (r#"{"amount""#, "`input` is left out"),
            (r#"{"receipt""#, "`output` is left out"),
            (r#""event.data.amount > 0""#, "`statewright.expression`"),
            (r#"{"assign""#, "`statewright.assign`"),
            (r#"{"cancel""#, "`statewright.cancel`"),
            (r#"{"emit""#, "`statewright.emit`"),
            (r#"{"assign""#, "`statewright.assign`"),
            (r#"{"expr""#, "the delay `(1000 * pow(2, memory.tries))`"),
        ],
    );
}

#[test]
fn what_xstate_lacks_is_warned_of_and_comes_back_on_import() {
    let native = json!({
        "id": "Busy",
        "initial": "Busy",
        "invariants": {"sane": "true"},
        "events": {"go": {"schema": {"type": "object"}}},
        "meta": 7,
        "states": [
            {"name": "Busy", "defer": ["later"], "renamed_from": ["Old"], "x-owner": "ops", "meta": {"x": 1},
             "invoke": [{"machine": "child", "timeout": "1m", "retry": {"attempts": 2}}]},
        ],
        "transitions": [
            {"from": "Busy", "event": "go", "to": "Busy", "guard": "instance.id != ''",
             "validations": [{"field": "a", "rules": []}], "actions": [{"action_type": "mail", "after_commit": true}]},
            {"from": "Busy", "after": "30d", "to": null},
        ],
    });
    let chart = load(&native.to_string());
    let expected = [
        (r#""events""#, "take any data"),
        (r#""invariants""#, "refuse nothing"),
        (r#""defer""#, "drop these events"),
        (r#"{"machine""#, "stops the machine in XState"),
        (r#""retry""#, "try once"),
        (r#""timeout""#, "wait for ever"),
        (r#""after_commit""#, "among the other actions"),
        (r#""instance.id"#, "no way to say this"),
        (r#""validations""#, "refuse nothing"),
        (r#""30d""#, "fire at once"),
    ];
    assert_warnings(&export_module(&chart), &expected);
    assert_eq!(as_json(&import(export(&chart).text())), native);
}

#[test]
fn private_events_and_retry_policies_get_warnings_and_come_back() {
    let native = json!({
        "id": "m",
        "initial": "Busy",
        "events": {"go": {"private": true}},
        "retry": {"max_backoff": "1m", "jitter": 0.5, "park_after": "1d"},
        "states": [{"name": "Busy"}],
        "transitions": [{"from": "Busy", "event": "go", "to": null}],
    });
    let exported = export(&load(&native.to_string()));
    let expected = [(r#""events""#, "any data"), (r#""private""#, "from anyone"), (r#""retry""#, "try once")];
    assert_warnings(&exported, &expected);
    assert_eq!(as_json(&import(exported.text())), native);
}

#[test]
fn an_import_of_an_export_runs_as_the_original() {
    let mut compared = 0;
    for mut random in Random::machines(200) {
        let chart = load(&random.definition(true).to_string());
        let exported = export(&chart);
        if changes_what_is_left(&exported) {
            continue;
        }
        let (guards, inputs) = (random.guards(), random.inputs());
        let job = Job { source: chart.text().to_owned(), guards, inputs, names: "ids" };
        let back = load(import(exported.text()).text());
        let [before, after]: [Value; 2] = [&chart, &back].map(|chart| here(chart, &job.guards, &job.inputs));
        assert_same(&before, &after, &job, back.text());
        compared += 1;
    }
    assert!(compared > 170, "{compared}");
}

proptest! {
    #![proptest_config(crate::dice::seeded(200))]

    /// These charts also defer, invoke, validate and retry.
    #[test]
    fn the_whole_format_survives_an_export_and_an_import(chart in random_chart::charts(), inputs in random_chart::inputs()) {
        let chart = chart.load();
        let exported = export(&chart);
        prop_assume!(!changes_what_is_left(&exported));
        let inputs = inputs.into_iter().map(|input| match input {
            Input::Event(name) => json!({"event": name}),
            Input::Wait(length) => json!({"wait": length}),
            Input::Update(fields) => json!({"set": fields}),
            Input::Finish { .. } => json!({"wait": 0}),
        });
        let job = Job { source: chart.text().to_owned(), guards: json!({}), inputs: inputs.collect(), names: "ids" };
        let back = random_chart::RandomChart(as_json(&import(exported.text()))).load();
        let [before, after] = [&chart, &back].map(|chart| here(chart, &job.guards, &job.inputs));
        assert_same(&before, &after, &job, back.text());
    }
}

/// The one warning that an import cannot undo.
fn changes_what_is_left(exported: &Conversion) -> bool {
    exported.warnings().iter().any(|warning| warning.message().contains("and then leaves fewer"))
}

#[test]
fn an_imported_config_gets_its_keys_back() {
    let config = r#"{"initial": "a", "states": {"a": {"initial": "b", "states": {"b": {}}}}}"#;
    let exported = as_json(&export(&load(import(config).text())));
    assert_eq!(exported["states"]["a"], json!({"id": "a", "initial": "b", "states": {"b": {"id": "a.b"}}}));
    assert_eq!(exported["meta"], Value::Null);
}

#[test]
fn a_history_keeps_its_default_when_a_deep_initial_passes_through_its_parent() {
    let chart = load(
        r#"{"initial": "B", "states": [{"name": "P", "initial": "A", "states": [
            {"name": "A"}, {"name": "B"}, {"name": "H", "type": "history", "history": "deep", "initial": "B"}]}]}"#,
    );
    let back = as_json(&import(export(&chart).text()));
    let parent = &back["states"][0];
    assert_eq!([&back["initial"], &parent["initial"], &parent["states"][2]["initial"]], ["B", "A", "B"]);
}

#[test]
fn an_export_says_that_it_cannot_carry_a_calendar_or_a_key_over() {
    let chart = load(
        r#"{"timezone": "Europe/Berlin", "states": [{"name": "A"}], "transitions": [
            {"from": "A", "at": "memory.due", "to": null},
            {"from": "A", "cron": "0 9 * * *", "to": null, "actions": [{"action_type": "bill", "key": "memory.due"}]},
            {"from": "A", "after": "1month", "to": null}]}"#,
    );
    for exported in [export(&chart), export_module(&chart)] {
        let count =
            |part: &str| exported.warnings().iter().filter(|each| each.message().contains(part)).count();
        assert_eq!((count("has no calendar"), count("has no `key`")), (3, 1));
    }
    let timers = &as_json(&export(&chart))["states"]["A"]["after"];
    assert_eq!(timers["cron 0 9 * * *"]["meta"]["statewright"], json!({"cron": "0 9 * * *"}));
    let back = as_json(&import(export(&chart).text()));
    assert!(back["transitions"].as_array().unwrap().iter().any(|each| each["cron"] == "0 9 * * *"), "{back}");
}

#[test]
fn an_export_says_that_it_cannot_fan_out_and_an_import_puts_that_back() {
    let invoke = json!({"machine": "kid", "each": "memory.lines", "input": {"sku": "item.sku"}, "concurrency": 2, "settle": true});
    let actions = json!([
        {"spawn": "bill", "id": "'b'", "input": {"n": 1}},
        {"send": "hi", "to": "children('kid')"},
        {"send": "hi", "to": "['x', 'y']"},
        {"assign": {"left": "size(children('kid'))"}}
    ]);
    let transitions = json!([
        {"from": "A", "event": "each.invoke.kid", "to": null, "actions": actions},
        {"from": "A", "event": "error.invoke.kid", "to": null}
    ]);
    let chart =
        load(&json!({"states": [{"name": "A", "invoke": [invoke]}], "transitions": transitions}).to_string());
    for exported in [export(&chart), export_module(&chart)] {
        let count =
            |part: &str| exported.warnings().iter().filter(|each| each.message().contains(part)).count();
        assert_eq!(
            [count("has no `each`"), count("`input` is left out"), count("skips this action")],
            [1, 1, 4]
        );
        let back = as_json(&import(exported.text()));
        assert_eq!(
            (&back["states"][0]["invoke"][0], &back["transitions"][0]["actions"]),
            (&invoke, &actions)
        );
    }
}
