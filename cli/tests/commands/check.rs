//! `statewright check`.

use serde_json::json;

use crate::shell::{ORDER, Shell};

const FAULTY: &str = r#"{
  "states": [{"name": "Unpaid"}, {"name": "Paid"}],
  "transitions": [
    {"from": "Unpaid", "event": "pay", "to": "Payd"},
    {"from": "Paid", "event": "refund", "to": "Unpaid", "gaurd": "true"}
  ]
}"#;

#[test]
fn a_sound_file_passes_from_a_path_or_standard_input() {
    let shell = Shell::new();
    let ran = shell.pipe(ORDER, &["check", "order.json", "-"]).exits(0);
    assert_eq!(ran.stdout, "order.json: ok, 4 states\n<stdin>: ok, 4 states\n");
    assert_eq!(ran.stderr, "");
}

#[test]
fn every_error_is_shown_with_its_place_its_text_and_a_suggestion() {
    let shell = Shell::new();
    shell.write("faulty.json", FAULTY);
    (shell.run(&["check", "faulty.json"]).exits(1).says("faulty.json: 2 errors"))
        .complains("faulty.json:4:46")
        .complains(r#""to": "Payd"}"#)
        .complains("did you mean `Paid`?")
        .complains("faulty.json:5:57")
        .complains("did you mean `guard`?");

    let line = shell.run(&["check", "faulty.json", "--json"]).exits(1).last();
    assert_eq!((&line["ok"], &line["error"]["code"]), (&json!(false), &json!("invalid_definition")));
    let first = &line["diagnostics"][0];
    assert_eq!(
        (&first["line"], &first["column"], &first["text"]),
        (&json!(4), &json!(46), &json!("\"Payd\""))
    );
}

#[test]
fn a_missing_file_stops_no_other_and_decides_the_status() {
    let shell = Shell::new();
    shell.write("faulty.json", FAULTY);
    let ran = shell.run(&["check", "nowhere.json", "faulty.json", "order.json"]);
    ran.exits(2).complains("cannot read `nowhere.json`").says("faulty.json: 2 errors").says("order.json: ok");
}

#[test]
fn warnings_fail_only_on_request() {
    let (shell, island) = (Shell::new(), r#"{"states": [{"name": "A"}, {"name": "Island"}]}"#);
    shell
        .pipe(island, &["check", "-"])
        .exits(0)
        .says("1 warning")
        .complains("nothing reaches the state `Island`");
    shell.pipe(island, &["check", "-", "--deny-warnings"]).exits(1);
}

#[test]
fn an_empty_deep_or_oversized_definition_is_a_no() {
    let shell = Shell::new();
    shell.pipe("", &["check", "-"]).exits(1).complains("the file is empty");
    let deep = shell.pipe("[".repeat(200_000), &["check", "-", "--json"]).exits(1);
    assert_eq!(deep.last()["error"]["code"], "limit_exceeded");
    shell
        .run(&["check", "order.json", "--limit", "definition_bytes=10"])
        .exits(1)
        .complains("definition_bytes");
}
