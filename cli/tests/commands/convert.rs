//! `statewright import` and `export`.

use serde_json::{Value, json};

use crate::shell::Shell;

/// Its regions are not in alphabetical order, which only a reader that keeps the order of keys gets right.
const PLAYER: &str =
    r#"{"type": "parallel", "states": {"video": {"entry": "show"}, "audio": {"entry": "hum"}}}"#;

#[test]
fn an_import_prints_a_definition_and_keeps_its_warnings_apart() {
    let shell = Shell::new();
    shell.write(
        "door.ts",
        "createMachine({\n  initial: 'shut',\n  states: { shut: { entry: () => lock() } },\n})",
    );
    let imported = shell.run(&["import", "door.ts"]).exits(0).complains("door.ts:3:28");
    shell.pipe(imported.stdout.as_str(), &["check", "--deny-warnings", "-"]).exits(0);

    let strict = shell.run(&["import", "door.ts", "--from", "xstate", "--json", "--deny-warnings"]).exits(1);
    assert_eq!(strict.stdout, imported.stdout);
    assert_eq!(strict.error()["pointer"], "/states/shut/entry");
}

#[test]
fn a_broken_config_is_a_no_and_a_missing_one_a_failure() {
    let shell = Shell::new();
    let broken = "{initial: 'b', states: {a: {}}}";
    assert_eq!(shell.pipe(broken, &["import", "-"]).exits(1).complains("<stdin>:1:11").stdout, "");
    assert_eq!(shell.pipe(broken, &["import", "-", "--json"]).exits(1).error()["code"], "invalid_definition");
    shell.run(&["import", "order.json"]).exits(1).complains("needs no import");
    shell.run(&["import", "missing.json"]).exits(2);
    shell.run(&["export", "order.json"]).exits(2).complains("--to");
}

#[test]
fn an_export_goes_back_through_an_import() {
    let shell = Shell::new();
    let exported =
        shell.run(&["export", "order.json", "--to", "xstate"]).exits(0).complains("--to xstate-js");
    assert_eq!(serde_json::from_str::<Value>(&exported.stdout).unwrap()["initial"], "Unpaid");
    shell.write("back.json", shell.pipe(exported.stdout, &["import", "-"]).exits(0).stdout);
    let run = |file| shell.run(&["run", file, "pay", "--json"]).exits(0).stdout;
    assert_eq!(run("back.json"), run("order.json"));

    shell
        .run(&["export", "order.json", "--to", "xstate-js"])
        .exits(0)
        .says("({ context }) => context.total > 0");
}

#[test]
fn cases_can_hold_xstate_configs_or_their_paths() {
    let shell = Shell::new();
    shell.write("player.js", format!("export default {PLAYER};"));
    let start = json!({"actions": [["show", ""], ["hum", ""]]});
    let cases = [PLAYER, r#""player.js""#]
        .map(|definition| format!(r#"{{"definition": {definition}, "start": {start}}}"#));
    shell.write("cases.jsonl", cases.join("\n"));
    shell.run(&["test", "--from", "xstate", "cases.jsonl"]).exits(0).says("2 passed");

    let broken = r#"{"definition": {"initial": "b", "states": {"a": {}}}}"#;
    shell.pipe(broken, &["test", "--from", "xstate", "-"]).exits(1).says("at `definition/initial`");
    shell
        .pipe(r#"{"definition": "gone.js"}"#, &["test", "--from", "xstate", "-"])
        .exits(2)
        .complains("gone.js");
}

#[test]
fn an_option_of_another_format_is_refused_and_not_ignored() {
    let shell = Shell::new();
    shell.run(&["export", "order.json", "--to", "svg", "--package", "a"]).exits(2).complains("--to proto");
    shell
        .write("two.js", "const a = createMachine({states: {x: {}}}), b = createMachine({states: {y: {}}});");
    shell.run(&["import", "two.js", "--name", "a"]).exits(0).says(r#""name": "x""#);
}

#[test]
fn rust_that_cannot_be_known_is_a_no_with_its_place() {
    let shell = Shell::new();
    shell.write("door.rs", "fn door() -> Definition {\n    Definition::new(\"door\").state(pick())\n}");
    let imported = shell.run(&["import", "door.rs", "--from", "rust", "--name", "door"]);
    assert_eq!(imported.exits(1).complains("door.rs:2:35").stdout, "");
}

#[test]
fn typestates_are_exported_as_a_build_script_generates_them() {
    let exported = Shell::new()
        .pipe(include_str!("../../../examples/post.json"), &["export", "-", "--to", "rust"])
        .exits(0);
    assert_eq!(exported.stdout, include_str!("../../../examples/typestates/post.rs"));
}

#[test]
fn a_private_event_is_marked_in_a_diagram_and_left_out_of_a_proto_file() {
    let shell = Shell::new();
    shell.write(
        "order.json",
        crate::shell::ORDER.replacen('{', r#"{"events": {"waive": {"private": true}},"#, 1),
    );
    shell.run(&["export", "order.json", "--to", "mermaid"]).exits(0).says("waive").says("private");
    let proto = shell.run(&["export", "order.json", "--to", "proto"]).exits(0).says("pay");
    assert!(!proto.stdout.contains("waive"));
}
