//! The dry run of a migration that searches, beside one that does not.

use std::time::Instant;

use serde_json::json;
use statewright::Chart;
use statewright::durable::{Adoptee, Runtime};

use crate::support::{Target, Time, heading, is_chosen, nanos_each, row};

const ORDERS: i64 = 100_000;

fn order(days: u32) -> Chart {
    let definition = json!({
        "memory": {"amount": 0, "customer": ""},
        "states": [
            {"name": "Unpaid"},
            {"name": "Paid"},
            {"name": "Refunding", "invoke": [{"src": "refund", "input": {"amount": "memory.amount"}, "key": "instance.id"}]},
            {"name": "Closed", "type": "final"},
        ],
        "transitions": [
            {"from": "Unpaid", "event": "pay", "to": "Paid", "actions": [{"assign": {"fee": "memory.amount * 0.02"}}]},
            {"from": "Paid", "event": "cancel", "to": "Refunding"},
            {"from": ["Unpaid", "Paid"], "after": format!("{days}d"), "to": "Closed"},
            {"from": "Refunding", "event": "done.invoke.refund", "to": "Closed"},
        ],
    });
    Chart::load(definition.to_string()).unwrap()
}

#[tokio::main]
pub async fn dry_run() {
    let name = "migration, dry run of 100,000";
    if !is_chosen(name) {
        return;
    }
    let directory = tempfile::tempdir().unwrap();
    let runtime = Runtime::builder()
        .stand_in()
        .without_worker()
        .open(directory.path().join("orders.db"))
        .await
        .unwrap();
    runtime.define("order", &order(30)).await.unwrap();
    let adoptee = |number: i64| {
        let (state, since) =
            (["Unpaid", "Paid", "Refunding"][number as usize % 3], runtime.now().as_millis() - number);
        let memory = json!({"amount": number, "customer": format!("c{number}")});
        serde_json::from_value::<Adoptee>(
            json!({"id": number, "state": state, "memory": memory, "since": since}),
        )
        .unwrap()
    };
    runtime.adopt("order", (0..ORDERS).map(adoptee)).await.unwrap();

    let mut times = [f64::INFINITY; 2];
    for searches in [false, true, false, true] {
        let (began, migrate, mut fitting) =
            (Instant::now(), runtime.migrate("order", &order(60)).dry_run(), 0);
        let mut migration = if searches { migrate.verify() } else { migrate }.await.unwrap();
        while let Some(batch) = migration.next().await.unwrap() {
            fitting += batch.iter().filter(|each| each.error().is_none() && !each.is_unchecked()).count();
        }
        assert_eq!(fitting as i64, ORDERS);
        times[usize::from(searches)] = times[usize::from(searches)].min(nanos_each(began, 1));
    }
    let ratio = times[1] / times[0];
    heading(&["", "forced", "searched", "ratio", "target"]);
    row(
        name,
        &[&Time(times[0]), &Time(times[1]), &format!("{ratio:.2}"), &Target::AtMost(5.0).beside(ratio)],
    );
    runtime.shutdown().await;
}
