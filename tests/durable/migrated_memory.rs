//! Migrations that compute memory.

use serde_json::{Value, json};
use statewright::durable::Migrate;

use crate::kit::*;

async fn first_batch(migrate: Migrate) -> Value {
    json!(migrate.await.unwrap().next().await.unwrap())
}

async fn fields_are_assigned_from_the_old_memory_and_removed(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    rig.create("m", "a").memory(json!({"charge": "ch_1", "x": 1, "y": 2})).await.unwrap();
    rig.create("m", "lacking").await.unwrap();
    let mut new = order();
    new["memory"]["payment"] = json!({"charge": null, "method": "card"});
    new["indexes"] = json!({"charge": "memory.payment.charge"});
    let fields = json!({"payment.charge": "memory.charge", "x": "memory.y", "y": "memory.x", "moved": true});
    let migrate = || rig.migrate("m", &chart(&new)).assign(fields.clone()).remove("charge").remove("never");

    let plan = first_batch(migrate().dry_run()).await;
    assert!(plan[0]["changes"].as_array().unwrap().contains(&json!({"op": "remove", "path": "/charge"})));
    assert_eq!((&plan[1]["error"]["code"], rig.revision("a").await), (&json!("expression_failed"), 1));
    assert_eq!(first_batch(migrate()).await, plan);
    first_batch(migrate()).await;

    let moved =
        json!({"notes": 0, "payment": {"charge": "ch_1", "method": "card"}, "x": 2, "y": 1, "moved": true});
    assert_eq!(json!(rig.get("a").await.unwrap().memory()), moved);
    assert_eq!(rig.get_at("a", 1).await.unwrap().memory()["charge"], "ch_1");
    assert_eq!(
        crate::list::found(&rig, statewright::durable::Query::new().matching("charge=ch_1")).await,
        "a"
    );
    assert_matches_its_journal(&rig, "a").await;
}

async fn a_change_is_not_made_again_for_a_file_that_was_only_reformatted(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.update("a", json!({"notes": 3})).await.unwrap();
    let mut new = order();
    new["version"] = 2.into();
    for text in [new.to_string(), format!("// In cents.\n{new:#}")] {
        let new = statewright::Chart::load(text).unwrap();
        migrate_all(rig.migrate("m", &new).assign(json!({"notes": "memory.notes * 100"}))).await;
        assert_eq!(rig.field("a", "notes").await, 300);
    }
}

async fn a_closure_computes_memory_and_may_refuse(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    let mut new = order();
    new["version"] = 2.into();
    let migrate = rig.migrate("m", &chart(&new)).transform(|memory, old| {
        memory.insert("was".into(), old.state().into());
        if old.id() == "b" { Err("not this one".into()) } else { Ok(()) }
    });
    let unmoved = migrate.await.unwrap().finish().await.unwrap();
    assert!(unmoved.len() == 1 && unmoved[0].error().unwrap().to_string().contains("not this one"));
    assert_eq!([rig.field("a", "was").await, rig.field("b", "was").await], [json!("Unpaid"), Value::Null]);
}

async fn an_assignment_that_cannot_work_stores_nothing(db: &Db) {
    let rig = Rig::one(db, order()).await;
    for (fields, part) in [
        (json!({"x": "memory."}), "`x`"),
        (json!({"x": "event.data"}), "more than memory"),
        (json!([]), "give an object"),
    ] {
        assert_refused(
            rig.migrate("m", &chart(&doing(json!([])))).assign(fields).await,
            "invalid_input",
            part,
        );
    }
    assert_eq!(db.count("definitions").await, 1);
}

on_both_stores!(
    fields_are_assigned_from_the_old_memory_and_removed,
    a_closure_computes_memory_and_may_refuse,
    a_change_is_not_made_again_for_a_file_that_was_only_reformatted,
    an_assignment_that_cannot_work_stores_nothing,
);
