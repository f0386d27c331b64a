//! Pooled connections, the shared SQL in PostgreSQL's dialect, and the server's clock.
//!
//! No statement is prepared by name. Behind a pooler that does not track names, a name would be missing, or would
//! mean another process's statement.

use std::error::Error as _;
use std::time::{Duration, Instant};

use deadpool_postgres::{Client, Manager, Pool, PoolError, QueueMode};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_postgres::error::{Severity, SqlState};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::cells::{parameters, try_query};
use super::location::Location;
use super::tls;
use crate::durable::clock::ManualClock;
use crate::durable::settings::Settings;
use crate::durable::store::{Purpose, Row, Statement, WriteError, new_token, shut_down};
use crate::error::{Error, Result};
use crate::time::Timestamp;

pub(super) struct Database {
    pub location: Location,
    pub tls: MakeRustlsConnect,
    pub timeout: Duration,
    pub manual_clock: Option<ManualClock>,
    /// Signalled by each commit, so that other hosts can be told.
    pub has_written: Notify,
    /// Sent with each signal, so that this host can pass over its own.
    pub signature: String,
    own: Pool,
    /// Users' transactions can be slow, and must not use up the connections that steps need.
    pub users: Pool,
    /// The server's time, and when we heard it.
    clock: Mutex<(Timestamp, Instant)>,
}

/// A connection that is closed, and not used again, unless its statement is seen to end.
pub(super) struct Connection<'a> {
    database: &'a Database,
    client: Option<Client>,
    is_busy: bool,
}

impl Database {
    pub async fn new(location: Location, settings: &Settings) -> Result<Self> {
        let (trust, roots) = (location.trust, location.root_certificates.clone());
        let tls = tokio::task::spawn_blocking(move || tls::connector(trust, roots.as_deref()));
        let tls = tls.await.map_err(|_| shut_down(&location.name))??;
        let pool = || {
            let builder = Pool::builder(Manager::new(location.config.clone(), tls.clone()));
            // The connection that was used last still has its server process in the processor's caches.
            let builder = builder.max_size(settings.connections).queue_mode(QueueMode::Lifo);
            builder.build().expect("a pool with no timeouts needs no runtime")
        };
        Ok(Self {
            own: pool(),
            users: pool(),
            location,
            tls,
            timeout: settings.store_timeout,
            manual_clock: settings.clock.clone(),
            has_written: Notify::new(),
            signature: new_token().to_string(),
            clock: Mutex::new((Timestamp::ZERO, Instant::now())),
        })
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

    pub fn sql(&self, shared: &str) -> String {
        let sql = shared.replace("@each", "json_array_elements_text");
        sql.replace("@skip_locked", "FOR UPDATE SKIP LOCKED")
            .replace('@', &format!("\"{}\".", self.location.schema))
    }

    pub async fn connection(&self) -> Result<Connection<'_>> {
        self.connection_from(&self.own).await
    }

    pub async fn connection_from(&self, pool: &Pool) -> Result<Connection<'_>> {
        match tokio::time::timeout(self.timeout, pool.get()).await {
            Ok(Ok(client)) => Ok(Connection { database: self, client: Some(client), is_busy: false }),
            Ok(Err(PoolError::Backend(cause))) => Err(self.failed(cause).error),
            Ok(Err(_)) => Err(shut_down(&self.location.name)),
            Err(_) => Err(self.silent().error),
        }
    }

    pub async fn query(&self, statement: &Statement) -> Result<Vec<Row>> {
        let sql = self.sql(&statement.sql);
        let mut connection = self.connection().await?;
        let rows = connection.run(async |client| {
            loop {
                // It runs at the server's default level of isolation, where even a read can clash.
                match try_query(client, &sql, statement).await {
                    Err(cause) if is_clash(&cause) => {}
                    result => return result,
                }
            }
        });
        rows.await.map_err(|failure| failure.error)
    }

    pub async fn transact(&self, statements: &[Statement]) -> Result<Vec<u64>> {
        let mut connection = self.connection().await?;
        let changed = connection.run(async |client| {
            loop {
                match self.try_transact(client, statements).await {
                    Err(cause) if is_clash(&cause) => client.batch_execute("ROLLBACK").await?,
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

    pub fn close(&self) {
        self.own.close();
        self.users.close();
    }

    pub fn failed(&self, cause: tokio_postgres::Error) -> WriteError {
        let advice = match cause.code() {
            Some(&SqlState::DISK_FULL) => "make room on the server's disk, and try again",
            Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => "connect to a server that takes writes",
            Some(&SqlState::INSUFFICIENT_PRIVILEGE) => "grant the user this right",
            Some(&SqlState::INVALID_CATALOG_NAME) => "check the database's name, or create it",
            Some(code) if code.code().starts_with("28") => "check the user and the password",
            Some(code) if code.code().starts_with("42") => "check that nothing else has changed the schema",
            _ => "check that the server is running and can be reached, and try again",
        };
        // An ERROR has rolled the transaction back. Anything else may have come after its commit.
        let is_uncertain =
            cause.as_db_error().and_then(|error| error.parsed_severity()) != Some(Severity::Error);
        let reason = match (cause.as_db_error(), cause.source()) {
            (Some(error), _) => error.message().to_owned(),
            (None, Some(source)) => format!("{cause}: {source}"),
            (None, None) => cause.to_string(),
        };
        WriteError { error: Error::store(&self.location.name, reason, advice).caused_by(cause), is_uncertain }
    }

    pub fn silent(&self) -> WriteError {
        let reason = format!("it did not answer within {:?}", self.timeout);
        let advice = "check that it can be reached, is not overloaded and has none of our tables locked";
        WriteError { error: Error::store(&self.location.name, reason, advice), is_uncertain: true }
    }
}

/// The server has ended this transaction so that another can go on. A second try is likely to pass.
pub(super) fn is_clash(cause: &tokio_postgres::Error) -> bool {
    matches!(cause.code(), Some(&SqlState::T_R_SERIALIZATION_FAILURE | &SqlState::T_R_DEADLOCK_DETECTED))
}

/// Each statement must see what others have committed, and the commit must last, whatever the server's defaults are.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

impl Connection<'_> {
    /// Runs statements, for no longer than the store's timeout.
    pub async fn run<T>(
        &mut self,
        work: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, WriteError> {
        let (database, client) = (self.database, self.client.as_ref().expect("it is only taken on drop"));
        self.is_busy = true;
        let result =
            tokio::time::timeout(database.timeout, work(client)).await.map_err(|_| database.silent())?;
        // After an error it may be in a failed transaction.
        self.is_busy = result.is_err();
        result.map_err(|cause| database.failed(cause))
    }

    /// For a caller that keeps its own time. Unless it calls [`give_back`](Self::give_back), the connection is closed.
    pub fn client(&mut self) -> &mut Client {
        self.is_busy = true;
        self.client.as_mut().expect("it is only taken on drop")
    }

    /// For one whose transaction has been seen to end.
    pub fn give_back(mut self) {
        self.is_busy = false;
    }
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        if let Some(client) = self.client.take().filter(|_| self.is_busy) {
            drop(Client::take(client));
        }
    }
}
