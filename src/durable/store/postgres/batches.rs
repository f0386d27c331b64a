//! Sending queued writes in batches, so that concurrent steps share a round trip and a commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::citus::by_shard;
use super::connection::is_transaction_conflict;
use super::database::{Database, Layout};
use crate::durable::store::commit::{Queued, WriteError};
use crate::durable::store::{Purpose, Statement, Write};
use crate::error::Error;

/// With two, one batch is at work while the other waits for the disk. More would only make each smaller.
const BATCHES_AT_ONCE: usize = 2;
const MOST_WRITES: usize = 256;
const MOST_BYTES: usize = 16 << 20;
/// A connection's two buffers keep the size of the largest message for good, so it is closed after a larger one.
const LARGEST_KEPT: usize = 2 << 20;

/// What the function `apply_writes` says of each write.
pub(super) const MADE: u8 = b'y';
pub(super) const LOCKED: u8 = b'l';

pub(super) async fn run(
    database: Arc<Database>,
    mut queue: mpsc::UnboundedReceiver<Queued>,
    closing: CancellationToken,
) {
    let (turns, batches) = (Arc::new(Semaphore::new(BATCHES_AT_ONCE)), TaskTracker::new());
    while let Ok(turn) = turns.clone().acquire_owned().await {
        let first = tokio::select! {
            biased;
            first = queue.recv() => first,
            () = closing.cancelled() => None,
        };
        let Some(first) = first else { break };
        let (mut bytes, mut batch) = (first.write.bytes(), vec![first]);
        while batch.len() < MOST_WRITES
            && bytes < MOST_BYTES
            && let Ok(next) = queue.try_recv()
        {
            bytes += next.write.bytes();
            batch.push(next);
        }
        batches.spawn(send(database.clone(), batch, turn));
    }
    batches.close();
    batches.wait().await;
}

/// A row that is locked is tried again apart from the queue, which it thus cannot hold up.
async fn send(database: Arc<Database>, mut batch: Vec<Queued>, turn: OwnedSemaphorePermit) {
    // Only the inserts of one new id can wait for each other, and in one order they cannot deadlock.
    batch.sort_by(|left, right| left.write.id.cmp(&right.write.id));
    let began = Instant::now();
    let parts = by_shard(&database, batch).await.into_iter().map(|part| attempt(&database, part));
    batch = join_all(parts).await.into_iter().flatten().collect();
    drop(turn);
    while !batch.is_empty() {
        if began.elapsed() > database.timeout {
            let error = locked_too_long(&database);
            return batch.into_iter().for_each(|queued| queued.answer(Err(error.clone())));
        }
        tokio::time::sleep(pause_after(began)).await;
        for queued in std::mem::take(&mut batch) {
            batch.extend(attempt(&database, vec![queued]).await);
        }
    }
}

/// Each batch, of any host, has a lock on `instances` from its first row on. They are watched and not queued behind, so
/// that one which is slow holds up no other.
pub(super) async fn wait_for_those_begun(database: &Database) -> Result<(), Error> {
    let sql = match *database.layout.lock() {
        Layout::Distributed => {
            r#"SELECT nodeid || ' ' || virtualtransaction FROM pg_catalog.citus_locks
               WHERE mode = 'RowShareLock' AND relation_name ~ 'instances(_\d+)?$'"#
        }
        _ => {
            "SELECT virtualtransaction FROM pg_catalog.pg_locks WHERE mode = 'RowShareLock' AND relation = '@instances'::regclass"
        }
    };
    let under_way = async || {
        let rows = database.query(&Statement::new(Purpose::Scan, sql)).await?;
        rows.into_iter().map(|mut row| row.take()).collect::<Result<Vec<String>, _>>()
    };
    let (began, mut awaited) = (Instant::now(), under_way().await?);
    while !awaited.is_empty() {
        if began.elapsed() > database.timeout {
            return Err(locked_too_long(database).error);
        }
        tokio::time::sleep(pause_after(began)).await;
        let still = under_way().await?;
        awaited.retain(|transaction| still.contains(transaction));
    }
    Ok(())
}

pub(super) fn pause_after(began: Instant) -> Duration {
    (began.elapsed() / 4).clamp(Duration::from_millis(1), Duration::from_millis(200))
}

pub(super) fn locked_too_long(database: &Database) -> WriteError {
    let reason = "another transaction keeps the instance's row locked";
    WriteError::certain(Error::store(database.name(), reason, "end it, and try again"))
}

/// Answers the writes that have an answer, and gives back those to try again one by one.
async fn attempt(database: &Database, batch: Vec<Queued>) -> Vec<Queued> {
    let writes: Vec<_> = batch.iter().map(|queued| &*queued.write).collect();
    let verdicts = match database.server.connection().await {
        Ok(mut connection) => {
            let verdicts = connection.run(async |client| match call(database, client, &writes).await {
                Err(cause) if is_worth_retrying(&cause, writes.len()) => Ok(vec![LOCKED; writes.len()]),
                other => other,
            });
            let verdicts = verdicts.await;
            if writes.iter().map(|write| write.bytes()).sum::<usize>() > LARGEST_KEPT {
                connection.close();
            }
            verdicts
        }
        Err(error) => Err(WriteError::certain(error)),
    };
    let verdicts = match verdicts {
        Ok(verdicts) => verdicts,
        Err(error) => {
            batch.into_iter().for_each(|queued| queued.answer(Err(error.clone())));
            return Vec::new();
        }
    };
    let mut again = Vec::new();
    for (queued, verdict) in batch.into_iter().zip(verdicts) {
        if verdict == MADE && queued.write.must_sync() {
            database.has_written.notify_one();
        }
        if verdict == LOCKED { again.push(queued) } else { queued.answer(Ok(verdict == MADE)) }
    }
    again
}

/// A conflict between transactions passes. And a row that something else has tampered with must fail alone.
fn is_worth_retrying(cause: &tokio_postgres::Error, writes: usize) -> bool {
    let is_about_one_row = |code: &SqlState| writes > 1 && ["22", "23", "54"].contains(&&code.code()[..2]);
    is_transaction_conflict(cause) || cause.code().is_some_and(is_about_one_row)
}

pub(super) async fn call(
    database: &Database,
    client: &Client,
    writes: &[&Write],
) -> Result<Vec<u8>, tokio_postgres::Error> {
    let must_sync = writes.iter().any(|write| write.must_sync());
    let manual_time = database.manual_clock.as_ref().map(|clock| clock.now().as_millis());
    let shard_of = writes.first().map(|write| write.id.as_str());
    let writes = serde_json::to_string(writes).expect("a write has only text for keys");
    let parameters = [
        (&shard_of as _, Type::TEXT),
        (&writes as _, Type::UNKNOWN),
        (&must_sync as _, Type::BOOL),
        (&manual_time as _, Type::INT8),
    ];
    // It returns only once the server is ready again, which is after the commit.
    let row =
        client.query_typed_one(&database.sql("SELECT @apply_writes($1, $2, $3, $4)"), &parameters).await?;
    row.try_get(0).map(String::into_bytes)
}
