//! Each story runs in memory, on SQLite and on PostgreSQL.

mod market;

use std::sync::atomic::Ordering;

use serde_json::{Value, json};
use statewright::Timestamp;

use self::market::Market;
use crate::HOUR;

fn line(sku: &str, price: f64, quantity: u32) -> Value {
    json!({"sku": sku, "seller": "ada", "price": price, "quantity": quantity})
}

impl Market {
    async fn order(&self, lines: impl IntoIterator<Item = Value>) {
        self.start("seller", "ada", json!({"zone": "Europe/Berlin"})).await;
        self.start("order", "order", json!({"lines": Value::from_iter(lines)})).await;
    }

    async fn report(&self, sku: &str, event: &str) {
        for shipment in self.outside.shipments_of(sku) {
            self.trigger(&shipment, event).await;
        }
    }

    fn calls(&self, name: &str) -> Vec<String> {
        self.outside
            .calls()
            .iter()
            .filter_map(|call| Some(call.strip_prefix(name)?.trim().to_owned()))
            .collect()
    }
}

async fn each_line_that_fails_is_refunded(market: Market) {
    market.order([line("tea", 19.99, 3), line("piano", 0.1, 3), line("cup", 0.1, 3)]).await;
    market.pass(HOUR).await;
    market.report("cup", "lost").await;
    assert_eq!(market.state("order").await, "Shipping");
    market.report("tea", "delivered").await;
    assert_eq!(market.state("order").await, "Closed");
    assert_eq!(market.outside.calls(), ["book cup", "book tea", "charge 60.57", "refund 0.3", "refund 0.3"]);
}

async fn an_order_that_is_all_delivered_has_nothing_to_refund(market: Market) {
    market.order([line("tea", 0.7, 1), line("tea", 0.1, 1)]).await;
    market.pass(HOUR).await;
    market.report("tea", "delivered").await;
    assert_eq!(market.state("order").await, "Closed");
    assert_eq!(market.outside.calls(), ["book tea", "book tea", "charge 0.8"]);
}

async fn a_declined_card_ships_nothing(market: Market) {
    market.order([line("tea", 19.99, 300)]).await;
    market.pass(HOUR).await;
    assert_eq!((market.state("order").await, market.outside.calls()), ("Declined".to_owned(), vec![]));
}

/// When it comes, one line is delivered, 19 are in transit, one is being packed and four wait for room.
async fn a_cancellation_recalls_what_is_under_way_and_refunds_all_but_what_has_arrived(market: Market) {
    market.order([line("tea", 19.99, 1)].into_iter().chain(vec![line("cup", 4.35, 2); 24])).await;
    market.pass(HOUR).await;
    market.report("tea", "delivered").await;
    market.trigger("order", "cancel").await;
    assert_eq!(market.state("order").await, "Closed");
    market.pass(2 * HOUR).await;
    assert_eq!((market.calls("book").len(), market.calls("recall").len()), (20, 19));
    assert_eq!(market.calls("charge"), ["228.79"]);
    assert_eq!(market.calls("refund"), ["8.7"; 24]);
}

async fn money_moves_once_though_the_banks_answers_are_lost(market: Market) {
    let lose_answers = |loses| market.outside.loses_answers.store(loses, Ordering::Relaxed);
    lose_answers(true);
    market.order([line("piano", 119.0, 1)]).await;
    assert_eq!(market.state("order").await, "Charging");
    lose_answers(false);
    market.pass(HOUR / 2).await;
    lose_answers(true);
    market.pass(HOUR).await;
    assert_eq!(market.state("order").await, "Refunding");
    lose_answers(false);
    market.pass(HOUR).await;
    assert_eq!(market.state("order").await, "Closed");

    // A bill comes back to `Collecting`, where only its `key` keeps it from being collected again.
    lose_answers(true);
    market.pass(33 * 24 * HOUR).await;
    assert_eq!(market.state("ada/bill/1").await, "Unpaid");
    lose_answers(false);
    market.pass(24 * HOUR).await;
    assert_eq!(market.state("ada/bill/1").await, "Paid");
    assert_eq!(market.outside.calls(), ["charge 119", "collect 9.9", "refund 119"]);
}

async fn a_seller_is_billed_at_nine_local_time_through_short_months_and_daylight_saving(market: Market) {
    // A paused clock starts at the real time, so the story is set in the next year.
    let year = Timestamp::now().to_string()[..4].parse::<u32>().unwrap() + 1;
    market.pass_until(&format!("{year}-01-31T08:00:00+01:00")).await;
    market.order([line("tea", 19.99, 3)]).await;
    market.pass(HOUR).await;
    market.report("tea", "delivered").await;

    let february = if year.is_multiple_of(4) { "02-29" } else { "02-28" };
    for (earlier, (day, offset)) in
        [(february, "+01:00"), ("03-31", "+02:00"), ("04-30", "+02:00")].iter().enumerate()
    {
        market.pass_until(&format!("{year}-{day}T08:59:00{offset}")).await;
        assert_eq!(market.calls("collect").len(), earlier, "{day}");
        market.pass_until(&format!("{year}-{day}T09:01:00{offset}")).await;
        assert_eq!(market.calls("collect").len(), earlier + 1, "{day}");
    }
    assert_eq!(market.calls("collect"), ["14.7", "9.9", "9.9"]);
}

macro_rules! everywhere {
    ($($story:ident),+ $(,)?) => {$(
        mod $story {
            use super::Market;

            #[tokio::test(start_paused = true)]
            async fn in_memory() {
                super::$story(Market::in_memory()).await;
            }

            #[tokio::test]
            async fn on_sqlite() {
                let directory = tempfile::tempdir().unwrap();
                super::$story(Market::stored(directory.path().join("market.db")).await).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn on_postgresql() {
                let server = std::env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this through .ci/postgres");
                let schema = format!("market_{}_{:.30}", std::process::id(), stringify!($story));
                super::$story(Market::stored(format!("{server}?schema={schema}")).await).await;
            }
        }
    )+};
}

everywhere!(
    each_line_that_fails_is_refunded,
    an_order_that_is_all_delivered_has_nothing_to_refund,
    a_declined_card_ships_nothing,
    a_cancellation_recalls_what_is_under_way_and_refunds_all_but_what_has_arrived,
    money_moves_once_though_the_banks_answers_are_lost,
    a_seller_is_billed_at_nine_local_time_through_short_months_and_daylight_saving,
);

#[test]
fn the_program_runs_and_its_machines_load_without_warnings() {
    crate::main().unwrap();
    for (name, definition) in crate::MACHINES {
        let chart = statewright::Chart::load(definition).unwrap();
        assert!(chart.warnings().is_empty(), "{name}: {:?}", chart.warnings());
    }
}
