//! Services: their results, retries, timeouts and cancellation.

use serde_json::{Value, json};
use statewright::{HandlerError, Instance, Invocation, Limit, ReportKind, StateMachine};

use crate::kit::*;

fn payment(service: &str) -> Value {
    let keep = json!([{"assign": {"got": "event.data"}}]);
    json!({
        "memory": {"total": 40},
        "states": [
            {"name": "Paying", "invoke": [{"id": "pay", "src": service, "input": {"sum": "memory.total"},
                                           "timeout": "30s", "retry": {"attempts": 3, "backoff": "2s"}}]},
            {"name": "Paid", "type": "final"}, {"name": "Failed"}],
        "transitions": [
            {"from": "Paying", "event": "done.invoke.pay", "to": "Paid", "actions": keep},
            {"from": "Paying", "event": "error.invoke.pay", "to": "Failed", "actions": keep},
            {"from": "Paying", "event": "botch", "to": "Paying", "actions": [{"action_type": "fail"}]},
            {"from": "*", "event": "restart", "to": "Paying"}]
    })
}

#[track_caller]
fn take_one(machine: &mut Instance<Recorder>, now: i64) -> Invocation {
    let [one] = machine.take_invocations(at(now)).try_into().unwrap();
    one
}

#[test]
fn a_service_is_handed_out_once_and_its_result_is_the_data_of_its_event() {
    let mut machine = start(payment("charge"));
    let charge = take_one(&mut machine, 0);
    assert_eq!((charge.id(), charge.name(), charge.input()), ("pay", "charge", &json!({"sum": 40})));
    machine.trigger("botch", T0).unwrap_err();
    assert!(machine.take_invocations(T0).is_empty());
    assert!(machine.finish(&charge, Ok(json!("receipt")), at(5)));
    assert_eq!(
        (machine.state(), &machine.memory()["got"], machine.next_deadline()),
        ("Paid", &json!("receipt"), None)
    );
}

#[test]
fn a_failure_is_tried_again_with_backoff_and_the_same_key() {
    let mut machine = start(payment("charge"));
    let mut keys = Vec::new();
    for (attempt, now) in [(1, 0), (2, 2000), (3, 6000)] {
        assert_eq!(machine.next_deadline(), Some(at(now)));
        let charge = take_one(&mut machine, now);
        assert_eq!(charge.attempt(), attempt);
        keys.push(charge.key());
        assert!(machine.finish(&charge, Err(HandlerError::new("busy").with_code("503")), at(now)));
        assert!(!machine.finish(&charge, Ok(json!("twice")), at(now)));
    }
    assert_eq!(machine.memory()["got"], json!({"code": "503", "message": "busy"}));
    assert!(keys.iter().all(|key| *key == keys[0]));
}

#[test]
fn a_permanent_failure_or_a_result_past_a_limit_ends_the_invoke_at_once() {
    for (result, code) in [
        (Err(HandlerError::new("no").permanent()), "action_failed"),
        (Ok(nested(200_000)), "limit_exceeded"),
        (Ok("x".repeat(2 << 20).into()), "limit_exceeded"),
    ] {
        let mut machine = start(payment("charge"));
        let charge = take_one(&mut machine, 0);
        machine.finish(&charge, result, T0);
        assert_eq!((machine.state(), &machine.memory()["got"]["code"]), ("Failed", &json!(code)));
    }
}

#[test]
fn after_a_restore_the_service_starts_again_with_its_key_and_its_timeout_goes_on() {
    let mut machine = start(payment("charge"));
    let before = take_one(&mut machine, 0);
    let mut machine = reopen(&machine);
    let after = take_one(&mut machine, 20_000);
    assert_eq!((after.key(), machine.next_deadline()), (before.key(), Some(at(30_000))));
    assert!(!machine.finish(&after, Ok(json!("late")), at(30_001)));
    assert_eq!(machine.memory()["got"]["code"], "timeout");
}

#[test]
fn a_result_from_an_earlier_visit_does_not_move_the_machine() {
    let mut machine = start(payment("charge"));
    let earlier = take_one(&mut machine, 0);
    machine.trigger("restart", T0).unwrap();
    let later = take_one(&mut machine, 0);
    assert_ne!(earlier.key(), later.key());
    assert!(!machine.finish(&earlier, Ok(json!("stale")), T0));
    assert!(machine.matches("Paying") && machine.awaits(&later));
}

#[test]
fn a_deferred_result_waits_for_a_later_state_but_not_for_a_later_visit() {
    let mut machine = start(
        r#"{"states": [{"name": "Job", "invoke": [{"src": "work"}], "states": [{"name": "Held", "defer": ["*"]}, {"name": "Open"}]},
                       {"name": "Done"}],
            "transitions": [
                {"from": "Held", "event": "release", "to": "Open"},
                {"from": "Job", "event": "restart", "to": "Open"},
                {"from": "Open", "event": "done.invoke.work", "to": "Done"}]}"#,
    );
    let work = take_one(&mut machine, 0);
    machine.finish(&work, Ok(Value::Null), T0);
    for (event, state) in [("release", "Done"), ("restart", "Open")] {
        let mut machine = reopen(&machine);
        machine.trigger(event, T0).unwrap();
        assert_eq!(machine.state(), state);
    }
}

