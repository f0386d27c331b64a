//! The commands that span instances. The docs' pages show what they print for people.

use serde_json::json;

use super::assert_has;
use crate::shell::{ORDER, Shell};

/// The orders `a` and `b`, with an index on `total`.
fn shop() -> Shell {
    let shell = Shell::new();
    shell.write("order.json", ORDER.replacen('{', r#"{"indexes": {"total": "memory.total"},"#, 1));
    shell.sh(r#"create order.json a --memory {"total":0,"email":"ada@example.org"}"#).exits(0);
    shell.sh(r#"create order.json b --memory {"total":900}"#).exits(0);
    shell
}

#[test]
fn work_in_bulk_names_each_refusal_and_counts_each_outcome() {
    let shell = shop();
    shell
        .sh("bulk send pay --dry-run")
        .exits(1)
        .says("a refused: `pay` is refused")
        .says("dry run: 2 instances matched");
    let sent = shell.sh("bulk send pay --json").exits(1);
    assert_eq!(sent.column("outcome"), ["refused", "sent"]);
    assert!(sent.stderr.contains(r#""outcomes":{"refused":1,"sent":1}"#), "{}", sent.stderr);
    shell.sh("bulk delete").exits(2).complains("no filter");
    shell.sh("bulk delete --where totl>5").exits(2).complains("`total`?");
    shell.sh("bulk delete --where total>5").exits(0).says("deleted: 1");
    assert_has(&shell.sh("count --json").last(), json!({"instances": 1, "states": {"Unpaid": 1}}));
}

#[test]
fn an_event_is_neither_kept_nor_given_a_new_instance_under_a_mistyped_value() {
    let shell = shop();
    shell.sh("send-where order total='900' pay --create").exits(2).complains("write `total=900`");
    shell.sh("send-where order total==900 pay --keep 1d").exits(2).complains("the condition");
    assert_has(&shell.sh("count --json").last(), json!({"instances": 2}));
}

#[test]
fn a_feed_is_only_looked_at_unless_it_is_acknowledged() {
    let shell = shop();
    shell.sh("feed audit").exits(1).complains("create it first");
    assert_eq!(shell.sh("feed audit --create --initial").exits(0).column("instance"), ["a", "b"]);
    shell.sh("delete a").exits(0);
    assert_eq!(shell.sh("feed audit --ack").exits(0).column("kind"), ["started", "started", "deleted"]);
    assert_eq!(shell.sh("feed audit").exits(0).stdout, "");
    shell.sh("feed audit --remove").exits(0);
    assert_eq!(shell.sh("feeds").exits(0).stdout, "");
}

#[test]
fn a_wait_that_is_not_met_exits_with_1() {
    let shell = shop();
    assert_eq!(
        shell.sh("send b pay --until Shipped --timeout 0s --json").exits(1).last()["until"]["state"],
        json!(["Paid"])
    );
    shell.sh("wait b Shipped Paid").exits(0).says("b reached Paid");
    shell.sh("send c pay --create order --until Payd").exits(1).complains("`Paid`?");
    shell.sh("send c pay --create order --until Paid").exits(0).says("c #1 start");
}

#[test]
fn a_redaction_that_a_reader_holds_up_says_so_and_exits_with_1() {
    let shell = shop();
    let reader = rusqlite::Connection::open(shell.path("statewright.db")).unwrap();
    reader.execute_batch("BEGIN; SELECT count(*) FROM journal").unwrap();
    shell.sh("redact a email").exits(1).complains("a reader keeps the log");
    drop(reader);
    shell.sh("redact a email").exits(0);
    let file = std::fs::read(shell.path("statewright.db")).unwrap();
    assert!(
        !String::from_utf8_lossy(&file).contains("ada@example.org")
            && !shell.path("statewright.db-wal").exists()
    );
}

#[test]
fn a_migration_shows_the_change_to_memory_and_warns_where_there_is_none() {
    let shell = shop();
    let migrate = r#"migrate order.json --assign {"price.total":"memory.total"} --remove email --remove emial --dry-run"#;
    shell.sh(migrate).exits(0).complains("no memory is changed");
    shell.write("order.json", ORDER);
    let plan =
        shell.sh(migrate).exits(0).says("memory   price = {\"total\":900}").says("memory   email is removed");
    assert_eq!(plan.stderr, "warning: --remove `emial` changes no instance; check its name\n");
}
