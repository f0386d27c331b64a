//! Following an instance's steps, whichever process makes them.
//!
//! The journal is the only source of entries, so a follower can be as slow as it likes and misses none. One poll
//! for all followers only tells them when to read it.

use std::collections::{HashMap, VecDeque};
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::entry::Entry;
use super::history;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::{Error, Result};
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// How many entries a follower holds at once, and the size past which it takes no further one.
const READ_AHEAD: usize = 32;
const READ_AHEAD_BYTES: usize = 64 << 10;

/// How far an instance has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Head {
    /// Tells it from a later instance with the same id.
    pub created: Timestamp,
    pub revision: u64,
    /// It has ended, and has no work left.
    pub is_over: bool,
}

/// `None` for an instance that is gone.
#[derive(Default)]
pub(super) struct Heads(Mutex<HashMap<Name, watch::Sender<Option<Head>>>>);

impl Heads {
    /// Its value means nothing until it first changes, which the next poll brings about if no commit does.
    pub fn watch(&self, id: &Name) -> watch::Receiver<Option<Head>> {
        let unknown = Head { created: Timestamp::from_millis(i64::MIN), revision: 0, is_over: false };
        let mut heads = self.0.lock();
        let head = heads.entry(id.clone()).or_insert_with(|| watch::Sender::new(Some(unknown)));
        let mut receiver = head.subscribe();
        receiver.mark_changed();
        receiver
    }

    pub fn tell(&self, id: &str, new: Option<Head>) {
        if let Some(head) = self.0.lock().get(id) {
            head.send_if_modified(|old| std::mem::replace(old, new) != new);
        }
    }

    fn watched(&self) -> Vec<Name> {
        let mut heads = self.0.lock();
        heads.retain(|_, head| !head.is_closed());
        heads.keys().cloned().collect()
    }
}

async fn read_heads(shared: &Shared, ids: &[Name]) -> Result<HashMap<String, Head>> {
    let sql = "SELECT id, created, revision, done, wake FROM @instances
               WHERE id IN (SELECT value FROM @each($1)) AND machine <> ''";
    let rows = shared.store.query(Statement::new(Purpose::Scan, sql).with_each(ids)).await?;
    let heads = rows.into_iter().map(|mut row| {
        let (id, created, revision, done, wake): (_, _, _, i64, Option<i64>) =
            (row.take()?, row.take()?, row.take()?, row.take()?, row.take()?);
        Ok((id, Head { created, revision, is_over: done > 0 && wake.is_none() }))
    });
    heads.collect()
}

/// Keeps the heads up with what other processes do.
pub(super) async fn poll(shared: Arc<Shared>) {
    let mut elsewhere = shared.elsewhere.subscribe();
    loop {
        let _ = timeout(shared.settings.poll_interval, elsewhere.changed()).await;
        let ids = shared.heads.watched();
        // While the store is away, followers simply wait.
        if !ids.is_empty()
            && let Ok(heads) = read_heads(&shared, &ids).await
        {
            ids.iter().for_each(|id| shared.heads.tell(id, heads.get(id.as_str()).copied()));
        }
    }
}

/// The entries of one instance's journal, in order and with no gap, as they are made.
pub struct Feed {
    shared: Arc<Shared>,
    id: Name,
    created: Timestamp,
    /// The revision of the last entry that has been read.
    reached: u64,
    unread: VecDeque<Entry>,
    changes: watch::Receiver<Option<Head>>,
}

impl Feed {
    pub(super) async fn open(shared: Arc<Shared>, id: Name, after: Option<u64>) -> Result<Self> {
        let changes = shared.heads.watch(&id);
        let head = read_heads(&shared, std::slice::from_ref(&id)).await?.remove(id.as_str());
        let Head { created, revision, .. } = head.ok_or_else(|| Error::no_such_instance(&id))?;
        if let Some(after) = after.filter(|after| *after > revision) {
            return Err(Error::not_found(
                "revision",
                after,
                format!("{} is at revision {revision}", quoted(&id)),
            ));
        }
        Ok(Self { shared, id, created, reached: after.unwrap_or(revision), unread: VecDeque::new(), changes })
    }

    /// Waits for the next entry. It gives `None` once the instance has ended and has nothing left to do, or has
    /// been deleted, or the runtime has stopped. It is cancel safe, and can be called again after an error.
    ///
    /// # Errors
    /// [`Error::NotFound`] if the next entries have been pruned. The call after that gives the oldest that is left.
    pub async fn next(&mut self) -> Result<Option<Entry>> {
        while self.unread.is_empty() {
            if self.shared.stopping.is_cancelled() {
                return Ok(None);
            }
            // What was told only says when to look, since a poll's news can be older than a commit's.
            self.changes.mark_unchanged();
            let head =
                read_heads(&self.shared, std::slice::from_ref(&self.id)).await?.remove(self.id.as_str());
            match head.filter(|head| head.created == self.created) {
                Some(head) if head.revision > self.reached => self.read_on().await?,
                Some(head) if !head.is_over => {
                    _ = self.shared.stopping.run_until_cancelled(self.changes.changed()).await
                }
                _ => return Ok(None),
            }
        }
        Ok(self.unread.pop_front())
    }

    async fn read_on(&mut self) -> Result<()> {
        let entries = history::entries(&self.shared, &self.id, self.reached, READ_AHEAD, READ_AHEAD_BYTES);
        self.unread = match entries.await {
            Ok(entries) if entries.is_empty() => {
                return Err(Error::damaged(
                    format!("the journal of {}", quoted(&self.id)),
                    "its end is missing",
                ));
            }
            Ok(entries) => entries.into(),
            // It has just been deleted, as the next look will show.
            Err(Error::NotFound { .. }) => return Ok(()),
            Err(other) => return Err(other),
        };
        let wanted = self.reached + 1;
        self.reached = self.unread.back().map_or(self.reached, Entry::revision);
        match self.unread.front().map(Entry::revision) {
            Some(oldest) if oldest > wanted => Err(Error::not_found(
                "revision",
                wanted,
                format!("the journal has been pruned up to revision {oldest}"),
            )),
            _ => Ok(()),
        }
    }
}

impl Debug for Feed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").field("id", &self.id).finish_non_exhaustive()
    }
}
