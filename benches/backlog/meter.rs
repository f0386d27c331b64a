//! A runtime, and what a piece of work on it costs this process and the database's server.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use statewright::durable::Runtime;
use statewright::durable::tokio_postgres::{self, Client, NoTls};
use statewright::{Action, Handler, HandlerError, Limit, Loader, Scope, async_trait};

use crate::support::process::{bytes_written, nanos_of_ended_siblings, nanos_on_a_core, peak_mebibytes};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Cost {
    /// On a processor, in this process and in the server's processes that serve it.
    pub nanos: f64,
    /// Written to SQLite's files, or to PostgreSQL's write-ahead log.
    pub bytes: f64,
    pub peak_mebibytes: f64,
}

impl Cost {
    pub fn least(self, other: Self) -> Self {
        Self {
            nanos: self.nanos.min(other.nanos),
            bytes: self.bytes.min(other.bytes),
            peak_mebibytes: self.peak_mebibytes.min(other.peak_mebibytes),
        }
    }
}

pub struct Meter {
    /// It has no worker, so work piles up until `work_until_idle`.
    pub runtime: Runtime,
    server: Option<Client>,
}

struct Idle;

#[async_trait]
impl Handler for Idle {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(())
    }
}

impl Meter {
    pub async fn open(location: &str) -> Self {
        let mut server = None;
        if let Some((url, _)) = location.split_once("?schema=") {
            let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
            tokio::spawn(connection);
            server = Some(client);
        }
        Self { runtime: Runtime::builder().without_worker().open(location).await.unwrap(), server }
    }

    /// With room to defer the longest backlog. The other limits are the defaults.
    pub async fn register(&self, machine: &str, definition: Value) {
        let loader = Loader::new().limit(Limit::DeferredEvents, 10_000);
        let chart = loader.load(definition.to_string()).unwrap();
        self.runtime.register(machine, &chart, Idle, ()).await.unwrap();
    }

    pub async fn measure(&self, work: impl Future<Output = ()>) -> Cost {
        let before = self.so_far().await;
        work.await;
        let after = self.so_far().await;
        Cost { nanos: after.nanos - before.nanos, bytes: after.bytes - before.bytes, ..after }
    }

    async fn so_far(&self) -> Cost {
        let (mut processes, mut ended) = (vec![std::process::id()], 0);
        let mut bytes = bytes_written().unwrap() as f64;
        if let Some(server) = &self.server {
            let sql = "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8,
                              array(SELECT pid FROM pg_stat_activity WHERE application_name = 'statewright'), pg_backend_pid()";
            let row = server.query_one(sql, &[]).await.unwrap();
            bytes = row.get(0);
            // The runtime closes a connection after a very large write.
            ended = nanos_of_ended_siblings(row.get::<_, i32>(2).cast_unsigned()).unwrap();
            processes.extend(row.get::<_, Vec<i32>>(1).into_iter().map(i32::cast_unsigned));
        }
        let nanos = (ended + processes.into_iter().filter_map(nanos_on_a_core).sum::<u64>()) as f64;
        Cost { nanos, bytes, peak_mebibytes: peak_mebibytes(std::process::id()).unwrap() }
    }
}
