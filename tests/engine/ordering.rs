//! What one sender sends to one receiver keeps its order, and nothing else waits for it.

use serde_json::{Value, json};
use statewright::{Event, Instance, Limit, System};

use crate::kit::*;

/// `send` sends it the event that the data names, and `delay` does so 10 ms later. The action of any other event
/// bears the event's name.
fn relay() -> Instance<Recorder> {
    let on =
        |event: &str, action: Value| json!({"from": "A", "event": event, "to": null, "actions": [action]});
    let act = |event: &str| on(event, json!({"action_type": event}));
    start(json!({"states": [{"name": "A"}], "transitions": [
        on("send", json!({"send": {"expr": "event.data"}})),
        on("delay", json!({"send": {"expr": "event.data"}, "after": 10})),
        on("post", json!({"send": "letter", "to": "event.data"})),
        act("flaky"), act("first"), act("second")]}))
}

#[track_caller]
fn ask(relay: &mut Instance<Recorder>, verb: &str, object: &str, now: i64) {
    relay.trigger(Event::new(verb).data(object), at(now)).unwrap();
}

#[test]
fn a_send_waits_behind_an_earlier_one_that_is_to_be_tried_again_unless_that_was_delayed() {
    for (verb, before, after) in [("send", 1, 2), ("delay", 2, 1)] {
        let mut relay = relay();
        ask(&mut relay, verb, "flaky", 0);
        relay.advance(at(10));
        ask(&mut relay, "send", "second", 20);
        relay.advance(at(1009));
        assert_eq!(relay.handler().take(), ["flaky", "second"][..before], "{verb}");

        relay.handler().mend();
        relay.advance(at(1010));
        assert_eq!(relay.handler().take(), ["flaky", "second"][..after], "{verb}");
    }
}

#[test]
fn a_send_does_not_wait_for_one_that_is_delayed() {
    let mut relay = relay();
    ask(&mut relay, "delay", "second", 0);
    ask(&mut relay, "send", "first", 0);
    relay.advance(T0);
    assert_eq!(relay.handler().take(), ["first"]);
}

#[test]
fn an_event_that_is_to_be_tried_again_holds_up_only_those_of_its_sender() {
    let mut relay = relay();
    for (sender, event) in [("ada", "flaky"), ("ada", "second"), ("bob", "first")] {
        relay.receive(&message(sender, event), T0).unwrap();
    }
    relay.advance(T0);
    assert_eq!(relay.handler().take(), ["flaky", "first"]);

    relay.receive(&message("bob", "first"), at(1)).unwrap();
    ask(&mut relay, "send", "first", 1);
    relay.advance(at(1));
    assert_eq!(relay.handler().take(), ["first"; 2]);
    assert_eq!(pending(&relay), ["flaky", "second"]);
}

#[test]
fn a_retry_does_not_bring_a_delayed_send_forward() {
    let mut machine = start(
        r#"{"states": [{"name": "A", "on_enter_actions": [{"send": "now"}, {"send": "later", "after": "1h"}]}],
            "transitions": [{"from": "A", "event": "now", "to": null, "actions": [{"action_type": "fail"}]}]}"#,
    );
    machine.advance(T0);
    let pending = machine.snapshot().unwrap().pending();
    let schedule: Vec<_> = pending.iter().map(|work| (work.name(), work.due(), work.failures())).collect();
    assert_eq!(schedule, [("now", at(1000), 1), ("later", at(3_600_000), 0)]);
}

#[test]
fn sends_keep_their_order_when_the_clock_goes_back() {
    let mut relay = relay();
    ask(&mut relay, "send", "first", 100);
    ask(&mut relay, "send", "second", 50);
    relay.advance(at(100));
    assert_eq!(relay.handler().take(), ["first", "second"]);

    for (receiver, now) in [("ada", 100), ("ada", 50), ("bob", 50)] {
        ask(&mut relay, "post", receiver, now);
    }
    assert_eq!(pending(&relay), ["letter to bob", "letter to ada", "letter to ada"]);
}

