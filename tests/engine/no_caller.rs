//! After-commit actions, and the retry, `error.execution` and parking of work that has no caller.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::{Action, HandlerError, Instance, Loader, ReportKind, Scope};

use crate::kit::*;

/// A timer whose action is `action`, with any further transitions. It is parked after its quick attempts.
fn timer(action: &str, more: &[Value]) -> Value {
    let first = json!({"from": "A", "after": 100, "to": "B", "actions": [{"action_type": action}]});
    let states = json!([{"name": "A"}, {"name": "B"}, {"name": "Sorry"}]);
    json!({"retry": {"park_after": 0}, "states": states, "transitions": ([&[first], more].concat())})
}

fn on_error(actions: Value) -> Value {
    json!({"from": "A", "event": "error.execution", "to": "Sorry", "actions": actions})
}

#[test]
fn a_timer_that_keeps_failing_is_tried_three_times_then_parked_until_a_retry_by_hand() {
    let mut machine = start(timer("flaky", &[]));
    for (now, next) in [(100, Some(at(1100))), (1100, Some(at(3100))), (3100, None)] {
        machine.advance(at(now));
        assert_eq!((machine.handler().take().len(), machine.next_deadline()), (1, next));
    }
    let report = machine.take_reports().pop().unwrap();
    assert_eq!((report.kind(), report.event()), (ReportKind::Parked, Some("after 100ms in A")));

    let mut machine = reopen(&machine);
    assert_eq!(parked(machine.snapshot()), ["after 100ms in A"]);
    machine.handler().mend();
    assert_eq!((machine.retry_parked(at(4000)), machine.advance(at(4000))), (1, 1));
    assert_eq!((machine.state(), parked(machine.snapshot())), ("B", vec![]));
}

#[test]
fn the_machine_gets_error_execution_at_once_where_trying_again_cannot_help() {
    let mut machine = start(timer("give_up", &[on_error(json!([{"assign": {"error": "event.data"}}]))]));
    machine.advance(at(100));
    let expected = json!({"code": "declined", "message": "the handler failed `give_up`: declined", "event": "after 100ms in A"});
    assert_eq!((machine.state(), &machine.memory()["error"]), ("Sorry", &expected));
}

#[test]
fn a_failure_while_handling_the_failure_parks_the_input() {
    let mut machine = start(timer("give_up", &[on_error(json!([{"action_type": "fail"}]))]));
    run_between(&mut machine, T0, at(1_000_000));
    assert_eq!(machine.handler().take(), ["give_up", "fail"]);
    assert_eq!(parked(machine.snapshot()).len(), 1);
}

#[test]
fn a_parked_input_holds_up_nothing_behind_it() {
    let mut machine = start(timer("give_up", &[json!({"from": "A", "after": 101, "to": "Sorry"})]));
    machine.advance(at(101));
    assert_eq!(machine.state(), "Sorry");
}

#[test]
fn the_number_of_tries_and_the_wait_can_be_set() {
    let loader = Loader::new().retry(5, Duration::from_millis(10));
    let mut machine = start_chart(&loader.load(timer("fail", &[]).to_string()).unwrap());
    run_between(&mut machine, T0, at(1000));
    assert_eq!((machine.handler().take().len(), machine.snapshot().unwrap().time()), (5, at(250)));
}

#[test]
fn a_timer_of_no_delay_cannot_spin() {
    let mut machine =
        start(r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "after": 0, "to": "A"}]}"#);
    machine.advance(T0);
    assert_eq!((machine.next_deadline(), parked(machine.snapshot()).len()), (None, 1));
}

#[test]
fn sends_keep_their_order_while_the_first_waits_for_a_retry() {
    let mut machine = start(
        r#"{"states": [{"name": "A", "on_enter_actions": [{"send": "first"}, {"send": "second"}]}], "transitions": [
            {"from": "A", "event": "first", "to": null, "actions": [{"action_type": "flaky"}]},
            {"from": "A", "event": "second", "to": null, "actions": [{"action_type": "second"}]}]}"#,
    );
    machine.advance(T0);
    machine.handler().mend();
    machine.advance(at(1000));
    assert_eq!(machine.handler().take(), ["flaky", "flaky", "second"]);
}

