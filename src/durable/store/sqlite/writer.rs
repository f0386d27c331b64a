//! The thread behind a connection. All the writes that have queued up during one commit share the next.

use std::sync::{Arc, mpsc};

use rusqlite::{Connection, OptionalExtension, Params, TransactionBehavior, params};

use super::failure::explain;
use super::{Job, now};
use crate::durable::ManualClock;
use crate::durable::store::{Change, Queued, Save, Write, WriteError};
use crate::text::Name;
use crate::time::Timestamp;

/// So that other processes get the lock in their turn.
const MOST_WRITES: usize = 512;
const MOST_BYTES: usize = 16 << 20;

pub(super) struct Writer {
    connection: Connection,
    name: Arc<str>,
    clock: Option<ManualClock>,
    syncs: bool,
}

impl Writer {
    pub fn new(connection: Connection, name: Arc<str>, clock: Option<ManualClock>) -> Self {
        Self { connection, name, clock, syncs: true }
    }

    pub fn serve(mut self, jobs: &mpsc::Receiver<Job>) {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        loop {
            let is_full = batch.len() >= MOST_WRITES || bytes >= MOST_BYTES;
            let job = match batch.is_empty() {
                true if let Ok(job) = jobs.recv() => Some(job),
                true => return,
                false if is_full => None,
                false => jobs.try_recv().ok(),
            };
            if !matches!(job, Some(Job::Write(_))) {
                self.commit(std::mem::take(&mut batch));
                bytes = 0;
            }
            match job {
                Some(Job::Write(queued)) => {
                    bytes += queued.write.bytes();
                    batch.push(queued);
                }
                // If even this fails, the job is dropped, which its caller notices.
                Some(Job::Run(work)) if self.set_syncing(true).is_ok() => work(&mut self.connection),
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
                let error = WriteError { error: explain(&self.name, cause), is_uncertain: false };
                batch.into_iter().for_each(|queued| queued.answer(Err(error.clone())));
            }
        }
    }

    fn try_commit(&mut self, batch: &[Queued]) -> rusqlite::Result<Vec<bool>> {
        self.set_syncing(batch.iter().any(|queued| queued.write.must_sync()))?;
        let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Read once the lock is ours, so that a lease is never judged by an earlier time.
        let now = now(self.clock.as_ref()).as_millis();
        let made =
            batch.iter().map(|queued| apply(&transaction, &queued.write, now)).collect::<Result<_, _>>()?;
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

fn execute(connection: &Connection, sql: &str, parameters: impl Params) -> rusqlite::Result<()> {
    connection.prepare_cached(sql)?.execute(parameters).map(drop)
}

fn apply(connection: &Connection, write: &Write, now: i64) -> rusqlite::Result<bool> {
    let id = write.id.as_str();
    let mut find =
        connection.prepare_cached("SELECT rowid, token, lease_until FROM instances WHERE id = ?")?;
    let old = find.query_row([id], |row| <(i64, i64, i64)>::try_from(row)).optional()?;
    let row = old.map(|(row, ..)| row);
    let has_other_lease = old.zip(write.leased).is_some_and(|((.., until), leased)| (until > now) != leased);
    if old.map(|(_, token, _)| token) != write.expected || has_other_lease {
        return Ok(false);
    }
    match &write.change {
        Change::Lease { length, wake } => {
            let until = if *length > 0 { now + length } else { 0 };
            let wake = wake.map(|wake| wake.as_millis().max(now + length));
            let sql = "UPDATE instances SET token = ?, lease_until = ?, wake = ? WHERE rowid = ?";
            execute(connection, sql, params![write.token, until, wake, row])?;
        }
        Change::Insert(save) => {
            let sql = "INSERT OR REPLACE INTO instances
                       VALUES (?13, ?14, ?2, ?15, ?1, 0, ?16, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)";
            let (machine, parent, created) =
                (save.machine.as_str(), save.parent.as_deref(), save.created.as_millis());
            save_row(connection, sql, write, save, params![id, machine, parent, created])?;
        }
        Change::Update(save) => {
            let sql = "UPDATE instances
                       SET token = ?1, lease_until = 0, definition = ?2, revision = ?3, part = ?4, stepped = ?5,
                           wake = ?6, owed = ?7, parked = ?8, done = ?9, holds = ?10, status = ?11,
                           memory = coalesce(?12, memory)
                       WHERE rowid = ?13";
            save_row(connection, sql, write, save, params![row])?;
        }
        Change::Delete { machine, left_states } => {
            execute(connection, "DELETE FROM instances WHERE id = ?", [id])?;
            execute(connection, "DELETE FROM journal WHERE instance = ?", [id])?;
            execute(connection, "DELETE FROM event_ids WHERE instance = ?", [id])?;
            leave(connection, machine, left_states, id)?;
        }
    }
    Ok(true)
}

/// `sql` takes the twelve columns that a step can change, and then `rest`.
fn save_row(
    connection: &Connection,
    sql: &str,
    write: &Write,
    save: &Save,
    rest: &[&dyn rusqlite::ToSql],
) -> rusqlite::Result<()> {
    let (id, token) = (write.id.as_str(), write.token);
    let Save { machine, definition, revision, part, parked, done, holds, status, memory, .. } = save;
    let [stepped, wake, owed] =
        [Some(save.stepped), save.wake, save.owed].map(|time| time.map(Timestamp::as_millis));
    let columns =
        params![token, definition, revision, part, stepped, wake, owed, parked, done, holds, status, memory];
    execute(connection, sql, rusqlite::params_from_iter(columns.iter().chain(rest)))?;

    leave(connection, machine, &save.left_states, id)?;
    for state in &save.entered_states {
        execute(connection, "INSERT OR IGNORE INTO active_states VALUES (?, ?, ?)", [machine, state, id])?;
    }
    let Some(row) = &save.journal else { return Ok(()) };
    let written = row.written.as_millis();
    execute(
        connection,
        "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            id,
            revision,
            part,
            token,
            written,
            row.entry,
            row.status_change,
            row.memory_change,
            row.base_memory
        ],
    )?;
    save.event_id.iter().try_for_each(|event| {
        let values = params![id, event.event_id.as_str(), event.content, written, row.entry];
        execute(connection, "INSERT INTO event_ids VALUES (?, ?, ?, ?, ?)", values)
    })
}

fn leave(connection: &Connection, machine: &str, states: &[Name], id: &str) -> rusqlite::Result<()> {
    let sql = "DELETE FROM active_states WHERE machine = ? AND state = ? AND instance = ?";
    states.iter().try_for_each(|state| execute(connection, sql, [machine, state, id]))
}
