//! Storing definitions, and `migrate` and `adopt`.

use serde_json::json;

use super::{ALARM, assert_has};
use crate::shell::{ORDER, Shell};

#[test]
fn a_machine_is_named_by_its_id_or_else_by_its_file() {
    let shell = Shell::with_orders(&[]);
    shell.write("other.json", ORDER);
    let machine = |command: &str| shell.sh(command).exits(0).last()["machine"].clone();
    assert_eq!(machine("create other.json a --json"), "order");
    assert_eq!(machine("create alarm.json b --json"), "alarm");
    assert_eq!(machine("create alarm.json c --machine bell --json"), "bell");
    shell.pipe(ALARM, &["create", "-", "d"]).exits(2).complains("give it an `id`");
}

#[test]
fn a_child_machine_is_stored_with_its_parent() {
    let shell = Shell::with_orders(&[]);
    let parent = r#"{"states": [{"name": "Asleep", "invoke": [{"id": "alarm", "machine": "alarm"}]}, {"name": "Awake"}],
        "transitions": [{"from": "Asleep", "event": "done.invoke.alarm", "to": "Awake"}]}"#;
    shell.write("sleeper.json", parent);
    shell.sh("create sleeper.json a").exits(1).complains("alarm");
    shell.sh("create sleeper.json a --child alarm.json").exits(0);
    shell.sh("worker --until-idle").exits(0);
    assert_eq!(shell.show("a")["state"], json!(["Awake"]));
}

#[test]
fn instances_keep_their_definition_until_they_are_migrated() {
    let shell = Shell::with_orders(&["a"]);
    shell.write("order.json", ORDER.replace("1h", "2h"));
    shell.sh("create order.json b").exits(0).complains("`order` has a new definition");

    let plan = shell.sh("migrate order.json --dry-run").exits(0).says("1 instance would move");
    plan.says("cancels  after 1h in Unpaid").says("starts   after 2h in Unpaid, due at");
    assert_eq!(shell.show("a")["timers"][0]["name"], "after 1h in Unpaid");

    let moved = shell.sh("migrate order.json --by ada --json").exits(0);
    assert_eq!((moved.column("id"), &*moved.stderr), (vec![json!("a")], ""));
    assert_eq!(shell.show("a")["timers"][0]["name"], "after 2h in Unpaid");
    assert_has(&shell.sh("history a --json").last(), json!({"kind": "migrated", "by": "ada"}));
    shell.sh("migrate order.json").exits(0).says("0 instances moved");
}

#[test]
fn an_instance_that_does_not_fit_is_listed_and_can_be_mapped() {
    let shell = Shell::with_orders(&["a", "b"]);
    shell.sh("send b pay").exits(0);
    shell.write("order.json", ORDER.replace("Unpaid", "Open"));
    assert_eq!(shell.sh("migrate order.json --dry-run --json").exits(1).column("ok"), [false, true]);
    shell.sh("migrate order.json").exits(1).says("a does not fit").says("1 instance moved, 1 did not fit");

    shell.sh("migrate order.json --map Unpaid").exits(2).complains("OLD=NEW");
    shell.sh("migrate order.json --map Unpaid=Open --map Unpaid=Paid").exits(2).complains("two new states");
    shell.sh("migrate order.json --map Unpaid=Opn").exits(1).complains("did you mean `Open`?");
    shell.sh("migrate order.json --map Unpaid=Open").exits(0).says("a Unpaid -> Open");
}

#[test]
fn many_rows_are_adopted_listed_and_migrated_even_if_nobody_reads_the_output() {
    let shell = Shell::new();
    shell.write(
        "rows",
        (0..1100).map(|id| format!("{}\n", json!({"id": id, "state": "Unpaid"}))).collect::<String>(),
    );
    shell.sh("adopt order.json rows").exits(0).says("1100 instances created");
    assert_eq!(shell.sh("list --json").lines().len(), 1100);

    shell.write("order.json", ORDER.replace("1h", "2h"));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert!(shell.command(&["migrate", "order.json"]).stdout(writer).status().unwrap().success());
    shell.sh("migrate order.json --dry-run").says("0 instances would move");
}

