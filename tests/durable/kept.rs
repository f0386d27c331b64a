//! Events that come before any instance has their value.

use futures_util::future::join_all;
use serde_json::json;
use statewright::durable::{Adoptee, Sent};
use statewright::{Chart, Event, Limit, Loader};

use crate::keyed::taken;
use crate::kit::*;

async fn keep(rig: &Rig, parcel: &str, event: Event) -> bool {
    match rig.trigger_where("m", "parcel", parcel, event).by("dhl").keep(DAY).await.unwrap() {
        Sent::Kept(kept) => kept.is_repeat(),
        taken => panic!("{taken:?}"),
    }
}

fn scan(number: usize) -> Event {
    Event::new("scan").data(number)
}

async fn kept(rig: &Rig) -> Vec<serde_json::Value> {
    let mut page = rig.kept_events("m", None, 2).await.unwrap();
    let mut all = Vec::new();
    loop {
        all.extend(page.items().iter().map(|kept| kept.event().data().clone()));
        let Some(next) = page.next() else { return all };
        page = rig.kept_events("m", Some(next), 2).await.unwrap();
    }
}

async fn early_events_arrive_once_and_in_order(db: &Db) {
    let rig = Rig::one(db, shipment()).await;
    assert!(!keep(&rig, "Z1", scan(1).id("z")).await && keep(&rig, "Z1", scan(1).id("z")).await);
    for event in [scan(2), scan(3).id("a"), scan(4), scan(5)] {
        keep(&rig, "Z1", event).await;
    }
    rig.pass(HOUR).await;
    assert_eq!(kept(&rig).await, [1, 2, 3, 4, 5]);

    rig.trigger("a", Event::new("label").data("Z1")).await.unwrap();
    // It had the value in time, so a worker that is late loses none.
    rig.pass(2 * DAY).await;
    assert!(keep(&rig, "Z1", scan(1).id("z")).await);
    rig.settle().await;
    assert_eq!((rig.field("a", "scans").await, kept(&rig).await.len()), (json!([1, 2, 3, 4, 5]), 0));
    let first = &journal(&rig, "a").await[2];
    assert_eq!((first.by(), first.event_id()), (Some("dhl"), Some("z")));
}

async fn a_later_event_queues_behind_those_that_are_kept(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    for (parcel, first) in [("Z1", scan(0)), ("Z2", Event::new("check"))] {
        keep(&rig, parcel, first).await;
        rig.create("m", parcel).memory(json!({"parcel": parcel})).await.unwrap();
    }
    assert_eq!(taken(rig.trigger_where("m", "parcel", "Z1", scan(1)).await).memory()["scans"], json!([0, 1]));
    assert!(matches!(rig.trigger_where("m", "parcel", "Z2", scan(1)).await, Ok(Sent::Kept(_))));
    rig.shop.release();
    rig.pass(MINUTE).await;
    assert_eq!(rig.field("Z2", "scans").await, json!([0, 1]));
}

async fn an_event_by_id_does_not_overtake_those_that_were_kept_before_the_instance_had_the_value(db: &Db) {
    let rig = Rig::one(db, shipment()).await;
    for parcel in ["Z1", "Z2"] {
        keep(&rig, parcel, scan(1)).await;
    }
    rig.trigger("a", Event::new("label").data("Z1")).await.unwrap();
    rig.create("m", "b").memory(json!({"parcel": "Z2"})).await.unwrap();
    for id in ["a", "b"] {
        assert_eq!(rig.trigger(id, "deliver").await.unwrap().memory()["scans"], json!([1]));
    }
}

async fn a_kept_event_can_be_given_up(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    keep(&rig, "secret-parcel", scan(1).id("k")).await;
    rig.discard_kept("m", "k").await.unwrap();
    assert!(kept(&rig).await.is_empty() && !db.has_trace_of("secret-parcel").await);
    assert_eq!(code(rig.discard_kept("m", "k").await), "not_found");
}

