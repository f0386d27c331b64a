//! What a commit puts in the database, and how surely.

use futures_util::future::join_all;
use serde_json::json;
use statewright::durable::Receipt;
use statewright::{Limit, Loader, Result, Timestamp};
use tokio::task::coop::unconstrained;

use crate::kit::*;

/// Sends `note` to 100 new instances, whose writes queue up behind another program's lock. `meddling` is SQL that runs
/// just before.
async fn queued_notes(db: &Db, meddling: &str) -> (Rig, Vec<Result<Receipt>>) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let ids: Vec<_> = (0..100).map(|n| n.to_string()).collect();
    for created in join_all(ids.iter().map(|id| rig.create("m", id).into_future())).await {
        created.unwrap();
    }
    db.execute(meddling).await;
    let lock = db.lock().await;
    let notes = unconstrained(join_all(ids.iter().map(|id| rig.trigger(id, "note").into_future())));
    let (results, ()) = tokio::join!(biased; notes, async { drop(lock) });
    (rig, results)
}

async fn steps_that_queue_up_share_a_commit(db: &Db) {
    let empty_the_log = if db.schema().is_some() { "" } else { "PRAGMA wal_checkpoint(TRUNCATE)" };
    let (_rig, results) = queued_notes(db, empty_the_log).await;
    assert!(results.iter().all(Result::is_ok));
    let commits_at_most = match db.schema() {
        Some(_) => db.count("(SELECT DISTINCT xmin::text FROM journal WHERE revision = 2) AS commits").await,
        // Each commit adds at least two pages of 2 KiB to the log: the instance's and the journal's.
        None => std::fs::metadata(format!("{}-wal", db.location)).unwrap().len().cast_signed() / 4096,
    };
    assert!((1..100).contains(&commits_at_most), "{commits_at_most}");
}

async fn a_write_that_fails_takes_none_of_those_that_share_its_commit_with_it(db: &Db) {
    let (rig, results) = queued_notes(db, &db.obstruct_journal("50")).await;
    let failed: Vec<_> = (0..results.len()).filter(|&n| results[n].is_err()).collect();
    assert_eq!((failed, rig.revision("50").await), (vec![50], 1));
    assert_eq!(db.count("instances WHERE revision = 2").await, 99);
}

async fn a_lease_keeps_workers_away_until_it_ends(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().lease(HOUR), db, order()).await;
    let wakes_at =
        async |time: Timestamp| db.count(&format!("instances WHERE wake = {}", time.as_millis())).await == 1;
    tokio::select! {
        result = rig.trigger("a", "dawdle") => panic!("{result:?}"),
        () = async {
            rig.shop.has_waiting(1).await;
            assert!(wakes_at(T0 + HOUR).await);
        } => {}
    }
    rig.trigger("a", "note").await.unwrap();
    assert!(wakes_at(T0 + 30 * MINUTE).await);
}

async fn a_subscription_hears_of_the_last_write_though_it_makes_no_revision(db: &Db) {
    let mut definition = doing(json!([{"action_type": "wait", "after_commit": true}]));
    definition["states"][1]["type"] = "final".into();
    let rig = Rig::one_with(patient().without_worker().poll_interval(HOUR), db, definition).await;
    rig.trigger("a", "go").await.unwrap();
    let mut subscription = rig.subscribe("a", None).await.unwrap();
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        rig.shop.release();
    };
    assert_eq!(tokio::join!(subscription.next(), rig.settle(), meanwhile).0.unwrap(), None);
}

async fn the_journal_holds_only_what_a_step_changed(db: &Db) {
    let mut definition = order();
    definition["memory"]["large"] = "x".repeat(5000).into();
    definition["on_enter_actions"] = json!([{"send": "later", "after": "1d", "data": "memory.large"}]);
    let rig = Rig::one(db, definition).await;
    rig.trigger("a", "note").await.unwrap();
    let small = "base_memory IS NULL AND length(snapshot_change) + length(memory_change) < 500";
    assert_eq!(db.count(&format!("journal WHERE revision = 2 AND {small}")).await, 1);
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_zero_that_changes_its_sign_is_a_change_and_one_that_keeps_it_is_none(db: &Db) {
    let rig = Rig::one(db, doing(json!([]))).await;
    rig.update("a", json!({"zero": 0.0, "n": 1, "same": true})).await.unwrap();
    for (path, value) in [("zero", json!(-0.0)), ("n", json!(2)), ("zero", json!(0.0))] {
        let receipt = rig.update("a", json!({path: value})).await.unwrap();
        let change = json!({"op": "replace", "path": format!("/{path}"), "value": value});
        assert_eq!(receipt.entry().changes(), [change]);
        assert_matches_its_journal(&rig, "a").await;
    }
}

async fn memory_may_be_exactly_as_large_as_its_limit(db: &Db) {
    let rig = Rig::new(db, &[]).await;
    let loader = Loader::new().limit(Limit::MemoryBytes, r#"{"n":99}"#.len());
    rig.define("m", &loader.load(doing(json!([])).to_string()).unwrap()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.update("a", json!({"n": 99})).await.unwrap();
    assert_refused(rig.update("a", json!({"n": 100})).await, "limit_exceeded", "memory_bytes");
}

async fn an_event_that_is_kept_again_leaves_no_work_for_a_worker(db: &Db) {
    let mut definition = doing(json!([]));
    definition["states"] = json!([{"name": "A", "defer": ["later"]}, {"name": "B", "defer": ["later"]}]);
    let rig = Rig::one(db, definition).await;
    for event in ["later", "go"] {
        rig.trigger("a", event).await.unwrap();
    }
    assert_eq!((rig.revision("a").await, db.count("instances WHERE wake IS NULL").await), (3, 1));
}

on_both_stores!(
    steps_that_queue_up_share_a_commit,
    a_write_that_fails_takes_none_of_those_that_share_its_commit_with_it,
    a_lease_keeps_workers_away_until_it_ends,
    a_subscription_hears_of_the_last_write_though_it_makes_no_revision,
    the_journal_holds_only_what_a_step_changed,
    a_zero_that_changes_its_sign_is_a_change_and_one_that_keeps_it_is_none,
    memory_may_be_exactly_as_large_as_its_limit,
    an_event_that_is_kept_again_leaves_no_work_for_a_worker,
);
