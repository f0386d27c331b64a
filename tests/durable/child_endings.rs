//! How the end of a child machine reaches its parent: late, by deletion, or not at all while its start fails.

use serde_json::{Value, json};
use statewright::durable::Query;

use crate::kit::*;

const CHILD: &str = "a/kid/1";

fn parent(hears_of_failure: bool) -> Value {
    let note = |what: &str| json!([{"assign": {"heard": format!("memory.heard + [{what}]")}}]);
    let failure = if hears_of_failure { "error.invoke.kid" } else { "nothing" };
    json!({
        "memory": {"heard": []},
        "states": [{"name": "Waiting", "invoke": [{"machine": "kid", "timeout": "1h"}]}, {"name": "Over"}],
        "transitions": [
            {"from": "Waiting", "event": "news", "to": null, "actions": note("'news'")},
            {"from": "Waiting", "event": "done.invoke.kid", "to": "Over", "actions": note("'done'")},
            {"from": "Waiting", "event": failure, "to": "Over", "actions": note("event.data.code")},
            {"from": "Waiting", "event": "leave", "to": "Over"},
            {"from": "*", "event": "look", "to": null}
        ]
    })
}

fn kid(on_start: &str) -> Value {
    json!({
        "on_enter_actions": [{"action_type": on_start}],
        "states": [{"name": "Busy"}, {"name": "Done", "type": "final"}],
        "transitions": [{"from": "Busy", "event": "finish", "to": "Done", "actions": [{"send": "news", "to": "parent()"}]}]
    })
}

async fn family(db: &Db, hears_of_failure: bool, on_start: &str) -> Rig {
    let rig = Rig::new(db, &[("kid", kid(on_start)), ("m", parent(hears_of_failure))]).await;
    rig.create("m", "a").await.unwrap();
    rig.settle().await;
    rig
}

async fn the_time_at_which_a_child_ended_decides_its_timeout_however_late_a_worker_comes(db: &Db) {
    for (ends_after, caller_is_first, heard) in [
        (HOUR - MOMENT, false, json!(["news", "done"])),
        (HOUR - MOMENT, true, json!(["news", "done"])),
        (HOUR, false, json!(["timeout"])),
        (HOUR, true, json!(["timeout"])),
    ] {
        let db = db.another();
        let rig = family(&db, true, "begin").await;
        rig.clock.advance(ends_after);
        rig.trigger(CHILD, "finish").await.unwrap();
        rig.clock.advance(DAY);
        if caller_is_first {
            assert_eq!(rig.can("a", "leave").await.is_ok(), ends_after < HOUR);
            rig.trigger("a", "look").await.unwrap();
        }
        rig.settle().await;
        assert_eq!(rig.field("a", "heard").await, heard, "{ends_after:?} {caller_is_first}");
    }
}

async fn deleting_a_running_child_is_a_failure_of_its_invoke(db: &Db) {
    let rig = family(db, true, "begin").await;
    rig.delete(CHILD).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.field("a", "heard").await, json!(["deleted"]));
}

async fn a_childs_deletion_is_parked_if_nothing_takes_it_and_a_retry_makes_another_child(db: &Db) {
    let rig = family(db, false, "begin").await;
    rig.delete(CHILD).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.get("a").await.unwrap().snapshot().parked()[0].error().unwrap()["code"], "deleted");
    rig.retry_parked("a", None).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.state(&format!("{CHILD}.2")).await, "Busy");
}

async fn a_child_that_is_deleted_once_it_has_ended_still_hands_in_its_result(db: &Db) {
    let rig = family(db, true, "begin").await;
    rig.trigger(CHILD, "finish").await.unwrap();
    rig.delete(CHILD).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.field("a", "heard").await.as_array().unwrap().last(), Some(&json!("done")));
}

async fn a_stopped_child_is_not_listed_or_counted_in_its_last_state(db: &Db) {
    let rig = family(db, true, "begin").await;
    let busy = async || rig.list(&Query::new().state("Busy")).await.unwrap().items().len();
    assert_eq!(busy().await, 1);
    rig.trigger("a", "leave").await.unwrap();
    rig.settle().await;
    assert_eq!((busy().await, rig.get(CHILD).await.unwrap().is_stopped()), (0, true));
    let counts = rig.count("kid").await.unwrap();
    assert_eq!((counts.instances(), counts.states().get("Busy")), (1, None));
}

async fn a_childs_start_outlasts_an_outage_unless_its_parent_takes_the_failure(db: &Db) {
    for (hears_of_failure, heard) in [(false, json!([])), (true, json!(["action_failed"]))] {
        let db = db.another();
        let rig = family(&db, hears_of_failure, "flaky").await;
        for _ in 0..5 {
            rig.pass(MINUTE).await;
        }
        rig.shop.release();
        rig.pass(MINUTE).await;
        assert_eq!(rig.field("a", "heard").await, heard);
        assert_eq!(rig.get(CHILD).await.unwrap().matches("Busy"), !hears_of_failure);
    }
}

async fn a_child_that_is_stopped_while_its_start_fails_never_starts(db: &Db) {
    let rig = family(db, false, "flaky").await;
    rig.trigger("a", "leave").await.unwrap();
    rig.settle().await;
    rig.shop.release();
    rig.pass(MINUTE).await;
    assert_eq!((rig.shop.calls().len(), rig.get(CHILD).await.unwrap().is_stopped()), (1, true));
}

on_both_stores!(
    the_time_at_which_a_child_ended_decides_its_timeout_however_late_a_worker_comes,
    deleting_a_running_child_is_a_failure_of_its_invoke,
    a_childs_deletion_is_parked_if_nothing_takes_it_and_a_retry_makes_another_child,
    a_child_that_is_deleted_once_it_has_ended_still_hands_in_its_result,
    a_stopped_child_is_not_listed_or_counted_in_its_last_state,
    a_childs_start_outlasts_an_outage_unless_its_parent_takes_the_failure,
    a_child_that_is_stopped_while_its_start_fails_never_starts,
);
