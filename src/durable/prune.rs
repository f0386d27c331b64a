//! Forgetting the old part of the journal.

use std::fmt::{self, Debug, Formatter};
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;

use super::delete::Delete;
use super::history;
use super::shared::Shared;
use super::store::{Purpose, Row, Statement};
use crate::error::{Error, Result};
use crate::machine::actor::BoxFuture;
use crate::text::Name;
use crate::time::millis;

const INSTANCES_AT_ONCE: u64 = 256;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// A pruning that is about to be done. Await it. It is safe beside running steps, and to interrupt.
///
/// Each instance keeps its last revision from before the cut as a base, so it can still be rebuilt as of any time
/// since then.
#[must_use = "nothing happens until it is awaited"]
pub struct Prune<'a> {
    shared: &'a Shared,
    history: Duration,
    event_ids: Duration,
    finished: bool,
}

/// What a pruning removed. It serializes as `{"revisions", "event_ids", "instances"}`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Pruned {
    revisions: u64,
    event_ids: u64,
    instances: u64,
}

impl Pruned {
    /// How many revisions are no longer in the history.
    pub fn revisions(&self) -> u64 {
        self.revisions
    }

    /// How many event ids would now be taken as new.
    pub fn event_ids(&self) -> u64 {
        self.event_ids
    }

    /// How many finished instances were deleted.
    pub fn instances(&self) -> u64 {
        self.instances
    }
}

impl<'a> Prune<'a> {
    pub(super) fn new(shared: &'a Shared) -> Self {
        Self { shared, history: 30 * DAY, event_ids: 30 * DAY, finished: false }
    }

    /// How much of the journal to keep. The default is 30 days.
    pub fn keep_history(mut self, length: Duration) -> Self {
        self.history = length;
        self
    }

    /// How long an event's id is remembered. Keep it well above the longest that a caller may go on repeating an
    /// event, and that a worker may be down: sends between instances rely on it too. The default is 30 days.
    pub fn keep_event_ids(mut self, length: Duration) -> Self {
        self.event_ids = length;
        self
    }

    /// Also deletes the instances that ended before both periods, and have nothing pending or parked.
    pub fn delete_finished(mut self) -> Self {
        self.finished = true;
        self
    }

    async fn run(self) -> Result<Pruned> {
        let (shared, now) = (self.shared, self.shared.store.now().as_millis());
        let [cut, ids_cut] = [self.history, self.event_ids].map(|kept| now.saturating_sub(millis(kept)));
        let (mut pruned, mut last) = (Pruned::default(), String::new());
        loop {
            let _admitted = shared.admit()?;
            let sql = "SELECT i.id, i.revision,
                              CASE WHEN i.done > 0 AND i.wake IS NULL AND i.parked = 0 THEN i.stepped END,
                              (SELECT min(revision) FROM @journal WHERE instance = i.id AND part = 0),
                              (SELECT max(revision) FROM @journal WHERE instance = i.id AND part = 0 AND written <= $2)
                       FROM @instances i WHERE i.id > $1 ORDER BY i.id LIMIT $3";
            let page =
                Statement::new(Purpose::Scan, sql).with(last.as_str()).with(cut).with(INSTANCES_AT_ONCE);
            let rows = shared.store.query(page).await?;
            let instances: Vec<_> = rows.into_iter().map(Candidate::read).collect::<Result<_>>()?;
            let Some(end) = instances.last().map(|instance| instance.id.to_string()) else {
                return Ok(pruned);
            };

            let ended_by = self.finished.then_some(cut.min(ids_cut));
            for done in join_all(instances.iter().map(|instance| instance.prune(shared, ended_by))).await {
                let done = done?;
                (pruned.revisions, pruned.instances) =
                    (pruned.revisions + done.revisions, pruned.instances + done.instances);
            }
            let in_page = |sql| {
                Statement::new(Purpose::Change, sql).with(last.as_str()).with(end.as_str()).with(ids_cut)
            };
            let event_ids =
                in_page("DELETE FROM @event_ids WHERE instance > $1 AND instance <= $2 AND written <= $3");
            // What a reservation keeps is needed for as long as an event's id is, and for the same reason.
            let reservations = in_page(
                "DELETE FROM @instances WHERE id > $1 AND id <= $2 AND machine = '' AND created <= $3 AND lease_until <= $4",
            );
            let renewals = "DELETE FROM @renewals WHERE instance > $1 AND instance <= $2 AND until <= $3";
            pruned.event_ids +=
                shared.store.transact(vec![event_ids, reservations.with(now), in_page(renewals)]).await?[0];
            last = end;
        }
    }
}

