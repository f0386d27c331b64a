//! Changing a definition while its instances live.

use serde_json::{Value, json};
use statewright::ReportKind;
use statewright::durable::{Adoptee, Migrated, TimerChange};

use crate::jobs::invoking;
use crate::kit::*;

/// `Unpaid` is renamed and given longer, and `Paid` is gone.
fn edited() -> Value {
    json!({
        "states": [{"name": "Due", "renamed_from": ["Unpaid"]}, {"name": "Settled"}, {"name": "Expired"}],
        "transitions": [{"from": "Due", "after": "2h", "to": "Expired"}, {"from": "Due", "event": "settle", "to": "Settled"}]
    })
}

async fn an_instance_keeps_its_definition_until_it_is_migrated(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.define("m", &chart(&edited())).await.unwrap();
    assert_eq!(rig.create("m", "b").await.unwrap().state(), "Due");
    let stranger = Rig::new(db, &[]).await;
    assert_eq!(stranger.chart("m").await.unwrap().text(), edited().to_string());
    assert_eq!(stranger.get("a").await.unwrap().chart().text(), order().to_string());
    assert_eq!(code(rig.trigger("a", "settle").await), "no_transition");
    rig.trigger("a", "pay").await.unwrap();
}

async fn a_dry_run_lists_misfits_and_timers_and_writes_nothing(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    rig.trigger("b", "pay").await.unwrap();
    let [a, b] = &migrate_all(rig.migrate("m", &chart(&edited())).dry_run()).await[..] else { panic!() };
    assert_eq!((a.id(), [a.from(), a.to()].concat().join(" ")), ("a", "Unpaid Due".to_owned()));
    let timers: Vec<_> =
        a.timers().iter().map(|timer| (timer.name(), timer.before(), timer.after())).collect();
    let expected = [
        ("after 30m in Unpaid", Some(T0 + 30 * MINUTE), None),
        ("after 2h in Due", None, Some(T0 + 2 * HOUR)),
    ];
    assert_eq!(timers, expected);
    assert!(a.error().is_none() && b.error().unwrap().to_string().contains("`Paid`"));
    assert_eq!((db.count("definitions").await, db.count("journal").await), (1, 3));
}

async fn a_migration_moves_those_that_fit_and_a_mapping_the_rest(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    rig.trigger("b", "pay").await.unwrap();
    let new = chart(&edited());
    assert_eq!(code(rig.migrate("m", &new).map("Paid", "Nowhere").await), "unknown_state");
    assert_refused(rig.migrate("m", &new).map("Payd", "Settled").await, "unknown_state", "`Paid`");
    assert_eq!(code(rig.migrate("other", &new).await), "not_found");
    migrate_all(rig.migrate("m", &new).by("ada")).await;
    let entry = journal(&rig, "a").await.remove(1);
    assert_eq!((entry.report().kind(), entry.by()), (ReportKind::Migrated, Some("ada")));
    rig.trigger("b", "note").await.unwrap();

    assert_eq!(migrate_all(rig.migrate("m", &new).map("Paid", "Settled")).await.len(), 1);
    assert_eq!(json!(rig.count("m").await.unwrap().states()), json!({"Due": 1, "Settled": 1}));
    rig.pass(HOUR).await;
    assert_eq!(rig.state("a").await, "Due");
    rig.pass(HOUR).await;
    assert_eq!(rig.state("a").await, "Expired");
    assert_eq!(rig.get_at("a", 1).await.unwrap().state(), "Unpaid");
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_migration_can_be_interrupted_and_run_again(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    rig.adopt("m", (0..300).map(|n| Adoptee::new(n.to_string(), "Unpaid"))).await.unwrap();
    let new = chart(&edited());
    let moved = rig.migrate("m", &new).await.unwrap().next().await.unwrap().unwrap().len();
    assert!(moved < 300);
    assert_eq!(migrate_all(rig.peer().await.migrate("m", &new)).await.len(), 300 - moved);
    assert!(migrate_all(rig.migrate("m", &new)).await.is_empty());
    assert_eq!(db.count("instances WHERE revision = 2").await, 300);
}

async fn a_running_service_carries_on_through_a_migration(db: &Db) {
    let rig = Rig::one_with(patient(), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    let mut new = invoking("wait");
    new["version"] = 2.into();
    assert!(migrate_all(rig.migrate("m", &chart(&new))).await[0].timers().is_empty());
    rig.shop.release();
    rig.settle().await;
    assert_eq!((rig.state("a").await.as_str(), rig.shop.calls().len()), ("Done", 1));
}

async fn a_timer_that_would_fire_at_once_is_marked(db: &Db) {
    let rig = Rig::one(db, order()).await;
    for (wait, is_overdue) in [(2 * HOUR - MOMENT, false), (MOMENT, true)] {
        rig.clock.advance(wait);
        let plan = migrate_all(rig.migrate("m", &chart(&edited())).dry_run()).await;
        assert!(plan[0].timers().iter().map(TimerChange::is_overdue).eq([false, is_overdue]));
    }
}

async fn finishing_moves_all_and_gives_those_that_stay(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let rows = (0..200).map(|n| Adoptee::new(n.to_string(), if n == 99 { "Paid" } else { "Unpaid" }));
    rig.adopt("m", rows).await.unwrap();
    let unmoved = rig.migrate("m", &chart(&edited())).await.unwrap().finish().await.unwrap();
    assert!(unmoved.iter().map(Migrated::id).eq(["99"]));
    assert_eq!(rig.count("m").await.unwrap().states()["Due"], 199);
}

async fn a_damaged_instance_stops_no_migration(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    db.execute("UPDATE instances SET memory = '{', token = 0 WHERE id = 'a'").await;
    let [a, b] = &migrate_all(rig.migrate("m", &chart(&edited()))).await[..] else { panic!() };
    assert!(a.error().unwrap().to_string().contains("damaged") && b.error().is_none());
    assert_eq!(rig.state("b").await, "Due");
}

async fn a_mapped_state_keeps_its_invoke_and_its_spent_timer(db: &Db) {
    let named = |name: &str| {
        json!({
            "states": [{"name": name, "invoke": [{"src": "work"}]}],
            "transitions": [{"from": name, "after": "1m", "to": null}]
        })
    };
    let rig = Rig::with(patient().without_worker().stand_in(), db, &[]).await;
    rig.define("m", &chart(&named("Old"))).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.pass(MINUTE).await;
    let before = rig.get("a").await.unwrap().snapshot().pending();
    assert_eq!(before.len(), 1);

    migrate_all(rig.migrate("m", &chart(&named("New"))).map("Old", "New")).await;
    let after = rig.get("a").await.unwrap();
    assert_eq!((after.state(), after.snapshot().pending()), ("New", before));
}

on_both_stores!(
    a_timer_that_would_fire_at_once_is_marked,
    finishing_moves_all_and_gives_those_that_stay,
    a_damaged_instance_stops_no_migration,
    an_instance_keeps_its_definition_until_it_is_migrated,
    a_dry_run_lists_misfits_and_timers_and_writes_nothing,
    a_migration_moves_those_that_fit_and_a_mapping_the_rest,
    a_migration_can_be_interrupted_and_run_again,
    a_running_service_carries_on_through_a_migration,
    a_mapped_state_keeps_its_invoke_and_its_spent_timer,
);
