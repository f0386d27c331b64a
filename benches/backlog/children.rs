//! A parent that starts a child for each item of a list, tells them all, and joins them.

use serde_json::{Value, json};
use statewright::{Chart, NoHandler, System};

use crate::meter::{Cost, Meter};

/// Under the default limits. The parent hears of each child as it ends.
fn charts(children: u32) -> [(&'static str, Chart); 2] {
    let shipment = json!({
        "states": [{"name": "Packing"}, {"name": "Sent", "type": "final", "output": "memory.line"}],
        "transitions": [{"from": "Packing", "event": "dispatch", "to": "Sent"}]
    });
    let order = json!({
        "memory": {"lines": Value::from_iter(0..children), "sent": 0},
        "states": [
            {"name": "New"},
            {"name": "Shipping", "invoke": [{"machine": "shipment", "each": "memory.lines", "input": {"line": "item"}}]},
            {"name": "Shipped"}
        ],
        "transitions": [
            {"from": "New", "event": "ship", "to": "Shipping"},
            {"from": "Shipping", "event": "dispatch", "to": null, "actions": [{"send": "dispatch", "to": "children('shipment')"}]},
            {"from": "Shipping", "event": "each.invoke.shipment", "to": null, "actions": [{"assign": {"sent": "memory.sent + 1"}}]},
            {"from": "Shipping", "event": "done.invoke.shipment", "to": "Shipped",
             "guard": "event.data == memory.lines && memory.sent == size(memory.lines)"}
        ]
    });
    [("shipment", shipment), ("order", order)]
        .map(|(name, text)| (name, Chart::load(text.to_string()).unwrap()))
}

pub async fn stored(meter: &Meter, children: u32) -> Cost {
    let runtime = &meter.runtime;
    for (name, chart) in charts(children) {
        runtime.register(name, &chart, NoHandler, ()).await.unwrap();
    }
    runtime.create("order", "order").await.unwrap();
    let work = async {
        for event in ["ship", "dispatch"] {
            runtime.trigger("order", event).await.unwrap();
            runtime.work_until_idle().await.unwrap();
        }
    };
    let cost = meter.measure(work).await;
    assert!(runtime.get("order").await.unwrap().matches("Shipped"));
    cost
}

pub async fn in_memory(meter: &Meter, children: u32) -> Cost {
    let system = System::new();
    charts(children).iter().for_each(|(name, chart)| system.register(name, chart, NoHandler, ()));
    system.start("order", "order", Value::Null).await.unwrap();
    let order = system.get::<()>("order").unwrap();
    let work = async {
        order.trigger("ship").await.unwrap();
        order.trigger("dispatch").await.unwrap();
        order.wait_for("Shipped").await.unwrap();
    };
    meter.measure(work).await
}
