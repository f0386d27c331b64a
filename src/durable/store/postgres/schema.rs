//! Making sure that the schema is ours, and bringing it up to date, however many hosts start at once.

use tokio_postgres::Client;
use tokio_postgres::types::Type;

use super::database::{BEGIN, Database};
use crate::durable::store::{absent, newer_schema};
use crate::error::{Error, Result};

/// The schema's version is how many of these have been run. A released one never changes.
const MIGRATIONS: [&str; 2] = [include_str!("schema/1.sql"), include_str!("schema/2_catalog.sql")];

/// "STWR". With a hash of the schema's name, the key of the lock that a migration holds.
const LOCK_CLASS: i32 = 0x5354_5752;

enum Found {
    NoSchema,
    /// 0 for a schema with nothing in it, which someone with more rights may have made for us.
    Version(i64),
    Foreign,
    Encoding(String),
}

pub(super) async fn prepare(database: &Database, may_create: bool) -> Result<()> {
    let mut connection = database.server.connection().await?;
    let found = connection.run(async |client| match inspect(database, client).await? {
        found @ (Found::NoSchema | Found::Version(0)) if !may_create => Ok(found),
        found if missing(&found).is_some() => migrate(database, client).await,
        found => Ok(found),
    });
    let name = &database.server.options().name;
    match found.await.map_err(|failure| failure.error)? {
        Found::Version(version) if version == MIGRATIONS.len() as i64 => Ok(()),
        Found::NoSchema | Found::Version(0) => Err(absent(name)),
        Found::Version(version) => Err(newer_schema(name, version, MIGRATIONS.len())),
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

/// The migrations to run, if there are any.
fn missing(found: &Found) -> Option<&'static [&'static str]> {
    match found {
        Found::NoSchema => Some(&MIGRATIONS),
        Found::Version(version) => {
            MIGRATIONS.get(usize::try_from(*version).ok()?..).filter(|rest| !rest.is_empty())
        }
        Found::Foreign | Found::Encoding(_) => None,
    }
}

async fn inspect(database: &Database, client: &Client) -> Result<Found, tokio_postgres::Error> {
    let sql = "SELECT current_setting('server_encoding'), count(n.oid) > 0, count(c.oid) > 0,
                      count(*) FILTER (WHERE c.relname = 'statewright_version') > 0
               FROM pg_catalog.pg_namespace n LEFT JOIN pg_catalog.pg_class c ON c.relnamespace = n.oid
               WHERE n.nspname = $1";
    let row = client.query_typed_one(sql, &[(&database.server.options().schema, Type::TEXT)]).await?;
    Ok(match (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?) {
        // SQL_ASCII converts nothing, so UTF-8 comes back as it went in.
        (encoding, ..) if !matches!(encoding, "UTF8" | "SQL_ASCII") => Found::Encoding(encoding.to_owned()),
        (_, false, _, _) => Found::NoSchema,
        (_, true, false, _) => Found::Version(0),
        (_, true, true, false) => Found::Foreign,
        (_, true, true, true) => {
            let sql = database.sql("SELECT version FROM @statewright_version");
            Found::Version(client.query_typed_one(&sql, &[]).await?.try_get(0)?)
        }
    })
}

/// The lock belongs to the transaction, so a host that dies leaves none behind, and a pooler may stand between.
async fn migrate(database: &Database, client: &Client) -> Result<Found, tokio_postgres::Error> {
    let schema = &database.server.options().schema;
    client
        .batch_execute(&format!("{BEGIN}; SELECT pg_advisory_xact_lock({LOCK_CLASS}, hashtext('{schema}'))"))
        .await?;
    // Again under the lock, as another host may have come first.
    let found = inspect(database, client).await?;
    let Some(missing) = missing(&found) else {
        return client.batch_execute("ROLLBACK").await.map(|()| found);
    };

    let create =
        if let Found::NoSchema = found { format!("CREATE SCHEMA \"{schema}\";") } else { String::new() };
    let (missing, version) = (missing.concat(), MIGRATIONS.len());
    let sql = format!(
        "{create} {missing}
         CREATE TABLE IF NOT EXISTS @statewright_version (version bigint PRIMARY KEY);
         DELETE FROM @statewright_version;
         INSERT INTO @statewright_version VALUES ({version});
         COMMIT"
    );
    client.batch_execute(&database.sql(&sql)).await.map(|()| Found::Version(version as i64))
}
