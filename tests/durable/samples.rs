//! Databases as each version of the schemas wrote them. They must open for good, so a released sample is never
//! made anew. With `NEW_SAMPLES` set to an absolute directory, these tests leave today's there, for a new version.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use statewright::durable::Query;
use statewright::{Event, Pending, PendingKind, ReportKind};

use crate::kit::*;

const VERSIONS: [u32; 2] = [1, 2];
const CHILD: &str = "a/parcel/2";

fn definitions() -> [(&'static str, Value); 2] {
    let stages = json!([
        {"name": "Unpaid", "defer": ["rate"]},
        {"name": "Paid", "invoke": [{"machine": "parcel", "input": {"weight": 2}}]},
        {"name": "Back", "type": "history"}
    ]);
    let order = json!({
        "memory": {"name": "Zoë"},
        "states": [{"name": "Open", "states": stages}, {"name": "OnHold"}, {"name": "Closed", "type": "final"}],
        "transitions": [
            {"from": "Unpaid", "event": "pay", "to": "Paid", "actions": [{"assign": {"paid": "event.data.amount"}}]},
            {"from": "Paid", "event": "rate", "to": null, "actions": [{"assign": {"stars": "event.data"}}]},
            {"from": "Paid", "event": "ship", "to": null, "actions": [{"send": "deliver", "to": "'warehouse'"}]},
            {"from": "Paid", "event": "thank", "to": null, "actions": [{"action_type": "mail", "after_commit": true}]},
            {"from": "Paid", "event": "done.invoke.parcel", "to": null, "actions": [{"assign": {"got": "event.data"}}]},
            {"from": ["Unpaid", "Paid"], "after": "1d", "to": "Closed"},
            {"from": "Open", "event": "hold", "to": "OnHold"},
            {"from": "OnHold", "event": "resume", "to": "Back"}
        ]
    });
    let parcel = json!({
        "memory": {"weight": 0},
        "states": [{"name": "Packed"}, {"name": "Delivered", "type": "final", "output": "memory.weight"}],
        "transitions": [
            {"from": "Packed", "event": "deliver", "to": "Delivered"},
            {"from": "Packed", "after": "2h", "to": "Delivered"}
        ]
    });
    [("order", order), ("parcel", parcel)]
}

fn payment() -> Event {
    Event::new("pay").data(json!({"amount": 40.5})).id("payment-1")
}

/// `a` has a timer, a child, a parked send, and mail that has not gone out. `b` has a deferred event. `c` has a
/// history state to go back to, and an event id whose revision has been pruned.
async fn fill(db: &Db) {
    let rig = Rig::new(db, &definitions()).await;
    rig.create("order", "c").await.unwrap();
    rig.trigger("c", payment()).await.unwrap();
    rig.trigger("c", "hold").await.unwrap();
    rig.settle().await;
    rig.prune().keep_history(Default::default()).await.unwrap();
    for id in ["a", "b"] {
        rig.create("order", id).await.unwrap();
    }
    rig.trigger("b", Event::new("rate").data(5)).await.unwrap();
    rig.trigger("a", payment()).by("ada").await.unwrap();
    rig.trigger("a", "ship").await.unwrap();
    rig.settle().await;
    rig.trigger("a", "thank").await.unwrap();
    rig.shutdown().await;
}

pub async fn open_an_hour_later(db: &Db) -> Rig {
    let rig = Rig::with(patient().without_worker().must_exist(), db, &[]).await;
    rig.clock.advance(HOUR);
    for machine in ["order", "parcel"] {
        rig.register(machine, &rig.chart(machine).await.unwrap(), rig.shop.clone(), ()).await.unwrap();
    }
    assert_eq!(db.count("definitions").await, 2, "a definition's id has changed");
    rig
}

pub async fn assert_all_is_there(rig: &Rig) {
    use ReportKind::{Parked, Started, Taken};
    let kinds: Vec<_> = journal(rig, "a").await.iter().map(|entry| entry.report().kind()).collect();
    assert_eq!(kinds, [Started, Taken, Taken, Parked, Taken]);
    assert_eq!(json!(rig.get_at("a", 2).await.unwrap().memory()), json!({"paid": 40.5, "name": "Zoë"}));
    let a = rig.get("a").await.unwrap().snapshot();
    let timer = a.pending().into_iter().find(|each| each.kind() == PendingKind::Timer);
    assert_eq!(timer.as_ref().map(Pending::due), Some(T0 + DAY));
    assert_eq!(a.parked()[0].error().unwrap()["code"], "not_found");
    assert_eq!(rig.get(CHILD).await.unwrap().parent_id(), Some("a"));

    let ids = async |query: Query| {
        let page = rig.list(&query).await.unwrap();
        page.items().iter().map(|record| record.id()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(ids(Query::new()).await, format!("a b c {CHILD}"));
    assert_eq!(ids(Query::new().parked()).await, "a");
    assert_eq!(ids(Query::new().state("Open").idle(HOUR)).await, "a b");
    for (id, by) in [("a", Some("ada")), ("c", None)] {
        let repeat = rig.trigger(id, payment()).await.unwrap();
        assert_eq!((repeat.is_repeat(), repeat.revision(), repeat.entry().by()), (true, 2, by));
    }
    assert_refused(rig.get_at("c", 2).await, "not_found", "pruned");
}

pub async fn assert_all_goes_on(rig: &Rig) {
    rig.create("parcel", "warehouse").await.unwrap();
    assert_eq!(rig.retry_parked("a", None).await.unwrap(), 1);
    rig.trigger("b", payment()).await.unwrap();
    assert_eq!(rig.field("b", "stars").await, 5);
    assert_eq!(rig.trigger("c", "resume").await.unwrap().states(), ["Paid"]);
    rig.settle().await;
    assert_eq!(rig.shop.calls(), ["mail"]);
    assert_eq!(rig.state("warehouse").await, "Delivered");
    rig.pass(HOUR).await;
    assert_eq!(rig.field("a", "got").await, 2);
    rig.pass(DAY - 2 * HOUR).await;
    assert_eq!([rig.state("a").await, rig.state("b").await], ["Closed", "Paid"]);
    for id in ["a", "b", CHILD] {
        assert_matches_its_journal(rig, id).await;
    }
}

/// `name` is a version's number, and may go on to say which of its samples.
pub async fn restore_sample(db: &Db, name: impl std::fmt::Display) {
    let directory = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/durable/samples");
    let Some(schema) = db.schema() else {
        return std::fs::copy(directory.join(format!("sqlite-{name}.sample")), &db.location)
            .map(drop)
            .unwrap();
    };
    let dump = std::fs::read_to_string(directory.join(format!("postgres-{name}.sql"))).unwrap();
    // As in the lines that the dump began with, since it has the functions before their tables.
    db.execute(&format!("SET check_function_bodies = off; {}", dump.replace("sample_schema", schema))).await;
}

async fn a_database_of_each_version_opens_and_goes_on(db: &Db) {
    for version in VERSIONS {
        let db = &db.another();
        restore_sample(db, version).await;
        let rig = open_an_hour_later(db).await;
        assert_all_is_there(&rig).await;
        let stored_work = db
            .texts(&format!(
                "SELECT {}",
                if version == 1 { "snapshot FROM instances" } else { "body FROM overflow" }
            ))
            .await;
        assert_all_goes_on(&rig).await;
        assert!(stored_work.concat().contains(&rig.shop.keys()[0]), "the mail has another key");
    }
}

/// It fails if a released migration is edited, where another should have been added.
async fn a_database_of_each_version_comes_to_have_the_schema_of_a_new_one(db: &Db) {
    Rig::new(db, &[]).await.shutdown().await;
    let new = db.describe().await;
    assert!(new.contains("active_states"));
    for version in VERSIONS {
        let old = db.another();
        restore_sample(&old, version).await;
        Rig::new(&old, &[]).await.shutdown().await;
        assert_eq!(old.describe().await, new);
    }
}

async fn a_database_of_today_holds_the_same(db: &Db) {
    fill(db).await;
    save_sample(db, "orders").await;
    let rig = open_an_hour_later(db).await;
    assert_all_is_there(&rig).await;
    assert_all_goes_on(&rig).await;
}

pub async fn save_sample(db: &Db, name: &str) {
    let Some(directory) = std::env::var_os("NEW_SAMPLES").map(PathBuf::from) else { return };
    let Some(schema) = db.schema() else {
        return drop(
            db.execute(&format!(
                "VACUUM INTO '{}'",
                directory.join(format!("sqlite-{name}.sample")).display()
            ))
            .await,
        );
    };
    let (server, _) = db.location.split_once('?').unwrap();
    let dump = Command::new("pg_dump").args(["--no-owner", "--inserts", "--schema", schema, server]).output();
    let dump = String::from_utf8(dump.unwrap().stdout).unwrap().replace(schema, "sample_schema");
    let is_sql = |line: &&str| !["--", "\\", "SET ", "SELECT "].iter().any(|start| line.starts_with(start));
    let lines: Vec<_> = dump.lines().filter(|line| !line.is_empty()).filter(is_sql).collect();
    std::fs::write(directory.join(format!("postgres-{name}.sql")), lines.join("\n") + "\n").unwrap();
}

on_both_stores!(
    a_database_of_each_version_opens_and_goes_on,
    a_database_of_each_version_comes_to_have_the_schema_of_a_new_one,
    a_database_of_today_holds_the_same,
);
