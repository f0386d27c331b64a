//! The commands that create, step, read and delete instances.

use serde_json::json;

use super::assert_has;
use crate::shell::Shell;

#[test]
fn an_instance_is_created_at_revision_one_and_only_once() {
    let shell = Shell::new();
    assert_has(
        &shell.sh(r#"create order.json a --memory {"total":7} --json"#).exits(0).last(),
        json!({"id": "a", "machine": "order", "state": ["Unpaid"], "memory": {"total": 7}, "revision": 1, "done": false}),
    );
    assert_eq!(shell.sh("create order.json a --json").exits(1).error()["code"], "already_exists");
    assert_eq!(shell.show("a")["timers"][0]["name"], "after 1h in Unpaid");
    shell
        .sh("show a")
        .exits(0)
        .says("a in Unpaid")
        .says("total = 7")
        .says("timer    after 1h in Unpaid, due at");
}

#[test]
fn an_accepted_event_prints_a_line_as_run_does_and_says_that_no_handler_ran() {
    let shell = Shell::with_orders(&["a", "b"]);
    let sent = shell.sh("send a pay --json").exits(0);
    assert_has(
        &sent.last(),
        json!({"event": "pay", "ok": true, "state": ["Paid"], "actions": [["charge", "card"]],
               "memory": {"total": 40}, "revision": 2, "stand_in": true}),
    );
    assert_eq!(sent.error()["code"], "stand_in");
    let told = shell.sh("send b pay").exits(0).complains("no handler ran");
    assert_eq!(
        told.stdout,
        "b #2 pay -> Paid\n    emit     paid\n    action   charge card (not carried out)\n"
    );
}

#[test]
fn a_refused_event_prints_the_instance_as_it_still_is() {
    let shell = Shell::with_orders(&["a"]);
    let line = shell.sh("send a waive --json").exits(1).last();
    assert_has(
        &line,
        json!({"event": "waive", "ok": false, "state": ["Unpaid"], "actions": [], "memory": {"total": 40}, "revision": 1}),
    );
    assert_eq!(line["error"]["code"], "guard_failed");
    shell.sh("send a ship").exits(1).says("a ship refused: no transition");
    shell.sh("send a pay --data {").exits(2).complains("--data");
}

#[test]
fn an_event_with_an_id_is_applied_once() {
    let shell = Shell::with_orders(&["a"]);
    shell.sh("send a pay --id p1").exits(0);
    assert_has(
        &shell.sh("send a pay --id p1 --json").exits(0).last(),
        json!({"revision": 2, "repeat": true}),
    );
    shell.sh("send a pay --id p1").exits(0).says("#2 pay -> Paid").complains("accepted before");
    assert_eq!(shell.sh("send a pay --id p1 --data -1 --json").exits(1).last()["error"]["code"], "conflict");
    assert_eq!(shell.show("a")["revision"], 2);
}

#[test]
fn a_stale_revision_is_a_conflict() {
    let shell = Shell::with_orders(&["a"]);
    assert_eq!(shell.sh("send a pay --revision 2 --json").exits(1).last()["error"]["code"], "conflict");
    shell.sh("send a pay --revision 1").exits(0);
    assert_eq!(shell.sh("delete a --revision 1 --json").exits(1).error()["code"], "conflict");
    assert_eq!(shell.sh("delete a --revision 2 --json").exits(0).last(), json!({"id": "a", "deleted": true}));
}

#[test]
fn a_dry_run_answers_and_changes_nothing() {
    let shell = Shell::with_orders(&["a"]);
    assert_has(
        &shell.sh("send a pay --dry-run --json").exits(0).last(),
        json!({"ok": true, "dry_run": true}),
    );
    shell.sh("send a waive --dry-run").exits(1).says("would be refused");
    assert_eq!(shell.show("a")["revision"], 1);
}

#[test]
fn an_overdue_timer_is_shown_running_before_the_event() {
    let shell = Shell::with_orders(&[]);
    shell.sh("create alarm.json a").exits(0);
    shell.sh("send a repair").exits(1).says("#2 after 0ms in Set -> Rung").says("repair refused");
}

#[test]
fn history_tells_who_did_what_and_any_revision_can_be_shown() {
    let shell = Shell::new();
    shell.sh("create order.json a --by ada").exits(0);
    shell.sh("send a pay --by bob").exits(0);
    let history = shell.sh("history a --json").exits(0);
    assert_has(&history.lines()[0], json!({"revision": 1, "event": null, "state": ["Unpaid"], "by": "ada"}));
    assert_has(&history.last(), json!({"revision": 2, "event": "pay", "state": ["Paid"], "by": "bob"}));
    assert!(history.column("time").iter().all(|time| time.is_i64()));
    assert_eq!(shell.sh("history a --after 1 --json").column("revision"), [2]);
    shell.sh("history a").exits(0).says("#1 start -> Unpaid\n    by       ada\n    memory   total = 40");

    assert_eq!(shell.sh("show a --revision 1 --json").exits(0).last()["state"], json!(["Unpaid"]));
    shell.sh("show a --revision 3").exits(1).complains("is at revision 2");
}

#[test]
fn every_command_says_so_of_an_instance_that_is_not_there() {
    let shell = Shell::with_orders(&["a"]);
    for command in ["send b pay", "show b", "history b", "retry b", "delete b"] {
        let ran = shell.sh(&format!("{command} --json")).exits(1);
        assert_eq!((&ran.error()["code"], &*ran.stdout), (&json!("not_found"), ""), "{command}");
    }
}

#[test]
fn list_filters_by_machine_state_and_idle_time() {
    let shell = Shell::with_orders(&["a", "bb"]);
    shell.sh("create alarm.json c").exits(0);
    shell.sh("send bb pay").exits(0);
    let listed = |filters: &str| shell.sh(&format!("list --json {filters}")).exits(0).column("id");
    assert_eq!(listed("--idle 0s"), ["c", "a", "bb"]);
    assert_eq!(listed("--machine order"), ["a", "bb"]);
    assert_eq!(listed("--state Paid"), ["bb"]);
    assert!(listed("--idle 1h").is_empty() && listed("--parked").is_empty());

    shell.sh("list").exits(0).says("a   order  Unpaid  #1  ").says("bb  order  Paid    #2  ");
    shell.sh("list --machine ordr").exits(1).complains("did you mean `order`?");
    shell.sh("list --state Payd").exits(1).complains("did you mean `Paid`?");
}

#[test]
fn prune_keeps_what_is_recent_unless_it_is_given_shorter_periods() {
    let shell = Shell::with_orders(&["a"]);
    shell.sh("send a pay --id p1").exits(0);
    shell.sh("prune").exits(0).says("removed 0 revisions, 0 event ids and 0 finished instances");
    shell.sh("prune --keep-history 30").exits(2).complains("with its unit");

    shell.sh("create alarm.json b").exits(0);
    shell.sh("worker --until-idle").exits(0);
    let pruned = shell.sh("prune --keep-history 0s --keep-event-ids 0s --delete-finished --json").exits(0);
    assert_eq!(pruned.last(), json!({"revisions": 1, "event_ids": 1, "instances": 1}));
    assert_eq!(shell.sh("history a --json").column("revision"), [2]);
}

#[test]
fn stored_text_cannot_drive_the_terminal() {
    let shell = Shell::new();
    let machine = r#"{"states": [{"name": "A\u001b[2J"}], "memory": {"k\u0007": "\u009b"},
        "transitions": [{"from": "*", "event": "*", "to": null, "actions": [{"action_type": "\u001b[1m"}]}]}"#;
    shell.write("odd.json", machine);
    for command in
        ["create odd.json a\u{202e}", "send a\u{202e} e\u{1b}", "show a\u{202e}", "history a\u{202e}", "list"]
    {
        let all = shell.sh(command).exits(0).says("[2J").stdout;
        assert!(!all.contains(|c: char| c == '\u{202e}' || c.is_control() && c != '\n'), "{all:?}");
    }
}
