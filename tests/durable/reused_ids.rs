//! An id that is deleted and created again names another instance, which gets nothing of the first one's.

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::Event;

use crate::kit::*;

const CHILD: &str = "a/kid/1";

/// The parent gives its `n` to its child, and notes each `n` that comes back, by a message or as the result.
fn machines() -> [(&'static str, Value); 2] {
    let note = json!([{"assign": {"heard": "memory.heard + [event.data]"}}]);
    let parent = json!({
        "memory": {"heard": []},
        "states": [{"name": "Waiting", "invoke": [{"machine": "kid", "input": {"n": "memory.n"}}]}, {"name": "Done"}],
        "transitions": [
            {"from": "Waiting", "event": "hello", "to": null, "actions": note},
            {"from": "Waiting", "event": "done.invoke.kid", "to": "Done", "actions": note}
        ]
    });
    let kid = json!({
        "states": [{"name": "Busy"}, {"name": "Over", "type": "final", "output": "memory.n"}],
        "transitions": [
            {"from": "Busy", "event": "finish", "to": "Over", "actions": [{"send": "hello", "to": "'a'", "data": "memory.n"}]},
            {"from": "Busy", "event": "dawdle", "to": null, "actions": [{"action_type": "wait"}]}
        ]
    });
    [("kid", kid), ("m", parent)]
}

async fn create(rig: &Rig, n: u32) {
    rig.create("m", "a").memory(json!({"n": n})).await.unwrap();
}

async fn assert_has_its_own_child(rig: &Rig, n: u32) {
    rig.settle().await;
    assert_eq!((rig.field(CHILD, "n").await, rig.field("a", "heard").await), (json!(n), json!([])));
    rig.trigger(CHILD, "finish").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.field("a", "heard").await, json!([n, n]));
}

/// Deletes `a` and leaves its child, as a worker does that makes the child just then.
async fn orphan_the_child(db: &Db) {
    let rows = ["journal", "overflow", "holds"]
        .map(|table| format!("DELETE FROM {table} WHERE instance = {};", db.key("a")));
    let own = "DELETE FROM active_states WHERE instance = 'a'; DELETE FROM instances WHERE id = 'a'";
    db.execute(&(rows.concat() + own)).await;
}

async fn the_old_ones_child_is_replaced_and_its_words_go_unheard(db: &Db) {
    let rig = Rig::new(db, &machines()).await;
    create(&rig, 1).await;
    rig.settle().await;
    rig.trigger(CHILD, "finish").await.unwrap();
    orphan_the_child(db).await;
    create(&rig, 2).await;
    // Only the old child is worked on, which has a message and its result to deliver.
    Rig::new(db, &machines()[..1]).await.settle().await;
    assert_eq!((rig.state("a").await.as_str(), rig.field("a", "heard").await), ("Waiting", json!([])));
    assert_has_its_own_child(&rig, 2).await;
}

async fn ids_are_reused_beside_workers_with_no_mix_up(db: &Db) {
    let rig = Rig::new(db, &machines()).await;
    let _workers = join_all((0..2).map(|_| rig.peer_with(patient().poll_interval(MOMENT / 5)))).await;
    for n in 0..60 {
        create(&rig, n).await;
        // The further it has got, the later in the child's life the deletion comes.
        for _ in 0..n % 6 * 4 {
            let _ = rig.trigger(CHILD, "finish").await;
        }
        let heard = rig.field("a", "heard").await;
        assert!(heard.as_array().unwrap().iter().all(|each| *each == n), "{n} heard {heard}");
        rig.delete("a").await.unwrap();
    }
    create(&rig, 60).await;
    assert_has_its_own_child(&rig, 60).await;
}

async fn wherever_a_deletion_is_cut_short_it_leaves_no_orphan(db: &Db) {
    let rig = Rig::new(db, &machines()).await;
    for polls in 1.. {
        create(&rig, polls).await;
        rig.settle().await;
        let has_ended = ends_within_polls(polls, rig.delete("a")).await;
        // It fences off a write that is still on its way.
        let is_whole = rig.update("a", json!({})).await.is_ok();
        rig.settle().await;
        if is_whole {
            assert_has_its_own_child(&rig, polls).await;
            rig.delete("a").await.unwrap();
        }
        for table in ["instances", "active_states", "journal", "overflow", "holds", "event_ids"] {
            assert_eq!(db.count(table).await, 0, "{table}, after {polls} polls");
        }
        if has_ended {
            break;
        }
    }
}

async fn a_child_in_the_middle_of_a_step_goes_before_the_id_is_used_again(db: &Db) {
    let rig = Rig::new(db, &machines()).await;
    create(&rig, 1).await;
    rig.settle().await;
    let hasty = rig.peer_with(patient().without_worker().patience(MOMENT)).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        hasty.delete("a").await.unwrap();
        assert_eq!(
            (code(hasty.get("a").await), code(hasty.create("m", "a").await)),
            ("not_found", "conflict")
        );
        rig.shop.release();
    };
    tokio::join!(rig.trigger(CHILD, "dawdle").into_future(), meanwhile).0.unwrap();
    create(&rig, 2).await;
    assert_has_its_own_child(&rig, 2).await;
}

async fn neither_event_ids_nor_subscriptions_carry_over(db: &Db) {
    let (rig, note) = (Rig::one(db, order()).await, Event::new("note").id("1"));
    rig.trigger("a", &note).await.unwrap();
    let mut subscription = rig.subscribe("a", None).await.unwrap();
    rig.delete("a").await.unwrap();
    // The clock stands still, so not even the time tells the two apart.
    rig.create("m", "a").await.unwrap();
    assert!(!rig.trigger("a", &note).await.unwrap().is_repeat());
    rig.trigger("a", "pay").await.unwrap();
    assert_eq!(subscription.next().await.unwrap(), None);
}

on_both_stores!(
    the_old_ones_child_is_replaced_and_its_words_go_unheard,
    ids_are_reused_beside_workers_with_no_mix_up,
    wherever_a_deletion_is_cut_short_it_leaves_no_orphan,
    a_child_in_the_middle_of_a_step_goes_before_the_id_is_used_again,
    neither_event_ids_nor_subscriptions_carry_over,
);
