//! Sends between instances: once each, and in order.

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::{Event, Limit, Loader};

use crate::kit::*;

/// `tell` passes its number on to the instance that it names, which keeps a list.
fn gossip() -> Value {
    let tell = json!({"send": "hear", "to": "event.data.to", "data": {"n": "event.data.n"}});
    let mut later = tell.clone();
    (later["after"], later["id"]) = ("1h".into(), "later".into());
    let on = |event, action| json!({"from": "A", "event": event, "to": null, "actions": [action]});
    json!({
        "memory": {"heard": []},
        "states": [{"name": "A"}],
        "transitions": [
            on("tell", tell),
            on("tell_later", later),
            on("recant", json!({"cancel": "later"})),
            on("hear", json!({"assign": {"heard": "memory.heard + [event.data.n]"}})),
            on("dawdle", json!({"action_type": "wait"})),
            on("error.execution", json!({"assign": {"failure": "event.data"}}))
        ]
    })
}

async fn pair(db: &Db) -> Rig {
    let rig = Rig::one(db, gossip()).await;
    rig.create("m", "b").await.unwrap();
    rig
}

async fn tell(rig: &Rig, event: &str, to: &str, n: usize) {
    rig.trigger("a", Event::new(event).data(json!({"to": to, "n": n}))).await.unwrap();
}

async fn sends_keep_their_order_with_many_workers(db: &Db) {
    let rig = pair(db).await;
    let workers = join_all((0..3).map(|_| rig.peer_with(patient().poll_interval(MOMENT / 5)))).await;
    for n in 0..60 {
        tell(&workers[n % 3], "tell", "b", n).await;
    }
    rig.settle().await;
    assert_eq!(rig.field("b", "heard").await, json!((0..60).collect::<Vec<_>>()));
    for id in ["a", "b"] {
        assert!(rig.get(id).await.unwrap().snapshot().pending().is_empty());
        assert_matches_its_journal(&rig, id).await;
    }
}

async fn a_send_that_is_delivered_again_takes_effect_once(db: &Db) {
    let rig = pair(db).await;
    tell(&rig, "tell", "b", 1).await;
    // As if the worker had died before it could strike the send off.
    let copies = "CREATE TABLE earlier AS SELECT * FROM instances WHERE id = 'a'; CREATE TABLE tasks AS SELECT * FROM overflow";
    db.execute(copies).await;
    rig.settle().await;
    db.execute(&format!(
        "DELETE FROM instances WHERE id = 'a'; INSERT INTO instances SELECT * FROM earlier;
         INSERT INTO overflow SELECT * FROM tasks; DELETE FROM journal WHERE instance = {} AND part > 0",
        db.key("a")
    ))
    .await;
    assert_eq!(rig.get("a").await.unwrap().snapshot().pending().len(), 1);
    rig.settle().await;
    assert_eq!(rig.field("b", "heard").await, json!([1]));
    assert!(rig.get("a").await.unwrap().snapshot().pending().is_empty());
}

async fn a_send_to_nobody_is_reported_to_the_sender(db: &Db) {
    let rig = pair(db).await;
    tell(&rig, "tell", "nobody", 1).await;
    tell(&rig, "tell", "b", 2).await;
    tell(&rig, "tell", "a", 3).await;
    rig.settle().await;
    let failure = rig.field("a", "failure").await;
    assert_eq!((&failure["code"], &failure["event"]), (&json!("not_found"), &json!("hear")));
    assert_eq!((rig.field("b", "heard").await, rig.field("a", "heard").await), (json!([2]), json!([3])));
}

async fn a_delayed_send_waits_and_can_be_withdrawn(db: &Db) {
    let rig = pair(db).await;
    tell(&rig, "tell_later", "b", 1).await;
    rig.trigger("a", "recant").await.unwrap();
    tell(&rig, "tell_later", "b", 2).await;
    rig.pass(59 * MINUTE).await;
    assert_eq!(rig.field("b", "heard").await, json!([]));
    rig.pass(MINUTE).await;
    assert_eq!(rig.field("b", "heard").await, json!([2]));
}

async fn a_busy_addressee_holds_up_only_its_own_messages(db: &Db) {
    let rig = pair(db).await;
    rig.create("m", "c").await.unwrap();
    // So impatient that its deliveries give up, and have to be begun again, with the clock standing still.
    let worker = rig.peer_with(patient().without_worker().patience(MOMENT / 5)).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        for (n, to) in ["b", "b", "c"].into_iter().enumerate() {
            tell(&rig, "tell", to, n).await;
        }
        let mut subscription = rig.subscribe("c", None).await.unwrap();
        worker.work_until(async { drop(subscription.next().await) }).await;
        tokio::time::sleep(10 * MOMENT).await;
        rig.shop.release();
    };
    tokio::join!(rig.trigger("b", "dawdle").into_future(), meanwhile).0.unwrap();
    worker.settle().await;
    assert_eq!((rig.field("b", "heard").await, rig.field("c", "heard").await), (json!([0, 1]), json!([2])));
}

async fn a_full_addressee_gets_its_messages_later_and_in_order(db: &Db) {
    let rig = Rig::one(db, gossip()).await;
    let small = Loader::new().limit(Limit::PendingWork, 2).load(gossip().to_string()).unwrap();
    rig.define("small", &small).await.unwrap();
    rig.create("small", "b").await.unwrap();
    for n in 0..4 {
        tell(&rig, "tell", "b", n).await;
    }
    // Nobody works on it yet, so its messages pile up.
    rig.settle().await;
    assert_eq!(rig.get("a").await.unwrap().snapshot().pending().len(), 2);
    rig.register("small", &small, Shop::default(), ()).await.unwrap();
    rig.settle().await;
    rig.pass(HOUR).await;
    assert_eq!(rig.field("b", "heard").await, json!([0, 1, 2, 3]));
}

async fn a_send_to_a_damaged_instance_is_kept_until_that_is_mended(db: &Db) {
    let rig = pair(db).await;
    db.execute("UPDATE instances SET memory = '{', token = 0 WHERE id = 'b'").await;
    tell(&rig, "tell", "b", 1).await;
    assert_refused(rig.work_until_idle().await, "store_unavailable", "the instance `b`");
    rig.shutdown().await;

    db.execute(r#"UPDATE instances SET memory = '{"heard":[]}' WHERE id = 'b'"#).await;
    let next = rig.peer().await;
    next.pass(MINUTE).await;
    assert_eq!(next.field("b", "heard").await, json!([1]));
}

on_both_stores!(
    sends_keep_their_order_with_many_workers,
    a_send_that_is_delivered_again_takes_effect_once,
    a_send_to_nobody_is_reported_to_the_sender,
    a_delayed_send_waits_and_can_be_withdrawn,
    a_busy_addressee_holds_up_only_its_own_messages,
    a_full_addressee_gets_its_messages_later_and_in_order,
    a_send_to_a_damaged_instance_is_kept_until_that_is_mended,
);
