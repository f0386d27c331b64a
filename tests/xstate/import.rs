//! What configs that are plain data come to.

use serde_json::{Value, json};

use crate::trace::{as_json, assert_warnings, here, import, load};

fn transitions(config: &str) -> Value {
    as_json(&import(config))["transitions"].take()
}

/// The names of the actions that the last event runs.
fn actions_after(config: &str, events: &[&str]) -> Vec<String> {
    let inputs: Vec<_> = events.iter().map(|event| json!({"event": event})).collect();
    let trace = here(&load(import(config).text()), &json!({}), &inputs);
    trace[events.len()]["actions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| pair[0].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn a_definition_reads_in_a_natural_order() {
    let imported = import(
        "{states: {zebra: {after: {90000: 'ant'}, entry: {type: 'bray', params: {loud: true}}}, ant: {type: 'final'}},
          context: {z: 0x10, a: [.5, +1]}, initial: 'zebra', id: 'zoo', /* JSON5 */ }",
    );
    assert_warnings(&imported, &[]);
    let expected = r#"{
  "id": "zoo",
  "initial": "zebra",
  "memory": {"z": 16, "a": [0.5, 1]},
  "states": [
    {"name": "zebra", "on_enter_actions": [{"action_type": "bray", "params": {"loud": true}}]},
    {"name": "ant", "type": "final"}
  ],
  "transitions": [{"from": "zebra", "after": "1m 30s", "to": "ant"}]
}
"#;
    assert_eq!(imported.text(), expected);
}

#[test]
fn every_spelling_of_a_target_finds_its_state() {
    let found = transitions(
        r##"{"id": "m", "initial": "a", "on": {"root": ".b.x"}, "states": {
            "a": {"initial": "x", "states": {"x": {}, "v1.2": {}}, "on": {
                "child": ".x", "sibling": "b.x", "path": "#m.b.x", "id": "#other.x", "escaped": ".v1\\.2",
                "self": "a", "again": {"target": "a", "reenter": true}, "none": {}, "blank": "", "never": []}},
            "b": {"id": "other", "initial": "x", "states": {"x": {"on": {"stay": "x"}}}}}}"##,
    );
    let expected = json!([
        {"from": "*", "event": "root", "to": "b.x"},
        {"from": "a", "event": "child", "to": "a.x", "internal": true},
        {"from": "a", "event": "sibling", "to": "b.x"},
        {"from": "a", "event": "path", "to": "b.x"},
        {"from": "a", "event": "id", "to": "b.x"},
        {"from": "a", "event": "escaped", "to": "a.v1.2", "internal": true},
        {"from": "a", "event": "self", "to": "a.x", "internal": true},
        {"from": "a", "event": "again", "to": "a"},
        {"from": "a", "event": "none", "to": null},
        {"from": "a", "event": "blank", "to": null},
        {"from": "b.x", "event": "stay", "to": null},
    ]);
    assert_eq!(found, expected);
}

#[test]
fn exact_events_come_before_patterns_and_hidden_candidates_are_named() {
    let imported =
        import("{initial: 'a', states: {a: {on: {'*': {}, 'ui.*': {}, 'ui.key.*': {}, ui: [{}, 'a']}}}}");
    let events = as_json(&imported)["transitions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|each| each["event"].clone())
        .collect::<Value>();
    assert_eq!(events, json!(["ui", "ui.key.*", "ui.*", "*"]));
    assert_warnings(&imported, &[("'a'", "an earlier candidate has no guard")]);
}

#[test]
fn a_parallel_state_stays_while_its_regions_restart() {
    let config = "{initial: 'p', states: {p: {type: 'parallel', entry: 'p in', exit: 'p out', states: {
        left: {entry: 'left in', exit: 'left out', on: {cross: 'right'}}, right: {entry: 'right in'}}}}}";
    assert_eq!(actions_after(config, &["cross"]), ["left out", "left in", "right in"]);
}

#[test]
fn re_entering_the_machine_runs_its_own_actions() {
    let config = "{entry: 'in', exit: 'out', initial: 'a', states: {a: {entry: 'a in'}},
        on: {reset: {target: '.a', reenter: true, actions: 'reset'}}}";
    assert_eq!(actions_after(config, &["reset"]), ["out", "reset", "in", "a in"]);
}

#[test]
fn version_four_is_read_by_its_own_rules() {
    let imported = import(
        r##"{"key": "old", "initial": "a", "states": {
            "a": {"onEntry": "hello", "on": {"": {"target": "b", "cond": {"type": "over", "limit": 3}}, "again": "a"}},
            "b": {"initial": "x", "states": {"x": {"id": "x.1"}}, "on": [
                {"event": "down", "target": ".x", "in": "#x.1"}, {"event": "out", "target": ".x", "internal": false},
                {"event": "error.platform.load", "target": "#old.a"}]}}}"##,
    );
    assert_warnings(&imported, &[]);
    let definition = as_json(&imported);
    assert_eq!(
        (&definition["id"], &definition["states"][0]["on_enter_actions"]),
        (&json!("old"), &json!([{"action_type": "hello"}]))
    );
    let expected = json!([
        {"from": "a", "event": "again", "to": "a"},
        {"from": "a", "always": true, "guard": {"name": "over", "params": {"limit": 3}}, "to": "b"},
        {"from": "b", "event": "down", "guard": "active('b.x')", "to": "b.x", "internal": true},
        {"from": "b", "event": "out", "to": "b.x"},
        {"from": "b", "event": "error.invoke.load", "to": "a"},
    ]);
    assert_eq!(definition["transitions"], expected);
}

