//! The mirror example's table, while its process is killed again and again.

#[path = "../../examples/mirror/table.rs"]
mod table;

use std::time::Duration;

use serde_json::json;
use statewright::NoHandler;
use statewright::durable::{Query, Runtime};

use self::table::SalesTable;
use crate::kit::*;

const KILLS: usize = 12;

async fn open(location: &str) -> Runtime {
    let pay = json!([{"assign": {"paid": "memory.paid + 1"}}]);
    let sale = json!({
        "memory": {"paid": 0},
        "states": [{"name": "Open"}, {"name": "Reminded"}, {"name": "Cancelled"}],
        "transitions": [
            {"from": "*", "event": "pay", "to": null, "actions": pay},
            {"from": "Open", "after": 0, "to": "Reminded"},
            {"from": "Reminded", "after": 0, "to": "Cancelled"}
        ]
    });
    let runtime = patient().lease(4 * MOMENT).open(location).await.unwrap();
    runtime.register("sale", &chart(&sale), NoHandler, ()).await.unwrap();
    runtime
}

/// It makes, pays and deletes sales, runs their timers, and keeps the table.
pub async fn mirror(location: &str) {
    let runtime = open(location).await;
    let mut table = SalesTable::open("reports.db", &runtime).await.unwrap();
    let selling = async {
        for turn in std::process::id().. {
            let id = format!("sale-{}", turn % 23);
            runtime.trigger(&id, "pay").or_create("sale", ()).await.unwrap();
            if turn % 5 == 0 {
                runtime.delete(&id).await.unwrap();
            }
        }
    };
    let following = async {
        loop {
            println!("page of {}", table.take_page(MINUTE).await.unwrap());
        }
    };
    tokio::join!(selling, following);
}

async fn a_table_that_follows_a_feed_is_right_after_any_kill(db: &Db) {
    for kill in 0..KILLS {
        let mut process = Process::start(db, "mirror");
        for _ in 0..=kill {
            process.hear("page of").await;
        }
        process.kill().await;
    }
    let runtime = open(&db.location).await;
    runtime.work_until_idle().await.unwrap();
    let mut table = SalesTable::open(db.directory().join("reports.db"), &runtime).await.unwrap();
    while table.take_page(Duration::ZERO).await.unwrap() > 0 {}

    let sales = runtime.list(&Query::new()).await.unwrap();
    let rows = sales.items().iter().map(|sale| json!([sale.id(), "Cancelled", sale.memory()["paid"]]));
    assert!(!sales.items().is_empty());
    assert_eq!(json!(table.rows().unwrap()), json!(Vec::from_iter(rows)));
}

on_both_stores!(a_table_that_follows_a_feed_is_right_after_any_kill);
