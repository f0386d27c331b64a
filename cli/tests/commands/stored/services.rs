//! The command line never fakes the handler of a machine that a service has registered.

use serde_json::json;
use statewright::durable::Runtime;
use statewright::{Chart, NoHandler};

use super::{ALARM, assert_has};
use crate::shell::{ORDER, Shell};

/// With the order `a`, and the alarm `b`, which is due.
#[tokio::main]
async fn database_of_a_service() -> Shell {
    let shell = Shell::with_orders(&[]);
    let runtime = Runtime::builder().without_worker().open(shell.path("statewright.db")).await.unwrap();
    for (machine, definition, id) in [("order", ORDER, "a"), ("alarm", ALARM, "b")] {
        runtime.register(machine, &Chart::load(definition).unwrap(), NoHandler, ()).await.unwrap();
        runtime.create(machine, id).await.unwrap();
    }
    runtime.shutdown().await;
    shell
}

#[test]
fn an_order_is_not_marked_paid_without_its_charge() {
    let shell = database_of_a_service();
    for event in ["pay", "waive", "pay --dry-run"] {
        let line = shell.sh(&format!("send a {event} --json")).exits(1).last();
        assert_has(&line, json!({"ok": false, "state": ["Unpaid"], "revision": 1}));
        assert_eq!(line["error"]["code"], "handler_required");
    }
}

#[test]
fn storing_another_definition_does_not_make_the_machine_ours() {
    let shell = database_of_a_service();
    shell.write("order.json", ORDER.replace("1h", "2h"));
    shell.sh("create order.json c").exits(0);
    shell.sh("migrate order.json").exits(0);
    for id in ["a", "c"] {
        shell.sh(&format!("send {id} pay")).exits(1).says("needs a handler that is not here");
    }
}

#[test]
fn a_worker_says_which_machines_it_leaves_and_leaves_them() {
    let shell = database_of_a_service();
    shell.sh("create alarm.json ours --machine bell").exits(0);
    let worked = shell.sh("worker --until-idle --json").exits(0).complains("leaving `alarm`, `order` to");
    assert_eq!(worked.column("id"), ["ours"]);
    assert_has(&shell.show("b"), json!({"state": ["Set"], "revision": 1, "parked": []}));
}
