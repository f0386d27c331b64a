//! Many stored children, sends to many, and spawned instances.

use serde_json::{Value, json};
use statewright::Event;
use statewright::durable::Query;

use crate::kit::*;

fn order(options: Value) -> Value {
    let mut invoke = json!({"machine": "kid", "each": "memory.lines", "input": {"line": "item"}});
    invoke.as_object_mut().unwrap().extend(options.as_object().unwrap().clone());
    let keep = json!([{"assign": {"outcome": "event.data"}}]);
    json!({
        "memory": {"lines": Vec::from_iter(0..40), "news": 0},
        "states": [{"name": "Busy", "invoke": [invoke]}, {"name": "Over"}],
        "transitions": [
            {"from": "Busy", "event": "tell", "to": null, "actions": [{"send": "finish", "to": "children('kid')"}]},
            {"from": "Busy", "event": "news", "to": null, "actions": [{"assign": {"news": "memory.news + 1"}}]},
            {"from": "Busy", "event": ["done.invoke.kid", "error.invoke.kid"], "to": "Over", "actions": keep},
            {"from": "Busy", "event": "leave", "to": "Over"}
        ]
    })
}

async fn family(db: &Db, options: Value) -> Rig {
    let kid = json!({
        "states": [{"name": "Busy"}, {"name": "Done", "type": "final", "output": "memory.line"}],
        "transitions": [{"from": "Busy", "event": "finish", "to": "Done", "actions": [{"send": "news", "to": "parent()"}]}]
    });
    let rig = Rig::new(db, &[("kid", kid), ("m", order(options))]).await;
    rig.create("m", "a").await.unwrap();
    rig
}

async fn kids(rig: &Rig, state: Option<&str>) -> usize {
    let all = Query::new().machine("kid");
    rig.list(&state.into_iter().fold(all, Query::state)).await.unwrap().items().len()
}

async fn children_that_are_told_before_they_begin_are_all_heard_and_then_joined(db: &Db) {
    let rig = family(db, json!({"concurrency": 7})).await;
    rig.trigger("a", "tell").await.unwrap();
    let peer = rig.peer().await;
    tokio::join!(rig.settle(), peer.settle());
    rig.settle().await;
    assert_eq!(
        (rig.field("a", "outcome").await, rig.field("a", "news").await),
        (Value::from_iter(0..40), 40.into())
    );
    assert_matches_its_journal(&rig, "a").await;
}

async fn leaving_stops_the_children_and_deleting_the_parent_deletes_them(db: &Db) {
    let rig = family(db, json!({"concurrency": 30})).await;
    rig.settle().await;
    assert_eq!(kids(&rig, Some("Busy")).await, 30);
    rig.trigger("a", "leave").await.unwrap();
    rig.settle().await;
    assert_eq!((kids(&rig, Some("Busy")).await, kids(&rig, None).await), (0, 30));
    rig.delete("a").await.unwrap();
    assert_eq!(kids(&rig, None).await, 0);
}

async fn a_timeout_counts_the_children_that_ended_in_time_however_late_a_worker_comes(db: &Db) {
    for (in_time, outcome) in [(&[0, 2][..], json!([0, null, 2])), (&[0, 1, 2], Value::Null)] {
        let db = db.another();
        let rig = family(&db, json!({"each": "[0, 1, 2]", "timeout": "1h"})).await;
        rig.settle().await;
        for index in in_time {
            rig.trigger(&format!("a/kid/1/{index}"), "finish").await.unwrap();
        }
        rig.pass(DAY).await;
        let heard = rig.field("a", "outcome").await;
        assert_eq!(heard.get("results").unwrap_or_default(), &outcome, "{heard}");
        assert_eq!((rig.state("a").await, kids(&rig, Some("Busy")).await), ("Over".to_owned(), 0));
    }
}

