//! `statewright verify`, `paths` and `coverage`.

use serde_json::{Value, json};

use crate::shell::Shell;

fn as_lines(items: &Value) -> String {
    items.as_array().unwrap().iter().map(|item| format!("{item}\n")).collect()
}

#[test]
fn a_sound_machine_exits_with_zero_and_states_its_assumptions() {
    let report = Shell::new().run(&["verify", "order.json", "--reach", "Shipped", "--json"]).exits(0).last();
    assert_eq!((&report["complete"], &report["findings"]), (&json!(true), &json!([])));
    assert_eq!(report["witnesses"][0]["steps"][0], json!({"event": "pay"}));
    assert!(report["assumptions"].to_string().contains("named guard"));
}

#[test]
fn a_findings_steps_replay_with_run_and_can_be_drawn() {
    let shell = Shell::new();
    let never = "active('Paid') && memory.total == 0";
    let args = [
        "verify",
        "order.json",
        "--never",
        never,
        "--memory",
        r#"{"total": 0}"#,
        "--diagram",
        "path.mmd",
        "--json",
    ];
    let finding = &shell.run(&args).exits(1).last()["findings"][0];
    assert_eq!(finding["kind"], "never");
    assert_eq!(finding["steps"], json!([{"set": {"isFriend": true}}, {"event": "waive"}]));
    let replay = ["run", "order.json", "--events", "-", "--memory", &finding["memory"].to_string(), "--json"];
    assert_eq!(shell.pipe(as_lines(&finding["steps"]), &replay).exits(0).last()["state"], json!(["Paid"]));
    assert_ne!(shell.read("path.mmd"), shell.run(&["export", "order.json", "--to", "mermaid"]).stdout);
}

#[test]
fn a_limit_exits_with_three_and_a_bad_property_with_two() {
    let shell = Shell::new();
    shell.run(&["verify", "order.json", "--max-configurations", "2"]).exits(3).says("incomplete");
    shell.run(&["paths", "order.json", "--max-configurations", "2"]).exits(3).complains("hit a limit");
    shell.run(&["verify", "order.json", "--reach", "Shiped"]).exits(2).complains("did you mean `Shipped`?");
    shell.run(&["verify", "order.json", "--never", "memory.total >"]).exits(2).complains("does not parse");
    shell.run(&["verify", "order.json", "--vary", "total=1"]).exits(2).complains("JSON list");
}

#[test]
fn the_surroundings_can_be_described() {
    let shell = Shell::new();
    shell.run(&["verify", "order.json", "--without-event", "pay"]).exits(1).says("dead_transition");
    let result = r#"done.invoke.ship={"parcel": 9}"#;
    let never = "has(memory.parcel) && memory.parcel == 9 && memory.total == 7";
    shell.run(&["verify", "order.json", "--never", never, "--data", result]).exits(0);
    shell.run(&["verify", "order.json", "--never", never, "--data", result, "--vary", "total=[7]"]).exits(1);
}

#[test]
fn generated_cases_pass_test_and_reach_the_coverage_threshold() {
    let shell = Shell::new();
    for (cover, status) in [("states", 1), ("transitions", 0)] {
        shell.write("cases.jsonl", shell.run(&["paths", "order.json", "--cover", cover]).exits(0).stdout);
        shell.run(&["test", "cases.jsonl"]).exits(0).says(" 0 failed");
        let args =
            ["coverage", "order.json", "cases.jsonl", "--min", "100", "--diagram", "covered.dot", "--json"];
        assert_eq!(shell.run(&args).exits(status).last()["states"]["percent"], 100.0);
    }
    assert!(shell.read("covered.dot").contains("digraph"));
}

#[test]
fn coverage_counts_runs_and_stored_histories_of_the_same_definition() {
    let shell = Shell::new();
    shell
        .pipe(r#"{"wait": "1h"}"#, &["coverage", "order.json", "--events", "-"])
        .exits(0)
        .says("states: 2 of 4");
    shell.run(&["create", "order.json", "one"]).exits(0);
    shell.run(&["send", "one", "pay"]).exits(0);
    shell.run(&["coverage", "order.json", "--machine", "order"]).exits(0).says("transitions: 1 of 5");

    shell.write("order.json", shell.read("order.json").replace("1h", "2h"));
    let edited = shell.run(&["coverage", "order.json", "--instance", "one"]).exits(0);
    edited.says("transitions: 0 of 5").complains("passed over 2 items");
}

const COUNTER: &str = r#"{"memory": {"n": 0}, "states": [{"name": "A"}, {"name": "B", "type": "final"}],
    "events": {"go": {"schema": {"type": "object", "required": ["v"], "properties": {"v": {"type": "integer", "minimum": 0, "maximum": 100}}}}},
    "transitions": [{"from": "A", "event": "go", "to": "B", "actions": [{"assign": {"n": "event.data.v * 2 + 1"}}]}]}"#;

