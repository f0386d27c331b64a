//! An invoke with `each`, and sends to many.

use serde_json::{Value, json};
use statewright::{Chart, Event, HandlerError, Instance, Invocation, Limit, NoHandler, Snapshot, System};

use crate::kit::*;

fn order(options: Value) -> Value {
    let mut invoke =
        json!({"id": "ship", "each": "memory.lines", "input": {"sku": "item.sku", "line": "index"}});
    invoke.as_object_mut().unwrap().extend(options.as_object().unwrap().clone());
    let keep = json!([{"assign": {"outcome": "event.data"}}]);
    let tell = json!([{"send": {"expr": "event.data"}, "to": "children('ship')"}]);
    let mut order = json!({
        "memory": {"lines": [{"sku": "a"}, {"sku": "b"}, {"sku": "c"}], "heard": []},
        "states": [{"name": "New"}, {"name": "Busy", "invoke": [invoke]}, {"name": "Done"}, {"name": "Failed"}],
        "transitions": [
            {"from": "New", "event": "go", "to": "Busy"},
            {"from": "Busy", "event": "done.invoke.ship", "to": "Done", "actions": keep},
            {"from": "Busy", "event": "error.invoke.ship", "to": "Failed", "actions": keep},
            {"from": "Busy", "event": "leave", "to": "New"}
        ]
    });
    if options.get("machine").is_some() {
        add(&mut order, json!({"from": "Busy", "event": "tell", "to": null, "actions": tell}));
        add(&mut order, json!({"from": "Busy", "event": "tell and leave", "to": "New", "actions": tell}));
        let note = json!([{"assign": {"heard": "memory.heard + [event.data]"}}]);
        add(
            &mut order,
            json!({"from": "*", "event": ["news", "error.execution"], "to": null, "actions": note}),
        );
    }
    order
}

fn add(definition: &mut Value, transition: Value) {
    definition["transitions"].as_array_mut().unwrap().push(transition);
}

fn begin(definition: Value) -> (Instance<Recorder>, Vec<Invocation>) {
    let mut machine = start(definition);
    machine.trigger("go", T0).unwrap();
    let runs = machine.take_invocations(T0);
    (machine, runs)
}

fn declined() -> Result<Value, HandlerError> {
    Err(HandlerError::new("no").with_code("declined").permanent())
}

fn indexes(runs: &[Invocation]) -> Vec<usize> {
    runs.iter().filter_map(Invocation::index).collect()
}

fn cancelled(machine: &mut Instance<Recorder>) -> Vec<usize> {
    machine.take_reports().last().unwrap().cancelled().iter().filter_map(|run| run.index()).collect()
}

#[test]
fn all_items_run_at_once_and_their_results_come_in_the_order_of_the_list() {
    let (mut machine, runs) = begin(order(json!({"src": "ship"})));
    let inputs = Value::from_iter(runs.iter().map(|run| run.input().clone()));
    assert_eq!(inputs, json!([{"sku": "a", "line": 0}, {"sku": "b", "line": 1}, {"sku": "c", "line": 2}]));
    for run in runs.iter().rev() {
        assert_eq!(machine.states(), ["Busy"]);
        machine.finish(run, Ok(run.input()["sku"].clone()), T0);
    }
    assert_eq!(machine.memory()["outcome"], json!(["a", "b", "c"]));
    assert_eq!(machine.snapshot().unwrap().revision(), 3, "an item that nothing listens for is no step");
}

#[test]
fn an_empty_list_is_done_with_no_wait() {
    let mut machine = start(order(json!({"src": "ship", "timeout": "1s"})));
    machine.update(json!({"lines": []}), T0).unwrap();
    machine.trigger("go", T0).unwrap();
    let mut machine = reopen(&machine);
    machine.advance(T0);
    assert_eq!((&machine.memory()["outcome"], machine.next_deadline()), (&json!([]), None));
}

