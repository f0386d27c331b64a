//! Waiting until an instance is in one of some states.

use std::time::Duration;

use serde_json::json;
use statewright::Event;

use crate::kit::*;

async fn a_trigger_waits_for_a_state_that_another_process_reaches_and_leaves(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let note = || {
        rig.trigger("a", Event::new("note").id("1")).until(["Expired", "Paid"]).timeout(HOUR).into_future()
    };
    let paying = async {
        while peer.revision("a").await < 2 {}
        for event in ["pay", "ship"] {
            peer.trigger("a", event).await.unwrap();
        }
    };
    let (first, ()) = tokio::join!(note(), paying);
    for receipt in [first.unwrap(), note().await.unwrap()] {
        assert_eq!(json!(receipt)["until"], json!({"reached": true, "state": ["Paid"], "revision": 3}));
        assert_eq!(receipt.states(), ["Unpaid"]);
    }
}

async fn a_wait_ends_unreached_with_its_time_or_its_instance(db: &Db) {
    let rig = Rig::one(db, order()).await;
    assert!(rig.wait_for("a", ["Open"]).await.unwrap().is_reached());
    let late = rig.trigger("a", "pay").until(["Shipped"]).timeout(Duration::ZERO).await.unwrap();
    assert_eq!(json!(late.until()), json!({"reached": false, "state": ["Paid"], "revision": 2}));

    let (ended, _) = tokio::join!(
        rig.wait_for("a", ["Expired"]).timeout(DAY).into_future(),
        rig.trigger("a", "ship").into_future()
    );
    assert_eq!(json!(ended.unwrap()), json!({"reached": false, "state": ["Shipped"], "revision": 3}));
}

async fn a_misspelt_state_is_refused_before_the_step(db: &Db) {
    let rig = Rig::one(db, order()).await;
    assert_refused(rig.trigger("a", "pay").until(["Paid", "Shiped"]).await, "unknown_state", "`Shipped`?");
    assert_eq!((rig.revision("a").await, code(rig.wait_for("b", ["Paid"]).await)), (1, "not_found"));
}

on_both_stores!(
    a_trigger_waits_for_a_state_that_another_process_reaches_and_leaves,
    a_wait_ends_unreached_with_its_time_or_its_instance,
    a_misspelt_state_is_refused_before_the_step,
);
