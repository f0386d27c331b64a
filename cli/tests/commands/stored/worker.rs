//! `statewright worker`.

use serde_json::json;

use super::{ALARM, assert_has};
use crate::shell::Shell;

#[test]
fn a_worker_runs_what_is_due_and_waits_for_nothing_later() {
    let shell = Shell::with_orders(&["order"]);
    shell.sh("create alarm.json a").exits(0);
    let worked = shell.sh("worker --until-idle").exits(0).complains("recorded and not carried out");
    worked.says("a #2 after 0ms in Set -> Rung\n    action   ring (not carried out)\n    memory   volume = 0\n    done");
    assert_eq!(shell.sh("worker --until-idle").exits(0).stdout, "");
    assert_eq!(shell.show("order")["revision"], 1);
}

#[test]
fn a_parked_input_is_listed_and_can_be_retried() {
    let shell = Shell::with_orders(&["order"]);
    shell.sh(r#"create alarm.json a --memory {"divisor":0}"#).exits(0);
    shell.sh("worker --until-idle").exits(0).says("parked").complains("warning:");
    assert_eq!(shell.sh("list --parked --json").column("id"), ["a"]);
    let number = shell.show("a")["parked"][0]["id"].clone();
    shell.sh("show a").says(&format!("parked   input {number}, after 0ms in Set: the expression"));

    shell.sh("send a snooze").exits(1).says("is held by the deadline");
    shell.write("alarm.json", ALARM.replace("10 % memory.divisor", "10"));
    shell.sh("migrate alarm.json").exits(0);
    shell.sh("retry a --input 99").exits(1).complains("there is no parked or waiting work `99`");
    assert_eq!(shell.sh(&format!("retry a --input {number} --json")).exits(0).last()["retried"], 1);
    shell.sh("worker --until-idle").exits(0);
    shell.sh("retry a").exits(0).says("0 parked or waiting inputs");
    assert_has(&shell.show("a"), json!({"state": ["Rung"], "parked": [], "done": true}));
}

#[cfg(unix)]
#[test]
fn a_running_worker_takes_up_new_instances_and_ends_gracefully_on_a_signal() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    for signal in ["INT", "TERM"] {
        let shell = Shell::with_orders(&[]);
        let mut command = shell.command(&["worker", "--json"]);
        let mut worker = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut notes = BufReader::new(worker.stderr.take().unwrap()).lines();
        let mut steps = BufReader::new(worker.stdout.take().unwrap()).lines();
        let introduction = notes.next();
        let created = shell.sh("create alarm.json a");
        let step = (created.status == 0).then(|| steps.next()).flatten();

        Command::new("sh").args(["-c", &format!("kill -{signal} {}", worker.id())]).status().unwrap();
        assert_eq!(worker.wait().unwrap().code(), Some(0));
        assert!(introduction.unwrap().unwrap().contains("stand_in"));
        assert_has(&step.unwrap().unwrap().parse().unwrap(), json!({"id": "a", "state": ["Rung"]}));
        assert!(!shell.path("statewright.db-wal").exists());
    }
}
