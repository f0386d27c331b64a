//! Making sure that the schema is ours, and bringing it up to date, however many hosts start at once.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tokio_postgres::Client;
use tokio_postgres::types::Type;

use super::database::{BEGIN, Database};
use crate::durable::store::migrations::{
    Migrations, VERSION, WAIT_FOR_OLD_PROCESSES, check_usable, in_use_by_old_release, steps_after,
};
use crate::durable::store::{absent, empty};
use crate::error::{Error, Result};

const MIGRATIONS: Migrations =
    [&[include_str!("schema/1.sql")], &[include_str!("schema/2_catalog.sql"), include_str!("schema/2.sql")]];

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

enum Found {
    NoSchema,
    /// The version is 0 for a schema with nothing in it, which someone with more rights may have made for us.
    Schema {
        version: i64,
        usable_from: Option<i64>,
    },
    InUseByOldRelease,
    Foreign,
    Encoding(String),
}

impl Found {
    /// The version that it is to be migrated from, if it is behind.
    fn outdated(&self) -> Option<i64> {
        match *self {
            Self::NoSchema => Some(0),
            Self::Schema { version: version @ 0..VERSION, .. } => Some(version),
            _ => None,
        }
    }
}

pub(super) async fn prepare(database: &Database, may_create: bool) -> Result<()> {
    let (mut connection, name) = (database.server.connection().await?, database.name());
    let mut found = connection
        .run(async |client| inspect(database, client).await)
        .await
        .map_err(|failure| failure.error)?;
    if found.outdated().is_some_and(|version| version > 0 || may_create) {
        // With no timeout, since it takes as long as the tables are large.
        let migrated = migrate(database, connection.client()).await;
        found = migrated.map_err(|cause| database.server.failed(cause).error)?;
        connection.give_back();
    }
    match found {
        Found::NoSchema => Err(absent(name)),
        Found::Schema { version: 0, .. } => Err(empty(name)),
        Found::Schema { version, usable_from } => check_usable(name, version, usable_from),
        Found::InUseByOldRelease => Err(in_use_by_old_release(name)),
        Found::Foreign => {
            let advice = "name another with `?schema=` in the URL; this one is untouched";
            Err(Error::store(name, "it has tables that are not statewright's", advice))
        }
        Found::Encoding(encoding) => {
            let reason = format!("its encoding is {encoding}, which cannot hold all text");
            Err(Error::store(name, reason, "use a database that was created with ENCODING 'UTF8'"))
        }
    }
}

async fn inspect(database: &Database, client: &Client) -> Result<Found, tokio_postgres::Error> {
    let sql = "SELECT current_setting('server_encoding'), count(n.oid) > 0, count(c.oid) > 0,
                      count(*) FILTER (WHERE c.relname = 'statewright_version') > 0,
                      count(*) FILTER (WHERE c.relname = 'schema_versions') > 0
               FROM pg_catalog.pg_namespace n LEFT JOIN pg_catalog.pg_class c ON c.relnamespace = n.oid
               WHERE n.nspname = $1";
    let row = client.query_typed_one(sql, &[(&database.schema(), Type::TEXT)]).await?;
    let versions = match (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?) {
        // SQL_ASCII converts nothing, so UTF-8 comes back as it went in.
        (encoding, ..) if !matches!(encoding, "UTF8" | "SQL_ASCII") => {
            return Ok(Found::Encoding(encoding.to_owned()));
        }
        (_, false, _, _) => return Ok(Found::NoSchema),
        (_, true, false, _) => return Ok(Found::Schema { version: 0, usable_from: None }),
        (_, true, true, false) => return Ok(Found::Foreign),
        _ if row.try_get(4)? => {
            "SELECT version, usable_from FROM @statewright_version LEFT JOIN @schema_versions USING (version)"
        }
        _ => "SELECT version, NULL::bigint FROM @statewright_version",
    };
    let row = client.query_typed_one(&database.sql(versions), &[]).await?;
    Ok(Found::Schema { version: row.try_get(0)?, usable_from: row.try_get(1)? })
}

/// Begins a transaction that no other host's change to the schema overlaps. The lock belongs to the transaction, so a
/// host that dies leaves none behind, and a pooler may stand between.
///
/// That lock is waited for as long as another host's migration takes, and any other for the store's timeout.
pub(super) async fn begin_change(database: &Database, client: &Client) -> Result<(), tokio_postgres::Error> {
    /// "STWR". With a hash of the schema's name, the key of the lock.
    const LOCK_CLASS: i32 = 0x5354_5752;
    let (schema, patience) = (database.schema(), database.timeout.as_millis().min(i32::MAX as u128));
    let sql = format!(
        "{BEGIN}; SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock({LOCK_CLASS}, hashtext('{schema}'));
         SET LOCAL lock_timeout = {patience}"
    );
    client.batch_execute(&sql).await
}

/// It is one transaction, so an interruption leaves the schema as it was.
async fn migrate(database: &Database, client: &Client) -> Result<Found, tokio_postgres::Error> {
    begin_change(database, client).await?;
    // Again under the lock, as another host may have come first.
    let found = match inspect(database, client).await? {
        Found::Schema { version: 1, .. } if is_in_use_by_old_release(database, client).await? => {
            Found::InUseByOldRelease
        }
        found => found,
    };
    let Some(version) = found.outdated() else {
        return client.batch_execute("ROLLBACK").await.map(|()| found);
    };
    if let Found::NoSchema = found {
        client.batch_execute(&format!("CREATE SCHEMA \"{}\"", database.schema())).await?;
    }
    for step in steps_after(&MIGRATIONS, version) {
        if version > 0 {
            step.report_progress(database.name(), 0);
        }
        client.batch_execute(&database.sql(step.sql)).await?;
    }
    let sql = format!(
        "CREATE TABLE IF NOT EXISTS @statewright_version (version bigint PRIMARY KEY);
         DELETE FROM @statewright_version;
         INSERT INTO @statewright_version (version) VALUES ({VERSION});
         COMMIT"
    );
    client.batch_execute(&database.sql(&sql)).await?;
    Ok(Found::Schema { version: VERSION, usable_from: None })
}

/// A process of 0.1.0 shows by the last statement on one of its connections: it listens, or has just polled or written.
/// The server shows only the statements of our own role, unless that may read all statistics.
async fn is_in_use_by_old_release(
    database: &Database,
    client: &Client,
) -> Result<bool, tokio_postgres::Error> {
    let sql = r#"SELECT EXISTS (
                     SELECT FROM pg_catalog.pg_stat_activity
                     WHERE datname = current_database() AND (
                         query = 'LISTEN ' || $1
                         OR state_change > clock_timestamp() - interval '1500 ms'
                            AND (strpos(query, $1 || '.write(') > 0 OR strpos(query, $1 || '.machines m WHERE') > 0)
                     )
                 )"#;
    let (schema, deadline) = (format!("\"{}\"", database.schema()), Instant::now() + WAIT_FOR_OLD_PROCESSES);
    while client.query_typed_one(sql, &[(&schema, Type::TEXT)]).await?.try_get(0)? {
        if Instant::now() >= deadline {
            return Ok(true);
        }
        sleep(BETWEEN_LOOKS).await;
        // A transaction otherwise sees the activity as it first saw it.
        client.batch_execute("SELECT pg_stat_clear_snapshot()").await?;
    }
    Ok(false)
}
