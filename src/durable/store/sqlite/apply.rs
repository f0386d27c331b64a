//! Making writes, inside the transaction that their batch shares.

use rusqlite::{CachedStatement, Connection, OptionalExtension, Params, Result, params};

use super::unread::Feeds;
use crate::durable::store::write::{
    Change, HoldChange, IndexChanges, Origin, OverflowChange, OverflowKind, Save, Write,
};
use crate::text::Name;
use crate::time::Timestamp;

/// In milliseconds. A wake-up that is nearer than this is always set exactly.
const FAR_OFF: i64 = 60_000;

/// What a write needs to know of the row that it finds.
#[derive(Clone, Copy)]
struct Found {
    number: i64,
    token: i64,
    lease_until: i64,
    wake: Option<i64>,
    has_parked: bool,
}

/// The statements that nearly every write needs are kept at hand, since finding one in the connection's cache
/// means hashing its text.
pub(super) struct Batch<'c> {
    connection: &'c Connection,
    now: i64,
    find: CachedStatement<'c>,
    use_event_id: CachedStatement<'c>,
    update: CachedStatement<'c>,
    leave: CachedStatement<'c>,
    enter: CachedStatement<'c>,
    append: CachedStatement<'c>,
    feeds: Feeds<'c>,
}

impl<'c> Batch<'c> {
    pub fn new(connection: &'c Connection, now: Timestamp) -> Result<Self> {
        let prepare = |sql| connection.prepare_cached(sql);
        Ok(Self {
            connection,
            now: now.as_millis(),
            feeds: Feeds::read(connection, now)?,
            find: prepare("SELECT number, token, lease_until, wake, parked > 0 FROM instances WHERE id = ?")?,
            use_event_id: prepare(
                "INSERT OR IGNORE INTO event_ids (instance, id, content, written, revision) VALUES (?, ?, ?, ?, ?)",
            )?,
            // OR FAIL spares SQLite a statement journal. A failure rolls the whole transaction back anyway.
            update: prepare(
                "UPDATE OR FAIL instances
                 SET token = ?, lease_until = 0, definition = ?, revision = ?, part = ?, since_base = ?, stepped = ?,
                     owed = ?, is_done = ?, snapshot = ?, memory = ?
                 WHERE number = ?",
            )?,
            leave: prepare("DELETE FROM active_states WHERE machine = ? AND state = ? AND instance = ?")?,
            enter: prepare("INSERT OR REPLACE INTO active_states (machine, state, instance, since) VALUES (?, ?, ?, ?)")?,
            append: prepare(
                "INSERT OR FAIL INTO journal (
                     instance, revision, part, token, written, entry, snapshot_change, task_changes, memory_change,
                     base_memory, base_tasks
                 ) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            )?,
        })
    }

    /// False, with nothing changed, if the instance is not as the write expects.
    pub fn apply(&mut self, write: &Write) -> Result<bool> {
        let found = self.find.query_row([write.id.as_str()], |row| {
            let (number, token, lease_until, wake, has_parked) = row.try_into()?;
            Ok(Found { number, token, lease_until, wake, has_parked })
        });
        let found = found.optional()?;
        match (&write.change, found) {
            _ if !self.is_as_expected(write, found)? => Ok(false),
            (Change::Insert(save), _) => self.insert(write, save).map(|()| true),
            (_, Some(found)) => self.change(write, found),
            (_, None) => Ok(false),
        }
    }

    fn is_as_expected(&self, write: &Write, found: Option<Found>) -> Result<bool> {
        let Some(found) = found else { return Ok(write.expected.is_none()) };
        let is_unchanged = write.expected == Some(found.token)
            && write.leased.is_none_or(|leased| leased == (found.lease_until > self.now));
        Ok(match &write.change {
            Change::Claim { due_by, .. } => found.wake.is_some_and(|wake| wake <= due_by.as_millis()),
            Change::Renew { .. } | Change::Seed { .. } => true,
            Change::Lease { event_id: Some(event_id), .. } if is_unchanged => {
                let sql = "SELECT 1 FROM event_ids WHERE instance = ? AND id = ?";
                !self.connection.prepare_cached(sql)?.exists(params![found.number, event_id.as_str()])?
            }
            _ => is_unchanged,
        })
    }

    fn insert(&mut self, write: &Write, save: &Save) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO instances (
                       id, machine, definition, creation, parent, parent_creation, token, lease_until, created, revision,
                       part, since_base, stepped, wake, owed, parked, is_done, snapshot, memory
                   ) VALUES (?, ?, ?, ?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        let none = Origin::default();
        let Origin { creation, parent, parent_creation, created } = save.origin.as_ref().unwrap_or(&none);
        let values = params![
            write.id.as_str(),
            save.machine.as_str(),
            save.definition.as_str(),
            creation.0,
            parent.as_deref(),
            parent_creation.0,
            write.token,
            created.as_millis(),
            save.revision.cast_signed(),
            save.part.cast_signed(),
            save.since_base.cast_signed(),
            save.stepped.as_millis(),
            save.wake.map(Timestamp::as_millis),
            save.owed.map(Timestamp::as_millis),
            save.parked.cast_signed(),
            save.is_done,
            save.snapshot,
            save.memory
        ];
        self.execute(sql, values)?;
        self.save_other_rows(write, save, self.connection.last_insert_rowid())
    }

    fn change(&mut self, write: &Write, found: Found) -> Result<bool> {
        let number = found.number;
        match &write.change {
            Change::Insert(save) | Change::Update(save) => return self.update(write, save, found),
            Change::Lease { length, wake, .. } => {
                let until = if *length > 0 { self.now + length } else { 0 };
                let sql = "UPDATE instances SET token = ?, lease_until = ? WHERE number = ?";
                self.execute(sql, [write.token, until, number])?;
                self.set_wake(found, wake.map(|wake| wake.as_millis().max(self.now + length)), *length)?;
            }
            Change::Claim { until, .. } => self.set_wake(found, Some(until.as_millis()), 0)?,
            Change::Renew { tasks, until } => {
                let sql = "UPDATE holds SET until = max(until, ?) WHERE instance = ? AND task = ?";
                for task in tasks {
                    self.execute(sql, [until.as_millis(), number, task.cast_signed()])?;
                }
            }
            Change::Seed { feed, machine } => self.feeds.seed(*feed, machine, number, write.token)?,
            Change::Tombstone { machine, left_states, wake } => {
                self.feeds.note_deletion(machine, number, write.token)?;
                self.execute("DELETE FROM index_values WHERE instance = ?", [write.id.as_str()])?;
                // Not even its id may stay in the file.
                self.execute(
                    "UPDATE keyed_events SET instance = '' WHERE instance = ?",
                    [write.id.as_str()],
                )?;
                let sql = "UPDATE instances
                           SET token = ?, lease_until = 0, machine = '', is_done = 1, wake = ?, owed = 0, parked = 0,
                               snapshot = '', memory = ''
                           WHERE number = ?";
                self.execute(sql, [write.token, wake.as_millis(), number])?;
                for table in ["overflow", "holds", "journal", "event_ids"] {
                    self.execute(&format!("DELETE FROM {table} WHERE instance = ?"), [number])?;
                }
                self.leave(machine, left_states, &write.id)?;
            }
            Change::Remove => self.execute("DELETE FROM instances WHERE number = ?", [number])?,
        }
        Ok(true)
    }

    /// False if its event's id has been used.
    fn update(&mut self, write: &Write, save: &Save, found: Found) -> Result<bool> {
        let revision = save.revision.cast_signed();
        if let (Some(event), Some(row)) = (&save.event_id, &save.journal) {
            let (id, outcome) = (event.event_id.as_str(), row.entry.as_ref().map(|_| revision));
            if self.use_event_id.execute(params![
                found.number,
                id,
                event.content,
                row.written.as_millis(),
                outcome
            ])? == 0
            {
                return Ok(false);
            }
        }
        self.update.execute(params![
            write.token,
            save.definition.as_str(),
            revision,
            save.part.cast_signed(),
            save.since_base.cast_signed(),
            save.stepped.as_millis(),
            save.owed.map(Timestamp::as_millis),
            save.is_done,
            save.snapshot,
            save.memory,
            found.number
        ])?;
        // These two are apart, because SQLite rewrites the index of every column that a statement sets, changed or not.
        self.set_wake(found, save.wake.map(Timestamp::as_millis), 0)?;
        if found.has_parked || save.parked > 0 {
            let sql = "UPDATE instances SET parked = ? WHERE number = ?";
            self.execute(sql, [save.parked.cast_signed(), found.number])?;
        }
        self.save_other_rows(write, save, found.number).map(|()| true)
    }

    fn save_other_rows(&mut self, write: &Write, save: &Save, number: i64) -> Result<()> {
        self.leave(&save.machine, &save.left_states, &write.id)?;
        for (place, state) in save.entered_states.iter().enumerate() {
            let since = save.entered_times.get(place).unwrap_or(&save.stepped).as_millis();
            self.enter.execute(params![save.machine.as_str(), state.as_str(), write.id.as_str(), since])?;
        }
        save.overflow.iter().try_for_each(|change| self.change_overflow(number, change))?;
        save.holds.iter().try_for_each(|change| self.change_hold(number, change))?;
        self.change_indexes(write, save)?;
        let Some(row) = &save.journal else { return Ok(()) };
        if row.entry.is_some() {
            self.feeds.note_revision(&save.machine, number, write.token)?;
        }
        let values = params![
            number,
            save.revision.cast_signed(),
            save.part.cast_signed(),
            write.token,
            row.written.as_millis(),
            row.entry,
            row.snapshot_change.as_deref().unwrap_or(&save.snapshot),
            row.task_changes,
            row.memory_change,
            row.base_memory,
            row.base_tasks
        ];
        self.append.execute(values).map(drop)
    }

    fn change_indexes(&self, write: &Write, save: &Save) -> Result<()> {
        let IndexChanges { left_values, entered_values, queues, ends_values } = &save.indexes;
        let (machine, id, since) =
            (save.machine.as_str(), write.id.as_str(), (save.is_done == 0).then_some(self.now));
        for key in left_values {
            let sql =
                "DELETE FROM index_values WHERE machine = ? AND name = ? AND value = ? AND instance = ?";
            self.execute(sql, [machine, &key.name, &key.value, id])?;
        }
        for key in entered_values {
            let sql = "INSERT OR IGNORE INTO index_values (machine, name, value, instance, since) VALUES (?, ?, ?, ?, ?)";
            self.execute(sql, params![machine, key.name.as_str(), key.value, id, since])?;
        }
        if *ends_values {
            self.execute("UPDATE index_values SET since = NULL WHERE instance = ?", [id])?;
        }
        queues.iter().try_for_each(|queues| {
            self.execute(
                "INSERT INTO index_arrivals (token, queues) VALUES (?, ?)",
                params![write.token, queues],
            )
        })
    }

    fn change_overflow(&self, instance: i64, change: &OverflowChange) -> Result<()> {
        let kind = match change.kind {
            OverflowKind::Task => "task",
            OverflowKind::Memory => "memory",
        };
        let (number, sees) = (change.number.cast_signed(), change.sees.map(u64::cast_signed));
        match &change.body {
            Some(body) => self.execute(
                "INSERT INTO overflow (instance, kind, number, sees, body) VALUES (?, ?, ?, ?, ?)
                 ON CONFLICT DO UPDATE SET sees = excluded.sees, body = excluded.body",
                params![instance, kind, number, sees, body],
            ),
            None => self.execute(
                "DELETE FROM overflow WHERE instance = ? AND kind = ? AND number = ?",
                params![instance, kind, number],
            ),
        }
    }

    fn change_hold(&self, instance: i64, change: &HoldChange) -> Result<()> {
        let task = change.task.cast_signed();
        match change.until {
            Some(until) => self.execute(
                "INSERT INTO holds (instance, task, until) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET until = excluded.until",
                [instance, task, until.as_millis()],
            ),
            None => self.execute("DELETE FROM holds WHERE instance = ? AND task = ?", [instance, task]),
        }
    }

    fn leave(&mut self, machine: &str, states: &[Name], id: &str) -> Result<()> {
        states.iter().try_for_each(|state| self.leave.execute([machine, state, id]).map(drop))
    }

    fn set_wake(&self, found: Found, wake: Option<i64>, lease: i64) -> Result<()> {
        if serves_as_well(found.wake, wake, self.now, lease.max(FAR_OFF)) {
            return Ok(());
        }
        self.execute("UPDATE instances SET wake = ? WHERE number = ?", [wake, Some(found.number)])
    }

    fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        self.connection.prepare_cached(sql)?.execute(parameters).map(drop)
    }
}

/// Whether the wake-up can stay as it is. Most deadlines that are put off never come, so one that is still at least
/// half as far away is left early, and its index alone. A worker that comes too soon sets it right.
fn serves_as_well(old: Option<i64>, new: Option<i64>, now: i64, least_wait: i64) -> bool {
    let [old_wait, new_wait] = [old, new].map(|wake| wake.map(|wake| wake.saturating_sub(now)));
    old == new
        || old_wait.zip(new_wait).is_some_and(|(old, new)| (least_wait.max(new / 2)..=new).contains(&old))
}
