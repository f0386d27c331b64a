//! How failing, blocked and cancelled work is shown, retried and discarded.

use serde_json::json;
use statewright::durable::Runtime;
use statewright::{Action, Chart, Handler, HandlerError, Scope, async_trait};

use super::assert_has;
use crate::shell::Shell;

/// The instance `p` has a child and a service running.
fn with_family() -> Shell {
    let shell = Shell::new();
    shell.write("child.json", r#"{"id": "child", "states": [{"name": "Working"}], "transitions": []}"#);
    let parent = json!({
        "states": [{"name": "Busy", "invoke": [{"machine": "child"}, {"id": "pay", "src": "charge"}]}, {"name": "Idle"}],
        "transitions": [{"from": "Busy", "event": "cancel", "to": "Idle"}],
    });
    shell.write("parent.json", parent.to_string());
    shell.sh("create parent.json p --child child.json").exits(0);
    shell.sh("worker --until-idle").exits(0);
    shell
}

struct Broken;

#[async_trait]
impl Handler for Broken {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Err("down\x1b[2J".into())
    }
}

#[tokio::test]
async fn work_that_waits_shows_its_error_as_text_and_what_it_blocks() {
    let definition = json!({
        "retry": {"backoff": "1h"},
        "states": [{"name": "Open"}, {"name": "Shut"}],
        "transitions": [
            {"from": "Open", "after": 0, "to": "Shut", "actions": [{"action_type": "release"}]},
            {"from": "Shut", "event": "pay", "to": null},
        ],
    });
    let payer = json!({"states": [{"name": "A", "on_enter_actions": [{"send": "pay", "to": "'a'"}]}], "transitions": []});
    let shell = Shell::new();
    let runtime = Runtime::builder().without_worker().open(shell.path("statewright.db")).await.unwrap();
    for (id, definition) in [("a", definition), ("b", payer)] {
        runtime.register(id, &Chart::load(definition.to_string()).unwrap(), Broken, ()).await.unwrap();
        runtime.create(id, id).await.unwrap();
        runtime.work_until_idle().await.unwrap();
    }
    runtime.shutdown().await;

    let shown =
        shell.sh("show a").says("for attempt 2; input 1 last failed:").says("pay, blocked by a deadline");
    for told in [shown, shell.sh("list").says("retrying input 1, after 0ms in Open:")] {
        assert!(!told.says("down").stdout.contains('\x1b'));
    }
    assert_eq!(shell.sh("retry a --json").exits(0).last()["retried"], 1);
}

#[test]
fn a_failed_deadline_refuses_events_until_it_is_discarded() {
    let shell = Shell::with_orders(&[]);
    shell.sh(r#"create alarm.json a --memory {"divisor":0}"#).exits(0);
    shell.sh("worker --until-idle").exits(0);
    let listed = shell.sh("list").exits(0).says("after 0ms in Set: the expression");
    assert_eq!(listed.stdout.lines().count(), 1);
    for send in ["send a snooze --json", "send a snooze --json --dry-run"] {
        assert_eq!(shell.sh(send).exits(1).last()["error"]["code"], "overdue");
    }

    shell.sh("discard a --input 99").exits(1).complains("there is no parked or waiting work `99`");
    assert_eq!(shell.sh("discard a --by ada --json").exits(0).lines(), [json!({"id": "a", "discarded": 1})]);
    shell.sh("discard a").exits(0).says("0 parked or waiting inputs discarded");
    shell.sh("history a").says("by       ada\n    discarded after 0ms in Set: the expression");
    shell.sh("send a snooze").exits(0);
}

#[test]
fn a_cancelled_service_is_told_with_its_key_and_a_stopped_child_is_not_running() {
    let shell = with_family();
    let sent = shell.sh("send p cancel").exits(0);
    let key = shell.sh("history p --json").last()["cancelled"][0]["key"].as_str().unwrap().to_owned();
    sent.says(&format!("cancelled invoke pay of the service charge, with the key {key}"));

    assert!(!shell.sh("worker --until-idle").exits(0).says("stopped  by its parent").stdout.contains("done"));
    let child = shell.sh("list --machine child --json").last();
    assert_has(&child, json!({"stopped": true}));
    assert!(!shell.sh("list --machine child").says("(stopped)").stdout.contains("Working"));
    shell.run(&["show", child["id"].as_str().unwrap()]).says("stopped, last in Working");
}

#[test]
fn migrate_and_adopt_say_how_many_will_take_an_always() {
    let shell = with_family();
    let parent = json!({
        "states": [{"name": "Busy"}, {"name": "Idle"}],
        "transitions": [{"from": "Busy", "always": true, "to": "Idle"}],
    });
    shell.write("parent.json", parent.to_string());
    let planned = shell.sh("migrate parent.json --dry-run --json").exits(0);
    assert_eq!((planned.column("always"), &planned.error()["always"]), (vec![json!(true)], &json!(1)));
    shell.sh("migrate parent.json").exits(0).says("cancelled invoke pay").says("1 will take an `always`");

    let adopt = |id, options: &[&str]| {
        let row = json!({"id": id, "state": "Busy"}).to_string();
        shell.pipe(row, &[&["adopt", "parent.json", "-"], options].concat()).exits(0)
    };
    adopt("q", &[]).says("1 will take an `always`");
    assert_eq!(adopt("r", &["--json"]).last()["always"], 1);
}
