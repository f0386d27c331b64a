//! Room for only so much at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::problem::{Problem, Result};

/// Enough for a model check to end. A longer queue would only make every answer late.
const LONGEST_WAIT: Duration = Duration::from_secs(3);

/// Some of a room, until it is dropped.
pub type Place = tokio::sync::OwnedSemaphorePermit;

#[derive(Clone)]
pub struct Room {
    /// What there is no more room for, in the refusal.
    what: &'static str,
    size: usize,
    free: Arc<Semaphore>,
}

impl Room {
    pub fn new(what: &'static str, size: usize) -> Self {
        let size = size.clamp(1, Semaphore::MAX_PERMITS.min(u32::MAX as usize));
        Self { what, size, free: Arc::new(Semaphore::new(size)) }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn taken(&self) -> usize {
        self.size - self.free.available_permits()
    }

    /// A place for one, or a refusal at once.
    pub fn enter(&self) -> Result<Place> {
        self.take(1)
    }

    /// What is larger than the room takes all of it, and so gets in when it is alone.
    pub fn take(&self, amount: usize) -> Result<Place> {
        let place = self.free.clone().try_acquire_many_owned(amount.min(self.size) as u32);
        place.map_err(|_| Problem::overloaded(self.what))
    }

    /// A place for one, after a short wait if need be.
    pub async fn queue(&self) -> Result<Place> {
        let place = timeout(LONGEST_WAIT, self.free.clone().acquire_owned()).await;
        place.ok().and_then(Result::ok).ok_or_else(|| Problem::overloaded(self.what))
    }
}
