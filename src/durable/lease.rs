//! The lease that a step takes before it calls the handler, so that only one process makes the call.

use std::sync::Arc;
use std::time::Duration;

use super::access::Setback;
use super::live::{Live, Stored};
use super::shared::Shared;
use super::store::{Change, Store, Write, new_token};
use crate::text::Name;
use crate::time::{Timestamp, millis};

/// If it is dropped, with the future that held it, the instance is freed at once and not when the lease runs out.
pub(super) struct Lease {
    store: Arc<dyn Store>,
    id: Name,
    token: i64,
    wake: Option<Timestamp>,
    is_over: bool,
}

impl Lease {
    /// Succeeds only if the row is still what the step began from.
    pub async fn take(shared: &Shared, id: &Name, stored: &mut Stored) -> Result<Self, Setback> {
        // Made first, so that a lease whose reply is lost or is not waited for is given up too.
        let mut lease = Self {
            store: shared.store.clone(),
            id: id.clone(),
            token: new_token(),
            wake: stored.wake,
            is_over: false,
        };
        let write = lease.write(stored.token, Some(false), lease.token, shared.settings.lease);
        if !shared.store.write(write).verdict(&*shared.store).await.map_err(|failure| failure.error)? {
            lease.is_over = true;
            return Err(Setback::Stale);
        }
        (stored.token, stored.is_confirmed) = (Some(lease.token), true);
        Ok(lease)
    }

    /// Renews the lease for as long as it is polled, and returns if it has been lost.
    pub async fn keep(&self, shared: &Shared) {
        loop {
            tokio::time::sleep(shared.settings.renewal()).await;
            let renewal = self.write(Some(self.token), Some(true), self.token, shared.settings.lease);
            // A store that is away may be back in time.
            if let Ok(false) = self.store.write(renewal).verdict(&*self.store).await {
                return;
            }
        }
    }

    /// For a commit, which ends the lease in the same write.
    pub fn end(mut self) {
        self.is_over = true;
    }

    fn release(&self) -> Arc<Write> {
        self.write(Some(self.token), None, new_token(), Duration::ZERO)
    }

    fn write(&self, expected: Option<i64>, leased: Option<bool>, token: i64, length: Duration) -> Arc<Write> {
        let change = Change::Lease { length: millis(length), wake: self.wake };
        Arc::new(Write { id: self.id.clone(), expected, leased, token, change })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.is_over {
            self.store.write(self.release());
        }
    }
}

impl Live {
    /// Waits for the release, so that a caller who tries again at once does not meet its own lease. If that
    /// fails, the lease runs out by itself.
    pub async fn release_lease(&mut self) {
        let Some(lease) = self.lease.take() else { return };
        let (store, release) = (lease.store.clone(), lease.release());
        let reply = store.write(release.clone());
        lease.end();
        if let Ok(true) = reply.verdict(&*store).await {
            self.stored.token = Some(release.token);
        }
    }
}