#[test]
fn adoption_places_each_row_and_counts_its_timers_from_when_it_got_there() {
    let shell = Shell::with_orders(&["a"]);
    let rows = r#"{"id": "a", "state": "Paid"}
        {"id": 17, "state": ["Unpaid"], "memory": {"total": 9}, "since": "1970-01-01T01:00:01+01:00"}

        {"id": "c", "state": "Lost", "memory": null, "since": null}"#;
    let adopted = shell.pipe(rows, &["adopt", "order.json", "-", "--json"]).exits(1);
    assert_eq!(adopted.lines()[0]["error"]["code"], "unknown_state");
    assert_eq!(adopted.last(), json!({"created": 1, "existing": 1, "refused": 1}));
    assert_eq!(shell.show("a")["state"], json!(["Unpaid"]));
    assert_eq!(shell.show("17")["memory"], json!({"total": 9}));
    assert_eq!(shell.show("17")["timers"][0]["due"], 3_601_000);

    shell.write("order.json", ORDER.replace("1h", "2h"));
    let plan = shell.sh("migrate order.json --dry-run").exits(0).says("OVERDUE: fires at once");
    plan.complains("in 1 instance, a timer is overdue and would fire at once");
}

#[test]
fn a_malformed_row_stops_an_adoption_before_it_has_begun() {
    let shell = Shell::new();
    for (row, complaint) in [
        (r#"{"id": "b", "status": "Paid"}"#, "unknown field `status`"),
        (r#"{"id": 1.5, "state": "Paid"}"#, "`id` must be"),
        (r#"{"id": "b", "state": []}"#, "empty list"),
        (r#"{"id": "b", "state": "Paid", "since": 1700000000}"#, "looks like seconds"),
        (r#"{"id": "b", "state": "Paid", "since": "2026-01-31 09:30"}"#, "offset from UTC"),
        (r#""b""#, "no JSON object"),
        ("[{", "put each on one"),
        (r#"{"id": b}"#, "invalid: column 8"),
        ("b,Paid", "write each row like"),
    ] {
        shell.write("rows", format!("{}\r\n{row}", json!({"id": "a", "state": "Paid"})));
        shell.sh("adopt order.json rows").exits(2).complains("rows, line 2").complains(complaint);
    }
    assert!(!shell.path("statewright.db").exists());
}

#[test]
fn rows_are_adopted_as_sqlite_prints_them() {
    let shell = Shell::new();
    let rows = "[{\"id\":1,\"state\":\"Unpaid\",\"memory\":\"{\\\"total\\\": 7}\"},\n{\"id\":2,\"state\":\"Unpaid\",\"memory\":null}]\n";
    shell.pipe(rows, &["adopt", "order.json", "-"]).exits(0).says("2 instances created");
    assert_eq!(shell.sh("show 1 --json").exits(0).last()["memory"]["total"], 7);
}

#[test]
fn a_migration_that_would_fail_later_needs_force_and_verify_shows_why() {
    let shell = Shell::new();
    let shop = |field: &str| {
        json!({"id": "shop", "states": [{"name": "New"}, {"name": "Paid"}, {"name": "Refunded", "type": "final"}], "transitions": [
            {"from": "New", "event": "pay", "to": "Paid", "actions": [{"assign": {field: "'ch_1'"}}]},
            {"from": "Paid", "event": "refund", "to": "Refunded", "actions": [{"emit": "refund", "data": format!("memory.{field}")}]}]})
        .to_string()
    };
    shell.write("v1.json", shop("charge"));
    shell.write("v2.json", shop("payment.charge"));
    for command in ["create v1.json a", "create v1.json b", "send b pay", "verify --instance b"] {
        shell.sh(command).exits(0);
    }
    shell.sh("verify v2.json --instance b").exits(1).says("1. refund is refused");
    shell.sh("verify --instance c").exits(1).complains("no instance `c`");
    let starved = shell.sh("migrate v2.json --dry-run --max-configurations 0").exits(0);
    starved.says("2 not fully checked").complains("ran out of its budget for 2 instances");
    shell.sh("migrate v2.json --dry-run").exits(1).says("b does not fit: after `refund`, ");
    shell.sh("migrate v2.json").exits(1).says("1 instance moved, 1 did not fit");
    shell.sh("migrate v2.json --force").exits(0).says("1 instance moved");
}
