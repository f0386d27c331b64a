//! The database, as typed operations. No SQL is outside this module.
//!
//! Both databases run the same SQL for reading. A [`Backend`] has what differs: how it connects, its schema, how
//! concurrent writes come to share a commit, and whose clock it reads.

mod catalog;
mod commit;
mod due;
mod feeds;
mod filter;
mod index_key;
mod instances;
mod journal;
mod journal_edits;
mod keyed_events;
mod listing;
mod location;
mod migrations;
#[cfg(feature = "postgres")]
mod postgres;
mod retention;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statement;
mod write;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::watch;

pub(super) use self::catalog::{Candidates, DefinitionRow, MachineRow, Override};
use self::commit::Queued;
pub(super) use self::commit::Reply;
pub(super) use self::feeds::{Acknowledged, FeedRow, Unread, UnreadKind};
pub(super) use self::filter::{After, Filter, state_key};
pub(super) use self::index_key::{IndexKey, KeySet, LONGEST_ORDERED};
pub(super) use self::instances::{
    Accepted, Contents, Header, InstanceRows, JournalTail, Known, Position, RowKind,
};
pub(super) use self::journal::{Extent, JournalRow};
pub(super) use self::journal_edits::{Base, JournalEdit, JournalTexts};
pub(super) use self::keyed_events::KeyedRow;
pub(super) use self::listing::Listed;
use self::location::Location;
#[cfg(feature = "postgres")]
pub(super) use self::postgres::USER_STATEMENTS;
pub(super) use self::retention::PruneCandidate;
#[cfg(all(test, feature = "sqlite"))]
pub(super) use self::sqlite::simulated;
use self::statement::{Purpose, Row, Statement};
pub(super) use self::write::{
    Change, Creation, EventId, HoldChange, Identity, IndexChanges, JournalAppend, Origin, OverflowChange,
    OverflowKind, Save, Write, new_token,
};
use super::settings::Settings;
use crate::error::{Error, Result};
use crate::time::Timestamp;

/// A database. Its operations are in this module's other files, by the tables that they concern.
pub(super) struct Store {
    backend: Arc<dyn Backend>,
    timeout: Duration,
}

impl Store {
    /// Opens the store that `location` names. `remote_writes` is signalled when another process says that it has written.
    pub async fn open(location: &str, settings: &Settings, remote_writes: watch::Sender<()>) -> Result<Self> {
        Ok(Self {
            backend: connect(location, settings, remote_writes).await?,
            timeout: settings.store_timeout,
        })
    }

    /// The time by the database's clock.
    pub fn now(&self) -> Timestamp {
        self.backend.now()
    }

    /// Names it in a message. It never holds a password.
    pub fn name(&self) -> &str {
        self.backend.name()
    }

    /// Spreads the tables over a cluster's shards. False if they are already.
    pub async fn distribute(&self) -> Result<bool> {
        self.backend.distribute().await
    }

    /// Makes sure that what has been deleted or overwritten is in none of SQLite's files. False if a reader has kept
    /// that from happening for `patience`, after which it is tried again in the background.
    pub async fn erase_traces(&self, patience: Duration) -> Result<bool> {
        self.backend.erase_traces(patience).await
    }

    /// Finishes the writes that are queued, and lets go of the database.
    pub async fn close(&self) {
        self.backend.close().await;
    }

    /// Fails unless our tables can be read, and the database takes writes.
    pub async fn check_health(&self) -> Result<()> {
        self.backend.query(Statement::new(Purpose::Lookup, "SELECT name FROM @machines LIMIT 1")).await?;
        self.backend.check_writable().await
    }

    /// Runs one change in a transaction of its own, and says how many rows it changed.
    async fn execute(&self, statement: Statement) -> Result<u64> {
        Ok(self.backend.transact(vec![statement]).await?[0])
    }

    async fn all<T>(&self, statement: Statement, read: impl FnMut(Row) -> Result<T>) -> Result<Vec<T>> {
        self.backend.query(statement).await?.into_iter().map(read).collect()
    }

    async fn exists(&self, statement: Statement) -> Result<bool> {
        Ok(!self.backend.query(statement).await?.is_empty())
    }

    async fn first<T>(&self, statement: Statement, read: impl FnOnce(Row) -> Result<T>) -> Result<Option<T>> {
        self.backend.query(statement).await?.into_iter().next().map(read).transpose()
    }
}

/// What differs between SQLite and PostgreSQL.
#[async_trait]
trait Backend: Any + Send + Sync {
    /// Runs one statement by itself.
    async fn query(&self, statement: Statement) -> Result<Vec<Row>>;

    /// Runs statements in one transaction, and says how many rows each changed.
    async fn transact(&self, statements: Vec<Statement>) -> Result<Vec<u64>>;

    /// Once it is closed, it drops the write, which the one who waits for the reply notices.
    fn enqueue(&self, write: Queued);

    fn now(&self) -> Timestamp;

    fn name(&self) -> &str;

    /// Fails if the database can only be read.
    async fn check_writable(&self) -> Result<()>;

    async fn distribute(&self) -> Result<bool>;

    async fn erase_traces(&self, patience: Duration) -> Result<bool>;

    /// Waits until every batch of writes that has begun by now has ended.
    async fn wait_for_earlier_writes(&self) -> Result<()>;

    async fn close(&self);
}

pub(super) fn shut_down(store: &str) -> Error {
    Error::store(store, "this runtime has been shut down", "open another")
}

fn absent(store: &str) -> Error {
    Error::store(store, "it does not exist", "check its name, or create an instance in it first")
}

fn empty(store: &str) -> Error {
    Error::store(
        store,
        "it has none of statewright's tables",
        "check its name, or create an instance in it first",
    )
}

async fn connect(
    location: &str,
    settings: &Settings,
    #[cfg_attr(not(feature = "postgres"), expect(unused_variables))] remote_writes: watch::Sender<()>,
) -> Result<Arc<dyn Backend>> {
    match Location::parse(location)? {
        #[cfg(feature = "postgres")]
        Location::Postgres(text) => Ok(postgres::Postgres::open(text, settings, remote_writes).await?),
        #[cfg(not(feature = "postgres"))]
        Location::Postgres(_) => Err(location::invalid("PostgreSQL needs statewright's `postgres` feature")),
        #[cfg(feature = "sqlite")]
        Location::Sqlite(path) => Ok(sqlite::Sqlite::open(&path, settings).await?),
        #[cfg(not(feature = "sqlite"))]
        Location::Sqlite(_) => Err(location::invalid("a SQLite file needs statewright's `sqlite` feature")),
    }
}
