//! Definitions that are built in Rust.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::builder::{Action, Definition, State, Transition};
use statewright::{Chart, DEFINITION_SCHEMA};

use crate::everything::everything;

fn door() -> Definition {
    Definition::new("door").state("Shut").state("Open")
}

fn complaints(definition: &Definition) -> Vec<String> {
    let error = definition.build().unwrap_err();
    error.diagnostics().iter().map(|each| each.message().to_owned()).collect()
}

#[test]
fn every_key_and_word_of_the_format_can_be_built() {
    let chart = everything().build().unwrap();
    let schema: Value = serde_json::from_str(DEFINITION_SCHEMA).unwrap();
    let parts = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys = parts.filter_map(|part| part["properties"].as_object()).flat_map(|keys| keys.keys());
    let rules = schema["definitions"]["rule"]["properties"]["type"]["enum"].as_array().unwrap();
    for written in
        keys.map(|key| format!("\"{key}\":")).chain(rules.iter().map(|rule| format!("\"type\": {rule}")))
    {
        assert!(chart.text().contains(&written), "{written} is missing");
    }
    assert!(
        !chart.warnings().iter().any(|warning| warning.message().contains("key")),
        "{:?}",
        chart.warnings()
    );
}

#[test]
fn the_file_reads_the_same_in_whatever_order_the_calls_were_made() {
    let open = Transition::on("open").action(Action::call("beep")).guard("true").to("Open").from("Shut");
    let close = Transition::after(Duration::from_micros(90_000_001)).to("Shut").from("Open");
    let text =
        Definition::new("door").transition(open).state("Shut").transition(close).state("Open").version(2);
    let expected = r#"{
  "id": "door",
  "version": 2,
  "states": [
    {"name": "Shut"},
    {"name": "Open"}
  ],
  "transitions": [
    {"from": "Shut", "event": "open", "to": "Open", "guard": "true", "actions": [{"action_type": "beep"}]},
    {"from": "Open", "after": "1m 30s 1ms", "to": "Shut"}
  ]
}
"#;
    assert_eq!(text.build().unwrap().text(), expected);
}

#[test]
fn mistakes_get_the_loaders_own_errors() {
    let wrong = door().transition(Transition::on("open").from("Shut").to("Opne").guard("paid"));
    assert_eq!(complaints(&wrong).len(), 2);
    assert_eq!(wrong.build().unwrap_err().to_string(), Chart::load(wrong.to_json()).unwrap_err().to_string());
    assert!(complaints(&door().transition(Transition::on("open").from("Shut")))[0].contains("has no `to`"));
}

#[test]
fn nothing_that_is_set_twice_is_lost_in_silence() {
    let open = Transition::on("open").from("Shut").to("Open");
    for definition in [
        door().transition(open.clone().guard("false").guard("true")),
        door().transition(open.stay()),
        door().memory("a", 1).memory("a", 2),
    ] {
        assert!(complaints(&definition).iter().any(|message| message.contains("written twice")));
    }
}

#[test]
fn any_text_stays_text() {
    let name = "a\"}], \\ \u{1b}[2J \u{202e}\n𝄞";
    let chart = Definition::default().state(name).build().unwrap();
    assert_eq!(chart.states().collect::<Vec<_>>(), [name]);
    assert!(!chart.text().contains(['\u{1b}', '\u{202e}']));
}

#[test]
fn endless_nesting_is_refused_and_overflows_no_stack() {
    let states =
        (0..20_000).fold(State::new("leaf"), |inner, level| State::new(level.to_string()).state(inner));
    let value = (0..100_000).fold(json!(0), |inner, _| Value::Array(vec![inner]));
    for definition in [door().state(states), door().meta(value)] {
        assert_eq!(definition.build().unwrap_err().code(), "limit_exceeded");
    }
}