#[test]
fn no_more_than_concurrency_run_and_a_retry_keeps_its_place() {
    let retry = json!({"attempts": 2, "backoff": "1s"});
    let (mut machine, runs) = begin(order(json!({"src": "ship", "concurrency": 2, "retry": retry})));
    assert_eq!(indexes(&runs), [0, 1]);
    machine.finish(&runs[0], Err("busy".into()), T0);
    assert_eq!(indexes(&machine.take_invocations(T0)), [0; 0]);
    machine.finish(&runs[1], Ok(1.into()), T0);
    assert_eq!(indexes(&machine.take_invocations(T0)), [2]);
    let again = machine.take_invocations(at(1000)).remove(0);
    assert_eq!((again.index(), again.attempt(), again.key()), (Some(0), 2, runs[0].key()));
}

#[test]
fn a_failure_has_what_had_finished_and_stops_the_rest() {
    let (mut machine, runs) = begin(order(json!({"src": "ship"})));
    machine.finish(&runs[2], Ok("c".into()), T0);
    machine.finish(&runs[1], declined(), T0);
    let error = json!({"code": "declined", "message": "no", "index": 1, "results": [null, null, "c"]});
    assert_eq!((&machine.memory()["outcome"], machine.awaits(&runs[0])), (&error, false));
    assert_eq!(cancelled(&mut machine), [0]);
}

#[test]
fn what_finishes_while_the_step_of_a_failure_is_failing_is_among_its_results() {
    let mut definition = order(json!({"src": "ship", "concurrency": 2}));
    definition["transitions"][2]["actions"].as_array_mut().unwrap().push(json!({"action_type": "flaky"}));
    let (mut machine, runs) = begin(definition);
    machine.finish(&runs[0], declined(), T0);
    machine.finish(&runs[1], Ok("b".into()), T0);
    assert_eq!(indexes(&machine.take_invocations(T0)), [0; 0], "nothing new begins meanwhile");
    machine.handler().mend();
    machine.advance(at(60_000));
    assert_eq!(machine.memory()["outcome"]["results"], json!([null, "b", null]));
    let keys = machine.handler().take_keys();
    assert!(keys.len() == 2 && keys[0] == keys[1], "{keys:?}");
}

#[test]
fn the_timeout_is_for_the_whole() {
    let (mut machine, runs) = begin(order(json!({"src": "ship", "concurrency": 1, "timeout": "1s"})));
    machine.finish(&runs[0], Ok("a".into()), at(900));
    machine.take_invocations(at(900));
    machine.advance(at(1000));
    let outcome = &machine.memory()["outcome"];
    assert_eq!(
        json!([outcome["code"], outcome["index"], outcome["results"]]),
        json!(["timeout", null, ["a", null, null]])
    );
    assert_eq!(cancelled(&mut machine), [1]);
}

#[test]
fn a_timeout_that_nothing_takes_leaves_an_item_its_own_refusal() {
    let mut definition = order(json!({"src": "ship", "timeout": "1s"}));
    definition["transitions"].as_array_mut().unwrap().remove(2);
    let (mut machine, runs) = begin(definition);
    machine.finish(&runs[1], Err(HandlerError::from("no such account").permanent()), at(100));
    machine.advance(at(1000));
    let parked = machine.snapshot().unwrap().parked();
    let codes = Vec::from_iter(parked.iter().map(|item| &item.error().unwrap()["code"]));
    assert_eq!(codes, ["timeout", "action_failed", "timeout"]);
}

#[test]
fn leaving_the_state_reports_each_item_whose_outcome_is_never_heard() {
    let (mut machine, runs) = begin(order(json!({"src": "ship", "concurrency": 1})));
    machine.finish(&runs[0], Ok("a".into()), T0);
    machine.take_invocations(T0);
    machine.trigger("leave", T0).unwrap();
    assert_eq!((cancelled(&mut machine), pending(&machine)), (vec![0, 1], vec![]));
}

