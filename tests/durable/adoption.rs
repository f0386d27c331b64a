//! Adopting the rows of an existing status column as instances.

use serde_json::json;
use statewright::durable::{Adoptee, Query};
use statewright::{ReportKind, Timestamp};

use crate::kit::*;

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

async fn a_row_cannot_have_entered_its_state_in_the_future(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let rows = [("skewed", MINUTE), ("east", 2 * HOUR)]
        .map(|(id, ahead)| Adoptee::new(id, "Unpaid").since(T0 + ahead));
    let adoption = rig.adopt("m", rows).await.unwrap();
    let [(id, error)] = adoption.refused() else { panic!("{adoption:?}") };
    assert!(id == "east" && error.to_string().contains("time zone"), "{error}");
    assert_eq!(rig.trigger("skewed", "note").await.unwrap().entry().report().time(), T0);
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
    adoption_places_rows_arms_their_timers_and_runs_no_action,
    adoption_refuses_memory_that_breaks_an_invariant,
    a_row_cannot_have_entered_its_state_in_the_future,
    a_row_gives_its_time_as_a_date_or_in_milliseconds,
);
