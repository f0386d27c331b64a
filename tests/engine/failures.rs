//! The retry policy, and what is reported of work that fails or is cancelled. `tests/drivers` has the rest.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::{Action, Chart, HandlerError, Instance, ReportKind, Scope, Timestamp};

use crate::kit::*;

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;

fn failing_timer(retry: Value) -> Value {
    json!({
        "retry": retry,
        "states": [{"name": "A"}, {"name": "B"}],
        "transitions": [{"from": "A", "after": 0, "to": "B", "actions": [{"action_type": "fail"}]}]
    })
}

fn service(retry: Value, invoke_retry: Value) -> Value {
    json!({"retry": retry, "states": [{"name": "A", "invoke": [{"src": "charge", "retry": invoke_retry}]}]})
}

/// The times at which work that always fails with `error` is tried, until it is parked.
fn attempts(definition: &Value, id: &str, error: HandlerError) -> Vec<i64> {
    let mut times = Vec::new();
    let handler = |_: &Action, _: &mut Scope<'_>| Err(error.clone());
    let mut machine = Instance::builder(&chart(definition)).id(id).handler(handler).start(T0).unwrap();
    while let Some(now) = machine.next_deadline() {
        machine.advance(now);
        for invocation in machine.take_invocations(now) {
            machine.finish(&invocation, Err(error.clone()), now);
        }
        times.push(now.as_millis());
    }
    assert_eq!(parked(machine.snapshot()).len(), 1);
    times
}

