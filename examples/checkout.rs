//! A checkout that runs a shipment as a child machine, and undoes its own work when the parcel is lost.
//!
//! tokio's clock is paused, so the day between the carrier's two attempts passes at once.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use statewright::{Action, Chart, Event, Handler, HandlerError, Invocation, Scope, System, async_trait};

/// What has been asked of the outside world. Parent and child share it as their context.
#[derive(Clone, Default)]
struct Calls(Arc<Mutex<Vec<String>>>);

impl Calls {
    fn record(&self, instance: &str, call: &str) {
        println!("{instance}: {call}");
        self.0.lock().unwrap().push(call.to_owned());
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

struct Shop;

#[async_trait]
impl Handler<Calls> for Shop {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, Calls>) -> Result<(), HandlerError> {
        scope.context().record(scope.instance_id(), &action.action_type);
        Ok(())
    }

    async fn service(&self, invocation: &Invocation, calls: Calls) -> Result<Value, HandlerError> {
        calls.record(invocation.instance_id(), invocation.name());
        match invocation.name() {
            "carry" if invocation.input()["address"] == "Atlantis" => Err("no such place".into()),
            _ => Ok(Value::Null),
        }
    }
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> statewright::Result<()> {
    let (system, calls) = (System::new(), Calls::default());
    system.register("checkout", &Chart::load(include_str!("checkout.json"))?, Shop, calls.clone());
    system.register("shipment", &Chart::load(include_str!("shipment.json"))?, Shop, calls.clone());

    let buy = async |id: &str, address: &str| {
        system.start("checkout", id, Value::Null).await?;
        system.trigger(id, Event::new("buy").data(json!({"address": address}))).await?;
        system.get::<Calls>(id)
    };

    buy("first", "1 Main Street").await?.wait_for("Completed").await?;
    assert_eq!(calls.take(), ["reserve", "charge", "carry"]);

    buy("second", "Atlantis").await?.wait_for("Failed").await?;
    assert_eq!(calls.take(), ["reserve", "charge", "carry", "carry", "refund", "release"]);
    Ok(())
}

#[test]
fn a_lost_parcel_is_refunded_and_its_stock_released() -> statewright::Result<()> {
    main()
}