async fn no_kept_event_is_lost_or_doubled_whichever_commits_first(db: &Db) {
    let rig = Rig::with(patient().poll_interval(MOMENT), db, &[("m", shipment())]).await;
    let peer = rig.peer_with(patient().poll_interval(MOMENT)).await;
    let race = async |number: usize| {
        let parcel = number.to_string();
        let scans = async {
            for event in [scan(1), scan(2), scan(3), Event::new("deliver")] {
                peer.trigger_where("m", "parcel", &*parcel, event).keep(DAY).await.unwrap();
            }
        };
        let labelling = async {
            rig.create("m", &parcel).await.unwrap();
            for _ in 0..number % 5 {
                rig.update(&parcel, json!({"busy": true})).await.unwrap();
            }
            rig.trigger(&parcel, Event::new("label").data(number)).await.unwrap();
        };
        tokio::join!(scans, labelling);
        assert!(rig.wait_for(&parcel, ["Delivered"]).timeout(4 * MINUTE).await.unwrap().is_reached());
        assert_eq!(rig.field(&parcel, "scans").await, json!([1, 2, 3]));
    };
    join_all((0..30).map(race)).await;
}

async fn a_handover_that_is_cut_short_is_not_made_twice(db: &Db) {
    let rig = Rig::one(db, shipment()).await;
    keep(&rig, "Z1", scan(1)).await;
    let body = db.texts("SELECT body FROM keyed_events").await.remove(0);
    rig.trigger("a", Event::new("label").data("Z1")).await.unwrap();
    rig.settle().await;
    rig.trigger("a", "deliver").await.unwrap();
    rig.create("m", "b").memory(json!({"parcel": "Z1"})).await.unwrap();
    // As a crash between the instance's commit and the row's would leave it.
    db.execute(&format!("UPDATE keyed_events SET body = '{body}', position = 0, wake = 0")).await;
    rig.settle().await;
    assert_eq!([rig.field("a", "scans").await, rig.field("b", "scans").await], [json!([1]), json!([])]);
    assert!(kept(&rig).await.is_empty());
}

async fn an_event_that_nobody_takes_in_time_expires_and_is_counted(db: &Db) {
    let rig = Rig::one(db, shipment()).await;
    keep(&rig, "Z1", scan(1)).await;
    rig.trigger_where("m", "parcel", "Z1", scan(2)).keep(HOUR).await.unwrap();
    keep(&rig, "late", scan(3)).await;
    rig.pass(HOUR).await;
    assert_eq!((kept(&rig).await.len(), rig.kept_events("m", None, 1).await.unwrap().expired()), (2, 1));
    rig.clock.advance(DAY);
    rig.trigger("a", Event::new("label").data("late")).await.unwrap();
    rig.settle().await;
    assert_eq!(
        (rig.field("a", "scans").await, rig.kept_events("m", None, 1).await.unwrap().expired()),
        (json!([]), 3)
    );
    assert_eq!(db.count("keyed_events").await + db.count("index_arrivals").await, 0);
}

async fn a_kept_event_waits_while_two_instances_have_its_value(db: &Db) {
    let rig = Rig::new(db, &[("m", shipment())]).await;
    keep(&rig, "Z1", scan(1)).await;
    rig.adopt("m", ["a", "b"].map(|id| Adoptee::new(id, "Moving").memory(json!({"parcel": "Z1"}))))
        .await
        .unwrap();
    rig.settle().await;
    rig.trigger("a", "deliver").await.unwrap();
    rig.pass(MINUTE).await;
    assert_eq!([rig.field("a", "scans").await, rig.field("b", "scans").await], [json!([]), json!([1])]);
}

async fn what_could_never_be_taken_is_refused_while_its_sender_is_there(db: &Db) {
    let rig = Rig::new(db, &[]).await;
    let chart: Chart = Loader::new().limit(Limit::DeferredEvents, 1).load(shipment().to_string()).unwrap();
    rig.define("m", &chart).await.unwrap();
    let send = async |event: Event| code(rig.trigger_where("m", "parcel", "Z1", event).keep(DAY).await);
    assert_eq!(send(Event::new("weigh").data("heavy")).await, "invalid_event");
    assert_eq!(send(Event::new("settle")).await, "reserved_event");
    keep(&rig, "Z1", scan(1).id("k")).await;
    assert_eq!([send(scan(2)).await, send(scan(2).id("k")).await], ["limit_exceeded", "conflict"]);
}

on_both_stores!(
    an_event_by_id_does_not_overtake_those_that_were_kept_before_the_instance_had_the_value,
    a_kept_event_can_be_given_up,
    early_events_arrive_once_and_in_order,
    a_later_event_queues_behind_those_that_are_kept,
    no_kept_event_is_lost_or_doubled_whichever_commits_first,
    a_handover_that_is_cut_short_is_not_made_twice,
    an_event_that_nobody_takes_in_time_expires_and_is_counted,
    a_kept_event_waits_while_two_instances_have_its_value,
    what_could_never_be_taken_is_refused_while_its_sender_is_there,
);
