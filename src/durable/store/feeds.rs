//! The feeds, and the rows that say what each has not acknowledged.
//!
//! Those rows are written in the commit that they tell of, and deleted when it is acknowledged. So there is no
//! sequence number that a late commit could fall behind.

use serde::{Deserialize, Serialize};

use super::Store;
use super::journal::{JournalRow, since_last_base};
use super::statement::{Purpose, Row, Statement, among_numbers};
use super::write::{Change, Identity, Write, new_token};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

const FEEDS: &str = "SELECT number, name, machine, is_ready, seeded_to FROM @feeds";

/// How many unread rows of a removed feed one commit deletes, so that steps get their turn.
const REMOVED_AT_ONCE: u64 = 10_000;

pub(in crate::durable) struct FeedRow {
    pub number: i64,
    /// `None` while it is being removed.
    pub name: Option<Name>,
    pub machine: Option<Name>,
    pub is_ready: bool,
    pub seeded_to: Option<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::durable) enum UnreadKind {
    Revision = 0,
    /// The first that a feed has of an instance which is older than itself.
    Initial = 1,
    Deletion = 2,
}

pub(in crate::durable) struct Unread {
    pub position: i64,
    pub token: i64,
    pub instance: Identity,
    pub machine: Name,
    pub revision: u64,
    pub kind: UnreadKind,
    pub written: Timestamp,
    pub entry: Option<String>,
    pub memory_change: Option<String>,
}

/// The rows of a page.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::durable) struct Acknowledged {
    pub positions: (i64, i64),
    pub revisions: Vec<i64>,
    pub deletions: Vec<i64>,
}

impl FeedRow {
    fn read(mut row: Row) -> Result<Self> {
        Ok(Self {
            number: row.take()?,
            name: row.take()?,
            machine: row.take()?,
            is_ready: row.take()?,
            seeded_to: row.take()?,
        })
    }
}

impl Store {
    pub async fn feeds(&self) -> Result<Vec<FeedRow>> {
        self.all(Statement::new(Purpose::Lookup, format!("{FEEDS} ORDER BY name")), FeedRow::read).await
    }

    pub async fn feed(&self, name: &str) -> Result<Option<FeedRow>> {
        self.first(
            Statement::new(Purpose::Lookup, format!("{FEEDS} WHERE name = $1")).with(name),
            FeedRow::read,
        )
        .await
    }

    /// False if the name is taken.
    pub async fn add_feed(&self, name: &str, machine: Option<&str>, is_seeded: bool) -> Result<bool> {
        let sql = "INSERT INTO @feeds (number, name, machine, is_ready, seeded_to) VALUES ($1, $2, $3, 0, $4)
            ON CONFLICT DO NOTHING";
        let add = Statement::new(Purpose::Change, sql).with(new_token()).with(name).with(machine);
        Ok(self.execute(add.with(is_seeded.then_some(""))).await? == 1)
    }

    /// Waits for the commits that began before the feeds last changed, and so may not know of that.
    pub async fn wait_for_earlier_writes(&self) -> Result<()> {
        self.backend.wait_for_earlier_writes().await
    }

    /// Gives the feed an entry for each of the next instances, and then the last id that it has come to.
    pub async fn seed_feed(&self, feed: &FeedRow, after: &str, most: u64) -> Result<Option<Name>> {
        let sql = "SELECT id, machine FROM @instances WHERE id > $1 ORDER BY id LIMIT $2";
        let page = Statement::new(Purpose::Scan, sql).with(after).with(most);
        let page: Vec<(Name, Name)> = self.all(page, |mut row| Ok((row.take()?, row.take()?))).await?;
        let Some((last, _)) = page.last().cloned() else { return Ok(None) };
        let followed = page.into_iter().filter(|(_, machine)| {
            !machine.is_empty() && feed.machine.as_ref().is_none_or(|only| only == machine)
        });
        let seed = |(id, machine)| {
            self.enqueue(Write::new(&id, None, None, Change::Seed { feed: feed.number, machine }))
        };
        for mut reply in Vec::from_iter(followed.map(seed)) {
            reply.is_made(self).await?;
        }
        let sql = "UPDATE @feeds SET seeded_to = $2 WHERE number = $1 AND seeded_to < $2";
        self.execute(Statement::new(Purpose::Change, sql).with(feed.number).with(&last)).await?;
        Ok(Some(last))
    }

