//! The little that a runtime needs of a database.
//!
//! Both stores run the same SQL for reading. What differs is how they connect, how concurrent writes come to
//! share a commit, and whose clock they read.

mod catalog;
mod location;
#[cfg(feature = "postgres")]
pub(super) mod postgres;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statement;
mod write;

use std::any::Any;
use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::{oneshot, watch};

pub(super) use self::catalog::{Candidates, DefinitionRow, MachineRow, Override};
use self::location::Location;
pub(super) use self::statement::{Cell, Purpose, Row, Statement};
pub(super) use self::write::{Change, EventId, JournalRow, Save, Write, new_token};
use super::settings::Settings;
use crate::error::{Error, Result};
use crate::time::Timestamp;

/// A database. Its operations are in this module's other files, by the tables that they concern.
pub(super) struct Store {
    backend: Arc<dyn Backend>,
}

impl Store {
    /// Opens the store that `location` names. `elsewhere` is signalled when another process says that it has written.
    pub async fn open(location: &str, settings: &Settings, elsewhere: watch::Sender<()>) -> Result<Self> {
        Ok(Self { backend: connect(location, settings, elsewhere).await? })
    }

    /// Fails unless our tables can be read, and the database takes writes.
    pub async fn check_health(&self) -> Result<()> {
        self.backend.query(Statement::new(Purpose::Lookup, "SELECT name FROM @machines LIMIT 1")).await?;
        self.backend.check_writable().await
    }

    async fn all<T>(&self, statement: Statement, read: impl FnMut(Row) -> Result<T>) -> Result<Vec<T>> {
        self.backend.query(statement).await?.into_iter().map(read).collect()
    }

    async fn first<T>(&self, statement: Statement, read: impl FnOnce(Row) -> Result<T>) -> Result<Option<T>> {
        self.backend.query(statement).await?.into_iter().next().map(read).transpose()
    }
}

impl std::ops::Deref for Store {
    type Target = dyn Backend;

    fn deref(&self) -> &Self::Target {
        &*self.backend
    }
}

/// What differs between SQLite and PostgreSQL.
#[async_trait]
pub(super) trait Backend: Any + Send + Sync {
    /// Runs one statement by itself.
    async fn query(&self, statement: Statement) -> Result<Vec<Row>>;

    /// Runs statements in one transaction, and says how many rows each changed.
    async fn transact(&self, statements: Vec<Statement>) -> Result<Vec<u64>>;

    /// Queues a write, which then goes ahead whether or not anyone waits for the reply.
    fn write(&self, write: Arc<Write>) -> Reply;

    /// The time by the database's clock.
    fn now(&self) -> Timestamp;

    /// Names it in a message. It never holds a password.
    fn name(&self) -> &str;

    /// Fails if the database can only be read.
    async fn check_writable(&self) -> Result<()>;

    /// Finishes the writes that are queued, and lets go of the database.
    async fn close(&self);
}

/// Whether a write was made. It is not where the row was not as expected.
pub(super) type Verdict = Result<bool, WriteError>;

pub(super) struct Reply(oneshot::Receiver<Verdict>);

#[derive(Clone)]
pub(super) struct WriteError {
    pub error: Error,
    /// The answer was lost, so the write may have been made all the same.
    pub is_uncertain: bool,
}

/// A write with someone to tell.
struct Queued {
    write: Arc<Write>,
    reply: oneshot::Sender<Verdict>,
}

impl Queued {
    fn new(write: Arc<Write>) -> (Self, Reply) {
        let (reply, receiver) = oneshot::channel();
        (Self { write, reply }, Reply(receiver))
    }

    fn answer(self, verdict: Verdict) {
        // It fails only if the caller has stopped waiting.
        let _ = self.reply.send(verdict);
    }
}

impl Reply {
    /// It is cancel safe.
    pub async fn verdict(&mut self, store: &Store) -> Verdict {
        (&mut self.0)
            .await
            .unwrap_or_else(|_| Err(WriteError { error: shut_down(store.name()), is_uncertain: false }))
    }
}

pub(super) fn shut_down(store: &str) -> Error {
    Error::store(store, "this runtime has been shut down", "open another")
}

fn newer_schema(store: &str, found: i64, known: usize) -> Error {
    let reason = format!("its schema has version {found}, and this release knows only up to {known}");
    Error::store(store, reason, "upgrade statewright; nothing has been changed")
}

fn absent(store: &str) -> Error {
    Error::store(store, "it does not exist", "check its name, or create an instance in it first")
}

async fn connect(
    location: &str,
    settings: &Settings,
    #[cfg_attr(not(feature = "postgres"), expect(unused_variables))] elsewhere: watch::Sender<()>,
) -> Result<Arc<dyn Backend>> {
    match Location::parse(location)? {
        #[cfg(feature = "postgres")]
        Location::Postgres(text) => Ok(postgres::Postgres::open(text, settings, elsewhere).await?),
        #[cfg(not(feature = "postgres"))]
        Location::Postgres(_) => Err(location::invalid("PostgreSQL needs statewright's `postgres` feature")),
        #[cfg(feature = "sqlite")]
        Location::Sqlite(path) => Ok(sqlite::Sqlite::open(&path, settings).await?),
        #[cfg(not(feature = "sqlite"))]
        Location::Sqlite(_) => Err(location::invalid("a SQLite file needs statewright's `sqlite` feature")),
    }
}
