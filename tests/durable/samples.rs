//! Databases as version 1 of each schema wrote them. They must open for good, so the samples are never made anew.
//!
//! Each has the order `a`, an hour after it was paid for by the event `payment-1`. It has a timer and a child, a
//! parked send, and mail that has not gone out. The order `b` has not been paid for.

use serde_json::json;
use statewright::durable::Query;
use statewright::{Event, ReportKind};

use crate::kit::*;

async fn a_database_of_version_1_opens_and_goes_on(db: &Db) {
    match db.schema() {
        Some(schema) => {
            drop(db.execute(&include_str!("samples/postgres-1.sql").replace("sample_schema", schema)).await)
        }
        None => std::fs::write(&db.location, include_bytes!("samples/sqlite-1.sample")).unwrap(),
    }
    let rig = Rig::with(patient().without_worker().must_exist(), db, &[]).await;
    rig.clock.advance(HOUR);
    for machine in ["order", "parcel"] {
        rig.register(machine, &rig.chart(machine).await.unwrap(), rig.shop.clone(), ()).await.unwrap();
    }
    assert_eq!(db.count("definitions").await, 2, "a definition's id has changed");
    let kinds: Vec<_> = journal(&rig, "a").await.iter().map(|entry| entry.report().kind()).collect();
    assert_eq!(kinds, [ReportKind::Started, ReportKind::Taken, ReportKind::Parked, ReportKind::Taken]);
    assert_eq!(json!(rig.get_at("a", 1).await.unwrap().memory()), json!({"total": 40.5, "name": "Zoë"}));
    assert_eq!(rig.list(&Query::new().parked().state("Paid")).await.unwrap().items()[0].id(), "a");
    let pay = Event::new("pay").data(json!({"amount": 40.5})).id("payment-1");
    let repeat = rig.trigger("a", &pay).await.unwrap();
    assert_eq!((repeat.is_repeat(), repeat.revision(), repeat.entry().by()), (true, 2, Some("ada")));

    rig.create("parcel", "warehouse").await.unwrap();
    assert_eq!(rig.retry_parked("a", None).await.unwrap(), 1);
    rig.settle().await;
    assert_eq!(
        (rig.shop.calls(), rig.state("warehouse").await),
        (vec!["mail".to_owned()], "Delivered".to_owned())
    );
    rig.pass(DAY).await;
    assert_eq!([rig.state("a").await, rig.state("b").await], ["Closed", "Expired"]);
    for id in ["a", "b", "a/parcel/2"] {
        assert_matches_its_journal(&rig, id).await;
    }
}

on_both_stores!(a_database_of_version_1_opens_and_goes_on);
