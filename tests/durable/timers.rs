//! Deadlines, and what becomes of inputs that have no caller.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::ReportKind;
use statewright::durable::Query;

use crate::kit::*;

fn alarm(action: &str) -> Value {
    json!({
        "states": [{"name": "Set"}, {"name": "Rung"}],
        "transitions": [{"from": "Set", "after": "1m", "to": "Rung", "actions": [{"action_type": action}]}]
    })
}

async fn a_timer_fires_at_its_deadline_in_whichever_runtime(db: &Db) {
    let next = Rig::one(db, order()).await.peer().await;
    next.pass(30 * MINUTE - Duration::from_millis(1)).await;
    assert_eq!(next.state("a").await, "Unpaid");
    next.pass(HOUR).await;
    let entry = journal(&next, "a").await.remove(1);
    assert_eq!((entry.report().to(), entry.due()), (&["Expired".to_owned()][..], Some(T0 + 30 * MINUTE)));
    assert_eq!(entry.report().time(), next.now());
}

async fn leaving_a_state_cancels_its_timer(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.trigger("a", "pay").await.unwrap();
    rig.pass(DAY).await;
    assert_eq!(rig.revision("a").await, 2);
}

async fn a_late_event_cannot_slip_past_a_deadline(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.clock.advance(HOUR);
    assert_eq!(code(rig.trigger("a", "pay").await), "no_transition");
    assert_eq!((rig.state("a").await.as_str(), rig.shop.calls().len()), ("Expired", 0));
}

async fn many_workers_fire_each_timer_once(db: &Db) {
    let rig = Rig::new(db, &[("m", alarm("ring"))]).await;
    let ids: Vec<_> = (0..150).map(|n| n.to_string()).collect();
    for created in join_all(ids.iter().map(|id| rig.create("m", id).into_future())).await {
        created.unwrap();
    }
    let workers = [rig.peer().await, rig.peer().await, rig.peer().await];
    rig.clock.advance(MINUTE);
    join_all(workers.iter().map(Rig::settle)).await;
    assert_eq!(workers.iter().map(|worker| worker.shop.calls().len()).sum::<usize>(), 150);
    assert_eq!(rig.count("m").await.unwrap().states()["Rung"], 150);
}

async fn the_worker_in_the_background_keeps_real_time(db: &Db) {
    let mut definition = order();
    definition["transitions"][2]["after"] = 100.into();
    let (worker, caller) = (patient(), patient().without_worker());
    let (worker, caller) =
        (worker.open(&db.location).await.unwrap(), caller.open(&db.location).await.unwrap());
    worker.register("m", &chart(&definition), Shop::default(), ()).await.unwrap();
    let started = caller.create("m", "a").await.unwrap().time();
    let expiry = caller.subscribe("a", Some(1)).await.unwrap().next().await.unwrap().unwrap();
    assert!(expiry.report().time().since(started) >= Duration::from_millis(100));
    assert!(caller.now().as_millis().abs_diff(statewright::Timestamp::now().as_millis()) < 60_000);
}

