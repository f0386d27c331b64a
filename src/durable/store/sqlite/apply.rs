//! Making one write, inside the transaction that its batch shares.

use rusqlite::{Connection, OptionalExtension, Params, params};

use crate::durable::store::{Change, Save, Write};
use crate::text::Name;
use crate::time::Timestamp;

/// In milliseconds. A wake-up that is nearer than this is always set exactly.
const FAR_OFF: i64 = 60_000;

fn execute(connection: &Connection, sql: &str, parameters: impl Params) -> rusqlite::Result<()> {
    connection.prepare_cached(sql)?.execute(parameters).map(drop)
}

/// False, with nothing changed, if the instance is not as the write expects.
pub(super) fn apply(connection: &Connection, write: &Write, now: i64) -> rusqlite::Result<bool> {
    let id = write.id.as_str();
    let mut find =
        connection.prepare_cached("SELECT token, lease_until, rowid, wake FROM instances WHERE id = ?")?;
    let old = find.query_row([id], |row| <(i64, i64, i64, Option<i64>)>::try_from(row)).optional()?;
    let has_other_lease =
        old.zip(write.leased).is_some_and(|((_, until, ..), leased)| (until > now) != leased);
    if old.map(|(token, ..)| token) != write.expected || has_other_lease || !use_event_id(connection, write)?
    {
        return Ok(false);
    }
    let (row, old_wake) = old.map(|(.., row, wake)| (row, wake)).unzip();
    // Apart, because SQLite rewrites the index of every column that a statement sets, changed or not.
    let set_wake = |wake, lease: i64| match serves_as_well(old_wake.flatten(), wake, now, lease.max(FAR_OFF))
    {
        true => Ok(()),
        false => execute(connection, "UPDATE instances SET wake = ? WHERE rowid = ?", [wake, row]),
    };
    match &write.change {
        Change::Lease { length, wake, .. } => {
            let until = if *length > 0 { now + length } else { 0 };
            let sql = "UPDATE instances SET token = ?, lease_until = ? WHERE rowid = ?";
            execute(connection, sql, params![write.token, until, row])?;
            set_wake(wake.map(|wake| wake.as_millis().max(now + length)), *length)?;
        }
        Change::Insert(save) => {
            let sql = "INSERT OR REPLACE INTO instances
                       VALUES (?12, ?13, ?2, ?14, ?1, 0, ?15, ?3, ?4, ?5, ?16, ?6, ?7, ?8, ?9, ?10, ?11)";
            let (created, wake) = (save.created.as_millis(), save.wake.map(Timestamp::as_millis));
            let rest = params![id, save.machine.as_str(), save.parent.as_deref(), created, wake];
            save_row(connection, sql, write, save, rest)?;
        }
        Change::Update(save) => {
            let sql = "UPDATE instances
                       SET token = ?1, lease_until = 0, definition = ?2, revision = ?3, part = ?4, stepped = ?5,
                           owed = ?6, parked = ?7, done = ?8, holds = ?9, status = ?10, memory = coalesce(?11, memory)
                       WHERE rowid = ?12";
            save_row(connection, sql, write, save, params![row])?;
            set_wake(save.wake.map(Timestamp::as_millis), 0)?;
        }
        Change::Delete { machine, left_states } => {
            execute(connection, "DELETE FROM instances WHERE id = ?", [id])?;
            execute(connection, "DELETE FROM journal WHERE instance = ?", [id])?;
            execute(connection, "DELETE FROM event_ids WHERE instance = ?", [id])?;
            execute(connection, "DELETE FROM renewals WHERE instance = ?", [id])?;
            leave(connection, machine, left_states, id)?;
        }
    }
    Ok(true)
}

/// Whether the wake-up can stay as it is. Most deadlines that are put off never come, so one that is still at least
/// half as far away is left early, and its index alone. A worker that comes too soon sets it right.
fn serves_as_well(old: Option<i64>, new: Option<i64>, now: i64, least_wait: i64) -> bool {
    let [old_wait, new_wait] = [old, new].map(|wake| wake.map(|wake| wake.saturating_sub(now)));
    old == new
        || old_wait.zip(new_wait).is_some_and(|(old, new)| (least_wait.max(new / 2)..=new).contains(&old))
}

/// False if the write has an event id that has been used. A lease only asks.
fn use_event_id(connection: &Connection, write: &Write) -> rusqlite::Result<bool> {
    let id = write.id.as_str();
    if let Change::Lease { event_id: Some(event_id), .. } = &write.change {
        let mut find = connection.prepare_cached("SELECT 1 FROM event_ids WHERE instance = ? AND id = ?")?;
        return Ok(!find.exists([id, event_id])?);
    }
    let Some(Save { event_id: Some(event), journal: Some(row), revision, .. }) = write.save() else {
        return Ok(true);
    };
    let mut insert = connection
        .prepare_cached("INSERT INTO event_ids VALUES (?, ?, ?, ?, ?, NULL) ON CONFLICT DO NOTHING")?;
    let outcome = row.entry.as_ref().map(|_| revision);
    Ok(insert.execute(params![
        id,
        event.event_id.as_str(),
        event.content,
        row.written.as_millis(),
        outcome
    ])? > 0)
}

/// `sql` takes the eleven columns that every step sets, and then `rest`.
fn save_row(
    connection: &Connection,
    sql: &str,
    write: &Write,
    save: &Save,
    rest: &[&dyn rusqlite::ToSql],
) -> rusqlite::Result<()> {
    let (id, token) = (write.id.as_str(), write.token);
    let Save { machine, definition, revision, part, parked, done, holds, status, memory, .. } = save;
    let (stepped, owed) = (save.stepped.as_millis(), save.owed.map(Timestamp::as_millis));
    let columns =
        params![token, definition, revision, part, stepped, owed, parked, done, holds, status, memory];
    execute(connection, sql, rusqlite::params_from_iter(columns.iter().chain(rest)))?;

    leave(connection, machine, &save.left_states, id)?;
    for state in &save.entered_states {
        let values = params![machine.as_str(), state.as_str(), id, stepped];
        execute(connection, "INSERT OR REPLACE INTO active_states VALUES (?, ?, ?, ?)", values)?;
    }
    let Some(row) = &save.journal else { return Ok(()) };
    let (written, status) = (row.written.as_millis(), row.status_change.as_deref().unwrap_or(status));
    let values =
        params![id, revision, part, token, written, row.entry, status, row.memory_change, row.base_memory];
    execute(connection, "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)
}

fn leave(connection: &Connection, machine: &str, states: &[Name], id: &str) -> rusqlite::Result<()> {
    let sql = "DELETE FROM active_states WHERE machine = ? AND state = ? AND instance = ?";
    states.iter().try_for_each(|state| execute(connection, sql, [machine, state, id]))
}