async fn a_child_that_is_deleted_is_that_items_failure(db: &Db) {
    let rig = family(db, json!({"each": "[0, 1]", "settle": true})).await;
    rig.settle().await;
    rig.delete("a/kid/1/0").await.unwrap();
    rig.trigger("a", "tell").await.unwrap();
    rig.settle().await;
    let outcome = rig.field("a", "outcome").await;
    assert_eq!((&outcome[0]["error"]["code"], &outcome[1]["value"]), (&json!("deleted"), &json!(1)));
}

async fn more_items_than_a_worker_has_room_for_all_run(db: &Db) {
    let definition = json!({
        "memory": {"lines": Vec::from_iter(0..30)},
        "states": [{"name": "Busy", "invoke": [{"src": "ship", "each": "memory.lines"}]}, {"name": "Done"}],
        "transitions": [{"from": "Busy", "event": "done.invoke.ship", "guard": "event.data == memory.lines", "to": "Done"}]
    });
    let ship = async |run: statewright::Invocation| match run.attempt() {
        1 => Err(statewright::HandlerError::new("closed").permanent()),
        _ => Ok(run.index()),
    };
    let rig = Rig::with(patient().concurrency(4), db, &[]).await;
    rig.register("m", &chart(&definition), statewright::Handlers::new().service("ship", ship), ())
        .await
        .unwrap();
    rig.create("m", "a").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.retry_parked("a", None).await.unwrap(), 30);
    rig.settle().await;
    assert_eq!(rig.state("a").await, "Done");
}

async fn items_follow_their_state_to_another_name(db: &Db) {
    let rig = family(db, json!({"each": "[0, 1, 2]", "concurrency": 2})).await;
    rig.settle().await;
    let renamed =
        order(json!({"each": "[0, 1, 2]", "concurrency": 2})).to_string().replace("Busy", "Shipping");
    let renamed = statewright::Chart::load(renamed).unwrap();
    let mut migration = rig.migrate("m", &renamed).map("Busy", "Shipping").await.unwrap();
    assert_eq!(migration.next().await.unwrap().unwrap().len(), 1);
    let peer = rig.peer().await;
    peer.trigger("a", "tell").await.unwrap();
    peer.settle().await;
    assert_eq!(peer.field("a", "outcome").await, json!([0, 1, 2]));
}

async fn a_spawned_instance_is_made_once_and_outlives_its_maker(db: &Db) {
    let maker = json!({
        "states": [{"name": "Open"}, {"name": "Refused"}],
        "transitions": [
            {"from": "Open", "event": "bill", "to": null, "actions": [{"spawn": "invoice", "id": "event.data", "input": {"total": 40}}]},
            {"from": "Open", "event": "error.execution", "guard": "event.data.code == 'already_exists'", "to": "Refused"}
        ]
    });
    let invoice = json!({"states": [{"name": "Due", "on_enter_actions": [{"action_type": "print"}]}]});
    let rig = Rig::new(db, &[("invoice", invoice), ("m", maker)]).await;
    for (id, state) in [("a", "Open"), ("b", "Refused")] {
        rig.create("m", id).await.unwrap();
        rig.trigger(id, Event::new("bill").data("i")).await.unwrap();
        rig.settle().await;
        assert_eq!(rig.state(id).await, state);
        rig.delete(id).await.unwrap();
    }
    assert_eq!((rig.field("i", "total").await, rig.shop.calls().len()), (40.into(), 1));
}

on_both_stores!(
    children_that_are_told_before_they_begin_are_all_heard_and_then_joined,
    leaving_stops_the_children_and_deleting_the_parent_deletes_them,
    a_timeout_counts_the_children_that_ended_in_time_however_late_a_worker_comes,
    a_child_that_is_deleted_is_that_items_failure,
    more_items_than_a_worker_has_room_for_all_run,
    items_follow_their_state_to_another_name,
    a_spawned_instance_is_made_once_and_outlives_its_maker,
);
