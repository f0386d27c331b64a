//! The shared SQL in PostgreSQL's dialect, and the server's clock.
//!
//! No statement is prepared by name. Behind a pooler that does not track names, a name would be missing, or would
//! mean another process's statement.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_postgres::Client;

use super::cells::{parameters, try_query};
use super::connection::{Server, is_transaction_conflict};
use crate::durable::clock::ManualClock;
use crate::durable::settings::Settings;
use crate::durable::store::{Purpose, Row, Statement, new_token};
use crate::error::Result;
use crate::time::Timestamp;

pub(super) struct Database {
    pub server: Server,
    pub timeout: Duration,
    pub manual_clock: Option<ManualClock>,
    /// Signalled by each commit, so that other hosts can be told.
    pub has_written: Notify,
    /// Sent with each signal, so that this host can pass over its own.
    pub signature: String,
    pub layout: Mutex<Layout>,
    /// The server's time, and when we heard it.
    clock: Mutex<(Timestamp, Instant)>,
}

impl Database {
    pub fn new(server: Server, settings: &Settings) -> Self {
        Self {
            server,
            timeout: settings.store_timeout,
            manual_clock: settings.clock.clone(),
            has_written: Notify::new(),
            signature: new_token().to_string(),
            layout: Mutex::new(Layout::OneServer),
            clock: Mutex::new((Timestamp::ZERO, Instant::now())),
        }
    }

    /// The server's last known time, plus what has passed here since. This host's wall clock plays no part.
    pub fn now(&self) -> Timestamp {
        let (time, heard) = *self.clock.lock();
        self.manual_clock.as_ref().map_or_else(|| time + heard.elapsed(), ManualClock::now)
    }

    pub async fn read_clock(&self) -> Result<()> {
        let sql = "SELECT floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint";
        let asked = Instant::now();
        for mut row in self.query(&Statement::new(Purpose::Lookup, sql)).await? {
            // The server's time was between these two just now, so what we had is corrected no further than that.
            let earliest: Timestamp = row.take()?;
            let latest = earliest + asked.elapsed() + Duration::from_millis(1);
            let mut clock = self.clock.lock();
            let estimate = clock.0 + clock.1.elapsed();
            if !(earliest..=latest).contains(&estimate) {
                *clock = (estimate.clamp(earliest, latest), Instant::now());
            }
        }
        Ok(())
    }

    pub fn name(&self) -> &str {
        &self.server.options().name
    }

    /// A plain identifier, which is safe to put into SQL.
    pub fn schema(&self) -> &str {
        &self.server.options().schema
    }

    pub fn sql(&self, shared: &str) -> String {
        // Each table is compared with the id itself, which is how Citus knows that one shard will do.
        let owned = "instance = $1 AND EXISTS (SELECT FROM @instances WHERE id = $1 AND ";
        let sql = shared.replace("@owned_if(TRUE)", "instance = $1").replace("@owned_if(", owned);
        let sql = sql.replace("@each", "json_array_elements_text").replace("@row_key", "id");
        sql.replace('@', &format!("\"{}\".", self.schema()))
    }

    pub async fn query(&self, statement: &Statement) -> Result<Vec<Row>> {
        let sql = self.sql(&statement.sql);
        let mut connection = self.server.connection().await?;
        let rows = connection.run(async |client| {
            loop {
                // It runs at the server's default level of isolation, where even a read can clash.
                match try_query(client, &sql, statement).await {
                    Err(cause) if is_transaction_conflict(&cause) => {}
                    result => return result,
                }
            }
        });
        rows.await.map_err(|failure| failure.error)
    }

    pub async fn transact(&self, statements: &[Statement]) -> Result<Vec<u64>> {
        let mut connection = self.server.connection().await?;
        let changed = connection.run(async |client| {
            loop {
                match self.try_transact(client, statements).await {
                    Err(cause) if is_transaction_conflict(&cause) => client.batch_execute("ROLLBACK").await?,
                    result => return result,
                }
            }
        });
        changed.await.map_err(|failure| failure.error)
    }

    async fn try_transact(
        &self,
        client: &Client,
        statements: &[Statement],
    ) -> Result<Vec<u64>, tokio_postgres::Error> {
        client.batch_execute(BEGIN).await?;
        let mut changed = Vec::with_capacity(statements.len());
        for statement in statements {
            changed.push(client.execute_typed(&self.sql(&statement.sql), &parameters(statement)).await?);
        }
        client.batch_execute("COMMIT").await.map(|()| changed)
    }
}

/// Each statement must see what others have committed, and the commit must last, whatever the server's defaults are.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// The database has no Citus.
    OneServer,
    /// It has, but our tables are ordinary ones on its coordinator.
    Undistributed,
    Distributed,
}
