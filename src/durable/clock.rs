//! A clock that tests advance by hand, so that they need not wait for timers, retries or leases.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::time::Timestamp;

/// A clock for tests, which stands still until it is [advanced](Self::advance). Clones share it.
///
/// Give it to [`RuntimeBuilder::clock`](super::RuntimeBuilder::clock), and it takes the place of the
/// database's for timers, retries and leases.
#[derive(Debug, Clone)]
pub struct ManualClock(Arc<Mutex<Timestamp>>);

impl ManualClock {
    /// A clock that shows `start`.
    pub fn new(start: Timestamp) -> Self {
        Self(Arc::new(Mutex::new(start)))
    }

    /// What it shows.
    pub fn now(&self) -> Timestamp {
        *self.0.lock()
    }

    /// Moves it on. [`Runtime::work_until_idle`](super::Runtime::work_until_idle) then runs what has fallen due.
    pub fn advance(&self, by: Duration) {
        let mut now = self.0.lock();
        *now = *now + by;
    }
}
