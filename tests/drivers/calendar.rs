//! The cases of `at` and `cron`. Each driver's clock starts at a time of its own, so none of them names a date.

use serde_json::{Value, json};
use statewright::Chart;

use crate::cases::Step::*;
use crate::cases::{Case, MINUTE, Step};

fn case(name: &str, transitions: Value, steps: Vec<Step>) -> Case {
    let definition = json!({
        "memory": {"due": null, "zone": "UTC", "open": true},
        "states": [{"name": "Open"}, {"name": "Shut"}],
        "transitions": transitions,
    });
    Case { name: name.to_owned(), chart: Chart::load(definition.to_string()).unwrap(), steps }
}

/// `extend` puts the deadline a minute from now.
fn deadline(to: Value, action: &str) -> Value {
    json!([
        {"from": "Open", "at": "memory.due", "to": to, "actions": [{"action_type": action}]},
        {"from": "Open", "event": "extend", "to": null, "actions": [{"assign": {"due": "event.time + 60000"}}]},
        {"from": "Open", "event": "shut", "to": "Shut"},
        {"from": "*", "event": "open", "to": "Open"},
    ])
}

/// Calls `late` for each of up to three times that were missed.
fn every_minute(to: Value, action: &str) -> Value {
    let late =
        (0..3).map(|count| json!({"action_type": "late", "if": format!("event.data.missed > {count}")}));
    let actions: Vec<_> = [json!({"action_type": action})].into_iter().chain(late).collect();
    json!([
        {"from": "Open", "cron": "* * * * *", "timezone": {"expr": "memory.zone"}, "guard": "memory.open", "to": to,
         "actions": actions},
        {"from": "Open", "event": "shut", "to": "Shut"},
        {"from": "*", "event": "open", "to": "Open"},
    ])
}

const AT: &str = "at memory.due in Open";
const CRON: &str = "cron * * * * * (memory.zone) in Open";

pub fn cases() -> impl Iterator<Item = Case> {
    deadlines().into_iter().chain(schedules())
}

fn deadlines() -> Vec<Case> {
    vec![
        case(
            "`at` follows its value, and comes before an event at that very millisecond",
            deadline(json!("Shut"), "expire"),
            vec![
                Pending(&[]),
                Event("extend", "ok"),
                Wait(MINUTE - 1),
                Event("extend", "ok"),
                Restart,
                Wait(MINUTE - 1),
                Pending(&[AT]),
                Jump(1),
                Event("extend", "no_transition"),
                In(&["Shut"]),
            ],
        ),
        case(
            "null takes `at` off, and what is no time refuses the step",
            deadline(json!("Shut"), "expire"),
            vec![
                Event("extend", "ok"),
                Update(json!({"due": "soon"}), "expression_failed"),
                Update(json!({"due": 1e18}), "expression_failed"),
                Pending(&[AT]),
                Update(json!({"due": null}), "ok"),
                Pending(&[]),
                Wait(2 * MINUTE),
                In(&["Open"]),
                Update(json!({"due": "1969-12-31T12:00:00+01:00"}), "ok"),
                Wait(0),
                In(&["Shut"]),
            ],
        ),
        case(
            "`at` fires once for a value, however often its state is entered",
            deadline(json!("Open"), "bill"),
            vec![
                Event("extend", "ok"),
                Wait(2 * MINUTE),
                Event("shut", "ok"),
                Restart,
                Event("open", "ok"),
                Wait(MINUTE),
                Called(&["bill"]),
                Event("extend", "ok"),
                Wait(MINUTE),
                Called(&["bill", "bill"]),
            ],
        ),
        case(
            "an `at` that passes while its state is not active fires on the way back",
            deadline(json!(null), "bill"),
            vec![
                Event("extend", "ok"),
                Event("shut", "ok"),
                Pending(&[]),
                Wait(2 * MINUTE),
                Called(&[]),
                Event("open", "ok"),
                Wait(0),
                Called(&["bill"]),
            ],
        ),
        case(
            "a failing `at` holds its state until an update moves it",
            deadline(json!("Shut"), "decline"),
            vec![
                Event("extend", "ok"),
                Outage(true),
                Wait(MINUTE),
                Parked(&[AT]),
                Event("extend", "overdue"),
                Update(json!({"due": null}), "ok"),
                Parked(&[]),
                Event("extend", "ok"),
            ],
        ),
        case(
            "a discarded `at` counts as fired",
            deadline(json!("Shut"), "decline"),
            vec![
                Event("extend", "ok"),
                Outage(true),
                Wait(MINUTE),
                Discard,
                Event("open", "ok"),
                Pending(&[]),
            ],
        ),
    ]
}

fn schedules() -> Vec<Case> {
    let twins = json!([
        {"from": "Open", "cron": "* * * * *", "to": "Open", "actions": [{"action_type": "first"}]},
        {"from": "Open", "cron": "*/1 * * * *", "to": "Open", "actions": [{"action_type": "second"}]},
    ]);
    vec![
        case(
            "`cron` fires at each time while its state is active, and goes on where no guard holds",
            every_minute(json!(null), "tick"),
            vec![
                Wait(2 * MINUTE),
                Called(&["tick", "tick"]),
                Update(json!({"open": false}), "ok"),
                Wait(2 * MINUTE),
                Restart,
                Update(json!({"open": true, "zone": "Asia/Kolkata"}), "ok"),
                Update(json!({"zone": "Mars/Olympus"}), "expression_failed"),
                Wait(MINUTE),
                Event("shut", "ok"),
                Pending(&[]),
                Wait(MINUTE),
                Called(&["tick", "tick", "tick"]),
            ],
        ),
        case(
            "two schedules that re-enter their state at one time both fire",
            twins,
            vec![Wait(2 * MINUTE), Called(&["first", "second", "first", "second"])],
        ),
        case(
            "the times that were missed fire once, and are counted",
            every_minute(json!("Open"), "tick"),
            vec![Jump(3 * MINUTE), Wait(0), Called(&["tick", "late", "late"]), Pending(&[CRON])],
        ),
        case(
            "a failing `cron` that would leave its state is a deadline",
            every_minute(json!("Shut"), "flaky"),
            vec![Outage(true), Wait(MINUTE), Event("shut", "overdue"), Outage(false), Retry, In(&["Shut"])],
        ),
        case(
            "a parked time holds back no later one, and they do not pile up",
            every_minute(json!(null), "decline"),
            vec![
                Outage(true),
                Wait(2 * MINUTE),
                Restart,
                Parked(&[CRON]),
                Pending(&[CRON]),
                Outage(false),
                Wait(MINUTE),
                Called(&["decline", "decline", "decline"]),
                Retry,
                Called(&["decline", "decline", "decline", "decline", "late"]),
                Parked(&[]),
                Pending(&[CRON]),
            ],
        ),
        case(
            "`cron` goes on after one of its times is discarded",
            every_minute(json!("Shut"), "flaky"),
            vec![
                Outage(true),
                Wait(MINUTE),
                Discard,
                Outage(false),
                In(&["Open"]),
                Pending(&[CRON]),
                Wait(MINUTE),
                In(&["Shut"]),
            ],
        ),
    ]
}
