//! Real processes that contend for one instance, and one that is paused.

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::{Action, Handler, HandlerError, Scope, async_trait};

use crate::kit::*;

/// Prints each call, and takes until the test says to go on.
struct PrintingHandler;

#[async_trait]
impl Handler for PrintingHandler {
    async fn act(&self, _: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        println!("called {}", scope.key());
        next_order().await;
        scope.set("by", "the other process")
    }
}

pub async fn payer(location: &str) {
    let runtime = patient().lease(HOUR).open(location).await.unwrap();
    runtime.register("m", &chart(&order()), PrintingHandler, ()).await.unwrap();
    println!("ready");
    next_order().await;
    let paying = join_all((0..16).map(|_| runtime.trigger("a", "pay").into_future()));
    for result in tokio::join!(biased; paying, async { println!("paying") }).0 {
        println!("answer {}", result.map_or_else(|error| error.code(), |_| "accepted"));
    }
}

async fn sixty_four_payments_from_four_processes_charge_once(db: &Db) {
    let runtime = patient().without_worker().open(&db.location).await.unwrap();
    runtime.define("m", &chart(&order())).await.unwrap();
    runtime.create("m", "a").await.unwrap();
    let mut payers = [(); 4].map(|()| Process::start(db, "payer"));
    join_all(payers.iter_mut().map(|payer| payer.hear("ready"))).await;
    join_all(payers.iter_mut().map(Process::go_on)).await;
    // The charge cannot end before all sixty-four are under way.
    join_all(payers.iter_mut().map(|payer| payer.hear("paying"))).await;
    tokio::time::sleep(4 * MOMENT).await;
    join_all(payers.iter_mut().map(Process::go_on)).await;

    let said = join_all(payers.map(Process::finish)).await.concat();
    let count = |start| said.iter().filter(|line| line.starts_with(start)).count();
    assert_eq!([count("called"), count("answer accepted"), count("answer no_transition")], [1, 1, 63]);
    assert_eq!(runtime.get("a").await.unwrap().revision(), 2);
}

fn alarm() -> Value {
    json!({
        "states": [{"name": "Set"}, {"name": "Rung"}],
        "transitions": [{"from": "Set", "after": 1, "to": "Rung", "actions": [{"action_type": "ring"}]}]
    })
}

pub async fn sleeper(location: &str) {
    let runtime = patient().lease(20 * MOMENT).open(location).await.unwrap();
    runtime.register("m", &chart(&alarm()), PrintingHandler, ()).await.unwrap();
    runtime.create("m", "a").await.unwrap();
    runtime.subscribe("a", Some(1)).await.unwrap().next().await.unwrap();
    runtime.shutdown().await;
}

async fn a_worker_that_is_paused_past_its_lease_cannot_commit(db: &Db) {
    let mut sleeper = Process::start(db, "sleeper");
    let key = sleeper.hear("called").await;
    // Paused in the midst of a write, it would keep the whole of a SQLite file locked.
    let lock = db.lock().await;
    sleeper.signal("STOP").await;
    drop(lock);

    let (runtime, shop) = (patient().without_worker().open(&db.location).await.unwrap(), Shop::default());
    runtime.register("m", &chart(&alarm()), shop.clone(), ()).await.unwrap();
    runtime.work_until_idle().await.unwrap();
    assert_eq!(shop.keys(), [key]);

    sleeper.go_on().await;
    sleeper.signal("CONT").await;
    sleeper.finish().await;
    let record = runtime.get("a").await.unwrap();
    assert_eq!((record.state(), record.revision(), record.memory().get("by")), ("Rung", 2, None));
    assert_matches_its_journal(&runtime, "a").await;
}

on_both_stores!(
    sixty_four_payments_from_four_processes_charge_once,
    a_worker_that_is_paused_past_its_lease_cannot_commit,
);