fn waits(definition: &Value, error: HandlerError) -> Vec<i64> {
    attempts(definition, "a", error).windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn down() -> HandlerError {
    "it is down".into()
}

#[test]
fn by_default_the_wait_doubles_to_five_minutes_and_the_last_attempt_is_after_three_days() {
    for (definition, exact) in [(failing_timer(json!({})), 2), (service(json!({}), json!({})), 0)] {
        let waits = waits(&definition, down());
        assert_eq!(waits.iter().sum::<i64>(), 3 * DAY);
        for (index, &wait) in waits[..waits.len() - 1].iter().enumerate() {
            let full = (1000 << index.min(20)).min(5 * MINUTE);
            let least = if index < exact { full } else { full * 3 / 4 };
            assert!((least..=full).contains(&wait), "wait {index} is {wait}");
        }
    }
}

#[test]
fn jitter_parts_instances_and_is_the_same_in_every_run() {
    let run = |id| attempts(&failing_timer(json!({"park_after": "1h"})), id, down());
    assert_eq!(run("a"), run("a"));
    assert_eq!(run("a")[..3], run("b")[..3]);
    assert_ne!(run("a")[3..6], run("b")[3..6]);
}

#[test]
fn the_definition_sets_the_policy() {
    let policy =
        json!({"attempts": 2, "backoff": 100, "max_backoff": 500, "jitter": false, "park_after": 2000});
    assert_eq!(waits(&failing_timer(policy.clone()), down()), [100, 200, 400, 500, 500, 300]);
    assert_eq!(
        waits(&service(policy.clone(), json!({"max_backoff": 800})), down()),
        [100, 200, 400, 800, 500]
    );
    assert_eq!(waits(&service(policy, json!({"attempts": 3, "backoff": 600})), down()), [600, 600]);
    assert_eq!(waits(&failing_timer(json!({"park_after": 0})), down()), [1000, 2000]);
}

#[test]
fn stated_attempts_have_jitter_only_on_request_and_may_wait_for_an_hour() {
    let stated = |jitter: Value| {
        waits(&service(json!({}), json!({"attempts": 4, "backoff": "20m", "jitter": jitter})), down())
    };
    assert_eq!(stated(json!(0)), [20 * MINUTE, 40 * MINUTE, 60 * MINUTE]);
    assert!(stated(json!(1)).iter().zip(stated(json!(0))).all(|(wait, full)| *wait < full));
}

#[test]
fn a_backoff_of_zero_does_not_spin_for_days() {
    let waits = waits(&failing_timer(json!({"backoff": 0, "park_after": "10m"})), down());
    assert!(waits.len() < 12, "{waits:?}");
}

#[test]
fn the_handler_can_say_when_to_try_again() {
    let asking = |seconds| down().with_retry_after(Duration::from_secs(seconds));
    let definition = failing_timer(json!({"park_after": "25m"}));
    assert_eq!(waits(&definition, asking(600)), [10 * MINUTE, 10 * MINUTE, 5 * MINUTE]);
    assert_eq!(waits(&definition, asking(0))[..5], [1000; 5]);
    assert_eq!(waits(&service(json!({}), json!({"attempts": 2})), asking(30)), [30_000]);
    assert_eq!(waits(&definition, asking(u64::MAX)), [3 * DAY, 3 * DAY]);
}

#[test]
fn a_policy_that_cannot_work_does_not_load() {
    for (definition, part) in [
        (failing_timer(json!({"jitter": 2})), "too large"),
        (failing_timer(json!({"max_backoff": 0})), "no pause"),
        (failing_timer(json!({"park_afer": "1d"})), "did you mean `park_after`"),
        (service(json!({}), json!({"park_after": "1d"})), "the definition's own `retry`"),
        (json!({"states": [{"name": "A"}], "events": {"a.*": {"private": true}}}), "is a pattern"),
    ] {
        assert_says(Chart::load(definition.to_string()).unwrap_err(), part);
    }
}

fn charging(src: &str, input: &str) -> Value {
    json!({
        "states": [{"name": "Charging", "invoke": [{"id": "pay", "src": src, "input": input, "timeout": "1m"}]}, {"name": "Off"}],
        "transitions": [
            {"from": "Charging", "event": "cancel", "to": "Off"},
            {"from": "Charging", "event": "done.invoke.pay", "to": "Off"}
        ]
    })
}

#[test]
fn a_service_keeps_its_key_through_retries_parking_and_restores_and_shows_its_last_error() {
    let mut machine = start(charging("charge", "1"));
    let first = machine.take_invocations(T0).remove(0);
    machine.finish(&first, Err(down().with_code("busy")), T0);
    assert_eq!(
        machine.snapshot().unwrap().pending()[0].error(),
        Some(&json!({"code": "busy", "message": "it is down"}))
    );

    assert_eq!(machine.retry_parked(T0), 1);
    let second = machine.take_invocations(T0).remove(0);
    machine.finish(&second, Err(down().permanent()), T0);
    let mut machine = reopen(&machine);
    assert_eq!((parked(machine.snapshot()), machine.retry_parked(T0)), (vec!["pay".to_owned()], 1));
    let third = machine.take_invocations(T0).remove(0);
    assert_eq!([second.key(), third.key()], [first.key(), first.key()]);
    assert_eq!((third.attempt(), machine.awaits(&first), machine.awaits(&third)), (3, false, true));
}

#[test]
fn a_service_that_is_cancelled_is_in_the_report_with_its_key() {
    type Ending = fn(&mut Instance<Recorder>);
    let endings: [(Ending, _); 2] = [
        (|machine| drop(machine.trigger("cancel", T0)), ReportKind::Taken),
        (|machine| _ = machine.advance(at(MINUTE)), ReportKind::Parked),
    ];
    for (end, kind) in endings {
        let mut machine = start(charging("charge", "1"));
        let key = machine.take_invocations(T0).remove(0).key();
        end(&mut machine);
        let report = machine.take_reports().pop().unwrap();
        assert_eq!(
            (report.kind(), json!(report.cancelled())),
            (kind, json!([{"id": "pay", "name": "charge", "key": key}]))
        );
    }

    let mut machine = start(charging("charge", "1"));
    let charge = machine.take_invocations(T0).remove(0);
    machine.finish(&charge, Ok(Value::Null), T0);
    assert_eq!(machine.take_reports().pop().unwrap().cancelled(), []);
}

#[test]
fn what_is_discarded_is_a_revision_with_its_error() {
    let mut machine = start(failing_timer(json!({})));
    machine.advance(T0);
    let number = machine.snapshot().unwrap().pending()[0].id();
    assert_eq!((machine.discard(Some(number + 1), T0), machine.discard(Some(number), T0)), (0, 1));
    let report = machine.take_reports().pop().unwrap();
    assert_eq!(
        (report.kind(), report.revision(), report.event()),
        (ReportKind::Discarded, 2, Some("after 0ms in A"))
    );
    assert_says(&report.error().unwrap()["message"], "out of order");
    assert_eq!(reopen(&machine).next_deadline(), None);
}

#[test]
fn an_overdue_refusal_says_when_to_come_back_and_what_else_to_do() {
    let mut definition = failing_timer(json!({}));
    definition["transitions"].as_array_mut().unwrap().push(json!({"from": "A", "event": "pay", "to": null}));
    let mut machine = start(definition);
    machine.advance(T0);
    let error = machine.trigger("pay", at(400)).unwrap_err();
    assert_eq!((error.code(), error.retry_after()), ("overdue", Some(Duration::from_millis(600))));
    for part in
        ["`after 0ms in A`", "out of order", "`retry`", "`discard`", "`migrate`", "`delete`", "`update`"]
    {
        assert_says(&error, part);
    }
}

#[test]
fn a_message_waits_for_a_failing_deadline_and_is_then_taken_where_that_has_led() {
    let mut machine = start(json!({
        "states": [{"name": "Unpaid"}, {"name": "Paid"}, {"name": "Expired"}, {"name": "Refunding"}],
        "transitions": [
            {"from": "Unpaid", "after": 100, "to": "Expired", "actions": [{"action_type": "flaky"}]},
            {"from": "Unpaid", "event": "paid", "to": "Paid"},
            {"from": "Expired", "event": "paid", "to": "Refunding"}
        ]
    }));
    machine.receive(&message("bank", "paid"), at(100)).unwrap();
    machine.advance(at(100));
    let mut machine = reopen(&machine);
    assert!(machine.snapshot().unwrap().pending()[0].is_blocked());
    assert_eq!((machine.state(), machine.next_deadline()), ("Unpaid", Some(at(1100))));
    machine.handler().mend();
    machine.advance(at(1100));
    assert_eq!(machine.state(), "Refunding");
}

#[test]
fn a_deadline_that_would_end_the_machine_holds_the_transitions_from_anywhere() {
    let mut machine = start(json!({
        "states": [{"name": "Open"}, {"name": "Shut", "type": "final"}],
        "transitions": [
            {"from": "Open", "after": 100, "to": "Shut", "actions": [{"action_type": "fail"}]},
            {"from": "*", "event": "bid", "to": null}
        ]
    }));
    assert_eq!(code(machine.trigger("bid", at(100))), "overdue");
}

#[test]
fn a_write_of_the_handler_cannot_take_a_caller_past_a_deadline() {
    let mut machine = start(json!({
        "memory": {"paid": false},
        "states": [{"name": "Unpaid"}, {"name": "Paid"}, {"name": "Expired"}],
        "transitions": [
            {"from": "Unpaid", "after": 100, "to": "Expired", "actions": [{"action_type": "fail"}]},
            {"from": "Unpaid", "always": true, "guard": "memory.paid", "to": "Paid"},
            {"from": "*", "event": "check", "to": null, "actions": [{"action_type": "set", "params": {"paid": true}}]}
        ]
    }));
    assert_eq!(code(machine.trigger("check", at(100))), "overdue");
    assert_eq!(code(machine.update(json!({"paid": true}), at(100))), "overdue");
    assert_eq!(machine.memory()["paid"], false);
}

#[test]
fn after_a_backup_is_restored_other_work_gets_other_keys_and_the_same_work_its_own() {
    let visit = |state: &str, src: &str| {
        let actions = json!([{"send": src, "to": "'ledger'"}, {"send": src, "after": 5}]);
        json!({"name": state, "invoke": [{"id": "call", "src": src}], "on_enter_actions": actions})
    };
    let backup = start(json!({
        "states": [{"name": "Open"}, visit("Charging", "charge"), visit("Refunding", "refund")],
        "transitions": [
            {"from": "Open", "event": "pay", "to": "Charging"},
            {"from": "Open", "event": "return", "to": "Refunding"},
            {"from": "*", "event": ["charge", "refund"], "to": null, "actions": [{"action_type": "book"}]}
        ]
    }));
    let keys = |event| {
        let mut machine = reopen(&backup);
        machine.trigger(event, T0).unwrap();
        let (service, sent) = (machine.take_invocations(T0).remove(0), machine.take_messages(T0).remove(0));
        machine.advance(at(5));
        [service.key(), sent.event().id().unwrap().to_owned(), machine.handler().take_keys().remove(0)]
    };
    assert_eq!(keys("pay"), keys("pay"));
    assert!(keys("pay").iter().zip(keys("return")).all(|(charge, refund)| *charge != refund));
}

#[test]
fn an_edit_of_an_invokes_source_starts_other_work_and_any_other_edit_does_not() {
    let mut old = start(charging("charge", "1"));
    let before = old.take_invocations(T0).remove(0);
    let under = |definition| {
        let mut machine = restore(&chart(definition), &old.snapshot().unwrap()).unwrap();
        let invocation = machine.take_invocations(T0).remove(0);
        (invocation.input().clone(), invocation.key() == before.key(), pending(&machine).len())
    };
    assert_eq!(under(charging("charge", "2")), (json!(1), true, 2));
    assert_eq!(under(charging("refund", "2")), (json!(2), false, 2));
}

#[tokio::test(start_paused = true)]
async fn after_commit_actions_of_one_kind_run_in_order_although_one_is_slow() {
    let write = |millis: u64| json!([{"action_type": "sleep", "params": millis, "after_commit": true}]);
    let (machine, recorder) = spawn(json!({
        "states": [{"name": "Placed"}, {"name": "Paid"}, {"name": "Shipped"}],
        "transitions": [
            {"from": "Placed", "event": "pay", "to": "Paid", "actions": write(500)},
            {"from": "Paid", "event": "ship", "to": "Shipped", "actions": write(0)}
        ]
    }))
    .await;
    let ship = async {
        pass(10).await;
        machine.trigger("ship").await.unwrap();
        pass(10).await;
        assert_eq!(recorder.take(), [""; 0]);
    };
    tokio::join!(machine.trigger("pay"), ship).0.unwrap();
    machine.idle().await.unwrap();
    assert_eq!(recorder.take(), ["sleep", "sleep"]);
}

#[test]
fn an_after_commit_action_is_told_the_revision_of_its_step() {
    let mut seen = Vec::new();
    let handler = |_: &Action, scope: &mut Scope<'_>| {
        seen.push(scope.revision());
        if seen.len() == 2 { Err(down()) } else { Ok(()) }
    };
    let actions = json!([{"action_type": "within"}, {"action_type": "row", "after_commit": true}]);
    let definition = json!({"states": [{"name": "A"}], "transitions": [{"from": "A", "event": "go", "to": null, "actions": actions}]});
    let mut machine = Instance::builder(&chart(definition)).handler(handler).start(T0).unwrap();
    for now in [T0, T0, Timestamp::from_millis(1000)] {
        machine.trigger("go", now).unwrap();
    }
    drop(machine);
    assert_eq!(seen, [2, 2, 3, 2, 3, 4, 4]);
}
