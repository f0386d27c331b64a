//! Opening a runtime, shutting it down and dropping it.

use futures_util::future::join_all;

use crate::jobs::{after_commit, invoking};
use crate::kit::*;

async fn ten_hosts_can_create_the_schema_at_once(db: &Db) {
    let hosts = (0..10).map(|n| {
        let location = db.location.clone();
        tokio::spawn(async move {
            let runtime = patient().connections(2).open(location).await.unwrap();
            runtime.register("m", &chart(&order()), Shop::default(), ()).await.unwrap();
            runtime.create("m", &n.to_string()).await.unwrap();
        })
    });
    join_all(hosts).await.into_iter().for_each(Result::unwrap);
    assert_eq!((db.count("instances").await, db.count("definitions").await), (10, 1));
}

async fn a_shutdown_lets_running_steps_and_actions_finish(db: &Db) {
    let rig = Rig::with(patient(), db, &[("m", order()), ("mail", after_commit("wait"))]).await;
    rig.create("m", "a").await.unwrap();
    rig.create("mail", "b").await.unwrap();
    rig.trigger("b", "go").await.unwrap();
    rig.check_health().await.unwrap();
    let meanwhile = async {
        rig.shop.has_waiting(2).await;
        tokio::join!(biased; rig.shutdown(), async {
            assert_refused(rig.create("m", "c").await, "store_unavailable", "shut down");
            assert_eq!(code(rig.check_health().await), "store_unavailable");
            rig.shop.release();
        })
    };
    tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap();
    assert_refused(rig.get("a").await, "store_unavailable", "shut down");
    rig.shutdown().await;

    let next = rig.peer().await;
    next.pass(DAY).await;
    assert_eq!((next.state("a").await.as_str(), next.shop.calls().len()), ("Paid", 0));
}

async fn a_shutdown_hands_a_service_on_at_once(db: &Db) {
    let rig = Rig::one_with(patient(), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    rig.shutdown().await;
    let next = rig.peer().await;
    next.shop.release();
    next.settle().await;
    assert_eq!((next.state("a").await.as_str(), next.shop.keys()), ("Done", rig.shop.keys()));
}

async fn dropping_the_last_handle_ends_every_task(db: &Db) {
    let rig = Rig::one_with(patient(), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    let tasks_alive = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    assert!(tasks_alive() > 0);
    drop(rig);
    while tasks_alive() > 0 {
        tokio::time::sleep(MOMENT).await;
    }
}

async fn a_shutdown_turns_away_callers_who_wait_their_turn(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        // The first waits for the lease, and the second for the first.
        let note = || peer.trigger("a", "note").into_future();
        let (first, second, ()) = tokio::join!(biased; note(), note(), peer.shutdown());
        assert_refused(first, "store_unavailable", "shut down");
        assert_refused(second, "store_unavailable", "shut down");
        rig.shop.release();
    };
    assert_eq!(tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap().revision(), 2);
}

on_both_stores!(
    a_shutdown_turns_away_callers_who_wait_their_turn,
    ten_hosts_can_create_the_schema_at_once,
    a_shutdown_lets_running_steps_and_actions_finish,
    a_shutdown_hands_a_service_on_at_once,
    dropping_the_last_handle_ends_every_task,
);