#[test]
fn settle_gives_every_outcome_and_each_invoke_gives_them_as_they_come() {
    let mut definition = order(json!({"src": "ship", "settle": true}));
    let note = json!([{"assign": {"heard": "memory.heard + [event.data]"}}]);
    add(&mut definition, json!({"from": "Busy", "event": "each.invoke.ship", "to": null, "actions": note}));
    let (mut machine, runs) = begin(definition);
    assert_eq!(code(machine.trigger("each.invoke.ship", T0)), "reserved_event");
    machine.finish(&runs[1], declined(), T0);
    machine.finish(&runs[0], Ok("a".into()), T0);
    machine.finish(&runs[2], Ok(Value::Null), T0);
    let error = json!({"code": "declined", "message": "no"});
    assert_eq!(
        machine.memory()["outcome"],
        json!([{"ok": true, "value": "a"}, {"ok": false, "error": error}, {"ok": true, "value": null}])
    );
    assert_eq!(machine.memory()["heard"][0], json!({"ok": false, "error": error, "index": 1}));
    assert_eq!(machine.memory()["heard"][1], json!({"ok": true, "value": "a", "index": 0}));
}

#[test]
fn a_catch_all_transition_does_not_hear_the_items() {
    let mut definition = order(json!({"src": "ship"}));
    add(&mut definition, json!({"from": "Busy", "event": "*", "to": "Failed"}));
    let (mut machine, runs) = begin(definition);
    for run in &runs {
        machine.finish(run, Ok(Value::Null), T0);
    }
    assert_eq!(machine.states(), ["Done"]);
}

#[test]
fn each_item_has_a_key_of_its_own_and_equal_keys_refuse_the_step() {
    let (mut machine, runs) = begin(order(json!({"src": "ship", "key": "item.sku"})));
    drive(&mut machine, &["leave"]);
    machine.update(json!({"lines": [{"sku": "c"}, {"sku": "d"}]}), T0).unwrap();
    drive(&mut machine, &["go"]);
    let keys = Vec::from_iter(machine.take_invocations(T0).iter().map(Invocation::key));
    assert!(keys[0] == runs[2].key() && runs.iter().all(|run| run.key() != keys[1]));

    drive(&mut machine, &["leave"]);
    machine.update(json!({"lines": [{"sku": "c"}, {"sku": "d"}, {"sku": "c"}]}), T0).unwrap();
    assert_says(machine.trigger("go", T0).unwrap_err(), "the items 0 and 2 the same key");
    assert!(machine.take_invocations(T0).is_empty());
}

#[test]
fn what_is_no_list_or_too_long_a_one_refuses_the_step() {
    let mut machine = start_chart(&limited(Limit::ListItems, 2, order(json!({"src": "ship"}))));
    assert_says(machine.trigger("go", T0).unwrap_err(), "list_items");
    for (lines, kind) in
        [(json!(null), "null"), (json!({"sku": "a"}), "an object"), (json!("a,b"), "a string")]
    {
        machine.update(json!({"lines": lines}), T0).unwrap();
        assert_says(machine.trigger("go", T0).unwrap_err(), &format!("needs a list, and this gives {kind}"));
    }
    assert_eq!((machine.states(), pending(&machine)), (vec!["New"], vec![]));
}

#[test]
fn the_items_count_as_one_piece_of_work_and_their_results_have_a_limit() {
    let loader = statewright::Loader::new().limit(Limit::PendingWork, 1).limit(Limit::ResultBytes, 10);
    let mut machine = start_chart(&loader.load(order(json!({"src": "ship"})).to_string()).unwrap());
    machine.trigger("go", T0).unwrap();
    for run in machine.take_invocations(T0) {
        machine.finish(&run, Ok("four".into()), T0);
    }
    assert_eq!(machine.memory()["outcome"]["results"], json!(["four", null, null]));
    assert_says(&machine.memory()["outcome"]["message"], "result_bytes");
}

