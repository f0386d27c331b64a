//! A stored instance does what an `Instance` does, on random charts.

use std::time::Duration;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use statewright::{Action, HandlerError, Instance, Result, Scope, Snapshot, SyncHandler};

use crate::dice::seeded;
use crate::kit::*;
use crate::random_chart::{Input, RandomChart, charts, inputs};

/// Answers as a [`Shop`] does.
struct Twin;

impl SyncHandler for Twin {
    fn act(&mut self, action: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        if action.action_type == "fail" { Err("out of order".into()) } else { Ok(()) }
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(scope.get(name) == Some(&Value::Bool(true)))
    }
}

/// A stored instance's services run beside its steps, so the order of their results is not fixed.
fn remove_invokes(state: &mut Value) {
    state.as_object_mut().unwrap().remove("invoke");
    state.get_mut("states").and_then(Value::as_array_mut).into_iter().flatten().for_each(remove_invokes);
}

fn unseeded(snapshot: Snapshot) -> Value {
    let mut snapshot = json!(snapshot);
    snapshot["seed"].take();
    snapshot
}

/// Stops at each deadline on the way.
async fn wait(rig: &Rig, twin: &mut Instance<Twin>, millis: u64) {
    let end = rig.now() + Duration::from_millis(millis);
    while let Some(due) = twin.next_deadline().filter(|due| *due <= end) {
        rig.pass(due.since(rig.now())).await;
        twin.advance(rig.now());
    }
    rig.pass(end.since(rig.now())).await;
}

/// Says how many revisions were compared.
async fn compare(rig: &Rig, definition: &RandomChart, inputs: &[Input]) -> u64 {
    let chart = definition.load();
    rig.register("m", &chart, rig.shop.clone(), ()).await.unwrap();
    let twin = Instance::builder(&chart).id("a").handler(Twin).keep_reports().start(rig.now());
    assert_eq!(json!(rig.create("m", "a").await.err()), json!(twin.as_ref().err()), "{definition:?}");
    let Ok(mut twin) = twin else { return 0 };
    wait(rig, &mut twin, 0).await;
    for input in inputs {
        let (stored, owned) = match input {
            Input::Event(event) => {
                (rig.trigger("a", event).await.err(), twin.trigger(event, rig.now()).err())
            }
            Input::Update(fields) => {
                (rig.update("a", fields.clone()).await.err(), twin.update(fields.clone(), rig.now()).err())
            }
            Input::Wait(_) | Input::Finish { .. } => (None, None),
        };
        assert_eq!(json!(stored), json!(owned), "{definition:?} {input:?}");
        wait(rig, &mut twin, if let Input::Wait(millis) = input { *millis } else { 1 }).await;
        let stored = rig.get("a").await.unwrap().snapshot();
        assert_eq!(unseeded(stored), unseeded(twin.snapshot().unwrap()), "{definition:?} {input:?}");
    }
    let reports: Vec<_> = journal(rig, "a").await.iter().map(|entry| entry.report().clone()).collect();
    assert_eq!(reports, twin.take_reports(), "{definition:?}");
    assert_matches_its_journal(rig, "a").await;
    rig.delete("a").await.unwrap();
    twin.revision()
}

async fn a_stored_instance_and_an_instance_agree(db: &Db) {
    let (rig, mut runner, mut revisions) = (Rig::new(db, &[]).await, TestRunner::new(seeded(0)), 0);
    for _ in 0..30 {
        let (mut definition, inputs) = (charts(), inputs()).new_tree(&mut runner).unwrap().current();
        remove_invokes(&mut definition.0);
        revisions += compare(&rig, &definition, &inputs).await;
    }
    assert!(revisions > 200, "only {revisions} revisions");
    assert_eq!(db.count("active_states").await, 0);
}

on_both_stores!(a_stored_instance_and_an_instance_agree,);
