//! Doing one thing to every instance that matches.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use statewright::Event;
use statewright::durable::{Adoptee, Bulk, BulkAction, BulkOutcome, Query};

use crate::kit::*;

async fn outcomes(bulk: Bulk) -> Value {
    let (mut run, mut counts) = (bulk.await.unwrap(), BTreeMap::<_, usize>::new());
    while let Some(batch) = run.next().await.unwrap() {
        batch.iter().for_each(|item| *counts.entry(item.outcome()).or_default() += 1);
    }
    json!(counts)
}

async fn an_interrupted_send_is_finished_by_running_it_again(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let state = |number| if number < 150 { "Unpaid" } else { "Expired" };
    rig.adopt("m", (0..160).map(|number| Adoptee::new(format!("o{number:03}"), state(number))))
        .await
        .unwrap();
    let note = || rig.bulk(&Query::new().state("Unpaid"), BulkAction::Send(Event::new("note"))).by("ops");

    assert_eq!(outcomes(note().dry_run()).await, json!({"sent": 150}));
    let done = note().await.unwrap().next().await.unwrap().unwrap().len();
    for bulk in [note().dry_run(), note()] {
        assert_eq!(outcomes(bulk).await, json!({"sent": 150 - done, "repeat": done}));
    }
    assert_eq!(
        [
            rig.field("o000", "notes").await,
            rig.field("o149", "notes").await,
            rig.field("o150", "notes").await
        ],
        [1, 1, 0]
    );
    assert_eq!(journal(&rig, "o000").await[1].by(), Some("ops"));

    let pay = || rig.bulk(&Query::new(), BulkAction::Send(Event::new("pay").id("1")));
    for bulk in [pay().dry_run(), pay()] {
        assert_eq!(outcomes(bulk).await, json!({"sent": 150, "refused": 10}));
    }
    assert_eq!(rig.shop.calls().len(), 150);
}

async fn an_instance_that_the_event_moves_within_the_range_is_counted_once(db: &Db) {
    let mut indexed = order();
    indexed["indexes"] = json!({"notes": "memory.notes"});
    let rig = Rig::new(db, &[("m", indexed)]).await;
    rig.adopt("m", (0..150).map(|number| Adoptee::new(number.to_string(), "Unpaid"))).await.unwrap();
    let note = || rig.bulk(&Query::new().matching("notes>=0"), BulkAction::Send(Event::new("note")));
    assert_eq!(outcomes(note()).await, json!({"sent": 150}));
    assert_eq!(outcomes(note()).await, json!({"repeat": 150}));
}

async fn a_range_takes_in_every_instance_that_0_1_0_stored(db: &Db) {
    let mut indexed = order();
    indexed["indexes"] = json!({"notes": "memory.notes"});
    let rig = Rig::new(db, &[("m", indexed)]).await;
    rig.adopt("m", (0..150).map(|number| Adoptee::new(number.to_string(), "Unpaid"))).await.unwrap();
    // As the migration from schema 1 leaves them.
    db.execute("UPDATE instances SET creation = 0").await;
    let later = rig.peer().await;
    let note = later.bulk(&Query::new().matching("notes>=0"), BulkAction::Send(Event::new("note")));
    assert_eq!(outcomes(note).await, json!({"sent": 150}));
}

async fn a_dry_run_refuses_an_id_that_another_event_has_used_as_the_real_run_does(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.trigger("a", Event::new("note").id("1")).await.unwrap();
    let pay = || rig.bulk(&Query::new(), BulkAction::Send(Event::new("pay").id("1")));
    for bulk in [pay().dry_run(), pay()] {
        assert_eq!(outcomes(bulk).await, json!({"refused": 1}));
    }
}

async fn stuck_work_is_retried_or_discarded(db: &Db) {
    let rig = Rig::new(db, &[("m", doing(json!([{"send": "go", "to": "memory.to"}])))]).await;
    for id in ["a", "b", "idle"] {
        rig.create("m", id).memory(json!({"to": format!("for-{id}")})).await.unwrap();
    }
    for id in ["a", "b"] {
        rig.trigger(id, "go").await.unwrap();
    }
    rig.settle().await;
    let bulk = |action| rig.bulk(&Query::new().machine("m"), action);
    assert_eq!(
        outcomes(bulk(BulkAction::Discard).dry_run()).await,
        json!({"discarded": 2, "nothing_to_do": 1})
    );
    rig.register("target", &chart(&doing(json!([]))), rig.shop.clone(), ()).await.unwrap();
    rig.create("target", "for-a").await.unwrap();
    for retry in [bulk(BulkAction::Retry).dry_run(), bulk(BulkAction::Retry)] {
        assert_eq!(outcomes(retry).await, json!({"retried": 2, "nothing_to_do": 1}));
    }
    rig.settle().await;
    assert_eq!(rig.state("for-a").await, "B");
    assert_eq!(
        outcomes(rig.bulk(&Query::new().parked(), BulkAction::Discard)).await,
        json!({"discarded": 1})
    );
    assert_eq!(rig.count("m").await.unwrap().parked(), 0);
}

async fn a_deletion_needs_a_filter_and_spares_what_has_stopped_matching(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").memory(json!({"secret": "of-the-deleted"})).await.unwrap();
    assert_refused(rig.bulk(&Query::new().limit(1), BulkAction::Delete).await, "invalid_input", "no filter");
    assert_eq!(code(rig.bulk(&Query::new().state("Unpayd"), BulkAction::Delete).await), "unknown_state");

    let mut run = rig.bulk(&Query::new().state("Unpaid"), BulkAction::Delete).await.unwrap();
    let deleting = async {
        rig.shop.has_waiting(1).await;
        let paying_ends = async {
            while rig.get("b").await.is_ok() {}
            rig.shop.release();
        };
        tokio::join!(run.next(), paying_ends).0.unwrap().unwrap()
    };
    let (_, items) = tokio::join!(rig.trigger("a", "dawdle").into_future(), deleting);
    assert_eq!(
        Vec::from_iter(items.iter().map(|item| item.outcome())),
        [BulkOutcome::NoLongerMatches, BulkOutcome::Deleted]
    );
    assert!(rig.state("a").await == "Paid" && !db.has_trace_of("of-the-deleted").await);
}

on_both_stores!(
    an_interrupted_send_is_finished_by_running_it_again,
    an_instance_that_the_event_moves_within_the_range_is_counted_once,
    a_range_takes_in_every_instance_that_0_1_0_stored,
    a_dry_run_refuses_an_id_that_another_event_has_used_as_the_real_run_does,
    stuck_work_is_retried_or_discarded,
    a_deletion_needs_a_filter_and_spares_what_has_stopped_matching,
);
