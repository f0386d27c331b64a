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
