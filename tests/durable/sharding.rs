//! What only a Citus cluster shows. The other tests run there too.

use std::cell::Cell;

use futures_util::future::join_all;
use statewright::Event;
use statewright::durable::Query;

use crate::kit::*;
use crate::samples::{assert_all_goes_on, assert_all_is_there, open_an_hour_later, restore_sample};

async fn distributed_tables(db: &Db) -> i64 {
    let tables = "pg_dist_partition p JOIN pg_class c ON c.oid = p.logicalrelid";
    db.count(&format!("{tables} WHERE c.relnamespace = current_schema::regnamespace AND partmethod = 'h'"))
        .await
}

async fn create_many(rig: &Rig, count: usize) -> Vec<String> {
    let ids: Vec<_> = (0..count).map(|n| format!("order-{n}")).collect();
    join_all(ids.iter().map(async |id| rig.create("m", id).await.unwrap())).await;
    ids
}

async fn a_new_schema_is_distributed_and_steps_share_commits_shard_by_shard(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    assert_eq!((distributed_tables(db).await, rig.distribute().await.unwrap()), (11, false));
    let ids = create_many(&rig, 400).await;
    join_all(ids.iter().map(async |id| rig.trigger(id, Event::new("note").id("1")).await.unwrap())).await;

    // A row's `xmin` is the transaction on its node that wrote it.
    let on_shards = "run_command_on_placements('journal', 'SELECT string_agg(DISTINCT xmin::text, '','') FROM %s WHERE revision = 2')";
    let commits =
        format!("(SELECT nodeport, unnest(string_to_array(result, ',')) AS id FROM {on_shards}) commits");
    let (all, distinct) =
        (db.count(&commits).await, db.count(&format!("(SELECT DISTINCT * FROM {commits}) once")).await);
    assert!(
        all == distinct && (2..400).contains(&all),
        "{all} commits on shards, in {distinct} transactions"
    );
}

async fn a_database_with_instances_is_distributed_when_asked(db: &Db) {
    restore_sample(db, 1).await;
    let rig = open_an_hour_later(db).await;
    let unaware = open_an_hour_later(db).await;
    assert_eq!(distributed_tables(db).await, 0);
    assert!(rig.distribute().await.unwrap());
    assert_eq!(distributed_tables(db).await, 11);
    assert_all_is_there(&rig).await;
    assert_all_goes_on(&unaware).await;
}

/// It needs `STATEWRIGHT_TEST_CITUS_SPARE`, the `host:port` of a node that is not yet in the cluster, and leaves it so.
async fn a_node_is_added_and_given_shards_under_load(db: &Db) {
    let spare =
        std::env::var("STATEWRIGHT_TEST_CITUS_SPARE").expect("set STATEWRIGHT_TEST_CITUS_SPARE to host:port");
    let (host, port) = spare.rsplit_once(':').unwrap();
    // A database of its own, or the shards of every other test would move too.
    let nodes = db.texts("SELECT nodename || ':' || nodeport FROM pg_dist_node ORDER BY groupid").await;
    let name = db.schema().unwrap();
    let at = |node: &str, database: &str| {
        let (user, _) = db.location.split_once('@').unwrap();
        db.on_server(&format!("{user}@{node}/{database}"))
    };
    for node in nodes.iter().chain([&spare]) {
        at(node, "template1").execute(&format!("CREATE DATABASE {name}")).await;
        at(node, name).execute("SET search_path = public; CREATE EXTENSION citus").await;
    }
    let db = &at(&nodes[0], name);
    for (index, node) in nodes.iter().enumerate() {
        let function = if index == 0 { "citus_set_coordinator_host" } else { "citus_add_node" };
        let (host, port) = node.rsplit_once(':').unwrap();
        db.execute(&format!("SELECT {function}('{host}', {port})")).await;
    }
    db.execute(&format!("ALTER DATABASE {name} SET citus.shard_count = 6")).await;

    let rig = Rig::with(patient(), db, &[("m", order())]).await;
    let (ids, is_over) = (create_many(&rig, 24).await, Cell::new(false));
    let send_notes = async |id: &String| {
        let mut sent = 0;
        while !is_over.get() {
            // A move ends the transactions that are in its way, and their callers send again.
            match rig.trigger(id, Event::new("note").id(sent.to_string())).await {
                Ok(_) => sent += 1,
                Err(error) => assert_eq!(error.code(), "store_unavailable", "{error}"),
            }
            tokio::time::sleep(MOMENT).await;
        }
        sent + u64::from(rig.trigger(id, Event::new("note").id(sent.to_string())).await.is_ok())
    };
    let rebalance = async {
        db.execute(&format!("SELECT citus_add_node('{host}', {port})")).await;
        db.execute("SELECT rebalance_table_shards(rebalance_strategy => 'by_shard_count')").await;
        is_over.set(true);
    };
    let (sent, ()) = tokio::join!(join_all(ids.iter().map(send_notes)), rebalance);

    assert_eq!(
        db.count(&format!("citus_shards WHERE nodeport = {port} AND citus_table_type = 'distributed'")).await,
        2 * 11
    );
    for (id, sent) in ids.iter().zip(sent) {
        assert!(sent > 1 && rig.field(id, "notes").await == sent, "{id}");
        assert_matches_its_journal(&rig, id).await;
    }
    rig.pass(HOUR).await;
    assert_eq!(rig.list(&Query::new().state("Expired")).await.unwrap().items().len(), ids.len());
}

async fn only_citus_can_distribute(db: &Db) {
    assert_refused(Rig::new(db, &[]).await.distribute().await, "store_unavailable", "Citus");
}

on_sqlite!(only_citus_can_distribute);
on_postgres!(only_citus_can_distribute);
on_citus!(
    a_new_schema_is_distributed_and_steps_share_commits_shard_by_shard,
    a_database_with_instances_is_distributed_when_asked,
    a_node_is_added_and_given_shards_under_load,
);
