//! Queues that pile up and are then worked off. Each workload checks that nothing was lost or parked.

use futures_util::stream::{self, StreamExt};
use serde_json::{Value, json};
use statewright::durable::{Adoptee, Runtime};
use statewright::{Error, Event, Limit};

use crate::meter::{Cost, Meter};

const CALLERS: usize = 64;

/// It counts each `note`, but keeps them for later while it is `Closed`. `tell` sends one.
fn node() -> Value {
    json!({
        "memory": {"notes": 0},
        "states": [{"name": "Open"}, {"name": "Closed", "defer": ["note"]}],
        "transitions": [
            {"from": "Closed", "event": "open", "to": "Open"},
            {"from": "Open", "event": "note", "to": null, "actions": [{"assign": {"notes": "memory.notes + 1"}}]},
            {"from": "Open", "event": "tell", "to": null, "actions": [{"send": "note", "to": "event.data"}]}
        ]
    })
}

/// Makes the instance `hub` in this state, and so many others.
async fn populate<'a>(meter: &'a Meter, state: &str, others: u32) -> &'a Runtime {
    meter.register("node", node()).await;
    let rows = (0..others).map(|number| Adoptee::new(number.to_string(), "Open"));
    meter.runtime.adopt("node", rows.chain([Adoptee::new("hub", state)])).await.unwrap();
    &meter.runtime
}

/// `event` gives the receiver and the event of each number.
async fn trigger_all(runtime: &Runtime, count: u32, event: impl Fn(u32) -> (String, Event)) {
    let trigger = async |(id, event): (String, Event)| drop(runtime.trigger(&id, event).await.unwrap());
    stream::iter(0..count).map(event).for_each_concurrent(CALLERS, trigger).await;
}

async fn assert_noted(runtime: &Runtime, id: &str, count: u32) {
    assert_eq!(runtime.get(id).await.unwrap().memory()["notes"], count, "{id}");
}

pub async fn many_to_one(meter: &Meter, senders: u32) -> Cost {
    let runtime = populate(meter, "Open", senders).await;
    let work = async {
        trigger_all(runtime, senders, |number| (number.to_string(), Event::new("tell").data("hub"))).await;
        runtime.work_until_idle().await.unwrap();
    };
    let cost = meter.measure(work).await;
    assert_noted(runtime, "hub", senders).await;
    cost
}

pub async fn one_to_many(meter: &Meter, receivers: u32) -> Cost {
    let runtime = populate(meter, "Open", receivers).await;
    let work = async {
        trigger_all(runtime, receivers, |number| ("hub".into(), Event::new("tell").data(number.to_string())))
            .await;
        runtime.work_until_idle().await.unwrap();
    };
    let cost = meter.measure(work).await;
    for number in 0..receivers {
        assert_noted(runtime, &number.to_string(), 1).await;
    }
    cost
}

pub async fn deferred(meter: &Meter, events: u32) -> Cost {
    let (cost, accepted) = defer(meter, events, Value::Null).await;
    assert_eq!(accepted, events);
    cost
}

/// Also gives how many of the events there was room for within `pending_bytes`.
pub async fn defer(meter: &Meter, events: u32, data: Value) -> (Cost, u32) {
    let (runtime, note, mut accepted) =
        (populate(meter, "Closed", 0).await, Event::new("note").data(data), 0);
    let work = async {
        for _ in 0..events {
            match runtime.trigger("hub", &note).await {
                Ok(_) => accepted += 1,
                Err(Error::LimitExceeded { limit: Limit::PendingBytes, .. }) => {}
                Err(other) => panic!("{other}"),
            }
        }
        runtime.trigger("hub", "open").await.unwrap();
        runtime.work_until_idle().await.unwrap();
    };
    let cost = meter.measure(work).await;
    assert_noted(runtime, "hub", accepted).await;
    (cost, accepted)
}
