//! Following an instance's steps, whichever process makes them.
//!
//! The journal is the only source of entries, so a follower can be as slow as it likes and misses none.

use std::collections::VecDeque;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use tokio::sync::watch;

use crate::durable::instance::{Head, Instances};
use crate::durable::journal::history::History;
use crate::durable::journal::{Entry, damaged};
use crate::durable::store::Identity;
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

/// How many entries a follower holds at once, and the size past which it takes no further one.
const READ_AHEAD: usize = 32;
const READ_AHEAD_BYTES: usize = 64 << 10;

/// The entries of one instance's history, in order and with no gap, as they are made. It comes from
/// [`Runtime::subscribe`](crate::durable::Runtime::subscribe).
pub struct Subscription {
    instances: Arc<Instances>,
    id: Name,
    machine: Name,
    /// The instance at the last look.
    head: Head,
    /// The revision of the last entry that has been read from the journal.
    reached: u64,
    unread: VecDeque<Entry>,
    changes: watch::Receiver<Option<Head>>,
}

impl Subscription {
    pub(in crate::durable) async fn open(
        instances: Arc<Instances>,
        id: Name,
        after: Option<u64>,
    ) -> Result<Self> {
        let changes = instances.revisions.watch(&id);
        let found = instances.store.header(&id).await?;
        let found = found.and_then(|header| Head::of(&header).zip(header.machine().cloned()));
        let (head, machine) = found.ok_or_else(|| Error::no_such_instance(&id))?;
        let reached = after.unwrap_or(head.position.revision);
        if reached > head.position.revision {
            let advice = format!("{} is at revision {}", quoted(&id), head.position.revision);
            return Err(Error::not_found("revision", reached, advice));
        }
        let mut subscription =
            Self { instances, id, machine, head, reached, unread: VecDeque::new(), changes };
        if reached < head.position.revision {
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
        self.head.is_over && self.revision() >= self.head.position.revision
    }

    /// Waits for the next entry. It gives `None` once the instance has ended and has nothing left to do, or has
    /// been deleted, or the runtime has stopped. It is cancel safe, and can be called again after an error.
    ///
    /// # Errors
    /// [`Error::HistoryPruned`] if the next entries are gone. The call after that gives the oldest that is left.
    pub async fn next(&mut self) -> Result<Option<Entry>> {
        while self.unread.is_empty() {
            if self.instances.stopping.is_cancelled() {
                return Ok(None);
            }
            // The watch only says when to read the head, since a poll's value can be older than a commit's.
            self.changes.mark_unchanged();
            let Some(head) = self.read_head().await? else { return Ok(None) };
            self.head = head;
            if head.position.revision > self.reached {
                self.read_on().await?;
            } else if head.is_over {
                return Ok(None);
            } else {
                self.instances.stopping.run_until_cancelled(self.changes.changed()).await;
            }
        }
        Ok(self.unread.pop_front())
    }

    /// `None` once the instance has been deleted, even if its id has been used anew.
    async fn read_head(&self) -> Result<Option<Head>> {
        let head = self.instances.store.header(&self.id).await?.as_ref().and_then(Head::of);
        Ok(head.filter(|head| head.creation == self.head.creation))
    }

    async fn read_on(&mut self) -> Result<()> {
        let identity = Identity { id: self.id.clone(), creation: self.head.creation };
        let (machine, latest) = (self.machine.clone(), self.head.position.revision);
        let history = History { store: &self.instances.store, identity, machine, latest };
        let entries = history.entries(self.reached, READ_AHEAD, READ_AHEAD_BYTES).await?;
        self.unread = self.instances.with_ancestors(entries).await?.into();
        // Otherwise it has just been deleted, as the next look will show.
        if self.unread.is_empty() && self.read_head().await?.is_some() {
            return Err(damaged(&self.id, "its end is missing"));
        }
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