#[test]
fn mistakes_in_an_each_are_errors_that_say_what_to_write() {
    for (invoke, advice) in [
        (json!({"src": "s", "for_each": "memory.lines", "input": "item"}), "write `each`"),
        (json!({"src": "s", "foreach": "memory.lines"}), "write `each`"),
        (json!({"src": "s", "items": "memory.lines"}), "write `each`"),
        (json!({"src": "s", "concurrency": 2}), "nothing without `each`"),
        (json!({"src": "s", "input": "item"}), "an invoke with `each`"),
        (json!({"src": "s", "each": "[index]"}), "an invoke with `each`"),
        (json!({"src": "s", "each": "[1]", "concurrency": 0}), "concurrency"),
        (json!({"machine": "m", "each": "[1]", "input": {"id": "child('m')"}}), "children('m')"),
    ] {
        let error =
            Chart::load(json!({"states": [{"name": "A", "invoke": [invoke]}]}).to_string()).unwrap_err();
        assert_says(error.to_string().replace('"', "`"), advice);
    }
}

#[test]
fn an_edit_keeps_what_has_finished_and_can_let_more_run() {
    let (mut machine, runs) = begin(order(json!({"src": "ship", "concurrency": 1})));
    machine.finish(&runs[0], Ok("a".into()), T0);
    let saved = machine.snapshot().unwrap();
    let begun = |edited| indexes(&restore(&chart(order(edited)), &saved).unwrap().take_invocations(T0));
    assert_eq!(begun(json!({"src": "ship"})), [1, 2]);
    assert_says(restore(&chart(order(json!({"src": "post"}))), &saved).unwrap_err(), "would run again");
    assert_eq!(begun(json!({"src": "post", "id": "post"})), [0, 1, 2]);
}

#[test]
fn a_deferred_item_does_not_pass_for_one_of_a_later_visit() {
    let mut definition = order(json!({"src": "ship"}));
    definition["states"][1]["defer"] = json!(["each.invoke.ship"]);
    definition["states"][0]["defer"] = json!(["each.invoke.ship"]);
    let (mut machine, runs) = begin(definition);
    machine.finish(&runs[2], Ok("c".into()), T0);
    drive(&mut machine, &["leave"]);
    assert_eq!(pending(&machine), ["each.invoke.ship"]);
    drive(&mut machine, &["go"]);
    assert_eq!(pending(&machine), ["ship[0]", "ship[1]", "ship[2]"]);
}

#[tokio::test(start_paused = true)]
async fn an_item_that_ends_during_the_step_of_a_failure_is_reported_as_cancelled() {
    let mut definition = order(json!({"src": "ship", "each": "[{'sku': 0}, {'sku': 1}]"}));
    definition["transitions"][2]["actions"].as_array_mut().unwrap().push(json!({"action_type": "undo"}));
    let ship = async |run: Invocation| {
        pass(10 * run.index().unwrap() as u64).await;
        if run.index() == Some(0) { declined() } else { Ok("sent".into()) }
    };
    let handlers =
        statewright::Handlers::new().service("ship", ship).action("undo", async || pass(100).await);
    let machine =
        statewright::StateMachine::builder(&chart(definition)).handler(handlers).start().await.unwrap();
    machine.trigger("go").await.unwrap();
    let report = machine.subscribe().next().await.unwrap().unwrap();
    assert_eq!((&report.data()["results"], report.cancelled()[0].index()), (&json!([null, null]), Some(1)));
}

#[test]
fn sends_to_a_list_have_a_limit_in_bytes_that_keeps_out_no_other_work() {
    let chart = limited(Limit::PendingBytes, 1500, order(json!({"machine": "shipment"})));
    let mut machine = start_chart(&chart);
    machine.trigger("go", T0).unwrap();
    machine.trigger(Event::new("tell").data("send"), T0).unwrap();
    machine.receive(&message("kid", "news"), T0).unwrap();
    assert_says(machine.trigger(Event::new("tell").data("send"), T0).unwrap_err(), "sends to lists");
}