async fn a_failing_timer_is_retried_then_parked_then_retried_by_hand(db: &Db) {
    let rig = Rig::one(db, alarm("flaky")).await;
    for attempts in 1..=3 {
        rig.pass(HOUR).await;
        assert_eq!(rig.shop.calls().len(), attempts);
    }
    assert_eq!(rig.get("a").await.unwrap().snapshot().pending()[0].error().unwrap()["code"], "action_failed");
    rig.pass(3 * DAY).await;
    let parked = rig.get("a").await.unwrap().snapshot().parked();
    assert_eq!(parked[0].error().unwrap()["code"], "action_failed");
    assert_eq!(journal(&rig, "a").await[1].report().kind(), ReportKind::Parked);
    assert_eq!(rig.list(&Query::new().parked()).await.unwrap().items().len(), 1);

    rig.shop.release();
    assert_eq!(code(rig.retry_parked("a", Some(parked[0].id() + 1)).await), "not_found");
    assert_eq!(rig.retry_parked("a", Some(parked[0].id())).await.unwrap(), 1);
    rig.settle().await;
    assert_eq!((rig.state("a").await.as_str(), rig.count("m").await.unwrap().parked()), ("Rung", 0));
    assert_eq!(rig.shop.keys(), vec![rig.shop.keys()[0].clone(); 5]);
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_stuck_failing_or_panicking_instance_delays_no_other(db: &Db) {
    let machines = ["wait", "fail", "panic", "ring"].map(|action| (action, alarm(action)));
    let rig = Rig::with(patient().poll_interval(MOMENT).lease(DAY).connections(1), db, &machines).await;
    for (machine, _) in &machines[..3] {
        rig.create(machine, machine).await.unwrap();
    }
    rig.clock.advance(MINUTE);
    tokio::join!(rig.shop.has_waiting(1), rig.shop.is_called("fail"), rig.shop.is_called("panic"));

    rig.create("ring", "a").await.unwrap();
    rig.clock.advance(MINUTE);
    rig.reaches("a", "Rung").await;
    assert_eq!(rig.state("wait").await, "Set");
    rig.shop.release();
    for _ in 0..3 {
        rig.pass(2 * DAY).await;
    }
    assert_eq!(rig.state("wait").await, "Rung");
    let parked = rig.list(&Query::new().parked()).await.unwrap();
    assert!(parked.items().iter().map(|record| record.id()).eq(["fail", "panic"]));
}

async fn a_damaged_instance_is_named_delays_no_other_and_can_be_deleted(db: &Db) {
    let rig = Rig::one(db, alarm("ring")).await;
    rig.create("m", "b").await.unwrap();
    db.execute("UPDATE instances SET snapshot = '{', token = 0 WHERE id = 'a'").await;
    rig.clock.advance(MINUTE);
    // The second time, its claim has not run out.
    for _ in 0..2 {
        assert_refused(rig.work_until_idle().await, "store_unavailable", "the instance `a`: it is damaged");
    }
    rig.reaches("b", "Rung").await;
    rig.delete("a").await.unwrap();
    assert_eq!(db.count("active_states WHERE instance = 'a'").await, 0);
}

async fn a_machine_that_sends_to_itself_for_ever_is_stopped(db: &Db) {
    let definition = json!({
        "states": [{"name": "A"}],
        "transitions": [{"from": "A", "event": "go", "to": null, "actions": [{"send": "go"}]}]
    });
    let rig = Rig::new(db, &[]).await;
    let chart =
        statewright::Loader::new().limit(statewright::Limit::SendChain, 50).load(definition.to_string());
    rig.register("m", &chart.unwrap(), Shop::default(), ()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.trigger("a", "go").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.get("a").await.unwrap().snapshot().parked()[0].error().unwrap()["code"], "limit_exceeded");
}

async fn a_timer_that_is_put_off_fires_at_its_new_time_and_no_sooner(db: &Db) {
    let definition = json!({
        "states": [{"name": "A"}, {"name": "B"}, {"name": "Rung"}],
        "transitions": [{"from": "A", "event": "go", "to": "B"}, {"from": ["A", "B"], "after": "1h", "to": "Rung"}]
    });
    let rig = Rig::one(db, definition).await;
    // By less than a worker's claim lasts.
    rig.clock.advance(MOMENT);
    rig.trigger("a", "go").await.unwrap();
    rig.pass(HOUR - MOMENT).await;
    assert_eq!(rig.state("a").await, "B");
    assert_eq!(db.count(&format!("instances WHERE wake = {}", (rig.now() + MOMENT).as_millis())).await, 1);
    rig.pass(MOMENT).await;
    assert_eq!(rig.state("a").await, "Rung");
}

async fn one_parked_input_can_be_retried_alone(db: &Db) {
    let broken = |event| json!({"from": "A", "event": event, "to": null, "actions": [{"assign": {"n": "memory.missing"}}]});
    let definition = json!({
        "states": [{"name": "A", "on_enter_actions": [{"send": "first"}, {"send": "second"}]}],
        "transitions": [broken("first"), broken("second")]
    });
    let rig = Rig::one(db, definition).await;
    rig.settle().await;
    let [first, second] = rig.get("a").await.unwrap().snapshot().parked().try_into().unwrap();
    assert_eq!(rig.retry_parked("a", Some(second.id())).await.unwrap(), 1);
    assert_eq!(rig.get("a").await.unwrap().snapshot().parked(), [first]);
}

async fn a_timers_after_commit_action_does_not_wait_for_the_next_timer(db: &Db) {
    let timer =
        |after: u32, action: Value| json!({"from": "A", "after": after, "to": null, "actions": [action]});
    let timers = [
        timer(1, json!({"action_type": "mail", "after_commit": true})),
        timer(2, json!({"action_type": "wait"})),
    ];
    let rig = Rig::one(db, json!({"states": [{"name": "A"}], "transitions": timers})).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        rig.shop.is_called("mail").await;
        rig.shop.release();
    };
    tokio::join!(rig.pass(MINUTE), meanwhile);
    assert_eq!(rig.revision("a").await, 3);
}

on_both_stores!(
    a_timer_that_is_put_off_fires_at_its_new_time_and_no_sooner,
    a_timer_fires_at_its_deadline_in_whichever_runtime,
    leaving_a_state_cancels_its_timer,
    a_late_event_cannot_slip_past_a_deadline,
    many_workers_fire_each_timer_once,
    the_worker_in_the_background_keeps_real_time,
    a_failing_timer_is_retried_then_parked_then_retried_by_hand,
    a_stuck_failing_or_panicking_instance_delays_no_other,
    a_damaged_instance_is_named_delays_no_other_and_can_be_deleted,
    a_machine_that_sends_to_itself_for_ever_is_stopped,
    one_parked_input_can_be_retried_alone,
    a_timers_after_commit_action_does_not_wait_for_the_next_timer,
);
