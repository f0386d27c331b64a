//! The queries of pruning: finding what has grown old, a range of ids at a time, and deleting old event ids.

use super::Store;
use super::instances::{HEADER, Header};
use super::statement::{Purpose, Statement};
use crate::error::Result;
use crate::time::Timestamp;

/// What pruning needs to know of an instance.
pub(in crate::durable) struct PruneCandidate {
    pub header: Header,
    /// When it ended, if it has, and has nothing pending or parked.
    pub finished: Option<Timestamp>,
    /// The first revision in its journal.
    pub oldest: Option<u64>,
    /// The last revision from before the cut.
    pub before_cut: Option<u64>,
    /// The oldest revision whose memory a task still needs, or that a feed has not acknowledged.
    pub needed: Option<u64>,
}

impl Store {
    /// The next rows by id, whatever they stand for.
    pub async fn prune_candidates(
        &self,
        after: &str,
        most: u64,
        cut: Timestamp,
    ) -> Result<Vec<PruneCandidate>> {
        let sql = format!(
            "SELECT {HEADER}, CASE WHEN i.is_done > 0 AND i.wake IS NULL AND i.parked = 0 THEN i.stepped END,
                    (SELECT min(revision) FROM @journal WHERE instance = i.@row_key AND part = 0),
                    (SELECT max(revision) FROM @journal WHERE instance = i.@row_key AND part = 0 AND written <= $3),
                    (SELECT min(sees) FROM @overflow WHERE instance = i.@row_key AND kind = 'task'),
                (SELECT min(revision) FROM @unread WHERE instance = i.id AND creation = i.creation)
             FROM @instances i WHERE i.id > $1 ORDER BY i.id LIMIT $2"
        );
        self.all(Statement::new(Purpose::Scan, sql).with(after).with(most).with(cut), |mut row| {
            Ok(PruneCandidate {
                header: Header::read(&mut row)?,
                finished: row.take()?,
                oldest: row.take()?,
                before_cut: row.take()?,
                needed: [row.take::<Option<u64>>()?, row.take()?].into_iter().flatten().min(),
            })
        })
        .await
    }

    /// Forgets the event ids from before `cut`, of the instances after `after` and up to `last`, and says how many.
    /// Reservations go too: what they keep is needed for as long as an event's id is, and for the same reason.
    pub async fn forget_event_ids(&self, after: &str, last: &str, cut: Timestamp) -> Result<u64> {
        let in_range = |sql| Statement::new(Purpose::Change, sql).with(after).with(last).with(cut);
        let event_ids = in_range(
            "DELETE FROM @event_ids
             WHERE instance IN (SELECT @row_key FROM @instances WHERE id > $1 AND id <= $2) AND written <= $3",
        );
        let reservations = in_range(
            "DELETE FROM @instances
             WHERE id > $1 AND id <= $2 AND machine = '' AND is_done = 0 AND created <= $3 AND lease_until <= $4",
        );
        Ok(self.backend.transact(vec![event_ids, reservations.with(self.now())]).await?[0])
    }
}