    /// Ends the seeding. It has not come to the instances that were deleted before their turn, so this marks the first
    /// entries of those.
    pub async fn seed_deleted(&self, feed: i64) -> Result<()> {
        let sql = "UPDATE @unread AS u SET kind = 1 WHERE feed = $1 AND kind = 0 AND revision > 1
            AND NOT EXISTS (
                SELECT 1 FROM @unread earlier WHERE earlier.instance = u.instance AND +earlier.feed = $1
                    AND earlier.creation = u.creation AND earlier.position < u.position
            )
            AND (SELECT is_ready FROM @feeds WHERE number = $1) = 0";
        self.execute(Statement::new(Purpose::Change, sql).with(feed)).await.map(drop)
    }

    pub async fn open_feed(&self, feed: i64) -> Result<()> {
        let sql = "UPDATE @feeds SET is_ready = 1, seeded_to = NULL WHERE number = $1";
        self.execute(Statement::new(Purpose::Change, sql).with(feed)).await.map(drop)
    }

    /// Frees its name, and ends its entries. Follow it with [`purge_feed`](Self::purge_feed).
    pub async fn close_feed(&self, name: &str) -> Result<bool> {
        let close = Statement::new(Purpose::Change, "UPDATE @feeds SET name = NULL WHERE name = $1");
        Ok(self.execute(close.with(name)).await? == 1)
    }

