//! Snapshots: stored ones, damaged ones, and those that meet an edited definition.

use serde_json::{Value, json};
use statewright::{Error, Instance, PendingKind, Result, Snapshot, System};

use crate::kit::*;

const ORDER: &str = include_str!("samples/order.json");

/// Written by release 0.1. Never edit it: users have files like it, and every later release must read them.
const STORED: &str = include_str!("samples/order.format-1.json");

const LOAN: &str = include_str!("samples/loan.json");

/// As [`STORED`], with the kinds of work that it lacks.
const STORED_LOAN: &str = include_str!("samples/loan.format-1.json");

const BROKER: &str = r#"{"states": [{"name": "Idle"}, {"name": "Chased"}], "transitions": [
    {"from": "Idle", "event": "chase", "guard": "event.data.loan == 'loan-1'", "to": "Chased"}]}"#;

const PARCEL: &str = r#"{"states": [{"name": "Away"}, {"name": "There", "type": "final"}], "transitions": [{"from": "Away", "after": "2d", "to": "There"}]}"#;

fn shop() -> (System, Recorder) {
    let (system, recorder) = (System::new(), Recorder::default());
    system.register("order", &chart(ORDER), recorder.clone(), ());
    system.register("parcel", &chart(PARCEL), recorder.clone(), ());
    (system, recorder)
}

#[tokio::test(start_paused = true)]
async fn a_stored_snapshot_of_format_1_goes_on() {
    let stored = Snapshot::from_json(STORED).unwrap();
    assert_eq!(json!(stored), serde_json::from_str::<Value>(STORED).unwrap());
    let kinds: Vec<_> = stored.pending().iter().map(|each| each.kind()).collect();
    use PendingKind::{Deferred, Event, Invoke, Timer};
    assert_eq!(kinds, [Invoke, Event, Timer, Timer, Deferred]);

    let (system, recorder) = shop();
    system.restore("order", stored).unwrap();
    assert_eq!(system.ids(), ["order-1", "order-1/ship/3"]);
    let order = system.get::<()>("order-1").unwrap();
    // By way of the timer, the history and the deferred event.
    order.wait_for("Approved").await.unwrap();
    assert_eq!(json!(*order.memory.read().await), json!({"total": 40, "by": "Ada"}));
    assert_eq!(order.retry_parked(), 1);
    order.idle().await.unwrap();
    assert_eq!(recorder.take(), ["remind", "give_up:mail"]);
}

/// As [`STORED`], never edit its file.
#[test]
fn a_stored_snapshot_of_format_2_goes_on_with_its_items_and_its_calendar() {
    let stored = Snapshot::from_json(include_str!("samples/batch.format-2.json")).unwrap();
    let batch = chart(include_str!("samples/batch.json"));
    assert_eq!(json!(stored)["definition"], batch.definition_id());
    let mut machine = restore(&batch, &stored).unwrap();
    let (now, mut keys) = (at(7_200_000), Vec::new());
    while let Some(run) = machine.take_invocations(now).pop() {
        keys.push(run.key()[..8].to_owned());
        machine.finish(&run, Ok(run.input().clone()), now);
    }
    assert_eq!(keys, ["80c2941a", "82754a11", "1cf3547f"]);
    assert_eq!(machine.output(), Some(json!(["A", "b", "c", "d"])));
    assert_eq!(machine.handler().take(), ["remind", "audit"]);
}

