//! The store in PostgreSQL, which any number of hosts share.

mod batches;
mod cells;
mod citus;
mod connection;
mod database;
mod refresh;
mod schema;
mod signals;
mod transaction;

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use self::connection::Server;
use self::database::{Database, Layout};
pub(in crate::durable) use self::transaction::USER_STATEMENTS;
use super::{Backend, Queued, Row, Statement};
use crate::durable::settings::Settings;
use crate::error::Result;
use crate::time::Timestamp;

pub(super) struct Postgres {
    database: Arc<Database>,
    writes: mpsc::UnboundedSender<Queued>,
    tasks: TaskTracker,
    closing: CancellationToken,
    _close_on_drop: DropGuard,
}

impl Postgres {
    pub(super) async fn open(
        location: &str,
        settings: &Settings,
        remote_writes: watch::Sender<()>,
    ) -> Result<Arc<Self>> {
        let database = Arc::new(Database::new(Server::new(location, settings).await?, settings));
        schema::prepare(&database, settings.may_create).await?;
        if citus::read_layout(&database).await? == Layout::Undistributed && settings.may_create {
            citus::distribute_if_empty(&database).await?;
        }
        database.read_clock().await?;

        let (writes, queue) = mpsc::unbounded_channel();
        let (tasks, closing) = (TaskTracker::new(), CancellationToken::new());
        tasks.spawn(batches::run(database.clone(), queue, closing.clone()));
        tasks.spawn(refresh::run(database.clone(), closing.clone()));
        if database.server.options().has_signals {
            tasks.spawn(signals::announce(database.clone(), closing.clone()));
            tasks.spawn(signals::listen(database.clone(), remote_writes, closing.clone()));
        }
        tasks.close();
        Ok(Arc::new(Self { database, writes, tasks, _close_on_drop: closing.clone().drop_guard(), closing }))
    }
}

#[async_trait]
impl Backend for Postgres {
    async fn query(&self, statement: Statement) -> Result<Vec<Row>> {
        self.database.query(&statement).await
    }

    async fn transact(&self, statements: Vec<Statement>) -> Result<Vec<u64>> {
        self.database.transact(&statements).await
    }

    fn enqueue(&self, write: Queued) {
        let _ = self.writes.send(write);
    }

    fn now(&self) -> Timestamp {
        self.database.now()
    }

    fn name(&self) -> &str {
        self.database.name()
    }

    async fn check_writable(&self) -> Result<()> {
        self.database.server.check_writable().await
    }

    async fn distribute(&self) -> Result<bool> {
        citus::distribute(&self.database).await
    }

    /// The server's files are its own to vacuum.
    async fn erase_traces(&self, _: std::time::Duration) -> Result<bool> {
        Ok(true)
    }

    async fn wait_for_earlier_writes(&self) -> Result<()> {
        batches::wait_for_those_begun(&self.database).await
    }

    async fn close(&self) {
        self.closing.cancel();
        self.tasks.wait().await;
        self.database.server.close().await;
    }
}