struct Candidate {
    id: Name,
    revision: u64,
    ended: Option<i64>,
    oldest: Option<u64>,
    base: Option<u64>,
}

impl Candidate {
    fn read(mut row: Row) -> Result<Self> {
        Ok(Self {
            id: row.take::<String>()?.into(),
            revision: row.take()?,
            ended: row.take()?,
            oldest: row.take()?,
            base: row.take()?,
        })
    }

    async fn prune(&self, shared: &Shared, ended_by: Option<i64>) -> Result<Pruned> {
        let is_finished = self.ended.zip(ended_by).is_some_and(|(ended, by)| ended <= by);
        let result = match self.oldest.zip(self.base) {
            _ if is_finished && !self.has_children(shared).await? => Delete::new(shared, &self.id)
                .if_revision(self.revision)
                .await
                .map(|()| Pruned { instances: 1, ..Pruned::default() }),
            Some((oldest, base)) if oldest < base => self.cut(shared, base).await.map(|is_cut| Pruned {
                revisions: if is_cut { base - oldest } else { 0 },
                ..Pruned::default()
            }),
            _ => Ok(Pruned::default()),
        };
        match result {
            // Someone else has been at it since the page was read.
            Err(
                Error::NotFound { .. }
                | Error::HistoryPruned { .. }
                | Error::StaleRevision { .. }
                | Error::Busy { .. },
            ) => Ok(Pruned::default()),
            Err(error) if error.is_damage() => {
                tracing::error!(instance = %self.id, %error, "a damaged instance is left unpruned");
                Ok(Pruned::default())
            }
            other => other,
        }
    }

    /// A child may still have work or parked inputs. If not, it goes by itself, and its parent the next time.
    async fn has_children(&self, shared: &Shared) -> Result<bool> {
        let sql = "SELECT id FROM @instances WHERE parent = $1 AND machine <> '' LIMIT 1";
        Ok(!shared.store.query(Statement::new(Purpose::Scan, sql).with(self.id.as_str())).await?.is_empty())
    }

    /// Each statement names the base row's token, in case the id has been deleted and used anew meanwhile.
    async fn cut(&self, shared: &Shared, base: u64) -> Result<bool> {
        let at_base = |purpose, sql| Statement::new(purpose, sql).with(self.id.as_str()).with(base);
        let token = at_base(
            Purpose::Scan,
            "SELECT token FROM @journal WHERE instance = $1 AND revision = $2 AND part = 0",
        );
        let Some(mut row) = shared.store.query(token).await?.pop() else { return Ok(false) };
        let (token, rebuilt): (i64, _) =
            (row.take()?, history::rebuild(shared, &self.id, base, false).await?);
        let make_base = "UPDATE @journal SET status_change = $4, base_memory = $5
                         WHERE instance = $1 AND revision = $2 AND part = 0 AND token = $3";
        let drop_earlier = "DELETE FROM @journal WHERE instance = $1 AND revision < $2 AND EXISTS
                            (SELECT 1 FROM @journal WHERE instance = $1 AND revision = $2 AND token = $3)";
        let keep_outcomes = "UPDATE @event_ids AS e
                             SET entry = (SELECT entry FROM @journal WHERE instance = $1 AND revision = e.revision AND part = 0)
                             WHERE instance = $1 AND revision < $2 AND entry IS NULL AND EXISTS
                             (SELECT 1 FROM @journal WHERE instance = $1 AND revision = $2 AND token = $3)";
        let keep_outcomes = at_base(Purpose::Change, keep_outcomes).with(token);
        let make_base = at_base(Purpose::Change, make_base).with(token);
        let make_base = make_base.with(rebuilt.status.to_string()).with(rebuilt.memory.to_string());
        // Oldest rows first, so that two prunings lock them in the same order.
        let drop_earlier = at_base(Purpose::Change, drop_earlier).with(token);
        Ok(shared.store.transact(vec![keep_outcomes, drop_earlier, make_base]).await?[1] > 0)
    }
}

impl<'a> IntoFuture for Prune<'a> {
    type Output = Result<Pruned>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Prune<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prune")
            .field("history", &self.history)
            .field("event_ids", &self.event_ids)
            .finish_non_exhaustive()
    }
}
