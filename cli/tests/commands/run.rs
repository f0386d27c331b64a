//! `statewright run`.

use serde_json::json;

use crate::shell::Shell;

#[test]
fn json_has_a_line_for_the_start_and_one_for_each_input() {
    let lines = Shell::new().run(&["run", "order.json", "ship", "pay", "--json"]).exits(1).lines();
    let [start, refused, paid] = &lines[..] else { panic!("{lines:?}") };
    assert_eq!(
        *start,
        json!({"event": null, "ok": true, "state": ["Unpaid"], "actions": [], "memory": {"total": 40},
               "time": 0, "done": false})
    );
    assert_eq!((&refused["ok"], &refused["error"]["code"]), (&json!(false), &json!("no_transition")));
    assert_eq!(refused["error"]["offered"], json!(["pay", "waive"]));
    assert_eq!(
        *paid,
        json!({"event": "pay", "ok": true, "state": ["Paid"], "actions": [["charge", "card"]],
               "memory": {"total": 40}, "time": 0, "done": false, "notices": [{"name": "paid", "data": null}]})
    );
}

#[test]
fn people_are_shown_what_changed() {
    let finish = r#"{"finish": "ship", "data": {"parcel": 7}}"#;
    let expected = r#"start -> Unpaid
    memory   total = 40
pay -> Paid
    emit     paid
    action   charge card
finish ship {"parcel":7} -> Shipped
    memory   parcel = 7
    done {"parcel":7}
"#;
    assert_eq!(Shell::new().run(&["run", "order.json", "pay", finish]).exits(0).stdout, expected);
}

