//! A definition that a release has stored is never refused by a later, stricter check.

use statewright::typed::Machine;
use statewright::typed::generated::LoadEmbedded;
use statewright::{Chart, Loader};

use crate::kit::*;

/// Its definition has a misspelt keyword, so only generated code can still give a chart of it to store.
#[allow(dead_code)]
mod gate {
    include!("../typestates/samples/gate-0.1.0.rs");
}

async fn a_stored_definition_runs_although_it_would_be_refused_today(db: &Db) {
    let (rig, chart) = (Rig::new(db, &[]).await, gate::Definition::chart());
    rig.define("gate", chart).await.unwrap();
    rig.create("gate", "a").await.unwrap();
    rig.shutdown().await;

    let later = Rig::new(db, &[]).await;
    later.trigger("a", "open").await.unwrap();
    assert_eq!(later.state("a").await, "Open");
    assert!(later.chart("gate").await.unwrap().warnings()[0].message().contains("`requird`"));
    assert_eq!(code(Chart::load(chart.text())), "invalid_definition");
}

async fn a_key_that_was_a_note_when_it_was_stored_stays_one_until_the_instance_is_migrated(db: &Db) {
    let text = r#"{"memory": {"parcels": [1, 2, 3]}, "events": {"go": {"private": true}},
        "states": [{"name": "A", "invoke": [{"src": "work", "each": "memory.parcels"}]}],
        "transitions": [{"from": "A", "event": "go", "to": null}]}"#;
    // As the code that 0.1.0 generated loads it, and so as 0.1.0 stored it.
    let (rig, with_notes) = (Rig::new(db, &[]).await, LoadEmbedded::load(Loader::new(), text).unwrap());
    rig.define("m", &with_notes).await.unwrap();
    rig.create("m", "old").await.unwrap();
    rig.shutdown().await;

    let (later, with_keys) = (Rig::new(db, &[]).await, Chart::load(text).unwrap());
    later.define("m", &with_keys).await.unwrap();
    later.create("m", "new").await.unwrap();
    let has_items = async |id| !later.peer().await.get(id).await.unwrap().snapshot().progress().is_empty();
    assert_eq!([has_items("old").await, has_items("new").await], [false, true]);
    later.trigger("old", "go").await.unwrap();
    assert_eq!(code(later.trigger("new", "go").await), "reserved_event");
    assert!(later.migrate("m", &with_keys).await.unwrap().finish().await.unwrap().is_empty());
    assert!(has_items("old").await);
}

on_both_stores!(
    a_stored_definition_runs_although_it_would_be_refused_today,
    a_key_that_was_a_note_when_it_was_stored_stays_one_until_the_instance_is_migrated,
);
