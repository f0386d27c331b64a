//! An order with payment: a declined card, 64 clicks on "pay" at once, and a restart before it ships.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use statewright::{Action, Chart, Event, Handler, HandlerError, Scope, Snapshot, StateMachine, async_trait};
use tokio::task::JoinSet;

/// Stands in for a payment service. Like a real one, it books each idempotency key once.
#[derive(Clone, Default)]
struct Bank(Arc<Mutex<HashMap<String, i64>>>);

impl Bank {
    async fn book(&self, key: String, cents: i64) {
        tokio::task::yield_now().await;
        self.0.lock().unwrap().entry(key).or_insert(cents);
    }

    fn bookings(&self) -> Vec<i64> {
        self.0.lock().unwrap().values().copied().collect()
    }
}

struct Shop;

#[async_trait]
impl Handler<Bank> for Shop {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, Bank>) -> Result<(), HandlerError> {
        let cents = scope.get("paid").and_then(Value::as_i64).ok_or("`paid` is not an amount")?;
        match action.action_type.as_str() {
            "charge" if scope.event().data()["card"] == "expired" => {
                return Err("the card has expired".into());
            }
            "charge" => scope.context().book(scope.key(), cents).await,
            "refund" => scope.context().book(scope.key(), -cents).await,
            "email" => println!("mailing a {} for {cents} cents", action.command),
            other => return Err(format!("there is no action {other}").into()),
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> statewright::Result<()> {
    let chart = Chart::load(include_str!("order.json"))?;
    let bank = Bank::default();
    let builder = || StateMachine::builder(&chart).handler(Shop).context(bank.clone());

    let order = builder().memory(json!({"total": 5000})).start().await?;
    order.trigger(Event::new("coupon").data(json!({"percent": 10}))).await?;

    // The step sets `paid` before it charges. When the charge fails, that write is taken back too.
    let declined = order.trigger(Event::new("pay").data(json!({"card": "expired"}))).await.unwrap_err();
    println!("{declined}");
    assert_eq!(order.state(), "Unpaid");
    assert_eq!(order.memory.read().await["paid"], 0);

    let mut clicks = JoinSet::new();
    for _ in 0..64 {
        let order = order.clone();
        clicks.spawn(async move { order.trigger("pay").await });
    }
    let accepted = clicks.join_all().await.into_iter().filter(Result::is_ok).count();
    println!("of 64 clicks, {accepted} was accepted");
    assert_eq!((accepted, bank.bookings()), (1, vec![4500]));

    let saved = order.snapshot().await?.to_json();
    drop(order);

    let order = builder().restore(Snapshot::from_json(saved)?)?;
    order.trigger("ship").await?;
    assert!(order.trigger("deliver").await?.is_done());
    print!("{order}");
    Ok(())
}

#[test]
fn an_order_is_charged_once_and_survives_a_restart() -> statewright::Result<()> {
    main()
}
