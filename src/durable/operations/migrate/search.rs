//! Running the model checker for a migration, without holding up the instances or the executor.

use std::sync::Arc;

use tokio::sync::Mutex;

use crate::chart::Chart;
use crate::error::Result;
use crate::json::Memory;
use crate::step::Status;
use crate::time::Timestamp;
use crate::verify::checker::migration::{Fitness, MigrationCheck};

pub(super) struct MigrationSearch(Arc<Mutex<MigrationCheck>>);

/// An instance as it would be under the new definition.
pub(super) struct Candidate {
    pub status: Status,
    pub memory: Memory,
    pub now: Timestamp,
}

impl MigrationSearch {
    pub async fn new(chart: &Chart, configurations: usize) -> Result<Self> {
        let chart = chart.clone();
        let check = off_executor(move || MigrationCheck::new(&chart, configurations)).await?;
        Ok(Self(Arc::new(Mutex::new(check))))
    }

    /// The answer, if it takes no search and none is running.
    pub fn known(&self, status: &Status, memory: &Memory, now: Timestamp) -> Result<Option<Fitness>> {
        self.0.try_lock().map_or(Ok(None), |mut check| check.check(status, memory, now, false))
    }

    pub async fn search(&self, Candidate { status, memory, now }: Candidate) -> Result<Fitness> {
        let mut check = self.0.clone().lock_owned().await;
        if let Some(known) = check.check(&status, &memory, now, false)? {
            return Ok(known);
        }
        let found = off_executor(move || check.check(&status, &memory, now, true)).await?;
        Ok(found.unwrap_or(Fitness::Unchecked))
    }
}

async fn off_executor<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The executor is shutting down, and is about to drop this future too.
        Err(Err(_)) => std::future::pending().await,
    }
}
