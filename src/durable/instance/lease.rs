//! The lease that a step takes before it calls the handler, so that only one process makes the call.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;

use super::Instances;
use super::attempt_error::AttemptError;
use crate::durable::store::{Change, Reply, Store, Write};
use crate::text::Name;
use crate::time::{Timestamp, millis};

/// If it is dropped, with the future that held it, the instance is freed at once and not when the lease runs out.
pub(super) struct Lease {
    store: Arc<Store>,
    id: Name,
    /// The row's token while the lease lasts.
    pub token: i64,
    wake: Option<Timestamp>,
    /// The reply to the write that takes it, until that has come.
    taking: Option<Reply>,
    is_over: bool,
}

impl Lease {
    /// Waits for the release, so that a caller who tries again at once does not meet its own lease, and gives the
    /// row's new token. If that fails, the lease runs out by itself.
    pub async fn give_up(self) -> Option<i64> {
        let (store, release) = (self.store.clone(), self.release());
        let (token, mut reply) = (release.token, store.enqueue(release));
        self.end();
        matches!(reply.is_made(&store).await, Ok(true)).then_some(token)
    }

    /// Succeeds only if the row still has the token that the step began from, and the id of the step's event is unused.
    pub async fn take(
        instances: &Instances,
        id: &Name,
        expected: Option<i64>,
        wake: Option<Timestamp>,
        event_id: Option<&str>,
    ) -> Result<Self, AttemptError> {
        let store = &instances.store;
        let change = Change::Lease {
            length: millis(instances.settings.lease),
            wake,
            event_id: event_id.map(Name::from),
        };
        let write = Write::new(id, expected, Some(false), change);
        // Made before the wait, so that a lease whose reply is lost or is not waited for is given up too.
        let mut lease = Self {
            store: store.clone(),
            id: id.clone(),
            token: write.token,
            wake,
            taking: None,
            is_over: false,
        };
        let is_made = lease.taking.insert(store.enqueue(write)).is_made(store).await;
        lease.taking = None;
        lease.is_over = !is_made?;
        AttemptError::unless(!lease.is_over).map(|()| lease)
    }

    /// Renews the lease for as long as it is polled, and returns if it has been lost.
    pub async fn keep(&self, instances: &Instances) {
        loop {
            tokio::time::sleep(instances.settings.renewal()).await;
            let renewal = Write { token: self.token, ..self.write(Some(true), instances.settings.lease) };
            // A store that is away may be back in time.
            if let Ok(false) = self.store.enqueue(renewal).is_made(&self.store).await {
                return;
            }
        }
    }

    /// Drops it with no release, since a commit has ended it in the same write.
    pub fn end(mut self) {
        self.is_over = true;
    }

    fn release(&self) -> Write {
        self.write(None, Duration::ZERO)
    }

    fn write(&self, leased: Option<bool>, length: Duration) -> Write {
        Write::new(&self.id, Some(self.token), leased, Change::lease(length, self.wake))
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
                let _ = taking.is_made(&store).await;
                store.enqueue(release);
            })),
            _ => drop(store.enqueue(release)),
        }
    }
}
