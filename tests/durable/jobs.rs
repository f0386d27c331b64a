//! Services and after-commit actions, which reach the outside world at least once.

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::{Action, Handler, HandlerError, Scope, async_trait};

use crate::kit::*;

pub fn invoking(service: &str) -> Value {
    let invoke = json!({
        "id": "job", "src": service, "input": {"n": 7}, "timeout": "1d", "retry": {"attempts": 2, "backoff": "1m"}
    });
    let keep = json!([{"assign": {"got": "event.data"}}]);
    json!({
        "states": [{"name": "Working", "invoke": [invoke]}, {"name": "Done"}, {"name": "Failed"}, {"name": "Left"}],
        "transitions": [
            {"from": "Working", "event": "done.invoke.job", "to": "Done", "actions": keep},
            {"from": "Working", "event": "error.invoke.job", "to": "Failed", "actions": keep},
            {"from": "Working", "event": "leave", "to": "Left"}
        ]
    })
}

pub fn after_commit(action: &str) -> Value {
    doing(json!([{"action_type": action, "after_commit": true}]))
}

async fn a_service_ends_in_an_event(db: &Db) {
    let rig = Rig::one(db, invoking("work")).await;
    rig.settle().await;
    assert_eq!((rig.field("a", "got").await, rig.shop.calls()), (json!({"n": 7}), vec!["work".to_owned()]));
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_service_that_fails_or_panics_is_retried_with_its_key(db: &Db) {
    for service in ["fail", "panic"] {
        let rig = Rig::one(db, invoking(service)).await;
        rig.settle().await;
        assert_eq!(rig.state("a").await, "Working");
        rig.pass(HOUR).await;
        assert_eq!(rig.state("a").await, "Failed");
        assert_eq!(rig.shop.keys(), vec![rig.shop.keys()[0].clone(); 2]);
        rig.delete("a").await.unwrap();
    }
}

async fn a_service_is_dropped_when_another_host_leaves_its_state(db: &Db) {
    let rig = Rig::one_with(patient().lease(DAY), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    rig.peer().await.trigger("a", "leave").await.unwrap();
    rig.shop.has_waiting(0).await;
    rig.settle().await;
    assert_eq!(rig.revision("a").await, 2);
}

async fn a_service_is_dropped_at_its_timeout(db: &Db) {
    let rig = Rig::one_with(patient().lease(2 * DAY), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    rig.pass(DAY).await;
    rig.shop.has_waiting(0).await;
    assert_eq!(rig.field("a", "got").await["code"], "timeout");
}

async fn the_jobs_of_a_dead_worker_are_done_again_with_their_keys(db: &Db) {
    let rig = Rig::new(db, &[("service", invoking("wait")), ("mail", after_commit("wait"))]).await;
    rig.create("service", "a").await.unwrap();
    rig.create("mail", "b").await.unwrap();
    rig.trigger("b", "go").await.unwrap();
    let doomed = rig.peer_with(patient().lease(HOUR)).await;
    let shop = doomed.shop.clone();
    shop.has_waiting(2).await;
    rig.shop.release();
    rig.pass(30 * MINUTE).await;
    assert!(rig.shop.calls().is_empty());

    drop(doomed);
    shop.has_waiting(0).await;
    rig.pass(30 * MINUTE).await;
    let [first, second] = [shop.keys(), rig.shop.keys()].map(std::collections::BTreeSet::from_iter);
    assert_eq!((first, rig.shop.calls().len()), (second, 2));
    assert_eq!(rig.state("a").await, "Done");
}

async fn a_worker_that_lives_keeps_its_job(db: &Db) {
    let rig = Rig::one_with(patient().lease(6 * MOMENT), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    for _ in 0..3 {
        rig.clock.advance(4 * MOMENT);
        let renewed = format!("holds WHERE until = {}", (rig.now() + 6 * MOMENT).as_millis());
        while db.count(&renewed).await == 0 {
            tokio::time::sleep(MOMENT).await;
        }
    }
    rig.shop.release();
    rig.settle().await;
    assert_eq!((rig.state("a").await.as_str(), rig.shop.calls().len()), ("Done", 1));
}

async fn a_job_is_not_taken_over_while_a_slow_step_keeps_its_worker_out(db: &Db) {
    let mut definition = invoking("wait");
    let dawdle =
        json!({"from": "Working", "event": "dawdle", "to": null, "actions": [{"action_type": "wait"}]});
    definition["transitions"].as_array_mut().unwrap().push(dawdle);
    let rig = Rig::one(db, definition).await;
    let worker = rig.peer_with(patient().lease(6 * MOMENT)).await;
    worker.shop.has_waiting(1).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        rig.clock.advance(20 * MOMENT);
        while db.count(&format!("holds WHERE until = {}", (rig.now() + 6 * MOMENT).as_millis())).await == 0 {
            tokio::time::sleep(MOMENT).await;
        }
        // So that it cannot win the race to the instance, whose own hold has now run out.
        let shop = worker.shop.clone();
        drop(worker);
        shop.has_waiting(0).await;
        rig.shop.release();
    };
    tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap();

    let rival = rig.peer_with(patient().without_worker().lease(MOMENT)).await;
    rival.shop.release();
    rival.settle().await;
    assert!(rival.shop.calls().is_empty());
    rival.pass(6 * MOMENT).await;
    assert_eq!(rival.state("a").await, "Done");
    rival.delete("a").await.unwrap();
    assert_eq!(db.count("holds").await, 0);
}

async fn jobs_past_the_workers_room_get_their_turn(db: &Db) {
    let rig = Rig::with(patient().without_worker().concurrency(2), db, &[("m", invoking("wait"))]).await;
    for n in 0..6 {
        rig.create("m", &n.to_string()).await.unwrap();
    }
    let all_visited = async {
        while db.count("holds").await < 6 {
            tokio::time::sleep(MOMENT).await;
        }
        rig.shop.has_waiting(2).await;
    };
    rig.work_until(all_visited).await;
    rig.shop.release();
    rig.settle().await;
    assert_eq!((rig.count("m").await.unwrap().states()["Done"], rig.shop.calls().len()), (6, 6));
}

async fn an_after_commit_action_runs_even_once_the_machine_has_ended(db: &Db) {
    let mut definition = after_commit("mail");
    definition["states"][1]["type"] = "final".into();
    let rig = Rig::one(db, definition).await;
    rig.trigger("a", "go").await.unwrap();
    assert!(rig.shop.calls().is_empty());
    rig.settle().await;
    rig.pass(DAY).await;
    assert_eq!(rig.shop.calls(), ["mail"]);
}

async fn an_after_commit_action_that_never_ends_is_retried_then_parked(db: &Db) {
    let rig =
        Rig::one_with(patient().without_worker().handler_timeout(MOMENT), db, after_commit("wait")).await;
    rig.trigger("a", "go").await.unwrap();
    for _ in 0..3 {
        rig.pass(2 * DAY).await;
    }
    assert_eq!(rig.get("a").await.unwrap().snapshot().parked()[0].error().unwrap()["code"], "timeout");
    rig.shop.release();
    assert_refused(rig.retry_parked("a", Some(99)).await, "not_found", "waiting work `99`");
    assert_eq!(rig.retry_parked("a", None).await.unwrap(), 1);
    rig.settle().await;
    assert_eq!(rig.shop.keys(), vec![rig.shop.keys()[0].clone(); 4]);
    assert_matches_its_journal(&rig, "a").await;
}

/// Slow in real time, because what is tested is how long a worker will queue.
pub struct Slow(pub Shop);

#[async_trait]
impl Handler for Slow {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        tokio::time::sleep(2 * MOMENT).await;
        self.0.act(action, scope).await
    }
}

async fn an_instance_that_always_has_callers_still_gets_its_jobs_done(db: &Db) {
    let mut definition =
        doing(json!([{"action_type": "charge"}, {"action_type": "mail", "after_commit": true}]));
    definition["transitions"][0]["to"] = Value::Null;
    let rig = Rig::with(patient(), db, &[]).await;
    rig.register("m", &chart(&definition), Slow(rig.shop.clone()), ()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    let caller = async || {
        while rig.trigger("a", "go").await.unwrap().revision() < 200 {}
    };
    tokio::select! {
        () = rig.shop.is_called("mail") => {}
        _ = join_all((0..6).map(|_| caller())) => panic!("the worker never got a turn"),
    }
}

on_both_stores!(
    a_service_ends_in_an_event,
    a_service_that_fails_or_panics_is_retried_with_its_key,
    a_service_is_dropped_when_another_host_leaves_its_state,
    a_service_is_dropped_at_its_timeout,
    the_jobs_of_a_dead_worker_are_done_again_with_their_keys,
    a_worker_that_lives_keeps_its_job,
    a_job_is_not_taken_over_while_a_slow_step_keeps_its_worker_out,
    jobs_past_the_workers_room_get_their_turn,
    an_after_commit_action_runs_even_once_the_machine_has_ended,
    an_after_commit_action_that_never_ends_is_retried_then_parked,
    an_instance_that_always_has_callers_still_gets_its_jobs_done,
);