#[test]
fn only_a_proof_passes_exhaustive() {
    let shell = Shell::new();
    shell.write("bounded.json", COUNTER);
    shell.write("open.json", COUNTER.replace(r#", "maximum": 100"#, ""));
    let verify =
        |file, never, more: &[&str]| shell.run(&[&["verify", file, "--never", never], more].concat());
    verify("bounded.json", "memory.n == 37", &["--exhaustive"]).exits(1).says(r#"go {"v":18}"#);
    verify("bounded.json", "memory.n == 38", &["--exhaustive"]).exits(0).says("The search is exhaustive.");
    verify("open.json", "memory.n == 38", &[]).exits(0).says("only sampled `go.v`");
    let report = verify("open.json", "memory.n == 38", &["--exhaustive", "--json"]).exits(3).last();
    assert_eq!((&report["exhaustive"], &report["sampled"]), (&json!(false), &json!(["go.v"])));
}

/// Neither has an `id`, so each goes by its file's name.
fn with_family() -> Shell {
    let shell = Shell::new();
    shell.write("parent.json", r#"{"events": {"ready": {"private": true}},
        "states": [{"name": "New"}, {"name": "Waiting", "invoke": [{"machine": "kid"}]}, {"name": "Done", "type": "final"}],
        "transitions": [{"from": "New", "event": "go", "to": "Waiting"}, {"from": "Waiting", "event": "ready", "to": "Done"}]}"#);
    shell.write("kid.json", r#"{"states": [{"name": "Busy"}, {"name": "Idle"}],
        "transitions": [{"from": "Busy", "after": "1h", "to": "Idle", "actions": [{"send": "ready", "to": "parent()"}]}]}"#);
    shell
}

#[test]
fn a_finding_among_several_files_replays_with_run() {
    let shell = with_family();
    shell.run(&["verify", "parent.json", "kid.json", "--exhaustive"]).exits(0);
    shell
        .run(&["run", "parent.json", "kid.json", "go", r#"{"wait": "1h"}"#])
        .exits(0)
        .says("wait 1h -> Done")
        .says("  parent/kid/2 -> Busy");
    shell.write("kid.json", shell.read("kid.json").replace("ready", "redy"));
    let report =
        shell.run(&["verify", "parent.json", "kid.json", "--json", "--diagram", "path.mmd"]).exits(1).last();
    assert_eq!(
        [&report["findings"][0]["kind"], &report["findings"][1]["kind"]],
        ["deadlock", "unhandled_message"]
    );
    let replay = ["run", "parent.json", "kid.json", "--events", "-", "--json"];
    let last = shell.pipe(as_lines(&report["findings"][0]["steps"]), &replay).exits(0).last();
    assert_eq!(
        (&last["dropped"], &last["instances"]["parent/kid/2"]["state"]),
        (&json!(["redy"]), &json!(["Idle"]))
    );
    shell.run(&["verify", "kid.json", "parent.json"]).exits(2).complains("put the parent first");
    shell
        .run(&["run", "parent.json", "kid.json", "--save", "it.json"])
        .exits(2)
        .complains("only one definition");
}

#[test]
fn cases_for_several_files_are_generated_run_and_counted() {
    let shell = with_family();
    shell.write("inline.jsonl", shell.run(&["paths", "parent.json", "kid.json"]).exits(0).stdout);
    let linked = ["paths", "parent.json", "kid.json", "--link", "parent.json", "--link", "kid.json"];
    shell.write("linked.jsonl", shell.run(&linked).exits(0).stdout);
    shell.run(&linked[..5]).exits(2).complains("one --link for each");
    shell.write(
        "own.jsonl",
        r#"{"definition": "parent.json", "steps": [{"event": "go"}, {"wait": "1h", "state": "Done"}]}"#,
    );
    shell.run(&["test", "inline.jsonl", "linked.jsonl"]).exits(0);
    shell.run(&["test", "own.jsonl"]).exits(1);
    shell.run(&["test", "own.jsonl", "parent.json", "kid.json"]).exits(0);
    let counted = shell
        .run(&["coverage", "parent.json", "kid.json", "own.jsonl", "--min", "100", "--json"])
        .exits(0)
        .last();
    assert_eq!(counted["machines"]["kid"]["transitions"]["covered"], 1);
    shell.write("kid.json", shell.read("kid.json").replace("1h", "2h"));
    shell.run(&["test", "linked.jsonl"]).exits(1);
}
