//! How far each followed instance has come. One poll for all followers tells them when to look.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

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

pub(super) async fn read(shared: &Shared, id: &Name) -> Result<Option<Head>> {
    Ok(read_heads(shared, std::slice::from_ref(id)).await?.remove(id.as_str()))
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
