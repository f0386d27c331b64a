//! The simulation's machines, and a handler that takes its time and writes down each call.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::chart::{Action, Chart};
use crate::error::{HandlerError, Result};
use crate::step::handler::Handler;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;

pub(super) static MACHINES: LazyLock<[(&str, Chart); 3]> =
    LazyLock::new(|| [("parcel", parcel()), ("ledger", ledger()), ("order", order(1))]);
pub(super) static NEXT_ORDER: LazyLock<Chart> = LazyLock::new(|| order(2));

pub(super) fn load(definition: Value) -> Chart {
    Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

/// It is paid and then has a parcel for each line, or else it expires. It passes each note on to the ledger.
fn order(version: u32) -> Chart {
    let parcels = json!({"id": "parcels", "machine": "parcel", "each": "memory.lines", "input": {"line": "item", "to": "memory.address"}});
    load(json!({
        "version": version,
        "indexes": {"reference": "memory.reference"},
        "memory": {"lines": [10, 20], "notes": [], "migrations": 0},
        "states": [{"name": "Open"}, {"name": "Packing", "invoke": [parcels]}, {"name": "Shipped"}, {"name": "Expired"}],
        "transitions": [
            {"from": "Open", "event": "pay", "to": "Packing", "actions": [{"action_type": "charge"}]},
            {"from": "Open", "after": "4s", "to": "Expired", "actions": [{"action_type": "release"}]},
            {"from": "Packing", "event": "done.invoke.parcels", "to": "Shipped",
             "actions": [{"assign": {"shipped": "event.data"}}, {"action_type": "mail", "after_commit": true}]},
            {"from": "*", "event": "note", "to": null, "actions": [
                {"assign": {"notes": "memory.notes + [event.data]"}},
                {"send": "noted", "to": "'ledger'", "data": {"order": "instance.id", "note": "event.data"}}
            ]}
        ]
    }))
}

fn parcel() -> Chart {
    load(json!({
        "states": [
            {"name": "Packed", "invoke": [{"id": "label", "src": "label", "input": "memory.line"}]},
            {"name": "Sent", "type": "final", "output": "memory.label"}
        ],
        "transitions": [{"from": "Packed", "event": "done.invoke.label", "to": "Sent", "actions": [{"assign": {"label": "event.data"}}]}]
    }))
}

fn ledger() -> Chart {
    load(json!({
        "memory": {"entries": []},
        "states": [{"name": "Open"}],
        "transitions": [{"from": "Open", "event": "noted", "to": null, "actions": [{"assign": {"entries": "memory.entries + [event.data]"}}]}]
    }))
}

/// The key of each call, by the instance, the call's name and its event's id.
type Calls = BTreeMap<[String; 3], Vec<String>>;

#[derive(Clone, Default)]
pub(super) struct Shop(pub Arc<Mutex<Calls>>);

impl Shop {
    async fn perform(&self, call: [&str; 3], key: String) {
        self.0.lock().entry(call.map(str::to_owned)).or_default().push(key);
        pause(400).await;
    }
}

#[async_trait]
impl Handler for Shop {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        let event = scope.event().id().filter(|_| action.action_type == "charge").unwrap_or_default();
        self.perform([scope.instance_id(), &action.action_type, event], scope.key()).await;
        Ok(())
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        self.perform([invocation.instance_id(), invocation.name(), ""], invocation.key()).await;
        Ok(invocation.input().clone())
    }
}

/// A time up to so many milliseconds.
pub(super) async fn pause(most: u64) {
    sleep(Duration::from_millis(fastrand::u64(..=most))).await;
}
