//! Stored samples of what a database can hold from version 2 on: indexes, feeds, kept events, fan-out, calendars, pages of
//! memory and redactions. As with the [other samples](crate::samples), a released one is never made anew.

use serde_json::{Value, json};
use statewright::Event;
use statewright::durable::{FeedEntry, Query, Sent};

use crate::feeds::drain;
use crate::kit::*;
use crate::samples::{restore_sample, save_sample};

const SECRET: &str = "12 St James's Square";

fn definitions() -> [(&'static str, Value); 2] {
    let parcels = json!({"id": "parcels", "machine": "shipment", "each": "memory.lines", "concurrency": 2, "input": {"parcel": "item"}});
    let order = json!({
        "timezone": "Europe/Oslo",
        "indexes": {"total": "memory.total", "lines": "memory.lines"},
        "memory": {"lines": ["Z1", "Z2", "Z3"], "total": 40.5, "due": null, "days": 0},
        "states": [{"name": "Packing", "invoke": [parcels]}, {"name": "Sent"}, {"name": "Late"}],
        "transitions": [
            {"from": "Packing", "event": "done.invoke.parcels", "to": "Sent"},
            {"from": "Packing", "event": "bill", "to": null, "actions": [{"action_type": "flaky", "after_commit": true, "key": "memory.total"}]},
            {"from": ["Packing", "Sent"], "cron": "0 9 * * *", "to": null, "actions": [{"assign": {"days": "memory.days + 1"}}]},
            {"from": ["Packing", "Sent"], "at": "memory.due", "to": "Late"}
        ]
    });
    [("shipment", shipment()), ("order", order)]
}

/// Enough for memory to be stored in pages.
fn manual() -> String {
    "Handle with care. ".repeat(200)
}

async fn deliver(rig: &Rig, parcel: &str) -> Sent {
    rig.trigger_where("shipment", "parcel", parcel, Event::new("deliver").id(parcel)).await.unwrap()
}

/// Of the order's three parcels, the first is delivered and the others are under way. A scan waits for a fourth.
async fn fill(db: &Db) {
    let rig = Rig::new(db, &definitions()).await;
    let memory = json!({"due": T0 + 2 * DAY, "manual": manual(), "address": SECRET});
    rig.create("order", "a").memory(memory).await.unwrap();
    rig.settle().await;
    rig.redact("a", ["address"]).await.unwrap();
    deliver(&rig, "Z1").await;
    rig.settle().await;
    let scan = Event::new("scan").data("Oslo").id("scan");
    rig.trigger_where("shipment", "parcel", "Z4", scan).keep(DAY).await.unwrap();
    rig.create("shipment", "gone").await.unwrap();

    rig.feed("audit").create().await.unwrap();
    rig.delete("gone").await.unwrap();
    rig.trigger("a", "bill").await.unwrap();
    rig.settle().await;
    rig.shutdown().await;
}

async fn assert_all_goes_on(db: &Db) {
    let stored_work = db.texts("SELECT body FROM overflow").await.concat();
    let rig = Rig::new(db, &definitions()).await;
    assert_eq!(db.count("definitions").await, 2, "a definition's id has changed");
    assert_eq!(rig.field("a", "manual").await, manual());
    assert!(!json!(rig.get_at("a", 1).await.unwrap().memory()).to_string().contains(SECRET));
    let found = Query::new().machine("order").matching("total>40").matching("lines=Z2");
    assert_eq!(rig.count_matching(&found).await.unwrap().instances(), 1);

    let mut unread = drain(&rig.feed("audit")).await;
    unread.sort_by_key(FeedEntry::is_deleted);
    let ids = Vec::from_iter(unread.iter().map(|entry| (entry.instance_id(), entry.is_deleted())));
    assert_eq!(ids, [("a", false), ("gone", true)]);
    assert_eq!(unread[0].memory().unwrap()["total"], 40.5);

    rig.create("shipment", "fourth").memory(json!({"parcel": "Z4"})).await.unwrap();
    for (parcel, is_repeat) in [("Z1", true), ("Z2", false), ("Z3", false)] {
        assert!(
            matches!(deliver(&rig, parcel).await, Sent::Taken(receipt) if receipt.is_repeat() == is_repeat)
        );
    }
    rig.shop.release();
    rig.pass(DAY).await;
    assert_eq!(rig.field("fourth", "scans").await, json!(["Oslo"]));
    assert_eq!((rig.state("a").await, rig.field("a", "days").await), ("Sent".to_owned(), json!(1)));
    assert_eq!(rig.shop.calls(), ["flaky"]);
    assert!(stored_work.contains(&rig.shop.keys()[0]), "the bill has another key");
    rig.pass(DAY).await;
    assert_eq!(rig.state("a").await, "Late");
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_fleet_of_version_2_opens_and_goes_on(db: &Db) {
    restore_sample(db, "2-fleet").await;
    assert_all_goes_on(db).await;
}

async fn a_fleet_of_today_goes_on_alike(db: &Db) {
    fill(db).await;
    save_sample(db, "fleet").await;
    assert_all_goes_on(db).await;
}

on_both_stores!(a_fleet_of_version_2_opens_and_goes_on, a_fleet_of_today_goes_on_alike);
