//! Opening a database that another release has used, is using, or will use.

use serde_json::json;
use statewright::Event;
use statewright::durable::Query;

use crate::kit::*;
use crate::samples::{assert_all_is_there, open_an_hour_later, restore_sample};

/// What 0.1.0 asks first for each thing that it does, less the parameters.
const STATEMENTS_OF_0_1_0: [&str; 7] = [
    "SELECT token, machine, status, memory, holds, created, part FROM instances",
    "SELECT token, wake, revision, machine, status, memory FROM instances",
    "SELECT id, stepped, status, memory FROM instances",
    "SELECT id, created, revision, done, wake FROM instances",
    "SELECT revision, status_change, memory_change, base_memory FROM journal",
    "SELECT name, definition, handler FROM machines",
    "SELECT task, until FROM renewals",
];

async fn a_database_that_0_1_0_is_using_is_left_as_it_is(db: &Db) {
    restore_sample(db, 1).await;
    let as_0_1_0_waits =
        db.schema().map_or("PRAGMA journal_mode = WAL; SELECT 1 FROM machines WHERE 0".into(), |schema| {
            format!("LISTEN \"{schema}\"")
        });
    let (before, old_process) = (db.describe().await, db.execute(&as_0_1_0_waits).await);
    assert_refused(patient().open(&db.location).await, "store_unavailable", "stop those processes first");
    assert_eq!(db.describe().await, before);
    drop(old_process);
    assert_all_is_there(&open_an_hour_later(db).await).await;
}

async fn no_statement_of_0_1_0_works_on_the_new_schema(db: &Db) {
    restore_sample(db, 1).await;
    for sql in STATEMENTS_OF_0_1_0 {
        assert!(db.outsider().await.accepts(sql).await, "{sql}");
    }
    Rig::new(db, &[]).await.shutdown().await;
    for sql in STATEMENTS_OF_0_1_0.into_iter().chain(["SELECT write('[]', true, NULL)"]) {
        assert!(!db.outsider().await.accepts(sql).await, "{sql}");
    }
}

async fn a_migration_that_fails_near_its_end_changes_nothing(db: &Db) {
    restore_sample(db, 1).await;
    let (obstacle, removal) = match db.schema() {
        None => (
            "INSERT INTO event_ids VALUES ('a', 'odd', 'no hash', 0, NULL, NULL)",
            "DELETE FROM event_ids WHERE id = 'odd'",
        ),
        Some(_) => ("CREATE VIEW contents AS SELECT content FROM event_ids", "DROP VIEW contents"),
    };
    db.execute(obstacle).await;
    let before = db.describe().await;
    assert_eq!(code(patient().open(&db.location).await), "store_unavailable");
    assert_eq!(db.describe().await, before);
    db.execute(removal).await;
    assert_all_is_there(&open_an_hour_later(db).await).await;
}

async fn hosts_that_start_together_migrate_once(db: &Db) {
    restore_sample(db, 1).await;
    let hosts =
        (0..6).map(|_| tokio::spawn(patient().without_worker().connections(2).open(db.location.clone())));
    for host in Vec::from_iter(hosts) {
        assert_eq!(host.await.unwrap().unwrap().get("a").await.unwrap().revision(), 5);
    }
}

async fn a_damaged_instance_does_not_stop_a_migration(db: &Db) {
    restore_sample(db, 1).await;
    db.execute("UPDATE instances SET status = '{', holds = '{', done = 1 WHERE id = 'b'").await;
    let page = Rig::new(db, &[]).await.list(&Query::new()).await.unwrap();
    assert_eq!((page.items().len(), page.damaged()[0].0.as_str()), (3, "b"));
}

