//! What `migrate` and `adopt` check, and queue, where an instance arrives without a step.

use serde_json::{Value, json};
use statewright::durable::Adoptee;

use crate::kit::*;

fn lax(src: &str) -> Value {
    json!({"states": [{"name": "Open", "invoke": [{"id": "call", "src": src}]}, {"name": "Settled"}]})
}

fn strict() -> Value {
    json!({
        "invariants": {"no debt": "memory.balance >= 0"},
        "states": [{"name": "Open"}, {"name": "Settled"}],
        "transitions": [
            {"from": "Open", "always": true, "guard": "memory.balance == 0", "to": "Settled", "actions": [{"action_type": "close"}]}
        ]
    })
}

async fn a_migration_refuses_broken_invariants_and_leaves_an_always_to_the_handler(db: &Db) {
    let rig = Rig::new(db, &[("m", lax("charge"))]).await;
    for (id, balance) in [("a", -1), ("b", 0), ("c", 1)] {
        rig.create("m", id).memory(json!({"balance": balance})).await.unwrap();
    }
    let new = chart(&strict());
    for migrate in [rig.migrate("m", &new).dry_run(), rig.migrate("m", &new)] {
        let moved = migrate_all(migrate).await;
        let told: Vec<_> =
            moved.iter().map(|each| (each.error().map(|error| error.code()), each.takes_always())).collect();
        assert_eq!(told, [(Some("invariant_failed"), false), (None, true), (None, false)]);
    }
    assert_eq!((rig.state("b").await.as_str(), rig.shop.calls().len()), ("Open", 0));
    rig.delete("a").await.unwrap();
    rig.settle().await;
    assert_eq!([rig.state("b").await, rig.state("c").await], ["Settled", "Open"]);
    assert_eq!(rig.shop.calls(), ["close"]);
    assert_matches_its_journal(&rig, "b").await;
}

async fn a_migration_that_changes_a_source_records_the_service_that_it_cancels(db: &Db) {
    let rig = Rig::one(db, lax("charge")).await;
    let before = rig.get("a").await.unwrap().snapshot().pending()[0].id();
    let moved = migrate_all(rig.migrate("m", &chart(&lax("refund")))).await;
    assert_eq!(moved[0].cancelled()[0].name(), "charge");
    assert_eq!(journal(&rig, "a").await[1].report().cancelled(), moved[0].cancelled());
    assert_ne!(rig.get("a").await.unwrap().snapshot().pending()[0].id(), before);
}

async fn adoption_counts_the_rows_that_an_always_will_move(db: &Db) {
    let rig = Rig::new(db, &[("m", strict())]).await;
    let rows = [("a", 0), ("b", 1)]
        .map(|(id, balance)| Adoptee::new(id, "Open").memory(json!({"balance": balance})));
    let adoption = rig.adopt("m", rows).await.unwrap();
    assert_eq!((adoption.created(), adoption.taking_always()), (2, 1));
    rig.settle().await;
    assert_eq!([rig.state("a").await, rig.state("b").await], ["Settled", "Open"]);
}

async fn adoption_refuses_a_second_row_that_differs_from_the_first(db: &Db) {
    let rig = Rig::new(db, &[("m", strict())]).await;
    let rows = [("a", 1), ("b", 1), ("a", 2), ("b", 1)]
        .map(|(id, balance)| Adoptee::new(id, "Open").memory(json!({"balance": balance})));
    let adoption = rig.adopt("m", rows).await.unwrap();
    assert_eq!((adoption.created(), adoption.existing()), (2, 1));
    assert!(
        adoption.refused().iter().map(|(id, error)| (id.as_str(), error.code())).eq([("a", "invalid_input")])
    );
    assert_eq!(rig.get("a").await.unwrap().memory()["balance"], 1);
}

async fn a_cron_that_is_new_to_an_instance_does_not_fire_for_the_past(db: &Db) {
    let hourly = json!({
        "memory": {"ticks": 0},
        "states": [{"name": "Open"}],
        "transitions": [{"from": "Open", "cron": "@hourly", "to": null, "actions": [{"assign": {"ticks": "memory.ticks + 1"}}]}]
    });
    let rig = Rig::one(db, json!({"states": [{"name": "Open"}]})).await;
    rig.pass(5 * HOUR).await;
    let mut migration = rig.migrate("m", &chart(&hourly)).await.unwrap();
    assert!(!migration.next().await.unwrap().unwrap()[0].timers()[0].is_overdue());
    assert_eq!(rig.adopt("m", [Adoptee::new("b", "Open").since(T0)]).await.unwrap().created(), 1);
    rig.settle().await;
    assert_eq!([rig.field("a", "ticks").await, rig.field("b", "ticks").await], [0, 0]);
    rig.pass(HOUR).await;
    assert_eq!([rig.field("a", "ticks").await, rig.field("b", "ticks").await], [1, 1]);
}

on_both_stores!(
    a_cron_that_is_new_to_an_instance_does_not_fire_for_the_past,
    a_migration_refuses_broken_invariants_and_leaves_an_always_to_the_handler,
    a_migration_that_changes_a_source_records_the_service_that_it_cancels,
    adoption_counts_the_rows_that_an_always_will_move,
    adoption_refuses_a_second_row_that_differs_from_the_first,
);
