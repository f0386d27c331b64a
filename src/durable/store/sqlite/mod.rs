//! The store in a SQLite file. Each connection lives on a thread of its own, so nothing blocks an async thread.

mod apply;
mod busy_handler;
mod failure;
mod file;
mod schema;
#[cfg(test)]
pub(in crate::durable) mod simulated;
mod sql;
mod unread;
mod wal;
mod writer;

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use rusqlite::{Connection, MAIN_DB};
use tokio::sync::oneshot;

use self::busy_handler::with_patience;
use self::failure::{NEEDS_WRITES, explain};
use self::file::File;
use self::writer::Writer;
use super::{Backend, Purpose, Queued, Row, Statement, shut_down};
use crate::durable::clock::ManualClock;
use crate::durable::settings::Settings;
use crate::error::{Error, Result};
use crate::time::Timestamp;

pub(super) struct Sqlite {
    name: Arc<str>,
    clock: Option<ManualClock>,
    /// Readers do not wait for the writer, in this process or another.
    lookups: mpsc::Sender<Job>,
    scans: mpsc::Sender<Job>,
    changes: mpsc::Sender<Job>,
}

/// A thread ends when it is told to, or when its sender is dropped.
enum Job {
    Run(Box<dyn FnOnce(&mut Connection) + Send>),
    Write(Queued),
    /// Says whether the log could be emptied.
    EmptyLog(oneshot::Sender<rusqlite::Result<bool>>),
    Close(oneshot::Sender<()>),
}

impl Sqlite {
    pub async fn open(path: &str, settings: &Settings) -> Result<Arc<Self>> {
        let file = File::new(path, settings)?;
        let (name, clock, patience) = (file.name.clone(), settings.clock.clone(), settings.store_timeout);
        let opening = tokio::task::spawn_blocking(move || -> Result<_> {
            with_patience(patience, || Ok([file.prepare()?, file.connect()?, file.connect()?]))
        });
        let [writing, looking, scanning] = opening.await.map_err(|_| shut_down(&name))??;

        let spawn = |role: &str, connection| {
            let (sender, jobs) = mpsc::channel();
            let writer = Writer::new(connection, name.clone(), clock.clone());
            let serve = move || with_patience(patience, || writer.serve(&jobs));
            let thread = thread::Builder::new().name(format!("sqlite-{role}")).spawn(serve);
            let unable =
                |cause| Error::store_because(&name, cause, "the process has no room for another thread");
            thread.map(|_| sender).map_err(unable)
        };
        let (changes, lookups, scans) =
            (spawn("write", writing)?, spawn("look", looking)?, spawn("scan", scanning)?);
        Ok(Arc::new(Self { name, clock, lookups, scans, changes }))
    }

    async fn run<T: Send + 'static>(
        &self,
        purpose: Purpose,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let thread = match purpose {
            Purpose::Lookup => &self.lookups,
            Purpose::Scan => &self.scans,
            Purpose::Change => &self.changes,
        };
        let (reply, result) = oneshot::channel();
        // If the thread has ended, the job is dropped with `reply` in it, and that is noticed below.
        let _ = thread.send(Job::Run(Box::new(move |connection| {
            if !reply.is_closed() {
                let _ = reply.send(work(connection));
            }
        })));
        result.await.map_err(|_| shut_down(&self.name))?.map_err(|cause| explain(&self.name, cause))
    }
}

#[async_trait]
impl Backend for Sqlite {
    async fn query(&self, statement: Statement) -> Result<Vec<Row>> {
        self.run(statement.purpose, move |connection| sql::query(connection, statement)).await
    }

    async fn transact(&self, statements: Vec<Statement>) -> Result<Vec<u64>> {
        self.run(Purpose::Change, move |connection| sql::transact(connection, statements)).await
    }

    fn enqueue(&self, write: Queued) {
        let _ = self.changes.send(Job::Write(write));
    }

    /// Every process that shares the file is on this host, so the host's clock is the database's.
    fn now(&self) -> Timestamp {
        now(self.clock.as_ref())
    }

    fn name(&self) -> &str {
        &self.name
    }

    async fn check_writable(&self) -> Result<()> {
        match self.run(Purpose::Lookup, |connection| connection.is_readonly(MAIN_DB)).await? {
            true => Err(Error::store(&self.name, "it is read-only", NEEDS_WRITES)),
            false => Ok(()),
        }
    }

    async fn distribute(&self) -> Result<bool> {
        Err(Error::store(
            &self.name,
            "a SQLite file cannot be distributed",
            "give the URL of a Citus coordinator",
        ))
    }

    async fn erase_traces(&self, patience: Duration) -> Result<bool> {
        let began = Instant::now();
        loop {
            let (reply, result) = oneshot::channel();
            let _ = self.changes.send(Job::EmptyLog(reply));
            let is_empty = result
                .await
                .map_err(|_| shut_down(&self.name))?
                .map_err(|cause| explain(&self.name, cause))?;
            if is_empty || began.elapsed() >= patience {
                return Ok(is_empty);
            }
        }
    }

    /// A batch has the file's one lock, so none overlaps another change.
    async fn wait_for_earlier_writes(&self) -> Result<()> {
        Ok(())
    }

    /// The writer goes last, because the last connection to close folds the log back into the file.
    async fn close(&self) {
        for thread in [&self.lookups, &self.scans, &self.changes] {
            let (closed, has_closed) = oneshot::channel();
            let _ = thread.send(Job::Close(closed));
            let _ = has_closed.await;
        }
    }
}

fn now(clock: Option<&ManualClock>) -> Timestamp {
    clock.map_or_else(Timestamp::now, ManualClock::now)
}
