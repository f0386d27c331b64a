//! A migration that searches the new definition from where each instance stands.

use serde_json::{Value, json};
use statewright::durable::Migrated;

use crate::kit::*;

/// `pay` keeps the charge in the given field, and a refund reads it an hour after `cancel`.
fn shop(field: &str) -> Value {
    json!({
        "memory": {"amount": 0, "customer": "ann"},
        "states": [
            {"name": "New"},
            {"name": "Paid", "invoke": [{"src": "pack", "input": {"amount": "memory.amount"}, "key": "instance.id"}]},
            {"name": "Cancelled"},
            {"name": "Closed", "type": "final"},
        ],
        "transitions": [
            {"from": "New", "event": "pay", "to": "Paid", "actions": [{"assign": {field: "'ch_' + instance.id"}}]},
            {"from": "Paid", "after": "30d", "to": "Closed"},
            {"from": "Paid", "event": "cancel", "to": "Cancelled"},
            {"from": "Cancelled", "after": "1h", "to": "Closed",
             "actions": [{"send": "refunded", "to": "memory.customer", "data": {"charge": format!("memory.{field}")}}]},
        ],
    })
}

/// With an instance `a` that is new, and so many that are paid and differ in id, amount, customer and time.
async fn rig(db: &Db, paid: u32) -> Rig {
    let rig = Rig::one(db, shop("charge")).await;
    let row = |number: u32| {
        let memory =
            json!({"amount": number, "customer": format!("c{number}"), "charge": format!("ch_{number}")});
        let since = T0.as_millis() - 1000 * i64::from(number);
        serde_json::from_value(
            json!({"id": format!("o{number}"), "state": "Paid", "memory": memory, "since": since}),
        )
        .unwrap()
    };
    rig.adopt("m", (0..paid).map(row)).await.unwrap();
    rig
}

fn misfits(all: &[Migrated]) -> Vec<&str> {
    all.iter().filter(|each| each.error().is_some()).map(Migrated::id).collect()
}

async fn an_instance_that_would_run_into_a_missing_field_stays_until_it_is_given_that(db: &Db) {
    let (rig, new) = (rig(db, 1).await, chart(&shop("payment.charge")));
    for migrate in [rig.migrate("m", &new).dry_run(), rig.migrate("m", &new)] {
        let tried = migrate_all(migrate.verify()).await;
        assert_eq!(misfits(&tried), ["o0"]);
        let (error, finding) = (tried[1].error().unwrap(), tried[1].finding().unwrap());
        assert!(
            error.to_string().starts_with("after `cancel`, `wait 1h`, ")
                && error.to_string().contains("no field `payment`"),
            "{error}"
        );
        assert_eq!(
            (error.code(), json!(finding.steps())),
            ("would_fail", json!([{"event": "cancel"}, {"wait": 3_600_000}]))
        );
    }
    assert_eq!(rig.get("o0").await.unwrap().chart().text(), shop("charge").to_string());
    let moved =
        migrate_all(rig.migrate("m", &new).assign(json!({"payment.charge": "memory.charge"})).verify()).await;
    assert!(misfits(&moved).is_empty() && moved.len() == 1 && !moved[0].is_unchecked());
}

async fn instances_that_are_alike_share_a_search_and_those_past_the_budget_move(db: &Db) {
    let (rig, new) = (rig(db, 200).await, chart(&shop("payment.charge")));
    let tried = migrate_all(rig.migrate("m", &new).dry_run().verify_within(40)).await;
    assert_eq!((misfits(&tried).len(), tried.iter().filter(|each| each.is_unchecked()).count()), (200, 0));

    let mut by_amount = shop("charge");
    by_amount["transitions"][2]["guard"] = "memory.amount < 1000".into();
    let moved = migrate_all(rig.migrate("m", &chart(&by_amount)).verify_within(40)).await;
    let unchecked = moved.iter().filter(|each| each.is_unchecked()).count();
    assert!(misfits(&moved).is_empty() && (150..200).contains(&unchecked), "{unchecked}");
}

async fn a_fault_that_a_new_instance_has_too_blocks_nothing_but_a_deadlock_of_its_own_does(db: &Db) {
    let rig = rig(db, 2).await;
    let mut faulty = shop("charge");
    // It cannot start without a field that only its maker gives.
    faulty["on_enter_actions"] = json!([{"assign": {"double": "memory.amount * 2"}}]);
    faulty["memory"] = json!({"customer": "ann"});
    faulty["transitions"][2]["guard"] = "event.data.reason != ''".into();
    faulty["states"][3] = json!({"name": "Closed"});
    assert!(misfits(&migrate_all(rig.migrate("m", &chart(&faulty)).dry_run().verify()).await).is_empty());

    let mut stuck = shop("charge");
    stuck["transitions"][3]["guard"] = "memory.amount == 0".into();
    let tried = migrate_all(rig.migrate("m", &chart(&stuck)).dry_run().verify()).await;
    assert_eq!(
        (misfits(&tried), tried[2].finding().unwrap().kind().to_string()),
        (vec!["o1"], "deadlock".to_owned())
    );
}

async fn a_fault_counts_only_if_there_is_time_left_to_reach_it(db: &Db) {
    let (rig, mut new) = (rig(db, 4).await, shop("charge"));
    new["states"][1]["states"] = json!([{"name": "Packing"}, {"name": "Checking"}]);
    new["transitions"] = json!([
        {"from": "New", "event": "pay", "to": "Paid", "actions": [{"assign": {"label": 1}}]},
        {"from": "Paid", "after": "10s", "to": "Closed"},
        {"from": "Packing", "event": "check", "to": "Checking"},
        {"from": "Checking", "after": "8500ms", "to": "Closed", "guard": "memory.label > 0"},
    ]);
    assert_eq!(misfits(&migrate_all(rig.migrate("m", &chart(&new)).dry_run().verify()).await), ["o0", "o1"]);
}

on_both_stores!(
    an_instance_that_would_run_into_a_missing_field_stays_until_it_is_given_that,
    instances_that_are_alike_share_a_search_and_those_past_the_budget_move,
    a_fault_that_a_new_instance_has_too_blocks_nothing_but_a_deadlock_of_its_own_does,
    a_fault_counts_only_if_there_is_time_left_to_reach_it,
);