#[test]
fn a_receiver_that_is_full_refuses_a_message() {
    let mut receiver = start_chart(&limited(Limit::PendingWork, 2, r#"{"states": [{"name": "A"}]}"#));
    let letter = message("ada", "letter");
    receiver.receive(&letter, T0).unwrap();
    receiver.receive(&letter, T0).unwrap();
    assert_says(receiver.receive(&letter, T0).unwrap_err(), "`pending_work`");
    assert_eq!(pending(&receiver), ["letter"; 2]);
}

#[tokio::test(start_paused = true)]
async fn a_message_to_a_receiver_that_is_full_is_tried_again() {
    let sender =
        r#"{"states": [{"name": "A", "on_enter_actions": [{"send": "letter", "to": "'receiver'"}]}]}"#;
    let receiver = r#"{"states": [{"name": "Full"}, {"name": "Free"}, {"name": "Reading"}], "transitions": [
        {"from": "Full", "after": 500, "to": "Free"}, {"from": "Free", "event": "letter", "to": "Reading"}]}"#;
    let system = System::new();
    for (name, chart) in [("receiver", limited(Limit::PendingWork, 1, receiver)), ("sender", chart(sender))] {
        system.register(name, &chart, Recorder::default(), ());
        system.start(name, name, ()).await.unwrap();
    }
    pass(1001).await;
    assert_eq!(system.snapshot("receiver").await.unwrap().states(), ["Reading"]);
}

#[tokio::test(start_paused = true)]
async fn a_slow_step_holds_up_no_message_of_an_earlier_one() {
    let sender = r#"{"states": [{"name": "A", "on_enter_actions": [
            {"send": "letter", "to": "'receiver'", "after": 10}, {"send": "letter", "to": "'receiver'", "after": 20}]}],
        "transitions": [{"from": "A", "event": "nap", "to": null, "actions": [{"action_type": "sleep", "params": 100}]}]}"#;
    let receiver = r#"{"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "letter", "to": null, "actions": [{"action_type": "read"}]}]}"#;
    let (system, recorder) = (System::new(), Recorder::default());
    for (name, definition) in [("receiver", receiver), ("sender", sender)] {
        system.register(name, &chart(definition), recorder.clone(), ());
        system.start(name, name, ()).await.unwrap();
    }
    let meanwhile = async {
        pass(21).await;
        assert_eq!(recorder.take(), ["read"; 2]);
    };
    tokio::join!(system.trigger("sender", "nap"), meanwhile).0.unwrap();
}

/// Each step of the timer takes longer than its period, so there is always one due.
#[tokio::test(start_paused = true)]
async fn a_caller_comes_after_the_sends_of_what_was_due_and_is_not_starved_by_a_slow_timer() {
    let beat = json!([{"action_type": "sleep", "params": 5}, {"send": "beat"}]);
    let region = |name: &str| json!({"name": name, "states": [{"name": format!("{name}1")}]});
    let (machine, recorder) = spawn(json!({
        "type": "parallel",
        "states": [region("A"), region("B")],
        "transitions": [
            {"from": "A1", "after": 1, "to": "A1", "actions": beat},
            {"from": "B1", "after": 1, "to": "B1", "actions": beat},
            {"from": "*", "event": "beat", "to": null, "actions": [{"action_type": "beat"}]},
            {"from": "*", "event": "call", "to": null, "actions": [{"action_type": "call"}]}
        ]
    }))
    .await;
    pass(20).await;
    machine.trigger("call").await.unwrap();
    let calls = recorder.take();
    let count = |name: &str| calls.iter().filter(|call| *call == name).count();
    assert_eq!((count("beat"), calls.last().unwrap().as_str()), (count("sleep"), "call"));
}

#[tokio::test(start_paused = true)]
async fn a_childs_result_waits_behind_its_message_and_is_no_timeout_meanwhile() {
    let parent = json!({
        "states": [{"name": "Waiting", "invoke": [{"machine": "kid", "timeout": 500}]}, {"name": "Done"}],
        "transitions": [
            {"from": "Waiting", "event": "news", "to": null, "actions": [{"action_type": "flaky"}]},
            {"from": "Waiting", "event": "done.invoke.kid", "to": "Done", "actions": [{"action_type": "done"}]}
        ]
    });
    let kid = json!({"states": [{"name": "Over", "type": "final", "on_enter_actions": [{"send": "news", "to": "parent()"}]}]});
    let (system, recorder) = (System::new(), Recorder::default());
    system.register("kid", &chart(kid), recorder.clone(), ());
    system.register("parent", &chart(parent), recorder.clone(), ());
    system.start("parent", "parent", ()).await.unwrap();
    pass(600).await;
    recorder.mend();
    pass(600).await;
    assert_eq!(recorder.take(), ["flaky", "flaky", "done"]);
}
