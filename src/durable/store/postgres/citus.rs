//! Citus, which spreads the tables over several servers by the instance's id.
//!
//! The catalog's tables stay on the coordinator, since no statement joins them with an instance's. Each node has a copy
//! of `feeds`, which a step reads.

use std::collections::BTreeMap;

use tokio_postgres::Client;

use super::database::{Database, Layout};
use super::schema::begin_change;
use crate::durable::store::commit::{Queued, WriteError};
use crate::durable::store::statement::{Purpose, Statement};
use crate::error::{Error, Result};

/// The tables that have a row's instance in the column `instance`.
const BESIDE_INSTANCES: [&str; 9] = [
    "active_states",
    "overflow",
    "holds",
    "journal",
    "event_ids",
    "index_values",
    "index_arrivals",
    "unread",
    "deleted_journal",
];

/// Asks the server how the tables are laid out, and takes note of it. Another host may have distributed them.
pub(super) async fn read_layout(database: &Database) -> Result<Layout> {
    let mut connection = database.server.connection().await?;
    let layout = connection.run(async |client| layout(database, client).await).await;
    let layout = layout.map_err(|failure| failure.error)?;
    *database.layout.lock() = layout;
    Ok(layout)
}

async fn layout(database: &Database, client: &Client) -> Result<Layout, tokio_postgres::Error> {
    let holds =
        async |sql: &str| client.query_typed_one(&database.sql(sql), &[]).await?.try_get::<_, bool>(0);
    if !holds("SELECT EXISTS (SELECT FROM pg_catalog.pg_extension WHERE extname = 'citus')").await? {
        return Ok(Layout::OneServer);
    }
    let sql = "SELECT EXISTS (
                   SELECT FROM pg_catalog.pg_dist_partition WHERE logicalrelid = '@instances'::regclass AND partmethod = 'h'
               )";
    Ok(if holds(sql).await? { Layout::Distributed } else { Layout::Undistributed })
}

/// Distributes tables that have no instances yet. To copy those that have stops all writes meanwhile, so it is left
/// for the operator to ask for.
pub(super) async fn distribute_if_empty(database: &Database) -> Result<()> {
    let any_instance = Statement::new(Purpose::Lookup, "SELECT token FROM @instances LIMIT 1");
    if database.query(&any_instance).await?.is_empty() {
        return distribute(database).await.map(drop);
    }
    tracing::info!(
        store = database.name(),
        "its tables are not on Citus's shards; `statewright distribute` moves them"
    );
    Ok(())
}

/// False if they were distributed already.
pub(super) async fn distribute(database: &Database) -> Result<bool> {
    let mut connection = database.server.connection().await?;
    // With no timeout, since it takes as long as the tables are large.
    let client = &*connection.client();
    let distributing = async {
        begin_change(database, client).await?;
        let before = layout(database, client).await?;
        if before == Layout::Undistributed {
            client.batch_execute(&database.sql(&distribution_sql())).await?;
        }
        client.batch_execute("COMMIT").await.map(|()| before)
    };
    let before = distributing.await.map_err(|cause| database.server.failed(cause).error)?;
    connection.give_back();
    if before == Layout::OneServer {
        let advice = "connect to the coordinator of a Citus cluster, or run `CREATE EXTENSION citus` there";
        return Err(Error::store(database.name(), "it has no Citus to distribute the tables with", advice));
    }
    *database.layout.lock() = Layout::Distributed;
    Ok(before == Layout::Undistributed)
}

/// A transaction that distributes a function must reach each node over one connection, which the first line sees to.
/// The second makes schemas take turns, as Citus can deadlock where two make its first reference tables at once.
/// The rows are copied to the shards, and would stay on the coordinator as well if they were not truncated.
fn distribution_sql() -> String {
    let table = |name: &str, column: &str, beside: &str| {
        format!(
            "SELECT create_distributed_table('@{name}', '{column}', colocate_with => '{beside}');
             SELECT truncate_local_data_after_distributing_table('@{name}');"
        )
    };
    format!(
        "SET LOCAL citus.multi_shard_modify_mode = 'sequential';
         SELECT pg_advisory_xact_lock(hashtext('statewright distributes'));
         SELECT create_reference_table('@feeds');
         SELECT truncate_local_data_after_distributing_table('@feeds');
         {} {} {}
         SELECT create_distributed_function('@apply_writes(text, json, boolean, bigint)', '$1', colocate_with => '@instances')",
        table("instances", "id", "default"),
        table("keyed_events", "queue", "@instances"),
        BESIDE_INSTANCES.map(|name| table(name, "instance", "@instances")).concat(),
    )
}

/// Splits a batch, so that each part is a transaction on one shard. Citus says which shard has an id.
pub(super) async fn by_shard(database: &Database, batch: Vec<Queued>) -> Vec<Vec<Queued>> {
    if batch.len() == 1 || *database.layout.lock() != Layout::Distributed {
        return vec![batch];
    }
    let sql = "SELECT get_shard_id_for_distribution_column('@instances', value)
               FROM @each($1) WITH ORDINALITY ids (value, place) ORDER BY place";
    let ids: Vec<_> = batch.iter().map(|queued| &queued.write.id).collect();
    let rows = database.query(&Statement::new(Purpose::Lookup, sql).with_each(&ids)).await;
    let shards =
        rows.and_then(|rows| rows.into_iter().map(|mut row| row.take()).collect::<Result<Vec<i64>>>());
    let mut parts: BTreeMap<_, Vec<_>> = BTreeMap::new();
    match shards {
        Ok(shards) => batch
            .into_iter()
            .zip(shards)
            .for_each(|(queued, shard)| parts.entry(shard).or_default().push(queued)),
        Err(error) => {
            batch.into_iter().for_each(|queued| queued.answer(Err(WriteError::certain(error.clone()))))
        }
    }
    parts.into_values().collect()
}
