//! Keeps a table of your own right, whichever process or timer moves a sale. `table.rs` is the part to copy.

mod table;

use std::time::Duration;

use serde_json::json;
use statewright::durable::{ManualClock, Runtime};
use statewright::{Chart, Event, Handlers, Timestamp};

use self::table::{Result, SalesTable};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

#[tokio::main]
async fn main() -> Result<()> {
    let (directory, clock) = (tempfile::tempdir()?, ManualClock::new(Timestamp::now()));
    let runtime = Runtime::builder().clock(&clock).open(directory.path().join("shop.db")).await?;
    let handlers = Handlers::new()
        .action("charge", async || {})
        .action("refund", async || {})
        .action("email", async || {});
    runtime.register("sale", &Chart::load(include_str!("../sale.json"))?, handlers, ()).await?;
    for id in ["forgotten", "mistake", "paid"] {
        runtime.create("sale", id).memory(json!({"total": 9000})).await?;
    }

    // The sales that are there already come first.
    let mut table = SalesTable::open(directory.path().join("reports.db"), &runtime).await?;
    runtime.delete("mistake").await?;
    for id in ["forgotten", "paid"] {
        runtime.trigger(id, "approve").await?;
    }
    runtime.trigger("paid", Event::new("pay").data(json!({"amount": 9000}))).await?;
    clock.advance(15 * DAY);
    runtime.work_until_idle().await?;

    // A service does this for ever, with a long wait.
    while table.take_page(Duration::ZERO).await? > 0 {}
    let rows = table.rows()?;
    println!("{rows:?}");
    assert_eq!(rows, [("forgotten".into(), "Cancelled".into(), 0), ("paid".into(), "Paid".into(), 9000)]);
    Ok(())
}

#[test]
fn the_table_follows_callers_timers_and_deletions() -> Result<()> {
    main()
}