#[tokio::test(start_paused = true)]
async fn a_stored_snapshot_with_every_kind_of_unfinished_work_goes_on() {
    let stored = Snapshot::from_json(STORED_LOAN).unwrap();
    assert_eq!(json!(stored), serde_json::from_str::<Value>(STORED_LOAN).unwrap());

    let (system, recorder) = shop();
    system.register("loan", &chart(LOAN), recorder.clone(), ());
    system.register("broker", &chart(BROKER), recorder.clone(), ());
    system.start("broker", "broker", json!({})).await.unwrap();
    recorder.mend();
    system.restore("loan", stored).unwrap();
    let loan = system.get::<()>("loan-1").unwrap();

    // The send arrives, the timer leads through the history to the deferred event, and the child ends.
    system.get::<()>("broker").unwrap().wait_for("Chased").await.unwrap();
    loan.wait_for("Signed").await.unwrap();
    loan.wait_for("Valued").await.unwrap();
    // The parked timer finds the field that it lacked.
    loan.update(json!({"fee": 50})).await.unwrap();
    assert_eq!(loan.retry_parked(), 1);
    pass(1).await;
    recorder.finish("score", Ok(json!(710)));
    loan.wait_for("Granted").await.unwrap();

    let output = json!({"amount": 900, "by": "Ada", "due": 950, "fee": 50, "rate": 4.5, "score": 710});
    assert_eq!(loan.output(), Some(output));
    let mut calls = recorder.take();
    calls.sort();
    assert_eq!(calls, ["flaky:lock", "flaky:mail", "service:score"]);
}

