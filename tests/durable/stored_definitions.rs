//! A definition that a release has stored is never refused by a later, stricter check.

use statewright::Chart;
use statewright::typed::Machine;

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

on_both_stores!(a_stored_definition_runs_although_it_would_be_refused_today);
