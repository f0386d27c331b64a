//! A semaphore that refuses in place of queueing for long, so that overload gets a quick 503.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::problem::{Problem, Result};

/// Enough for a model check to end. A longer queue would only make every answer late.
const LONGEST_WAIT: Duration = Duration::from_secs(3);

/// A share of a limit, until it is dropped.
pub type Permit = tokio::sync::OwnedSemaphorePermit;

#[derive(Clone)]
pub struct ConcurrencyLimit {
    /// What is limited, as the refusal names it.
    what: &'static str,
    size: usize,
    free: Arc<Semaphore>,
}

impl ConcurrencyLimit {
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

    /// A permit for one, or a refusal at once.
    pub fn try_acquire(&self) -> Result<Permit> {
        self.try_acquire_many(1)
    }

    /// An amount above the limit counts as the whole limit, so it is admitted when nothing else holds a permit.
    pub fn try_acquire_many(&self, amount: usize) -> Result<Permit> {
        let permit = self.free.clone().try_acquire_many_owned(amount.min(self.size) as u32);
        permit.map_err(|_| Problem::overloaded(self.what))
    }

    /// A permit for one, after a short wait if need be.
    pub async fn acquire(&self) -> Result<Permit> {
        let permit = timeout(LONGEST_WAIT, self.free.clone().acquire_owned()).await;
        permit.ok().and_then(Result::ok).ok_or_else(|| Problem::overloaded(self.what))
    }
}