#[test]
fn integers_may_come_back_from_a_store_as_fractions() {
    fn blur(value: &mut Value) {
        match value {
            Value::Number(number) => *value = number.as_f64().into(),
            Value::Array(items) => items.iter_mut().for_each(blur),
            Value::Object(fields) => {
                let ours =
                    fields.iter_mut().filter(|(key, _)| !["memory", "data", "input"].contains(&key.as_str()));
                ours.for_each(|(_, field)| blur(field));
            }
            _ => {}
        }
    }
    let mut blurred: Value = serde_json::from_str(STORED_LOAN).unwrap();
    blur(&mut blurred);
    let text = blurred.to_string();
    assert_says(&text, r#""format":1.0"#);
    assert_eq!(Snapshot::from_json(&text).unwrap(), Snapshot::from_json(STORED_LOAN).unwrap());
    assert_eq!(serde_json::from_str::<Snapshot>(&text).unwrap(), Snapshot::from_json(STORED_LOAN).unwrap());
    blurred["revision"] = json!(1.5);
    assert_says(Snapshot::from_json(blurred.to_string()).unwrap_err(), "1.5");
}

/// The stored order, without its child, so that an `Instance` can run it.
fn stored_alone() -> Value {
    let mut stored: Value = serde_json::from_str(STORED).unwrap();
    stored.as_object_mut().unwrap().remove("children");
    // A checkout may have changed the file's bytes, and then it would count as edited.
    stored["definition"] = json!(start(ORDER).snapshot().unwrap())["definition"].take();
    stored
}

fn open(snapshot: &Value) -> Result<Instance<Recorder>> {
    restore(&chart(ORDER), &Snapshot::from_json(snapshot.to_string())?)
}

#[test]
fn text_that_is_no_snapshot_is_refused_with_the_cause() {
    for (text, cause) in [
        ("", "empty"),
        (&STORED[..STORED.len() / 2], "not JSON"),
        ("[1]", "is not a snapshot"),
        (r#"{"format": 1}"#, "missing field"),
        (r#"{"format": 3, "anything": 1}"#, "upgrade statewright"),
        (ORDER, "is not a snapshot"),
        ("{\n\"remarks\": 1}", "at line 2"),
    ] {
        let error = Snapshot::from_json(text).unwrap_err();
        assert_eq!(error.code(), "invalid_snapshot");
        assert_says(&error, cause);
        assert!(!error.to_string().contains("a definition looks like"), "{error}");
    }
}

#[test]
fn an_impossible_snapshot_is_refused_with_the_cause() {
    let timer = stored_alone()["agenda"]["queue"][2].clone();
    for (pointer, value, cause) in [
        ("/machine", json!("invoice"), "of the machine `invoice`"),
        ("/id", json!(""), "the instance's id"),
        ("/revision", json!(u64::MAX), "out of range"),
        ("/states", json!(["Held", "Approved"]), "cannot both be chosen"),
        ("/states", json!(["Review"]), "not a whole configuration"),
        ("/states", json!(["Resume"]), "no longer has `Resume`"),
        ("/states", json!([]), "impossible"),
        ("/entered", json!({}), "not a whole configuration"),
        ("/done", json!(true), "`done` does not agree"),
        ("/history", json!({"Resume": ["Held"]}), "not inside its parent"),
        ("/history", json!({"Resume": []}), "no machine records"),
        ("/history", json!({"Gone": ["Draft"]}), "no machine records"),
        ("/agenda/last_id", json!(1), "out of order"),
        ("/agenda/deferred_tried", json!(2), "out of order"),
        ("/agenda/queue", json!([]), "lacks its timer or its invoke"),
        ("/agenda/queue/0/work", json!("start"), "start twice"),
        ("/agenda/queue/1/work", timer["work"].clone(), "a timer or an invoke twice"),
        ("/agenda/queue/2/work/timer/after", json!("4d"), "no active state has"),
    ] {
        let mut damaged = stored_alone();
        *damaged.pointer_mut(pointer).unwrap() = value;
        let error = open(&damaged).expect_err(pointer);
        assert_eq!(error.code(), "invalid_snapshot");
        assert_says(error, cause);
    }
}

#[test]
fn no_single_damaged_value_causes_a_panic_or_a_hang() {
    fn pointers(value: &Value, prefix: &str) -> Vec<String> {
        let keys: Vec<String> = match value {
            Value::Object(map) => map.keys().cloned().collect(),
            Value::Array(items) => (0..items.len()).map(|index| index.to_string()).collect(),
            _ => Vec::new(),
        };
        let below = keys.iter().map(|key| format!("/{key}"));
        let below = below.flat_map(|key| pointers(value.pointer(&key).unwrap(), &format!("{prefix}{key}")));
        below.chain([prefix.to_owned()]).collect()
    }
    let stored = stored_alone();
    let values = json!([null, true, 0, -1, u32::MAX, i64::MAX, i64::MIN, "", "Draft", "halt", [], {}]);
    let (mut opened, mut refused) = (0, 0);
    for pointer in pointers(&stored, "") {
        for value in values.as_array().unwrap() {
            let mut damaged = stored.clone();
            *damaged.pointer_mut(&pointer).unwrap() = value.clone();
            match open(&damaged) {
                Ok(mut order) => {
                    order.retry_parked(T0);
                    order.advance(at(i64::MAX));
                    reopen(&order);
                    opened += 1;
                }
                Err(error) => {
                    assert_eq!(error.code(), "invalid_snapshot", "{pointer} = {value}");
                    refused += 1;
                }
            }
        }
    }
    assert!(opened > 100 && refused > 500, "{opened} opened, {refused} refused");
}

#[test]
fn memory_comes_back_bit_for_bit_and_the_builder_cannot_replace_it() {
    let plain = chart(r#"{"states": [{"name": "A"}]}"#);
    let memory = json!({"numbers": [0.1 + 0.2, 5e-324, 1.0, u64::MAX, i64::MIN, 51.248178375505404], "text": "\r\n\u{0}\u{2028}😀"});
    let saved =
        Instance::builder(&plain).id("one").memory(memory.clone()).start(T0).unwrap().snapshot().unwrap();
    assert_eq!(json!(restore(&plain, &saved).unwrap().memory()), memory);
    assert_eq!(code(Instance::builder(&plain).memory(json!({})).restore(saved.clone())), "invalid_input");
    assert_eq!(code(Instance::builder(&plain).id("two").restore(saved)), "invalid_snapshot");
}

#[test]
fn a_restore_runs_no_action_and_remembers_a_half_finished_join() {
    let mut machine = start(
        r#"{"type": "parallel", "on_enter_actions": [{"action_type": "enter"}], "states": [
            {"name": "L", "states": [{"name": "L1"}, {"name": "LZ", "type": "final", "on_enter_actions": [{"action_type": "enter"}]}]},
            {"name": "R", "states": [{"name": "R1"}, {"name": "RZ", "type": "final"}]}],
            "transitions": [{"from": "L1", "event": "left", "to": "LZ"}, {"from": "R1", "event": "right", "to": "RZ"}]}"#,
    );
    drive(&mut machine, &["left"]);
    let mut machine = reopen(&machine);
    assert_eq!(drive(&mut machine, &["right"]), [""; 0]);
    assert!(reopen(&machine).is_done());
}

/// A machine that entered `Wait` at 100 and was saved at 500, opened under a definition with these parts.
fn edited(states: Value, transitions: Value) -> Result<Instance<Recorder>> {
    let mut machine = start(
        r#"{"states": [{"name": "New"}, {"name": "Wait"}], "transitions": [
            {"from": "New", "event": "go", "to": "Wait"}, {"from": "Wait", "after": 400, "to": null},
            {"from": "Wait", "after": "1s", "to": null}, {"from": "Wait", "after": "2s", "to": null}]}"#,
    );
    machine.trigger("go", at(100)).unwrap();
    machine.advance(at(500));
    restore(
        &chart(json!({"memory": {"added": 1}, "states": states, "transitions": transitions})),
        &machine.snapshot()?,
    )
}

