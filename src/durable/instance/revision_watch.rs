//! Watching instances for new commits. One poll for all watchers finds those of other processes.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::durable::store::{Creation, Header, Position, Store};
use crate::text::Name;

/// How far an instance has come.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::durable) struct Head {
    pub creation: Creation,
    pub position: Position,
    /// It has ended, and has no work left.
    pub is_over: bool,
}

impl Head {
    /// `None` if the row is no instance.
    pub fn of(header: &Header) -> Option<Self> {
        let is_over = header.is_done && header.wake.is_none();
        header.machine().map(|_| Self {
            creation: header.identity.creation,
            position: header.position,
            is_over,
        })
    }
}

/// A head is `None` for an instance that is gone.
#[derive(Default)]
pub(in crate::durable) struct RevisionWatch {
    heads: Mutex<BTreeMap<Name, watch::Sender<Option<Head>>>>,
    any: watch::Sender<()>,
}

impl RevisionWatch {
    /// Its value means nothing until it first changes, which the next poll brings about if no commit does.
    pub fn watch(&self, id: &Name) -> watch::Receiver<Option<Head>> {
        let mut heads = self.heads.lock();
        let mut receiver =
            heads.entry(id.clone()).or_insert_with(|| watch::Sender::new(Some(Head::default()))).subscribe();
        receiver.mark_changed();
        receiver
    }

    /// Changes with each commit of this process.
    pub fn watch_all(&self) -> watch::Receiver<()> {
        self.any.subscribe()
    }

    pub fn tell(&self, id: &str, new: Option<Head>) {
        if self.any.receiver_count() > 0 {
            self.any.send_replace(());
        }
        if let Some(head) = self.heads.lock().get(id) {
            head.send_if_modified(|old| std::mem::replace(old, new) != new);
        }
    }

    /// Keeps the heads up with what other processes do. `remote_writes` changes when one says that it has written.
    pub async fn poll(&self, store: &Store, interval: Duration, mut remote_writes: watch::Receiver<()>) {
        loop {
            let _ = timeout(interval, remote_writes.changed()).await;
            let ids = self.watched();
            // While the store is away, watchers simply wait.
            if !ids.is_empty()
                && let Ok(headers) = store.headers(&ids).await
            {
                let heads: HashMap<_, _> =
                    headers.iter().map(|header| (&header.identity.id, Head::of(header))).collect();
                ids.iter().for_each(|id| self.tell(id, heads.get(id).copied().flatten()));
            }
        }
    }

    fn watched(&self) -> Vec<Name> {
        let mut heads = self.heads.lock();
        heads.retain(|_, head| !head.is_closed());
        heads.keys().cloned().collect()
    }
}
