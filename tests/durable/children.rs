//! Child machines, which are stored instances of their own.

use serde_json::{Value, json};
use statewright::durable::Query;
use statewright::{Error, ReportKind};

use crate::kit::*;

const CHILD: &str = "a/kid/1";

fn parent() -> Value {
    json!({
        "states": [
            {"name": "Waiting", "invoke": [{"machine": "kid", "input": {"n": 20}}]},
            {"name": "Done"}, {"name": "Left"}, {"name": "Failed"}
        ],
        "transitions": [
            {"from": "Waiting", "event": "done.invoke.kid", "to": "Done", "actions": [{"assign": {"got": "event.data"}}]},
            {"from": "Waiting", "event": "error.invoke.kid", "to": "Failed", "actions": [{"assign": {"got": "event.data.code"}}]},
            {"from": "Waiting", "event": "hurry", "to": null, "actions": [{"send": "finish", "to": "child('kid')"}]},
            {"from": "Waiting", "event": "dawdle", "to": null, "actions": [{"action_type": "wait"}]},
            {"from": "Waiting", "event": "leave", "to": "Left"}
        ]
    })
}

fn kid() -> Value {
    json!({
        "states": [{"name": "Busy"}, {"name": "Over", "type": "final", "output": {"n": "memory.n + 1"}}],
        "transitions": [{"from": "Busy", "event": "finish", "to": "Over"}, {"from": "Busy", "after": "1h", "to": "Over"}]
    })
}

async fn family(db: &Db) -> Rig {
    let rig = Rig::new(db, &[("kid", kid()), ("m", parent())]).await;
    rig.create("m", "a").await.unwrap();
    rig
}

async fn children_under_one_key_repeat_their_keys_but_are_each_heard(db: &Db) {
    let entry = json!([{"action_type": "charge", "key": "'invoice-1'"}, {"action_type": "flaky"}, {"send": "ready", "to": "parent()"}]);
    let kid = json!({"retry": {"attempts": 1}, "states": [{"name": "Busy", "on_enter_actions": entry}]});
    let parent = json!({
        "states": [{"name": "Waiting", "invoke": [{"machine": "kid", "key": "instance.id", "retry": {"attempts": 2}}]}, {"name": "Told"}],
        "transitions": [
            {"from": "Waiting", "event": "ready", "to": null, "actions": [{"assign": {"heard": "memory.heard + 1"}}]},
            {"from": "Waiting", "event": "again", "to": "Told"},
            {"from": "Told", "always": true, "to": "Waiting"}
        ],
        "memory": {"heard": 0}
    });
    let rig = Rig::new(db, &[("kid", kid), ("m", parent)]).await;
    rig.create("m", "a").await.unwrap();
    rig.settle().await;
    rig.shop.release();
    rig.pass(MINUTE).await;
    rig.trigger("a", "again").await.unwrap();
    rig.settle().await;
    let charges = rig.shop.keys().into_iter().zip(rig.shop.calls()).filter(|(_, call)| call == "charge");
    let keys = Vec::from_iter(charges.map(|(key, _)| key));
    assert_eq!((rig.field("a", "heard").await, keys.len()), (json!(2), 3));
    assert!(keys.iter().all(|key| *key == keys[0]), "{keys:?}");
}

async fn a_child_runs_and_hands_in_its_result(db: &Db) {
    let rig = family(db).await;
    // It is sent before a worker has made the child.
    rig.trigger("a", "hurry").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.field("a", "got").await, json!({"n": 21}));
    assert_eq!(rig.get(CHILD).await.unwrap().parent_id(), Some("a"));
    assert_matches_its_journal(&rig, "a").await;
    assert_matches_its_journal(&rig, CHILD).await;
}

async fn a_child_is_made_once_and_outlasts_its_worker(db: &Db) {
    let rig = family(db).await;
    rig.settle().await;
    let next = rig.peer().await;
    drop(rig);
    next.pass(30 * MINUTE).await;
    assert_eq!((next.revision(CHILD).await, db.count("instances").await), (1, 2));
    next.pass(30 * MINUTE).await;
    assert_eq!(next.state("a").await, "Done");
}