#[test]
fn under_an_edit_timers_stay_go_or_count_from_when_the_state_was_entered() {
    let timers = [400, 1000, 3000].map(|after| json!({"from": "Hold", "after": after, "to": null}));
    let machine = edited(json!([{"name": "Hold", "renamed_from": ["Wait"]}]), json!(timers)).unwrap();
    let deadlines: Vec<_> = machine.snapshot().unwrap().pending().iter().map(|timer| timer.due()).collect();
    assert_eq!((machine.state(), deadlines), ("Hold", vec![at(1100), at(3100)]));
    assert_eq!((reopen(&machine).revision(), &machine.memory()["added"]), (3, &json!(1)));
}

#[test]
fn under_an_edit_new_parents_children_and_regions_become_active() {
    let states = json!([{"name": "Both", "type": "parallel", "states": [
        {"name": "Wait", "states": [{"name": "Inner"}]}, {"name": "Other", "states": [{"name": "First"}]}]}]);
    assert_eq!(reopen(&edited(states, json!([])).unwrap()).states(), ["Inner", "First"]);
}

#[test]
fn a_new_invoke_starts_and_gets_its_whole_timeout_however_old_the_snapshot() {
    let mut machine =
        edited(json!([{"name": "Wait", "invoke": [{"src": "work", "timeout": "1s"}]}]), json!([])).unwrap();
    machine = reopen(&machine);
    assert_eq!(machine.take_invocations(at(50_000)).len(), 1);
    assert_eq!(machine.next_deadline(), Some(at(51_000)));
}

#[test]
fn states_that_an_edit_merges_keep_one_of_each_timer() {
    let mut machine = start(
        r#"{"type": "parallel", "states": [{"name": "L"}, {"name": "R", "states": [{"name": "R1"}, {"name": "R2"}]}],
            "transitions": [{"from": "R1", "event": "go", "to": "R2"}, {"from": ["L", "R2"], "after": "1s", "to": null}]}"#,
    );
    machine.trigger("go", at(100)).unwrap();
    let merged = chart(
        r#"{"states": [{"name": "One", "renamed_from": ["L", "R2"]}],
            "transitions": [{"from": "One", "after": "1s", "to": null}]}"#,
    );
    let machine = reopen(&restore(&merged, &machine.snapshot().unwrap()).unwrap());
    let deadlines: Vec<_> = machine.snapshot().unwrap().pending().iter().map(|timer| timer.due()).collect();
    assert_eq!(deadlines, [at(1000)]);
}

#[test]
fn no_edit_revives_a_machine_that_has_ended() {
    let ended = edited(json!([{"name": "Wait", "type": "final"}]), json!([])).unwrap();
    let ordinary =
        chart(r#"{"states": [{"name": "Wait"}], "transitions": [{"from": "Wait", "after": 1, "to": null}]}"#);
    let machine = reopen(&restore(&ordinary, &ended.snapshot().unwrap()).unwrap());
    assert_eq!((machine.is_done(), machine.next_deadline()), (true, None));
}

#[test]
fn names_that_no_longer_fit_are_listed() {
    let error = edited(json!([{"name": "Hold"}]), json!([])).unwrap_err();
    assert!(matches!(&error, Error::InvalidSnapshot { unknown_states, .. } if unknown_states == &["Wait"]));
    assert_says(error, "`renamed_from`");
}
