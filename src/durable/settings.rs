//! What a [`RuntimeBuilder`](super::RuntimeBuilder) sets, and the waits that follow from it.

use std::time::Duration;

use super::clock::ManualClock;

#[derive(Debug, Clone)]
pub(super) struct Settings {
    pub lease: Duration,
    pub patience: Duration,
    pub handler_timeout: Duration,
    pub store_timeout: Duration,
    pub poll_interval: Duration,
    pub concurrency: usize,
    pub connections: usize,
    pub has_worker: bool,
    pub may_create: bool,
    pub clock: Option<ManualClock>,
}

impl Settings {
    /// How long other workers keep off an instance that one is about to visit. Two visits would only be wasteful.
    pub fn claim(&self) -> Duration {
        self.lease / 4
    }

    /// The time between renewals, short enough that two in a row can fail before a lease is lost.
    pub fn renewal(&self) -> Duration {
        self.lease / 3
    }

    /// How long a worker waits its turn at an instance: for as long as any step can have it.
    pub fn longest_wait(&self) -> Duration {
        self.handler_timeout + self.patience
    }

    /// How long a job is put off by a worker that has no room for it. Room is made in real time, which a manual
    /// clock does not show.
    pub fn wait_for_room(&self) -> Duration {
        if self.clock.is_some() { Duration::ZERO } else { Duration::from_secs(1) }
    }
}
