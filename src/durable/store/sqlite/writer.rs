//! The thread behind a connection. All the writes that have queued up during one commit share the next.

use std::sync::{Arc, mpsc};

use rusqlite::{Connection, TransactionBehavior};

use super::apply::Batch;
use super::failure::explain;
use super::wal::Wal;
use super::{Job, now};
use crate::durable::clock::ManualClock;
use crate::durable::store::commit::{Queued, WriteError};

/// A batch is bounded, so that other processes get the lock in their turn.
const MOST_WRITES: usize = 512;
const MOST_BYTES: usize = 16 << 20;

pub(super) struct Writer {
    connection: Connection,
    name: Arc<str>,
    clock: Option<ManualClock>,
    syncs: bool,
    log: Wal,
}

impl Writer {
    pub fn new(connection: Connection, name: Arc<str>, clock: Option<ManualClock>) -> Self {
        Self { log: Wal::of(&connection), connection, name, clock, syncs: true }
    }

    pub fn serve(mut self, jobs: &mpsc::Receiver<Job>) {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        loop {
            let is_full = batch.len() >= MOST_WRITES || bytes >= MOST_BYTES;
            let job = match batch.is_empty() {
                true => match jobs.recv_timeout(self.log.until_next_look()) {
                    Ok(job) => Some(job),
                    Err(mpsc::RecvTimeoutError::Timeout) => None,
                    Err(mpsc::RecvTimeoutError::Disconnected) => return,
                },
                false if is_full => None,
                false => jobs.try_recv().ok(),
            };
            if !matches!(job, Some(Job::Write(_))) {
                self.commit(std::mem::take(&mut batch));
                bytes = 0;
                self.log.keep_short(&self.connection);
            }
            match job {
                Some(Job::Write(queued)) => {
                    bytes += queued.write.bytes();
                    batch.push(queued);
                }
                // If even this fails, the job is dropped, which its caller notices.
                Some(Job::Run(work)) if self.set_syncing(true).is_ok() => work(&mut self.connection),
                Some(Job::EmptyLog(reply)) => _ = reply.send(self.log.erase(&self.connection)),
                Some(Job::Close(closed)) => {
                    drop(self);
                    return drop(closed);
                }
                Some(Job::Run(_)) | None => {}
            }
        }
    }

    fn commit(&mut self, batch: Vec<Queued>) {
        if batch.is_empty() {
            return;
        }
        match self.try_commit(&batch) {
            Ok(made) => batch.into_iter().zip(made).for_each(|(queued, made)| queued.answer(Ok(made))),
            // A row that another program has tampered with must fail alone.
            Err(cause) if batch.len() > 1 && is_about_one_row(&cause) => {
                batch.into_iter().for_each(|queued| self.commit(vec![queued]));
            }
            Err(cause) => {
                let error = WriteError::certain(explain(&self.name, cause));
                batch.into_iter().for_each(|queued| queued.answer(Err(error.clone())));
            }
        }
    }

    fn try_commit(&mut self, batch: &[Queued]) -> rusqlite::Result<Vec<bool>> {
        self.set_syncing(batch.iter().any(|queued| queued.write.must_sync()))?;
        let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Read once the lock is ours, so that a lease is never judged by an earlier time.
        let mut writes = Batch::new(&transaction, now(self.clock.as_ref()))?;
        let made = batch.iter().map(|queued| writes.apply(&queued.write)).collect::<Result<_, _>>()?;
        drop(writes);
        transaction.commit().map(|()| made)
    }

    /// With a write-ahead log, NORMAL can lose the last commits to a power cut, but never damages the file.
    fn set_syncing(&mut self, syncs: bool) -> rusqlite::Result<()> {
        if syncs != self.syncs {
            self.connection.pragma_update(None, "synchronous", if syncs { "FULL" } else { "NORMAL" })?;
            self.syncs = syncs;
        }
        Ok(())
    }
}

fn is_about_one_row(error: &rusqlite::Error) -> bool {
    use rusqlite::ErrorCode::{ConstraintViolation, TooBig};
    matches!(error.sqlite_error_code(), None | Some(ConstraintViolation | TooBig))
}