const SHIPMENT: &str = r#"{
    "states": [{"name": "Packing"}, {"name": "Sent", "type": "final", "output": "memory.sku"}],
    "transitions": [
        {"from": "Packing", "event": "send", "to": "Sent", "actions": [{"send": "news", "to": "parent()", "data": "memory.line"}]},
        {"from": "Packing", "event": "recall", "to": null, "actions": [{"send": "news", "to": "parent()", "data": "memory.line"}]}]
}"#;

fn family(definition: &Value) -> System {
    let system = System::new();
    system.register("shipment", &chart(SHIPMENT), NoHandler, ());
    system.register("order", &chart(definition), NoHandler, ());
    system
}

async fn memory(system: &System) -> Value {
    pass(1).await;
    system.snapshot("o").await.unwrap().memory().clone().into()
}

#[tokio::test(start_paused = true)]
async fn a_message_waits_for_a_child_that_has_no_room_yet_even_through_a_restore() {
    let definition = order(json!({"machine": "shipment", "concurrency": 1}));
    let system = family(&definition);
    system.start("order", "o", Value::Null).await.unwrap();
    system.trigger("o", "go").await.unwrap();
    system.trigger("o", Event::new("tell").data("send")).await.unwrap();
    let saved = Snapshot::from_json(system.snapshot("o").await.unwrap().to_json()).unwrap();
    let restored = family(&definition);
    restored.restore("order", saved).unwrap();
    for system in [system, restored] {
        let memory = memory(&system).await;
        assert_eq!((&memory["heard"], &memory["outcome"]), (&json!([0, 1, 2]), &json!(["a", "b", "c"])));
        assert_eq!(system.ids(), ["o"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_entry_action_can_tell_the_children_of_its_own_state() {
    let mut definition = order(json!({"machine": "shipment"}));
    definition["states"][1]["on_enter_actions"] = json!([{"send": "send", "to": "children('ship')"}]);
    let system = family(&definition);
    system.start("order", "o", Value::Null).await.unwrap();
    system.trigger("o", "go").await.unwrap();
    assert_eq!(memory(&system).await["outcome"], json!(["a", "b", "c"]));
}

#[tokio::test(start_paused = true)]
async fn leaving_tells_the_running_children_first_and_never_starts_the_others() {
    let system = family(&order(json!({"machine": "shipment", "concurrency": 1})));
    system.start("order", "o", Value::Null).await.unwrap();
    system.trigger("o", "go").await.unwrap();
    pass(1).await;
    system.trigger("o/ship/2/0", "send").await.unwrap();
    pass(1).await;
    system.trigger("o", Event::new("tell and leave").data("recall")).await.unwrap();
    assert_eq!(memory(&system).await["heard"], json!([0, 1]));
    assert_eq!((system.ids(), system.snapshot("o").await.unwrap().pending()), (vec!["o".to_owned()], vec![]));
}

#[test]
fn a_list_that_asks_for_its_own_children_finds_none() {
    let invoke = json!({"machine": "m", "each": "children('m')"});
    let count = json!([{"assign": {"count": "size(children('m'))"}}]);
    let machine = start(json!({"states": [{"name": "A", "on_enter_actions": count, "invoke": [invoke]}]}));
    assert_eq!(machine.memory()["count"], 0);
}

#[test]
fn a_send_to_a_list_tells_each_once_and_counts_as_one_piece_of_work() {
    let tell =
        json!({"from": "A", "event": "tell", "to": null, "actions": [{"send": "hi", "to": "event.data"}]});
    let chart = limited(Limit::PendingWork, 1, json!({"states": [{"name": "A"}], "transitions": [tell]}));
    let mut machine = start_chart(&chart);
    assert_says(machine.trigger(Event::new("tell").data(json!(["a", 7])), T0).unwrap_err(), "not a number");
    machine.trigger(Event::new("tell").data(json!([])), T0).unwrap();
    machine.trigger(Event::new("tell").data(json!(["a", "b", "a", "c"])), T0).unwrap();
    assert_eq!(Vec::from_iter(machine.take_messages(T0).iter().map(|sent| sent.to())), ["a", "b", "c"]);
}
