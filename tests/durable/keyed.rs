//! Events that are sent by an index's value, and those that create their instance.

use futures_util::future::join_all;
use serde_json::json;
use statewright::durable::{Query, Receipt, Sent};
use statewright::{Event, Result};

use crate::kit::*;

#[track_caller]
pub fn taken(sent: Result<Sent>) -> Receipt {
    match sent.unwrap() {
        Sent::Taken(receipt) => *receipt,
        kept => panic!("{kept:?}"),
    }
}

async fn an_event_goes_to_the_one_unfinished_instance_with_the_value(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    let send = async |value: &str, event| rig.trigger_where("m", "parcel", value, event).by("dhl").await;
    assert_refused(send("17", "scan").await, "not_found", "`parcel=17`");
    for (id, parcel) in [("a", json!(17)), ("b", json!(["17", "18"]))] {
        rig.create("m", id).memory(json!({"parcel": parcel})).await.unwrap();
    }
    assert_refused(send("17", "scan").await, "ambiguous", "`a`, `b`");
    assert_eq!(taken(send("18", "deliver").await).entry().instance_id(), "b");
    let receipt = taken(send("17", "scan").await);
    assert_eq!((receipt.entry().instance_id(), receipt.entry().by()), ("a", Some("dhl")));
    assert_eq!(code(send("17", "dance").await), "no_transition");
    assert_eq!(code(send("017", "scan").await), "not_found");
    assert_refused(
        rig.trigger_where("m", "parcle", "17", "scan").keep(DAY).await,
        "invalid_input",
        "`parcel`?",
    );
    assert_refused(rig.trigger_where("m", "parcel", json!([17]), "scan").await, "invalid_input", "give text");
    assert_refused(
        rig.trigger_where("m", "parcel", 1.2345678901234568e22, "scan").await,
        "invalid_input",
        "as text",
    );
}

async fn an_id_counts_for_the_machine_and_remembers_its_instance(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    let send = async |value, name, id| rig.trigger_where("m", "parcel", value, Event::new(name).id(id)).await;
    rig.create("m", "first").memory(json!({"parcel": "Z1"})).await.unwrap();
    assert_eq!(code(send("Z1", "dance", "k").await), "no_transition");
    let answer = taken(send("Z1", "deliver", "k").await);

    rig.create("m", "second").memory(json!({"parcel": ["Z1", "Z2"]})).await.unwrap();
    let again = taken(send("Z1", "deliver", "k").await);
    assert!(again.is_repeat() && again.entry() == answer.entry());
    for (value, name) in [("Z2", "deliver"), ("Z1", "scan")] {
        assert_refused(send(value, name, "k").await, "conflict", "give each event its own id");
    }
    rig.delete("first").await.unwrap();
    assert_refused(send("Z1", "deliver", "k").await, "not_found", "has been deleted");
    assert!(rig.revision("second").await == 1 && !db.has_trace_of("first\"").await);

    rig.clock.advance(31 * DAY);
    rig.prune().await.unwrap();
    assert_eq!(taken(send("Z1", "deliver", "k").await).entry().instance_id(), "second");
}

async fn a_refused_event_may_go_to_the_next_instance_with_the_value(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    let check = async || rig.trigger_where("m", "parcel", "Z1", Event::new("check").id("k")).await;
    rig.create("m", "a").memory(json!({"parcel": "Z1"})).await.unwrap();
    assert_eq!(code(check().await), "action_failed");
    rig.trigger("a", "deliver").await.unwrap();
    rig.create("m", "b").memory(json!({"parcel": "Z1"})).await.unwrap();
    rig.shop.release();
    assert_eq!(taken(check().await).entry().instance_id(), "b");
}

async fn copies_of_an_event_that_race_through_two_processes_take_one_step(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    let hosts = [&rig, &rig.peer().await];
    rig.create("m", "a").memory(json!({"parcel": "Z1"})).await.unwrap();
    let send = |n: usize| {
        hosts[n % 2].trigger_where("m", "parcel", "Z1", Event::new("deliver").id("k")).into_future()
    };
    let receipts = Vec::from_iter(join_all((0..24).map(send)).await.into_iter().map(taken));
    assert_eq!(receipts.iter().filter(|receipt| !receipt.is_repeat()).count(), 1);
    assert_eq!(rig.revision("a").await, 2);
}

async fn racing_events_create_one_instance(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment()), ("other", order())]).await;
    let hosts = [&rig, &rig.peer().await];
    for finished in 0..2 {
        let scan = |n: usize| Event::new("scan").data(n).id(format!("{finished}-{n}"));
        let send = |n: usize| {
            hosts[n % 2]
                .trigger_where("m", "parcel", "Z1", scan(n))
                .or_create(json!({"from": "Oslo"}))
                .into_future()
        };
        let last =
            join_all((0..24).map(send)).await.into_iter().map(taken).max_by_key(Receipt::revision).unwrap();
        assert_eq!(
            (last.revision(), &last.memory()["parcel"], &last.memory()["from"]),
            (25, &json!("Z1"), &json!("Oslo"))
        );
        assert_eq!(rig.count("m").await.unwrap().instances(), finished + 1);
        rig.trigger(last.entry().instance_id(), "deliver").await.unwrap();
    }
    let by_id = |n: usize| {
        hosts[n % 2].trigger("cart", "note").or_create("other", json!({"notes": 100})).into_future()
    };
    join_all((0..24).map(by_id)).await.into_iter().for_each(|receipt| drop(receipt.unwrap()));
    assert_eq!(rig.field("cart", "notes").await, 124);

    assert_eq!(code(rig.trigger("cart", "scan").or_create("m", ()).await), "already_exists");
    assert_eq!(
        code(rig.trigger("new", Event::new("weigh").data("x")).or_create("m", ()).await),
        "invalid_event"
    );
    let elsewhere = rig.trigger_where("m", "parcel", "Z2", "scan").or_create(json!({"parcel": "Z3"}));
    assert_refused(elsewhere.await, "invalid_input", "lack `parcel=Z2`");
    assert_eq!(rig.list(&Query::new()).await.unwrap().items().len(), 3);
}

on_both_stores!(
    an_event_goes_to_the_one_unfinished_instance_with_the_value,
    an_id_counts_for_the_machine_and_remembers_its_instance,
    a_refused_event_may_go_to_the_next_instance_with_the_value,
    copies_of_an_event_that_race_through_two_processes_take_one_step,
    racing_events_create_one_instance,
);
