//! Changing a definition while its instances live, and adopting rows as instances.

use serde_json::{Value, json};
use statewright::durable::{Adoptee, Migrate, Migrated, Query, TimerChange};
use statewright::{ReportKind, Timestamp};

use crate::jobs::invoking;
use crate::kit::*;

/// `Unpaid` is renamed and given longer, and `Paid` is gone.
fn edited() -> Value {
    json!({
        "states": [{"name": "Due", "renamed_from": ["Unpaid"]}, {"name": "Settled"}, {"name": "Expired"}],
        "transitions": [{"from": "Due", "after": "2h", "to": "Expired"}, {"from": "Due", "event": "settle", "to": "Settled"}]
    })
}

async fn run(migrate: Migrate) -> Vec<Migrated> {
    let (mut migration, mut all) = (migrate.await.unwrap(), Vec::new());
    while let Some(batch) = migration.next().await.unwrap() {
        all.extend(batch);
    }
    assert_eq!(all.len() as u64, migration.total());
    all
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
    let [a, b] = &run(rig.migrate("m", &chart(&edited())).dry_run()).await[..] else { panic!() };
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
    run(rig.migrate("m", &new).by("ada")).await;
    let entry = journal(&rig, "a").await.remove(1);
    assert_eq!((entry.report().kind(), entry.by()), (ReportKind::Migrated, Some("ada")));
    rig.trigger("b", "note").await.unwrap();

    assert_eq!(run(rig.migrate("m", &new).map("Paid", "Settled")).await.len(), 1);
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
    assert_eq!(run(rig.peer().await.migrate("m", &new)).await.len(), 300 - moved);
    assert!(run(rig.migrate("m", &new)).await.is_empty());
    assert_eq!(db.count("instances WHERE revision = 2").await, 300);
}

async fn a_running_service_carries_on_through_a_migration(db: &Db) {
    let rig = Rig::one_with(patient(), db, invoking("wait")).await;
    rig.shop.has_waiting(1).await;
    let mut new = invoking("wait");
    new["version"] = 2.into();
    assert!(run(rig.migrate("m", &chart(&new))).await[0].timers().is_empty());
    rig.shop.release();
    rig.settle().await;
    assert_eq!((rig.state("a").await.as_str(), rig.shop.calls().len()), ("Done", 1));
}

async fn adoption_places_rows_arms_their_timers_and_runs_no_action(db: &Db) {
    let mut definition = order();
    definition["states"][0]["on_enter_actions"] = json!([{"action_type": "greet"}]);
    let rig = Rig::new(db, &[("m", definition)]).await;
    let long_ago = Timestamp::from_millis(T0.as_millis() - 29 * 60_000);
    let rows = [
        Adoptee::new("old", "Unpaid").since(long_ago),
        Adoptee::new("new", "Unpaid"),
        Adoptee::new("paid", "Paid").memory(json!({"total": 40})),
        Adoptee::new("lost", "Mislaid"),
        Adoptee::new("torn", "Paid").also_in("Expired"),
        Adoptee::new("", "Paid"),
    ];
    let adoption = rig.adopt("m", rows.clone()).await.unwrap();
    assert_eq!((adoption.created(), adoption.existing()), (3, 0));
    assert!(adoption.refused().iter().map(|(id, _)| id).eq(["lost", "torn", ""]));
    assert_eq!(rig.list(&Query::new().idle(MINUTE)).await.unwrap().items()[0].id(), "old");
    assert_eq!(json!(rig.get("paid").await.unwrap().memory()), json!({"notes": 0, "total": 40}));
    assert_eq!(journal(&rig, "paid").await[0].report().kind(), ReportKind::Adopted);

    rig.pass(MINUTE).await;
    let again = rig.adopt("m", rows).await.unwrap();
    assert_eq!((again.created(), again.existing()), (0, 3));
    assert_eq!([rig.state("old").await, rig.state("new").await], ["Expired", "Unpaid"]);
    assert!(rig.shop.calls().is_empty());
    assert_matches_its_journal(&rig, "old").await;
}

async fn a_timer_that_would_fire_at_once_is_marked(db: &Db) {
    let rig = Rig::one(db, order()).await;
    for (wait, is_overdue) in [(2 * HOUR - MOMENT, false), (MOMENT, true)] {
        rig.clock.advance(wait);
        let plan = run(rig.migrate("m", &chart(&edited())).dry_run()).await;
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
    let [a, b] = &run(rig.migrate("m", &chart(&edited()))).await[..] else { panic!() };
    assert!(a.error().unwrap().to_string().contains("damaged") && b.error().is_none());
    assert_eq!(rig.state("b").await, "Due");
}

/// A state's validations say when it may be left, so a row may fail them for now, as a new instance may.
async fn adoption_refuses_memory_that_breaks_an_invariant(db: &Db) {
    let mut definition = order();
    definition["invariants"] = json!({"counted": "memory.notes >= 0"});
    definition["states"][0]["validations"] =
        json!([{"field": "notes", "rules": [{"type": "min_value", "value": 1}]}]);
    let rig = Rig::new(db, &[("m", definition)]).await;
    let rows =
        [("a", 0), ("b", -1)].map(|(id, notes)| Adoptee::new(id, "Paid").memory(json!({"notes": notes})));
    let adoption = rig.adopt("m", rows).await.unwrap();
    let [(id, error)] = adoption.refused() else { panic!("{adoption:?}") };
    assert_eq!((adoption.created(), id.as_str(), error.code()), (1, "b", "invariant_failed"));
    assert_eq!(code(rig.trigger("a", "ship").await), "validation_failed");
}

async fn a_row_gives_its_time_as_a_date_or_in_milliseconds(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let row =
        |id, since| serde_json::from_value::<Adoptee>(json!({"id": id, "state": "Paid", "since": since}));
    let rows = [row(1, json!("2020-09-13T12:26:40Z")), row(2, json!(1_600_000_000_000_i64))];
    rig.adopt("m", rows.map(Result::unwrap)).await.unwrap();
    for id in ["1", "2"] {
        assert_eq!(rig.get(id).await.unwrap().time(), Timestamp::from_millis(1_600_000_000_000));
    }
    for (since, problem) in
        [(json!(1_600_000_000), "seconds,"), (json!(i64::MAX), "1970"), (json!(1.5), "seconds,")]
    {
        assert!(row(3, since).unwrap_err().to_string().contains(problem));
    }
}

on_both_stores!(
    a_timer_that_would_fire_at_once_is_marked,
    finishing_moves_all_and_gives_those_that_stay,
    a_damaged_instance_stops_no_migration,
    adoption_refuses_memory_that_breaks_an_invariant,
    a_row_gives_its_time_as_a_date_or_in_milliseconds,
    an_instance_keeps_its_definition_until_it_is_migrated,
    a_dry_run_lists_misfits_and_timers_and_writes_nothing,
    a_migration_moves_those_that_fit_and_a_mapping_the_rest,
    a_migration_can_be_interrupted_and_run_again,
    a_running_service_carries_on_through_a_migration,
    adoption_places_rows_arms_their_timers_and_runs_no_action,
);
