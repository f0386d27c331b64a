//! Instances with a large memory.

use serde_json::{Value, json};
use statewright::durable::Runtime;

use crate::meter::{Cost, Meter};

pub const MEGABYTE: usize = 1_000_000;

/// About so many bytes of JSON, as small objects, which take many times that once they are parsed.
pub fn list(bytes: usize) -> Value {
    let item = |number: usize| json!({"sku": format!("{:08x}", number.wrapping_mul(0x9e37_79b1) as u32), "count": 1});
    (0..bytes / (item(0).to_string().len() + 1)).map(item).collect()
}

async fn cart(meter: &Meter, bytes: usize) -> &Runtime {
    let mail =
        json!([{"assign": {"mails": "memory.mails + 1"}}, {"action_type": "mail", "after_commit": true}]);
    let transitions = json!([
        {"from": "Open", "event": "look", "to": null},
        {"from": "Open", "event": "mail", "to": null, "actions": mail}
    ]);
    let definition =
        json!({"memory": {"mails": 0}, "states": [{"name": "Open"}], "transitions": transitions});
    meter.register("cart", definition).await;
    meter.runtime.create("cart", "cart").memory(json!({"items": list(bytes)})).await.unwrap();
    &meter.runtime
}

/// Each of the actions sees another memory.
pub async fn after_commit(meter: &Meter, actions: u32) -> Cost {
    let runtime = cart(meter, MEGABYTE).await;
    let work = async {
        for event in std::iter::repeat_n("mail", actions as usize).chain(["look"]) {
            runtime.trigger("cart", event).await.unwrap();
        }
        runtime.work_until_idle().await.unwrap();
    };
    let cost = meter.measure(work).await;
    assert!(runtime.get("cart").await.unwrap().snapshot().pending().is_empty());
    cost
}

pub async fn untouched(meter: &Meter, bytes: usize) -> Cost {
    let runtime = cart(meter, bytes).await;
    let work = async {
        for _ in 0..1000 {
            runtime.trigger("cart", "look").await.unwrap();
        }
    };
    meter.measure(work).await
}