#[test]
fn a_result_may_be_as_large_as_an_event() {
    for (text, state) in [("12345678", "Paid"), ("123456789", "Failed")] {
        let mut machine = start_chart(&limited(Limit::EventBytes, 10, payment("charge")));
        let charge = take_one(&mut machine, 0);
        machine.finish(&charge, Ok(json!(text)), T0);
        assert_eq!(machine.state(), state);
    }
}

#[test]
fn a_result_that_nothing_takes_is_dropped_and_one_that_is_parked_goes_with_its_state() {
    let mut machine = start(
        r#"{"states": [{"name": "Job", "invoke": [{"src": "ignored"}, {"src": "botched"}]}, {"name": "Off"}], "transitions": [
            {"from": "Job", "event": "done.invoke.botched", "to": null, "actions": [{"action_type": "give_up"}]},
            {"from": "Job", "event": "off", "to": "Off"}]}"#,
    );
    for invocation in machine.take_invocations(T0) {
        machine.finish(&invocation, Ok(Value::Null), T0);
    }
    assert_eq!(reported(&mut machine), [ReportKind::Started, ReportKind::Dropped, ReportKind::Parked]);
    drive(&mut machine, &["off"]);
    assert_eq!(parked(machine.snapshot()), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_service_holds_no_lock_and_is_cancelled_when_its_state_is_left_or_its_time_is_up() {
    let (machine, recorder) = spawn(payment("charge")).await;
    pass(1).await;
    machine.update(json!({"total": 1})).await.unwrap();
    machine.trigger("restart").await.unwrap();
    pass(29_999).await;
    assert_eq!((recorder.take().len(), recorder.running().len(), tasks_alive()), (2, 1, 2));
    pass(1).await;
    assert_eq!((machine.state().as_str(), recorder.running().len(), tasks_alive()), ("Failed", 0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_restored_shared_machine_resumes_its_service() {
    let (machine, recorder) = spawn(payment("charge")).await;
    pass(1).await;
    let saved = machine.snapshot().await.unwrap();
    drop(machine);
    let builder = StateMachine::builder(&chart(payment("charge"))).handler(recorder.clone());
    let machine = builder.restore(saved).unwrap();
    pass(1).await;
    recorder.finish("pay", Ok(json!(1)));
    machine.wait_for("Paid").await.unwrap();
    let [first, second] = recorder.take_keys().try_into().unwrap();
    assert_eq!(first, second);
}

#[tokio::test(start_paused = true)]
async fn a_service_that_panics_or_has_no_handler_ends_in_its_error_event() {
    let (panicking, recorder) = spawn(payment("panic")).await;
    let unhandled = StateMachine::builder(&chart(payment("charge"))).start().await.unwrap();
    pass(6000).await;
    assert_eq!(recorder.take().len(), 3);
    assert_says(&panicking.memory.read().await["got"]["message"], "the service panics");
    assert_eq!(unhandled.memory.read().await["got"]["code"], "handler_required");
}

#[tokio::test(start_paused = true)]
async fn a_machine_that_was_dropped_or_has_finished_leaves_no_task() {
    let (dropped, _) = spawn(payment("charge")).await;
    let (finished, recorder) = spawn(payment("charge")).await;
    let last_handle = dropped.clone();
    drop(dropped);
    pass(1).await;
    assert_eq!(tasks_alive(), 4);

    drop(last_handle);
    recorder.finish("pay", Ok(json!(1)));
    pass(1).await;
    assert_eq!((finished.is_done(), tasks_alive()), (true, 0));
}

#[test]
fn a_result_that_does_not_fit_its_schema_is_parked_and_is_not_taken_for_a_failure() {
    let definition = json!({
        "events": {"done.invoke.charge": {"schema": {"type": "object", "required": ["status"]}}},
        "states": [{"name": "Charging", "invoke": [{"src": "charge"}]}, {"name": "Paid"}, {"name": "Declined"}],
        "transitions": [
            {"from": "Charging", "event": "done.invoke.charge", "to": "Paid"},
            {"from": "Charging", "event": "error.invoke.charge", "to": "Declined"},
        ],
    });
    for (result, state, parked) in
        [(json!({"status": "paid"}), "Paid", 0), (json!({"state": 1}), "Charging", 1)]
    {
        let mut order = start(&definition);
        let charge = order.take_invocations(T0).remove(0);
        order.finish(&charge, Ok(result), T0);
        assert_eq!((order.state(), order.snapshot().unwrap().parked().len()), (state, parked));
    }
}
