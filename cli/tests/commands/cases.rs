//! `statewright test`.

use serde_json::{Value, json};

use crate::shell::{ORDER, Shell};

fn case(steps: &Value) -> String {
    json!({"name": "paying", "definition": "order.json", "steps": steps}).to_string()
}

#[test]
fn cases_pass_with_an_inline_definition_or_one_beside_their_file() {
    let shell = Shell::new();
    shell.write("cases/near.json", ORDER);
    let steps = json!([
        {"event": "ship", "ok": false, "code": "no_transition"},
        {"event": "pay", "state": ["Paid"], "actions": [["charge", "card"]], "memory": {"total": 40.0}},
        {"finish": "ship", "data": {"parcel": 1}, "state": "Shipped"},
    ]);
    let inline = format!(
        r#"{{"memory": {{"definition": []}}, "state": "Paid", "definition": {ORDER}, "start": {{"state": ["Paid"]}}}}"#
    );
    shell.write(
        "cases/all.jsonl",
        format!("{}\n{}\n{inline}", case(&steps), case(&steps).replace("order", "near")),
    );
    assert_eq!(shell.run(&["test", "cases/all.jsonl"]).exits(0).stdout, "3 passed, 0 failed\n");
}

#[test]
fn a_code_of_null_expects_no_error() {
    let shell = Shell::new();
    shell.write("order.json", ORDER);
    for (event, exit) in [("pay", 0), ("ship", 1)] {
        shell.pipe(case(&json!([{"event": event, "code": null}])), &["test", "-"]).exits(exit);
    }
}

#[test]
fn each_kind_of_expectation_can_fail() {
    let shell = Shell::new();
    for (key, wrong, found) in [
        ("ok", json!(false), json!(true)),
        ("code", json!("guard_failed"), json!(null)),
        ("state", json!(["Unpaid"]), json!(["Paid"])),
        ("actions", json!([]), json!([["charge", "card"]])),
        ("memory", json!({}), json!({"total": 40})),
    ] {
        let cases = case(&json!([{"wait": 1}, {"event": "pay", key: wrong}]));
        let lines = shell.pipe(cases.clone(), &["test", "-", "--json"]).exits(1).lines();
        assert_eq!(
            lines[0]["mismatch"],
            json!({"step": 2, "input": "pay", "key": key, "expected": wrong, "found": found, "error": null})
        );
        assert_eq!(lines[1], json!({"passed": 0, "failed": 1}));
        shell.pipe(cases, &["test", "-"]).exits(1).says("FAILED paying (<stdin>:1)").says("step 2 (pay)");
    }
}

#[test]
fn a_machine_that_does_not_load_or_start_fails_its_case_alone() {
    let cases = r#"{"definition": {"states": [{"name": "A"}], "initial": "B"}}
        {"definition": "order.json", "state": "Nowhere", "steps": [{"event": "pay"}]}
        {"definition": "order.json", "state": "Nowhere", "start": {"code": "unknown_state"}}"#;
    let ran = Shell::new().pipe(cases, &["test", "-"]).exits(1);
    ran.says("at `definition/initial`").says("cannot use the state `Nowhere`").says("1 passed, 2 failed");
}

#[test]
fn a_file_that_could_check_nothing_is_refused() {
    let shell = Shell::new();
    shell.pipe("\n", &["test", "-"]).exits(2).complains("has no cases");
    let misspelt = case(&json!([{"event": "pay", "stat": ["Nowhere"]}]));
    shell.pipe(misspelt, &["test", "-"]).exits(2).complains("in step 1").complains("did you mean `state`?");
    shell
        .pipe(r#"{"definition": "gone.json"}"#, &["test", "-"])
        .exits(2)
        .complains("cannot read `gone.json`");
    shell.pipe(r#"{"steps": []}"#, &["test", "-"]).exits(2).complains("needs a `definition`");
}

#[test]
fn a_case_starts_its_clock_at_its_time() {
    let shell = Shell::new();
    let monthly = json!({
        "states": [{"name": "Trial"}, {"name": "Paying"}],
        "transitions": [{"from": "Trial", "after": "1month", "to": "Paying"}]
    });
    let steps = json!([{"wait": "27d", "state": "Trial"}, {"wait": "1d", "state": "Paying"}]);
    let case = |time: &str| json!({"definition": monthly, "time": time, "steps": steps}).to_string();
    shell.pipe(case("2030-01-31T09:00:00Z"), &["test", "-"]).exits(0);
    shell.pipe(case("2030-01-01T09:00:00Z"), &["test", "-"]).exits(1);
    let month = case("2030-01-01T09:00:00Z").replace(r#""1d""#, r#""1month""#).replace("27d", "0d");
    shell.pipe(month, &["test", "-"]).exits(0);
    shell.pipe(case("2030-01-31"), &["test", "-"]).exits(2).complains("RFC 3339");
}