async fn leaving_the_state_stops_the_child(db: &Db) {
    let rig = family(db).await;
    rig.settle().await;
    rig.trigger("a", "leave").await.unwrap();
    rig.settle().await;
    rig.pass(DAY).await;
    let kinds: Vec<_> = journal(&rig, CHILD).await.iter().map(|entry| entry.report().kind()).collect();
    assert_eq!(kinds, [ReportKind::Started, ReportKind::Stopped]);
    assert_eq!(rig.revision("a").await, 2);
}

async fn a_child_that_is_stopped_before_it_is_made_never_runs(db: &Db) {
    let rig = family(db).await;
    rig.trigger("a", "hurry").await.unwrap();
    rig.trigger("a", "leave").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.list(&Query::new()).await.unwrap().items().len(), 1);
    assert!(rig.get("a").await.unwrap().snapshot().parked().is_empty());

    rig.delete("a").await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.state(CHILD).await, "Busy");
}

async fn a_child_that_cannot_be_made_is_an_error_of_its_invoke(db: &Db) {
    let rig = family(db).await;
    rig.create("kid", CHILD).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.field("a", "got").await, "already_exists");
    assert!(!rig.get(CHILD).await.unwrap().is_done());
}

async fn a_machine_whose_child_is_not_stored_does_not_start(db: &Db) {
    let rig = Rig::new(db, &[("m", parent())]).await;
    assert_refused(rig.create("m", "a").await, "not_found", "`kid`");
}

async fn children_are_deleted_with_their_parent_or_not_at_all(db: &Db) {
    let rig = family(db).await;
    rig.settle().await;
    let peer = rig.peer_with(patient().without_worker().patience(MOMENT)).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        assert!(matches!(peer.delete("a").await, Err(Error::Busy { .. })));
        rig.shop.release();
    };
    tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap();
    assert_eq!(rig.state(CHILD).await, "Busy");

    peer.delete("a").if_revision(2).await.unwrap();
    assert_eq!((db.count("instances").await, db.count("journal").await), (0, 0));
}

async fn a_child_whose_parent_was_deleted_while_it_was_made_never_runs(db: &Db) {
    let rig = Rig::new(db, &[("m", parent())]).await;
    rig.define("kid", &chart(&kid())).await.unwrap();
    rig.create("m", "a").await.unwrap();
    // It makes the child, but does not work on its machine.
    rig.settle().await;
    assert_eq!(rig.revision(CHILD).await, 0);
    db.execute(&format!(
        "DELETE FROM journal WHERE instance = {}; DELETE FROM instances WHERE id = 'a'",
        db.key("a")
    ))
    .await;
    Rig::new(db, &[("kid", kid())]).await.settle().await;
    assert_eq!((db.count("instances").await, db.count("journal").await), (0, 0));
}

async fn a_repeat_to_a_child_has_the_memory_that_the_child_was_given(db: &Db) {
    let (rig, finish) = (family(db).await, statewright::Event::new("finish").id("1"));
    rig.settle().await;
    for is_repeat in [false, true] {
        let receipt = rig.trigger(CHILD, &finish).await.unwrap();
        assert_eq!((receipt.is_repeat(), json!(receipt.memory())), (is_repeat, json!({"n": 20})));
    }
}

on_both_stores!(
    a_repeat_to_a_child_has_the_memory_that_the_child_was_given,
    a_child_whose_parent_was_deleted_while_it_was_made_never_runs,
    a_child_runs_and_hands_in_its_result,
    children_under_one_key_repeat_their_keys_but_are_each_heard,
    a_child_is_made_once_and_outlasts_its_worker,
    leaving_the_state_stops_the_child,
    a_child_that_is_stopped_before_it_is_made_never_runs,
    a_child_that_cannot_be_made_is_an_error_of_its_invoke,
    a_machine_whose_child_is_not_stored_does_not_start,
    children_are_deleted_with_their_parent_or_not_at_all,
);
