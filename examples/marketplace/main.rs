//! A marketplace: orders with a shipment for each line, refunds, cancellation, and a monthly bill for each seller.
//!
//! The process is in the four JSON files, and [`Outside`] makes its calls. tokio's clock is paused, so a month passes
//! at once. The tests run the same machines on both stores.

mod outside;
#[cfg(test)]
mod tests;

use std::time::Duration;

use serde_json::json;
use statewright::{Chart, Result, System};
use tokio::time::sleep;

use crate::outside::Outside;

const HOUR: Duration = Duration::from_secs(60 * 60);

/// Each comes before the machine that starts it.
const MACHINES: [(&str, &str); 4] = [
    ("bill", include_str!("bill.json")),
    ("seller", include_str!("seller.json")),
    ("shipment", include_str!("shipment.json")),
    ("order", include_str!("order.json")),
];

fn in_memory(outside: &Outside) -> Result<System> {
    let system = System::new();
    for (name, definition) in MACHINES {
        system.register(name, &Chart::load(definition)?, outside.clone(), ());
    }
    Ok(system)
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<()> {
    let outside = Outside::default();
    let system = in_memory(&outside)?;
    system.start("seller", "ada", json!({"zone": "Europe/Berlin"})).await?;
    let lines = json!([
        {"sku": "tea", "seller": "ada", "price": 19.99, "quantity": 3},
        {"sku": "piano", "seller": "ada", "price": 1200.5, "quantity": 1}
    ]);
    system.start("order", "order-1", json!({"lines": lines})).await?;
    sleep(2 * HOUR).await;

    // The carrier reports to the instance that booked the parcel.
    for shipment in outside.shipments_of("tea") {
        system.trigger(&shipment, "delivered").await?;
    }
    sleep(33 * 24 * HOUR).await;

    println!("{}", outside.calls().join("\n"));
    assert_eq!(outside.calls(), ["book tea", "charge 1260.47", "collect 14.7", "refund 1200.5"]);
    Ok(())
}