    pub async fn purge_feed(&self, feed: i64) -> Result<()> {
        self.wait_for_earlier_writes().await?;
        let change = |sql| Statement::new(Purpose::Change, sql).with(feed);
        loop {
            let sql = "SELECT position FROM @unread WHERE feed = $1 ORDER BY position LIMIT 1 OFFSET $2";
            let end = Statement::new(Purpose::Scan, sql).with(feed).with(REMOVED_AT_ONCE);
            let end: Option<i64> = self.first(end, |mut row| row.take()).await?;
            let last = end.unwrap_or(i64::MAX);
            let journals = "DELETE FROM @deleted_journal WHERE feed = $1 AND deletion IN (
                SELECT token FROM @unread WHERE feed = $1 AND position <= $2 AND kind = 2)";
            let rows = "DELETE FROM @unread WHERE feed = $1 AND position <= $2";
            self.backend.transact(vec![change(journals).with(last), change(rows).with(last)]).await?;
            if end.is_none() {
                return self.execute(change("DELETE FROM @feeds WHERE number = $1")).await.map(drop);
            }
        }
    }

    /// How many rows it has, and the time of the oldest.
    pub async fn feed_lag(&self, feed: i64) -> Result<(u64, Option<Timestamp>)> {
        let of_feed = |sql| Statement::new(Purpose::Scan, sql).with(feed);
        let count =
            self.first(of_feed("SELECT count(*) FROM @unread WHERE feed = $1"), |mut row| row.take()).await?;
        let oldest = of_feed("SELECT written FROM @unread WHERE feed = $1 ORDER BY position LIMIT 1");
        Ok((count.unwrap_or(0), self.first(oldest, |mut row| row.take()).await?))
    }

    pub async fn is_unread(&self, feed: i64, row: &Unread) -> Result<bool> {
        let sql = "SELECT position FROM @unread WHERE feed = $1 AND position = $2 AND token = $3";
        self.exists(Statement::new(Purpose::Scan, sql).with(feed).with(row.position).with(row.token)).await
    }

    pub async fn last_unread(&self, feed: i64) -> Result<Option<i64>> {
        let sql = "SELECT position FROM @unread WHERE feed = $1 ORDER BY position DESC LIMIT 1";
        self.first(Statement::new(Purpose::Scan, sql).with(feed), |mut row| row.take()).await
    }

    /// The first rows after the position and token `after`, and up to the position `last`, with their entries.
    pub async fn unread(
        &self,
        feed: i64,
        after: (i64, i64),
        last: i64,
        most: usize,
        most_bytes: usize,
    ) -> Result<Vec<Unread>> {
        let of_journal = |column| {
            format!(
                "coalesce(
                    (SELECT j.{column} FROM @instances i CROSS JOIN @journal j WHERE i.id = u.instance
                        AND i.creation = u.creation AND j.instance = i.@row_key AND j.revision = u.revision AND j.part = 0),
                    (SELECT {column} FROM @deleted_journal WHERE instance = u.instance AND feed = $1
                        AND creation = u.creation AND revision = u.revision AND part = 0)
                 )"
            )
        };
        let sql = format!(
            "SELECT position, token, instance, creation, machine, revision, kind, written, {}, {} FROM @unread u
             WHERE feed = $1 AND position BETWEEN $2 AND $4 AND (position > $2 OR token > $3)
             ORDER BY position, token LIMIT $5",
            of_journal("entry"),
            of_journal("memory_change")
        );
        let page = Statement::new(Purpose::Scan, sql).with(feed).with(after.0).with(after.1).with(last);
        self.all(page.with(most as u64).up_to_bytes(most_bytes), |mut row| {
            Ok(Unread {
                position: row.take()?,
                token: row.take()?,
                instance: Identity { id: row.take()?, creation: row.take()? },
                machine: row.take()?,
                revision: row.take()?,
                kind: match row.take::<i64>()? {
                    1 => UnreadKind::Initial,
                    2 => UnreadKind::Deletion,
                    _ => UnreadKind::Revision,
                },
                written: row.take()?,
                entry: row.take()?,
                memory_change: row.take()?,
            })
        })
        .await
    }

    /// As [`journal`](Self::journal) gives memory's rows, for an instance that has been deleted.
    pub async fn deleted_journal(
        &self,
        feed: i64,
        instance: &Identity,
        revision: u64,
    ) -> Result<Vec<JournalRow>> {
        let own = "@deleted_journal WHERE instance = $1 AND feed = $4 AND creation = $2";
        let sql = format!(
            "SELECT revision, NULL, memory_change, base_memory, NULL, NULL, NULL FROM {own} AND {}",
            since_last_base(own)
        );
        self.all(Statement::about(Purpose::Scan, sql, instance).with(revision).with(feed), JournalRow::read)
            .await
    }

    /// A feed that has yet to read of a deleted instance that had this id or was below it, and that instance's id.
    pub async fn feed_with_deleted(&self, id: &str) -> Result<Option<(Option<Name>, Name)>> {
        let sql = "SELECT feed, instance FROM @deleted_journal WHERE instance = $3 OR instance > $1 AND instance < $2 LIMIT 1";
        let below = Statement::new(Purpose::Scan, sql).with(format!("{id}/")).with(format!("{id}0")).with(id);
        let Some((feed, child)) = self.first(below, |mut row| Ok((row.take::<i64>()?, row.take()?))).await?
        else {
            return Ok(None);
        };
        Ok(Some((
            self.feeds().await?.into_iter().find(|row| row.number == feed).and_then(|row| row.name),
            child,
        )))
    }

    /// Says how many of the rows were still there.
    pub async fn acknowledge(&self, feed: i64, page: &Acknowledged) -> Result<u64> {
        let sql = format!(
            "DELETE FROM @unread WHERE feed = $1 AND position BETWEEN $2 AND $3 AND {}",
            among_numbers("token", "$4")
        );
        let rows =
            Statement::new(Purpose::Change, sql).with(feed).with(page.positions.0).with(page.positions.1);
        let mut changes = vec![rows.with_numbers(page.revisions.iter().chain(&page.deletions).copied())];
        if !page.deletions.is_empty() {
            let sql = "DELETE FROM @deleted_journal WHERE feed = $1 AND deletion IN (SELECT CAST(value AS BIGINT) FROM @each($2))";
            changes.push(
                Statement::new(Purpose::Change, sql).with(feed).with_numbers(page.deletions.iter().copied()),
            );
        }
        Ok(self.backend.transact(changes).await?[0])
    }
}