#[test]
fn a_panic_in_a_timer_counts_as_a_failure_and_the_instance_stays_usable() {
    let mut machine = start(timer("panic", &[json!({"from": "*", "event": "poke", "to": null})]));
    for now in [101, 1102, 3103] {
        machine.trigger("poke", at(now)).unwrap();
    }
    machine.advance(at(3103));
    assert_says(&machine.snapshot().unwrap().parked()[0].error().unwrap()["message"], "the handler panics");
}

#[tokio::test(start_paused = true)]
async fn a_shared_machine_parks_a_timer_that_fails_or_panics_and_then_rests() {
    for action in ["flaky", "panic"] {
        let (machine, recorder) = spawn(timer(action, &[])).await;
        pass(1_000_000).await;
        assert_eq!((recorder.take().len(), parked(machine.snapshot().await).len(), tasks_alive()), (3, 1, 0));
        recorder.mend();
        assert_eq!(machine.retry_parked(), 1);
        machine.idle().await.unwrap();
        assert_eq!(machine.matches("B"), action == "flaky");
    }
}

fn mailer(mail: &str) -> Value {
    let mail = json!({"action_type": mail, "after_commit": true, "params": 10_000});
    json!({"states": [{"name": "A"}, {"name": "B"}, {"name": "C"}, {"name": "End", "type": "final"}], "transitions": [
        {"from": "A", "event": "botch", "to": "B", "actions": [mail, {"action_type": "fail"}]},
        {"from": "A", "event": "go", "to": "B", "actions": [mail, {"action_type": "within"}, {"assign": {"n": 1}}]},
        {"from": "A", "event": "end", "to": "End", "actions": [mail]},
        {"from": "B", "after": 50, "to": "C"}]})
}

#[test]
fn an_after_commit_action_runs_only_if_its_step_commits() {
    let mut machine = start(mailer("mail"));
    machine.trigger("botch", T0).unwrap_err();
    assert_eq!(drive(&mut machine, &["go"]), ["fail", "within", "mail"]);
    assert_eq!(drive(&mut start(mailer("mail")), &["end"]), ["mail"]);
}

#[test]
fn an_after_commit_action_sees_memory_as_its_step_left_it_and_cannot_change_it() {
    let mut seen = Vec::new();
    let handler = |action: &Action, scope: &mut Scope<'_>| -> Result<(), HandlerError> {
        if action.action_type == "within" {
            return Ok(());
        }
        seen.push(json!([scope.event().name(), scope.memory(), scope.set("n", 5).is_err()]));
        if seen.len() == 1 { Err("try later".into()) } else { Ok(()) }
    };
    let mut machine = Instance::builder(&chart(mailer("mail"))).handler(handler).start(T0).unwrap();
    machine.trigger("go", T0).unwrap();
    machine.update(json!({"n": 2}), T0).unwrap();
    machine.advance(at(1000));
    drop(machine);
    assert_eq!(seen, vec![json!(["go", {"n": 1}, true]); 2]);
}

#[test]
fn an_after_commit_action_that_fails_after_the_end_is_parked() {
    let mut machine = start(mailer("give_up"));
    drive(&mut machine, &["end"]);
    // Steps on one thread share their buffers, and this one leaves a declined guard in them.
    let guarded = vec![json!({"from": "A", "event": "go", "guard": "false", "to": null}); 9];
    start(json!({"states": [{"name": "A"}], "transitions": guarded})).trigger("go", T0).unwrap_err();
    machine.advance(T0);
    assert_eq!(parked(reopen(&machine).snapshot()), ["give_up"]);
}

#[tokio::test(start_paused = true)]
async fn a_slow_after_commit_action_holds_up_no_timer() {
    let (machine, recorder) = spawn(mailer("sleep")).await;
    let watch = async {
        pass(50).await;
        assert_eq!(machine.state(), "C");
    };
    tokio::join!(machine.trigger("go"), watch).0.unwrap();
    assert_eq!(recorder.take(), ["within", "sleep"]);
}

#[tokio::test(start_paused = true)]
async fn an_after_commit_action_still_runs_when_its_trigger_is_dropped() {
    let (machine, recorder) = spawn(mailer("sleep")).await;
    tokio::time::timeout(Duration::from_millis(5), machine.trigger("end")).await.unwrap_err();
    machine.idle().await.unwrap();
    assert_eq!((machine.is_done(), recorder.take()), (true, vec!["sleep".to_owned()]));
}
