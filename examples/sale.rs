//! Sales that live in a database: one is paid in parts, and one misses its deadline while no process is running.
//!
//! Give it the path of a SQLite file or a `postgres://` URL, or nothing for a file that it throws away. Its clock is
//! moved by hand, so two weeks pass at once.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsStr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use statewright::durable::{ManualClock, Runtime};
use statewright::{Action, Chart, Event, Handler, HandlerError, Result, Scope, Timestamp, async_trait};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Stands in for a payment service. A call can be repeated after a crash, so it books each key once.
#[derive(Clone, Default)]
struct Bank(Arc<Mutex<BTreeMap<String, (String, i64)>>>);

impl Bank {
    fn book(&self, key: String, sale: &str, cents: i64) {
        self.0.lock().unwrap().entry(key).or_insert((sale.to_owned(), cents));
    }

    fn balance(&self, sale: &str) -> i64 {
        self.0.lock().unwrap().values().filter(|(id, _)| id == sale).map(|(_, cents)| cents).sum()
    }
}

struct Till;

#[async_trait]
impl Handler<Bank> for Till {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, Bank>) -> Result<(), HandlerError> {
        let cents = |amount: Option<&Value>| amount.and_then(Value::as_i64).ok_or("there is no amount");
        let (bank, sale) = (scope.context(), scope.instance_id());
        match action.action_type.as_str() {
            "charge" => bank.book(scope.key(), sale, cents(scope.event().data().get("amount"))?),
            "refund" => bank.book(scope.key(), sale, -cents(scope.get("paid"))?),
            "email" => println!("mailing a {} for {sale}", action.command),
            other => return Err(format!("there is no action {other}").into()),
        }
        Ok(())
    }
}

fn payment(id: &str, cents: i64) -> Event {
    Event::new("pay").data(json!({"amount": cents})).id(id)
}

#[tokio::main]
async fn sell(database: &OsStr) -> Result<()> {
    let (bank, clock) = (Bank::default(), ManualClock::new(Timestamp::now()));
    let start_service = async || -> Result<Runtime> {
        let runtime = Runtime::builder().clock(&clock).open(database).await?;
        runtime.register("sale", &Chart::load(include_str!("sale.json"))?, Till, bank.clone()).await?;
        Ok(runtime)
    };
    // New ids each time, so that it can run again on the same database.
    let [prompt, late] = ["prompt", "late"].map(|name| format!("{name}-{}", clock.now().as_millis()));

    let runtime = start_service().await?;
    for sale in [&prompt, &late] {
        runtime.create("sale", sale).memory(json!({"total": 9000})).await?;
        runtime.trigger(sale, "approve").by("manager").await?;
        runtime.trigger(sale, payment("deposit", 2000)).await?;
    }

    // The customer heard no answer, and tries again. The event's id makes that harmless.
    assert!(runtime.trigger(&prompt, payment("deposit", 2000)).await?.is_repeat());
    clock.advance(10 * DAY);
    assert_eq!(runtime.trigger(&prompt, payment("rest", 7000)).await?.states(), ["Paid"]);
    runtime.shutdown().await;

    clock.advance(5 * DAY);
    let runtime = start_service().await?;
    runtime.work_until_idle().await?;
    assert_eq!(runtime.get(&late).await?.state(), "Cancelled");
    assert_eq!((bank.balance(&prompt), bank.balance(&late)), (9000, 0));

    for entry in runtime.history(&late, 0, 100).await? {
        let step = entry.report();
        println!("{} {late}: {} -> {}", step.time(), step.event().unwrap_or("start"), step.to().join(", "));
    }
    assert_eq!(runtime.get_at(&late, 3).await?.memory()["paid"], 2000);
    runtime.shutdown().await;
    Ok(())
}

fn sell_in_a_temporary_file() -> Result<()> {
    let directory = tempfile::tempdir().expect("a temporary directory");
    sell(directory.path().join("sales.db").as_os_str())
}

fn main() -> Result<()> {
    env::args_os().nth(1).map_or_else(sell_in_a_temporary_file, |database| sell(&database))
}

#[test]
fn one_sale_is_paid_and_one_refunded_on_sqlite() -> Result<()> {
    sell_in_a_temporary_file()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn one_sale_is_paid_and_one_refunded_on_postgresql() -> Result<()> {
    let server = env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this through .ci/postgres");
    sell(format!("{server}?schema=sale_example").as_ref())
}
