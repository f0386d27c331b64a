//! The lease that a step takes before it calls the handler, so that only one process makes the call.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;

use super::access::Setback;
use super::live::{Live, Stored};
use super::shared::Shared;
use super::store::{Change, Reply, Store, Write, new_token};
use crate::text::Name;
use crate::time::{Timestamp, millis};

/// If it is dropped, with the future that held it, the instance is freed at once and not when the lease runs out.
pub(super) struct Lease {
    store: Arc<Store>,
    id: Name,
    token: i64,
    wake: Option<Timestamp>,
    /// The reply to the write that takes it, until that has come.
    taking: Option<Reply>,
    is_over: bool,
}

impl Lease {
    /// Succeeds only if the row is still what the step began from, and the id of the step's event is unused.
    pub async fn take(
        shared: &Shared,
        id: &Name,
        stored: &mut Stored,
        event_id: Option<&str>,
    ) -> Result<Self, Setback> {
        let (store, token, wake) = (shared.store.clone(), new_token(), stored.wake);
        let change =
            Change::Lease { length: millis(shared.settings.lease), wake, event_id: event_id.map(Name::from) };
        let write = Write { id: id.clone(), expected: stored.token, leased: Some(false), token, change };
        // Made before the wait, so that a lease whose reply is lost or is not waited for is given up too.
        let mut lease = Self { store, id: id.clone(), token, wake, taking: None, is_over: false };
        let verdict = lease.taking.insert(shared.store.write(write.into())).verdict(&*shared.store).await;
        lease.taking = None;
        if !verdict.map_err(|failure| failure.error)? {
            lease.end();
            return Err(Setback::Stale);
        }
        (stored.token, stored.is_confirmed) = (Some(token), true);
        Ok(lease)
    }

    /// Renews the lease for as long as it is polled, and returns if it has been lost.
    pub async fn keep(&self, shared: &Shared) {
        loop {
            tokio::time::sleep(shared.settings.renewal()).await;
            let renewal = self.write(Some(true), self.token, shared.settings.lease);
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
        self.write(None, new_token(), Duration::ZERO)
    }

    fn write(&self, leased: Option<bool>, token: i64, length: Duration) -> Arc<Write> {
        let change = Change::Lease { length: millis(length), wake: self.wake, event_id: None };
        Arc::new(Write { id: self.id.clone(), expected: Some(self.token), leased, token, change })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.is_over {
            return;
        }
        let (store, release) = (self.store.clone(), self.release());
        match (self.taking.take(), Handle::try_current()) {
            // Writes that are under way together can overtake each other, and an early release would free nothing.
            (Some(mut taking), Ok(tokio)) => drop(tokio.spawn(async move {
                let _ = taking.verdict(&*store).await;
                store.write(release);
            })),
            _ => drop(store.write(release)),
        }
    }
}

impl Live {
    /// Waits for the release, so that a caller who tries again at once does not meet its own lease. If that
    /// fails, the lease runs out by itself.
    pub async fn release_lease(&mut self) {
        let Some(lease) = self.lease.take() else { return };
        let (store, release) = (lease.store.clone(), lease.release());
        let mut reply = store.write(release.clone());
        lease.end();
        if let Ok(true) = reply.verdict(&*store).await {
            self.stored.token = Some(release.token);
        }
    }
}