async fn what_0_1_0_kept_in_one_row_is_spread_out_by_the_next_step(db: &Db) {
    restore_sample(db, 1).await;
    let large = "x".repeat(10_000);
    db.execute(&format!(r#"UPDATE instances SET memory = '{{"large":"{large}"}}' WHERE id = 'b'"#)).await;
    let rig = open_an_hour_later(db).await;
    rig.trigger("b", Event::new("rate").data(4)).await.unwrap();
    assert_eq!(db.count("instances WHERE id = 'b' AND length(snapshot) + length(memory) < 1000").await, 1);
    let b = rig.peer().await.get("b").await.unwrap();
    assert_eq!((json!(b.memory()), b.snapshot().pending().len()), (json!({"large": large}), 3));
}

/// As a release would that only adds: it raises the version, and says that this one may stay.
async fn become_version_3(db: &Db, usable_from: u32) {
    let version = if db.schema().is_some() {
        "UPDATE statewright_version SET version = 3"
    } else {
        "PRAGMA user_version = 3"
    };
    db.execute(&format!("INSERT INTO schema_versions VALUES (3, {usable_from}); {version}")).await;
}

async fn a_later_release_that_adds_columns_can_run_beside_this_one(db: &Db) {
    let mut definition = crate::jobs::invoking("work");
    definition["on_enter_actions"] = json!([{"action_type": "charge"}]);
    let rig = Rig::one(db, definition).await;
    for table in
        ["machines", "definitions", "instances", "active_states", "overflow", "holds", "journal", "event_ids"]
    {
        db.execute(&format!("ALTER TABLE {table} ADD COLUMN later bigint NOT NULL DEFAULT 0")).await;
    }
    db.execute("UPDATE instances SET later = 7").await;
    become_version_3(db, 2).await;

    for (host, id) in [(&rig, "b"), (&rig.peer().await, "c")] {
        host.create("m", id).await.unwrap();
        host.trigger(id, Event::new("leave").id("1")).await.unwrap();
        host.settle().await;
        host.prune().keep_history(Default::default()).await.unwrap();
    }
    assert_eq!((rig.state("a").await.as_str(), db.count("instances WHERE later = 7").await), ("Done", 1));
    assert_eq!(rig.list(&Query::new().state("Left")).await.unwrap().items().len(), 2);
}

async fn a_later_release_that_does_more_than_add_keeps_this_one_out(db: &Db) {
    Rig::one(db, order()).await.shutdown().await;
    become_version_3(db, 3).await;
    assert_refused(patient().open(&db.location).await, "store_unavailable", "its schema has version 3");
}

async fn fields_that_a_later_release_adds_are_kept(db: &Db) {
    let mut definition = order();
    definition["on_enter_actions"] = json!([{"action_type": "flaky", "after_commit": true}]);
    Rig::one(db, definition.clone()).await.shutdown().await;
    db.execute(
        r#"UPDATE instances SET snapshot = replace(replace(replace(snapshot, '"seed"', '"of_snapshot":1,"seed"'),
                                           '"last_id"', '"of_agenda":2,"last_id"'), '"due"', '"of_timer":3,"due"');
           UPDATE overflow SET body = replace(body, '"due"', '"of_task":4,"due"')"#,
    )
    .await;
    let rig = Rig::new(db, &[("m", definition)]).await;
    rig.trigger("a", "note").await.unwrap();
    rig.settle().await;
    let kept = r#"snapshot LIKE '%"of_snapshot":1%' AND snapshot LIKE '%"of_agenda":2%' AND snapshot LIKE '%"of_timer":3%'"#;
    assert_eq!(db.count(&format!("instances WHERE revision = 2 AND {kept}")).await, 1);
    assert_eq!(
        db.count(r#"overflow WHERE body LIKE '%"of_task":4%' AND body LIKE '%out of order%'"#).await,
        1
    );
    assert_matches_its_journal(&rig, "a").await;
}

on_both_stores!(
    a_database_that_0_1_0_is_using_is_left_as_it_is,
    no_statement_of_0_1_0_works_on_the_new_schema,
    a_migration_that_fails_near_its_end_changes_nothing,
    hosts_that_start_together_migrate_once,
    a_damaged_instance_does_not_stop_a_migration,
    what_0_1_0_kept_in_one_row_is_spread_out_by_the_next_step,
    a_later_release_that_adds_columns_can_run_beside_this_one,
    a_later_release_that_does_more_than_add_keeps_this_one_out,
    fields_that_a_later_release_adds_are_kept,
);
