//! Adding the rows of `unread` that tell each feed of a write, inside that write's transaction.

use rusqlite::{Connection, Result, params};

use crate::durable::store::feeds::UnreadKind;
use crate::time::Timestamp;

/// The feeds as they are while a batch has the lock.
pub(super) struct Feeds<'c> {
    connection: &'c Connection,
    now: i64,
    /// Each by its number, with the one machine that it follows, if it does not follow all.
    all: Vec<(i64, Option<String>)>,
}

impl<'c> Feeds<'c> {
    pub fn read(connection: &'c Connection, now: Timestamp) -> Result<Self> {
        let mut feeds =
            connection.prepare_cached("SELECT number, machine FROM feeds WHERE name IS NOT NULL")?;
        let all = feeds.query_map([], |row| row.try_into())?.collect::<Result<_>>()?;
        Ok(Self { connection, now: now.as_millis(), all })
    }

    /// For an instance whose row has just been written.
    pub fn note_revision(&self, machine: &str, instance: i64, token: i64) -> Result<()> {
        self.following(machine).try_for_each(|feed| self.add(feed, instance, UnreadKind::Revision, token))
    }

    /// For an instance that is about to be deleted.
    pub fn note_deletion(&self, machine: &str, instance: i64, token: i64) -> Result<()> {
        let keep_journal = "INSERT INTO deleted_journal (
                instance, feed, creation, revision, part, deletion, entry, memory_change, base_memory
            )
            SELECT i.id, ?1, i.creation, j.revision, j.part, ?3, j.entry, j.memory_change, j.base_memory
            FROM instances i CROSS JOIN journal j ON j.instance = i.number
            WHERE i.number = ?2 AND (j.part = 0 OR j.revision = 0)
                AND EXISTS (SELECT 1 FROM unread WHERE instance = i.id AND +feed = ?1 AND creation = i.creation)";
        self.following(machine).try_for_each(|feed| {
            self.connection.prepare_cached(keep_journal)?.execute([feed, instance, token])?;
            self.add(feed, instance, UnreadKind::Deletion, token)
        })
    }

    pub fn seed(&self, feed: i64, machine: &str, instance: i64, token: i64) -> Result<()> {
        let has_begun = "SELECT 1 FROM instances WHERE number = ? AND machine = ? AND revision > 0";
        let mark_first = "UPDATE unread SET kind = ?3 WHERE position = (
                SELECT min(u.position) FROM instances i CROSS JOIN unread u ON u.instance = i.id
                WHERE i.number = ?2 AND +u.feed = ?1 AND u.creation = i.creation
            )";
        let prepare = |sql| self.connection.prepare_cached(sql);
        if self.following(machine).any(|each| each == feed)
            && prepare(has_begun)?.exists(params![instance, machine])?
            && prepare(mark_first)?.execute([feed, instance, UnreadKind::Initial as i64])? == 0
        {
            self.add(feed, instance, UnreadKind::Initial, token)?;
        }
        Ok(())
    }

    fn following(&self, machine: &str) -> impl Iterator<Item = i64> {
        self.all
            .iter()
            .filter(move |(_, only)| only.as_ref().is_none_or(|only| only == machine))
            .map(|feed| feed.0)
    }

    fn add(&self, feed: i64, instance: i64, kind: UnreadKind, token: i64) -> Result<()> {
        let sql =
            "INSERT OR FAIL INTO unread (feed, instance, creation, machine, revision, kind, token, written)
            SELECT ?, id, creation, machine, revision + ?, ?, ?, ? FROM instances WHERE number = ?";
        let values = [feed, (kind == UnreadKind::Deletion).into(), kind as i64, token, self.now, instance];
        self.connection.prepare_cached(sql)?.execute(values).map(drop)
    }
}
