//! Workers are killed while orders fan out, and still each child starts once and each result counts once.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::durable::{Runtime, RuntimeBuilder};
use statewright::{Action, Handler, HandlerError, Invocation, Scope, async_trait};

use crate::kit::*;

const LINES: usize = 9;
const KILLS: usize = 90;

/// An order tells all its parcels to go, some before they have begun. Each spawns a label and gives its line back.
/// Then a service weighs each of those results.
fn machines() -> [(&'static str, Value); 3] {
    let order = json!({
        "memory": {"lines": Vec::from_iter(0..LINES), "heard": []},
        "states": [
            {
                "name": "Shipping",
                "on_enter_actions": [{"send": "go", "to": "children('parcel')"}],
                "invoke": [{"machine": "parcel", "each": "memory.lines", "input": {"line": "item"}, "concurrency": 4}]
            },
            {"name": "Weighing", "invoke": [{"src": "weigh", "each": "event.data", "input": "item", "concurrency": 4}]},
            {"name": "Done", "type": "final", "on_enter_actions": [{"assign": {"weights": "event.data"}}]}
        ],
        "transitions": [
            {"from": "Shipping", "event": "each.invoke.parcel", "to": null, "actions": [{"assign": {"heard": "memory.heard + [event.data.value]"}}]},
            {"from": "Shipping", "event": "done.invoke.parcel", "to": "Weighing"},
            {"from": "Weighing", "event": "done.invoke.weigh", "to": "Done"}
        ]
    });
    let parcel = json!({
        "states": [
            {"name": "Packed", "on_enter_actions": [{"action_type": "pack"}]},
            {"name": "Gone", "type": "final", "output": "memory.line"}
        ],
        "transitions": [{"from": "Packed", "event": "go", "to": "Gone", "actions": [{"spawn": "label", "id": "instance.id + '/label'"}]}]
    });
    let label = json!({"states": [{"name": "Printed", "on_enter_actions": [{"action_type": "print"}]}]});
    [("label", label), ("parcel", parcel), ("order", order)]
}

/// A handler that notes each call with its key.
#[derive(Clone)]
struct Depot(CallLog);

impl Depot {
    async fn open(&self, builder: RuntimeBuilder, location: &str) -> Runtime {
        let runtime = builder.lease(6 * MOMENT).poll_interval(MOMENT / 2).open(location).await.unwrap();
        for (name, definition) in machines() {
            runtime.register(name, &chart(&definition), self.clone(), ()).await.unwrap();
        }
        runtime
    }
}

#[async_trait]
impl Handler for Depot {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.0.note(format!("did {}/{} {}", action.action_type, scope.instance_id(), scope.key()));
        Ok(())
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        let (order, index) = (invocation.instance_id(), invocation.index().unwrap());
        self.0.note(format!("did weigh/{order}/{index} {}", invocation.key()));
        Ok(invocation.input().clone())
    }
}

pub async fn worker(location: &str) {
    let _runtime = Depot(CallLog::Printed).open(patient(), location).await;
    println!("ready");
    next_order().await;
}

/// Three workers at a time, each killed in the midst of its calls. It gives what they said, and how many orders there are.
async fn kill_workers(db: &Db, runtime: &Runtime) -> (Vec<String>, usize) {
    let (kills, orders) = (Cell::new(0), Cell::new(0));
    let one_after_another = async |_| {
        let mut said = Vec::new();
        while kills.get() < KILLS {
            // Few at a time, so that the kills fall on every stage of an order, and not only on its first.
            if db.count("instances WHERE machine = 'order' AND is_done = 0").await < 3 {
                let id = format!("order-{}", orders.replace(orders.get() + 1));
                runtime.create("order", &id).await.unwrap();
            }
            let mut process = Process::start(db, "fan-out worker");
            process.hear("ready").await;
            let at_work = async {
                for _ in 0..=random_below(5) {
                    process.hear("did").await;
                }
            };
            // What is left may be leased to a worker that is dead.
            let _ = tokio::time::timeout(20 * MOMENT, at_work).await;
            tokio::time::sleep(Duration::from_millis(random_below(15))).await;
            said.extend(process.kill().await);
            kills.set(kills.get() + 1);
        }
        said
    };
    (join_all([(); 3].map(one_after_another)).await.concat(), orders.get())
}

async fn each_child_starts_once_and_each_result_counts_once_through_the_kills(db: &Db) {
    let own_calls = CallLog::kept();
    let runtime = Depot(own_calls.clone()).open(patient().without_worker(), &db.location).await;
    let (mut said, orders) = kill_workers(db, &runtime).await;
    assert!(said.iter().any(|line| line.starts_with("did weigh")), "no killed worker got as far as a join");
    while db.count("instances WHERE wake IS NOT NULL").await > 0 {
        runtime.work_until_idle().await.unwrap();
    }
    said.extend(own_calls.lines());

    let mut keys = BTreeMap::new();
    for (what, key) in said.iter().filter_map(|line| line.strip_prefix("did ")?.split_once(' ')) {
        assert_eq!(*keys.entry(what).or_insert(key), key, "{what} was repeated with another key");
    }
    assert_eq!(keys.len(), 3 * LINES * orders, "each line is packed, labelled and weighed");
    assert_eq!(db.count("instances").await as usize, orders * (1 + 2 * LINES));

    for id in (0..orders).map(|n| format!("order-{n}")) {
        let order = runtime.get(&id).await.unwrap();
        let mut heard: Vec<usize> = serde_json::from_value(order.memory()["heard"].clone()).unwrap();
        heard.sort_unstable();
        assert_eq!(
            (heard, &order.memory()["weights"]),
            (Vec::from_iter(0..LINES), &Value::from_iter(0..LINES)),
            "{id}"
        );
        assert_eq!(order.revision() as usize, 1 + LINES + 2, "{id}");
        assert_matches_its_journal(&runtime, &id).await;
        for parcel in (0..LINES).map(|line| format!("{id}/parcel/1/{line}")) {
            for (id, steps) in [(format!("{parcel}/label"), 1), (parcel, 2)] {
                let record = runtime.get(&id).await.unwrap();
                assert_eq!(record.revision(), steps, "{id}");
                assert!(
                    record.snapshot().pending().is_empty() && record.snapshot().parked().is_empty(),
                    "{id}"
                );
            }
        }
    }
    println!(
        "{orders} orders, {} calls, {} unique",
        said.iter().filter(|line| line.starts_with("did")).count(),
        keys.len()
    );
}

on_sqlite!(each_child_starts_once_and_each_result_counts_once_through_the_kills);
on_postgres!(each_child_starts_once_and_each_result_counts_once_through_the_kills);