#[test]
fn memory_and_state_set_the_scene() {
    let shell = Shell::new();
    let free = shell.run(&["run", "order.json", "pay", "--memory", r#"{"total": 0}"#, "--json"]).exits(1);
    assert_eq!(free.last()["error"]["code"], "guard_failed");
    shell.run(&["run", "order.json", "--state", "Paid"]).exits(0).says("start -> Paid").says("pending: ship");
    let unknown = shell.run(&["run", "order.json", "--state", "Payd", "--json"]).exits(1);
    assert_eq!(unknown.error()["code"], "unknown_state");
    shell.run(&["run", "order.json", "--memory", "{total: 1}"]).exits(2).complains("--memory");
    shell.run(&["run", "order.json", "--memory", "[]"]).exits(2).complains("must be an object");
}

#[test]
fn a_named_guard_holds_when_memory_has_true_under_its_name() {
    let inputs = r#"{"event": "waive"} {"set": {"isFriend": 1}} {"event": "waive"}
                    {"set": {"isFriend": true}} {"event": "waive"}"#;
    let lines = Shell::new().pipe(inputs, &["run", "order.json", "--events", "-", "--json"]).exits(1).lines();
    let accepted: Vec<_> =
        lines.iter().filter(|line| line["event"] == "waive").map(|line| &line["ok"]).collect();
    assert_eq!(accepted, [false, false, true]);
}

#[test]
fn a_restored_run_goes_on_with_the_same_clock_and_deadline() {
    let shell = Shell::new();
    shell.run(&["run", "order.json", r#"{"wait": "59m"}"#, "--save", "saved.json"]).exits(0);
    let almost = r#"{"wait": 59999}"#;
    let args = ["run", "order.json", almost, r#"{"wait": 1}"#, "--restore", "saved.json", "--json"];
    let lines = shell.run(&args).exits(0).lines();
    let seen: Vec<_> = lines.iter().map(|line| json!([line["time"], line["state"][0]])).collect();
    assert_eq!(
        seen,
        [json!([3_540_000, "Unpaid"]), json!([3_599_999, "Unpaid"]), json!([3_600_000, "Cancelled"])]
    );
}

#[test]
fn a_snapshot_that_does_not_restore_is_named_and_left_as_it_was() {
    let shell = Shell::new();
    shell.run(&["run", "order.json", "--save", "saved.json"]).exits(0);
    let cut_short = &shell.read("saved.json")[..40];
    shell.write("saved.json", cut_short);
    let args = ["run", "order.json", "pay", "--restore", "saved.json", "--save", "saved.json", "--json"];
    let ran = shell.run(&args).exits(1).complains("saved.json");
    assert_eq!(ran.error()["code"], "invalid_snapshot");
    assert_eq!(shell.read("saved.json"), cut_short);
    shell.run(&["run", "order.json", "--save", "no/such/place.json"]).exits(2).complains("cannot write");
}

#[test]
fn fail_ends_one_attempt_and_waits_out_the_backoff() {
    let fail = r#"{"fail": "ship", "data": {"code": "lost"}}"#;
    let lines = Shell::new().run(&["run", "order.json", "pay", fail, fail, fail, "--json"]).exits(1).lines();
    assert_eq!(lines[2]["state"], json!(["Paid"]));
    assert_eq!((&lines[3]["state"], &lines[3]["time"]), (&json!(["Cancelled"]), &json!(60_000)));
    assert_eq!(lines[3]["memory"]["why"], "lost");
    assert_eq!(lines[4]["error"]["code"], "not_found");
}

#[test]
fn events_files_are_read_however_they_were_saved() {
    let shell = Shell::new();
    let plain = "{\"wait\": 5}\n{\"event\": \"pay\"}\n";
    let utf16: Vec<u8> = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = shell.pipe(plain, &["run", "order.json", "--events", "-", "--json"]).exits(0).stdout;
    let variants: [Vec<u8>; 5] = [
        utf16,
        "\u{feff}{\"wait\": 5}\r\n\r\n{\"event\": \"pay\"}".into(),
        "// first\n{\"wait\": 5.0,}\r{\"event\": \"pay\", \"data\": null}".into(),
        "{\n  \"wait\": \"5ms\"\n}\n{\n  \"event\": \"pay\"\n}\n".into(),
        "[{\"wait\": 5}, {\"event\": \"pay\", \"state\": [\"Paid\"]}]".into(),
    ];
    for variant in variants {
        assert_eq!(
            shell.pipe(variant, &["run", "order.json", "--events", "-", "--json"]).exits(0).stdout,
            expected
        );
    }
}

#[test]
fn a_malformed_input_is_named_by_its_line_before_anything_runs() {
    let shell = Shell::new();
    for (second_line, complaint) in [
        (r#"{"evnet": "pay"}"#, "did you mean `event`?"),
        (r#"{"event": "pay", "wait": 1}"#, "exactly one of"),
        (r#"{"event": 7}"#, "must be a name"),
        (r#"{"wait": -1}"#, "cannot wait for -1"),
        (r#"{"wait": 1, "data": 2}"#, "`data` means nothing beside `wait`"),
        (r#"{"set": []}"#, "must be an object"),
        (r#"{"event": "pay" "data": 1}"#, "line 2, column 16"),
        (r#"{"event": "a", "event": "b"}"#, "written twice"),
        (r#"{"event": "pay""#, "not JSON"),
        ("pay", "must be a JSON object"),
    ] {
        shell.write("inputs.jsonl", format!("{{\"event\": \"pay\"}}\n{second_line}\n"));
        let ran = shell.run(&["run", "order.json", "--events", "inputs.jsonl"]).exits(2);
        assert_eq!(ran.complains("inputs.jsonl: the input on line 2").complains(complaint).stdout, "");
    }
    let deep = format!(r#"{{"event": "pay", "data": {}"#, "[".repeat(200_000));
    let ran = shell.pipe(deep, &["run", "order.json", "--events", "-", "--json"]).exits(1);
    assert_eq!(ran.error()["code"], "limit_exceeded");
}

#[test]
fn a_wait_that_would_never_end_stops_at_its_limit() {
    let ticker = r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "after": 1, "to": "A"}]}"#;
    let args = ["run", "-", r#"{"wait": "365d"}"#, "--limit", "wait_steps=50", "--json"];
    let line = Shell::new().pipe(ticker, &args).exits(1).last();
    assert_eq!((&line["error"]["limit"], &line["time"]), (&json!("wait_steps"), &json!(50)));
}

#[test]
fn sends_drops_and_parked_inputs_are_reported() {
    let machine = r#"{
        "states": [{"name": "A", "on_enter_actions": [{"send": "hello", "to": "'other'"}, {"send": "ignored"}]}],
        "transitions": [{"from": "A", "after": 5, "to": "A", "guard": "memory.missing"}]
    }"#;
    let lines = Shell::new().pipe(machine, &["run", "-", r#"{"wait": 5}"#, "--json"]).exits(1).lines();
    assert_eq!(lines[0]["sent"], json!([{"to": "other", "event": "hello", "data": null}]));
    assert_eq!(lines[1]["dropped"], json!(["ignored"]));
    assert_eq!(lines[1]["parked"][0]["code"], "expression_failed");
}

#[test]
fn a_file_or_a_line_that_is_too_long_is_refused_by_the_name_of_its_limit() {
    let shell = Shell::new();
    let padded = |bytes: usize| format!("\n{:1$}\n", r#"{"event": "pay"}"#, bytes - 1);
    let run =
        |inputs: String, limit| shell.pipe(inputs, &["run", "order.json", "--events", "-", "--limit", limit]);
    run(padded(160), "event_bytes=10").exits(0);
    run(padded(161), "event_bytes=10")
        .exits(2)
        .complains("line 2 of `<stdin>` is past the limit `event_bytes`");
    run(padded(99), "file_bytes=100").exits(0);
    run(padded(100), "file_bytes=100").exits(2).complains("`file_bytes` of 100");
    shell.run(&["test", "order.json", "--limit", "file_bytes=100"]).exits(2).complains("`file_bytes` of 100");
}

#[test]
fn failing_work_is_told_the_same_way_on_every_run() {
    let shell = Shell::new();
    let definition = json!({
        "retry": {"jitter": false},
        "events": {"recalled": {"private": true}},
        "states": [{"name": "Busy", "invoke": [{"src": "charge"}]}, {"name": "Idle"}],
        "transitions": [{"from": "Busy", "event": "recalled", "to": "Idle"}],
    });
    shell.write("m.json", definition.to_string());
    let fail = r#"{"fail": "charge", "data": "no line"}"#;
    shell
        .run(&["run", "m.json", fail])
        .says("retrying charge: no line; wait 1s for its next attempt")
        .says("(failed: no line)");
    shell.run(&["run", "m.json", fail, r#"{"discard": true}"#]).exits(0).says("discarded charge: no line");
    shell.run(&["run", "m.json", "recalled"]).exits(1).says("only a machine may produce");
    let recalled = shell.run(&["run", "m.json", r#"{"message": "recalled"}"#]).exits(0);
    assert_eq!(recalled.stdout, "start -> Busy\nmessage recalled -> Idle\n    cancelled invoke charge\n");
}

#[test]
fn a_send_that_was_due_is_told_before_the_event_that_followed_it() {
    let shell = Shell::new();
    let definition = json!({
        "states": [{"name": "A", "on_enter_actions": [{"send": "next"}]}, {"name": "B"}, {"name": "C"}],
        "transitions": [{"from": "A", "event": "next", "to": "B"}, {"from": "B", "event": "go", "to": "C"}],
    });
    shell.write("m.json", definition.to_string());
    shell
        .run(&["run", "m.json", "go"])
        .exits(0)
        .says("go -> C\n    took     next -> B\n    took     go -> C\n");
}

#[test]
fn a_case_ends_items_by_their_index_and_a_run_tells_of_spawns() {
    let shell = Shell::new();
    let spawn = json!([{"spawn": "bill", "id": "'b-1'", "input": {"total": "sum(event.data)"}}]);
    let definition = json!({
        "states": [{"name": "Busy", "invoke": [{"src": "price", "each": "['a', 'b']"}]}, {"name": "Billed"}],
        "transitions": [{"from": "Busy", "event": "done.invoke.price", "to": "Billed", "actions": spawn}],
    });
    shell.write("m.json", definition.to_string());
    let steps = [1, 0].map(|index| json!({"finish": "price", "index": index, "data": 2}));
    shell
        .run(&["run", "m.json", &steps[0].to_string(), &steps[1].to_string()])
        .exits(0)
        .says("finish price[0] 2 -> Billed")
        .says(r#"spawn    bill {"total":4} as b-1"#);
    for (state, status) in [("Billed", 0), ("Busy", 1)] {
        let mut steps = steps.clone();
        steps[1]["state"] = json!([state]);
        shell.write("case.json", json!({"definition": "m.json", "steps": steps}).to_string());
        shell.run(&["test", "case.json"]).exits(status);
    }
}
