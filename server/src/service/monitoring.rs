//! Health checks, and the readings for a scrape of the metrics.

use std::time::Duration;

use axum::http::StatusCode;
use futures_util::stream::{BoxStream, Stream, StreamExt};
use tokio::time::timeout;

use super::Service;
use crate::limits::relay::relay;
use crate::metrics::Readings;
use crate::problem::{Problem, Result};

/// A probe or a scrape wants its answer sooner than the store would give up.
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

impl Service {
    /// It needs no permit, so a busy server is not mistaken for a dead one. It needs no token either, so the cause of a
    /// failure goes only to the log.
    pub async fn check_health(&self) -> Result<()> {
        self.check_running()?;
        let reason = match timeout(PROBE_TIMEOUT, self.runtime().check_health()).await {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(error)) => error.to_string(),
            Err(_) => format!("the database did not answer within {PROBE_TIMEOUT:?}"),
        };
        tracing::warn!(reason, "unhealthy");
        let message = "the database cannot be used; the server's log says why";
        Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "store_unavailable", message))
    }

    /// Runs a watcher's checks whether or not it reads. One that was left half done would hold up a shutdown.
    pub fn watch_health<T: Send + 'static>(
        &self,
        checks: impl Stream<Item = T> + Send + 'static,
    ) -> Result<BoxStream<'static, Result<T>>> {
        let permit = self.0.health_watchers.try_acquire()?;
        Ok(relay(checks.map(Ok), permit, self.0.metrics.clone(), "health").boxed())
    }

    /// While the database is unavailable, its counts are left out and the other metrics are still given.
    pub async fn scrape(&self) -> String {
        let (mut machines, mut expired, mut feeds) = (Vec::new(), Vec::new(), Vec::new());
        let counting = async {
            feeds = self.runtime().feeds().await.unwrap_or_default();
            for machine in self.runtime().machines().await.unwrap_or_default() {
                let counts = self.runtime().count(machine.name()).await;
                machines.extend(counts.map(|counts| (machine.name().to_owned(), counts)));
                let kept = self.runtime().kept_events(machine.name(), None, 1).await;
                expired.extend(kept.map(|kept| (machine.name().to_owned(), kept.expired())));
            }
        };
        let _ = timeout(PROBE_TIMEOUT, counting).await;
        let (requests, streams) = (self.0.requests.taken(), self.0.streams.taken());
        self.0.metrics.render(Readings {
            requests,
            streams,
            machines,
            expired,
            feeds,
            time: self.runtime().now(),
        })
    }
}
