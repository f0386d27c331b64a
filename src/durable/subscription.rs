//! Following an instance's steps, whichever process makes them.
//!
//! The journal is the only source of entries, so a follower can be as slow as it likes and misses none.

use std::collections::VecDeque;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use tokio::sync::watch;

use super::entry::Entry;
use super::heads::{self, Head};
use super::history;
use super::shared::Shared;
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

/// How many entries a follower holds at once, and the size past which it takes no further one.
const READ_AHEAD: usize = 32;
const READ_AHEAD_BYTES: usize = 64 << 10;

/// The entries of one instance's history, in order and with no gap, as they are made. It comes from
/// [`Runtime::subscribe`](super::Runtime::subscribe).
pub struct Subscription {
    shared: Arc<Shared>,
    id: Name,
    /// The instance at the last look.
    head: Head,
    /// The revision of the last entry that has been read from the journal.
    reached: u64,
    unread: VecDeque<Entry>,
    changes: watch::Receiver<Option<Head>>,
}

impl Subscription {
    pub(super) async fn open(shared: Arc<Shared>, id: Name, after: Option<u64>) -> Result<Self> {
        let changes = shared.heads.watch(&id);
        let head = heads::read(&shared, &id).await?.ok_or_else(|| Error::no_such_instance(&id))?;
        let reached = after.unwrap_or(head.revision);
        if reached > head.revision {
            let advice = format!("{} is at revision {}", quoted(&id), head.revision);
            return Err(Error::not_found("revision", reached, advice));
        }
        let mut subscription = Self { shared, id, head, reached, unread: VecDeque::new(), changes };
        if reached < head.revision {
            subscription.read_on().await?;
        }
        Ok(subscription)
    }

    /// The revision that the next entry will follow: where it began, and then that of the last entry that it gave.
    pub fn revision(&self) -> u64 {
        self.reached - self.unread.len() as u64
    }

    /// Whether it is known already that no entry will follow, because the instance has ended, has nothing left to
    /// do, and has been read to its end.
    pub fn is_over(&self) -> bool {
        self.head.is_over && self.revision() >= self.head.revision
    }

    /// Waits for the next entry. It gives `None` once the instance has ended and has nothing left to do, or has
    /// been deleted, or the runtime has stopped. It is cancel safe, and can be called again after an error.
    ///
    /// # Errors
    /// [`Error::HistoryPruned`] if the next entries are gone. The call after that gives the oldest that is left.
    pub async fn next(&mut self) -> Result<Option<Entry>> {
        while self.unread.is_empty() {
            if self.shared.stopping.is_cancelled() {
                return Ok(None);
            }
            // What was told only says when to look, since a poll's news can be older than a commit's.
            self.changes.mark_unchanged();
            let head = heads::read(&self.shared, &self.id).await?;
            let Some(head) = head.filter(|head| head.created == self.head.created) else { return Ok(None) };
            self.head = head;
            if head.revision > self.reached {
                self.read_on().await?;
            } else if head.is_over {
                return Ok(None);
            } else {
                self.shared.stopping.run_until_cancelled(self.changes.changed()).await;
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
            Some(oldest) if oldest > wanted => Err(Error::HistoryPruned { id: self.id.to_string(), oldest }),
            _ => Ok(()),
        }
    }
}

impl Debug for Subscription {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").field("id", &self.id).finish_non_exhaustive()
    }
}