#[test]
fn invokes_without_an_id_get_one_each() {
    let definition = as_json(&import(
        "{type: 'parallel', states: {
            a: {invoke: {src: 'fetch', input: {url: 'x', n: 1}, onDone: {actions: 'one'}, onError: {}}},
            b: {invoke: [{src: {type: 'fetch'}, onError: {actions: 'two'}}]}}}",
    ));
    assert_eq!(definition["states"][0]["invoke"], json!([{"src": "fetch", "input": {"url": "'x'", "n": 1}}]));
    assert_eq!(definition["states"][1]["invoke"], json!([{"id": "fetch in b", "src": "fetch"}]));
    let events = [0, 1, 2].map(|index| &definition["transitions"][index]["event"]);
    assert_eq!(events, ["done.invoke.fetch", "error.invoke.fetch", "error.invoke.fetch in b"]);
}

#[test]
fn an_export_from_stately_keeps_its_placeholders_as_names() {
    let imported = import(
        r#"{"context": "{{({ input }) => input}}", "initial": "Idle", "states": {"Idle": {
            "entry": [{"type": "inline:shop.Idle#entry[0]"}, {"type": "xstate.raise", "params": {"event": {"type": "go"}}}],
            "exit": {"type": "xstate.assign", "params": {"assignment": {"n": "{{() => 1}}"}}},
            "after": {"patience": {"guard": {"type": "inline:guard-0", "params": {}}}},
            "invoke": {"src": "inline:actor-0", "onError": {}}}}}"#,
    );
    assert_warnings(
        &imported,
        &[
            (r#""{{"#, "memory starts empty"),
            (r#"{"type": "inline:shop"#, "the action `inline:shop.Idle#entry[0]`"),
            (r#"{"type": "xstate.assign""#, "the action `xstate.assign`"),
            (r#""patience""#, "so it is `memory.patience`"),
            (r#"{"type": "inline:guard-0""#, "the guard `inline:guard-0`"),
            (r#""inline:actor-0""#, "the service `inline:actor-0`"),
        ],
    );
    let entry = json!([{"action_type": "inline:shop.Idle#entry[0]"}, {"raise": "go"}]);
    assert_eq!(as_json(&imported)["states"][0]["on_enter_actions"], entry);
    let delay = &imported.warnings()[3];
    assert_eq!((delay.line(), delay.column(), delay.pointer()), (4, 23, "/states/Idle/after/patience"));
}

#[test]
fn nothing_is_left_out_in_silence() {
    let imported = import(
        "{onDone: {}, states: {
            a: {enrty: 'x', activities: ['beep'], on: {go: 'h', go: {target: 'b', delay: 5, reenter: maybe}, 'xstate.init': {}}},
            b: {type: 'final', invoke: {src: 'x'}, initial: 'y'},
            h: {type: 'history'},
            'c.d': {invoke: {src: 'x', onSnapshot: {}}}, c: {initial: 'd', states: {d: {}}}}}",
    );
    assert_warnings(
        &imported,
        &[
            ("{", "there is no `initial`"),
            ("onDone", "has ended by then"),
            ("enrty", "is left out"),
            ("activities", "is left out"),
            ("go", "written twice"),
            ("delay", "is left out"),
            ("maybe", "`reenter` is left out"),
            ("'xstate.init'", "nothing here produces"),
            ("invoke", "a final state has no `invoke`"),
            ("'y'", "no children to choose"),
            ("h", "this history is left out"),
            ("{src: 'x', onSnapshot", "stops the machine in XState"),
            ("onSnapshot", "is left out"),
            ("d", "so it is `c.d (2)`"),
        ],
    );
    assert_eq!(imported.warnings()[2].suggestion(), "did you mean `entry`?");
}

#[test]
fn each_known_departure_from_scxml_is_warned_of() {
    let cases = [
        ("{type: 'parallel', on: {go: {}}, states: {a: {on: {go: {}}}, b: {}}}", "go", "XState skips this"),
        (
            "{initial: 'a', after: {5: {}}, states: {a: {on: {'*': {}}}}}",
            "'*'",
            "takes another transition's timer",
        ),
        ("{initial: 'a', states: {a: {always: {guard: 'g', actions: 'x'}}}}", "always", "stops repeating"),
        (
            "{initial: 'a', states: {a: {initial: 'b', states: {h: {type: 'history'}, b: {on: {go: 'h'}}}}}}",
            "'h'",
            "without the matching exit",
        ),
    ];
    for (config, at, message) in cases {
        assert_warnings(&import(config), &[(at, message)]);
    }
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let config = "{\r\n  initial: 'prêt',\r\n  states: {prêt: {description: '\\ud83d\\ude00 \\u{1b}'}}\r\n}";
    let utf16: Vec<_> = format!("\u{feff}{config}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let imported = statewright::convert::xstate::import(utf16).unwrap();
    assert_eq!(as_json(&imported)["states"], json!([{"name": "prêt", "description": "😀 \u{1b}"}]));
}

#[test]
fn a_serialized_machine_reads_as_its_config() {
    let serialized = import(
        r##"{"id": "m", "key": "m", "type": "compound", "order": -1, "history": false, "entry": [],
            "initial": {"target": ["#m.a"], "source": "#m", "actions": [], "eventType": null},
            "states": {"a": {"id": "m.a", "key": "a", "type": "atomic", "initial": {"target": []},
                "entry": [{"type": "heat"}, {"type": "xstate.raise"}], "exit": [{"type": "xstate.cancel"}],
                "on": {"xstate.after.900.m.a": [{"target": ["#m.a"], "delay": 900, "reenter": true, "source": "#m.a"}]}}}}"##,
    );
    let config =
        "{id: 'm', initial: 'a', states: {a: {entry: 'heat', after: {900: {target: 'a', reenter: true}}}}}";
    assert_eq!(serialized, import(config));
}
