//! What the server does, whichever protocol asks.

mod crowds;
mod instances;
mod machines;
mod watch;

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use serde::de::DeserializeOwned;
use statewright::durable::Runtime;
use statewright::{Error, Loader, parse_json, printable};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::crowds::Crowds;
pub use self::instances::{Conditions, Filter, History, NewInstance};
pub use self::machines::{Defined, MigrationPlan, MigrationReport, PrunePlan};
use crate::Metrics;
use crate::metrics::Readings;
use crate::problem::{Problem, Result};

/// A probe or a scrape wants its answer sooner than the store would give up.
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

/// They need no token, so they have room of their own and cannot take that of streams.
const HEALTH_WATCHERS: usize = 1024;

/// How much work for the processor alone runs at once, and how long more of it waits for a turn.
const COMPUTATIONS: usize = 4;
const COMPUTATION_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Service(Arc<Inner>);

struct Inner {
    runtime: Runtime,
    loader: Loader,
    metrics: Metrics,
    requests: Room,
    crowds: Crowds,
    streams: Room,
    health_watchers: Room,
    computations: Arc<Semaphore>,
    under_way: TaskTracker,
    stopping: CancellationToken,
}

/// Room for so many at once. Nobody queues for it, since a queue would only make every answer late.
struct Room {
    what: &'static str,
    size: usize,
    free: Arc<Semaphore>,
}

impl Room {
    fn new(what: &'static str, size: usize) -> Self {
        let size = size.clamp(1, 1 << 24);
        Self { what, size, free: Arc::new(Semaphore::new(size)) }
    }

    fn enter(&self) -> Result<OwnedSemaphorePermit> {
        self.free.clone().try_acquire_owned().map_err(|_| Problem::overloaded(self.what))
    }

    fn taken(&self) -> usize {
        self.size - self.free.available_permits()
    }
}

impl Service {
    pub fn new(runtime: Runtime, loader: Loader, metrics: Metrics, requests: usize, streams: usize) -> Self {
        Self(Arc::new(Inner {
            runtime,
            loader,
            metrics,
            requests: Room::new("requests", requests),
            crowds: Crowds::new(requests.div_ceil(4).max(1)),
            streams: Room::new("streams", streams),
            health_watchers: Room::new("watchers of its health", HEALTH_WATCHERS),
            computations: Arc::new(Semaphore::new(COMPUTATIONS)),
            under_way: TaskTracker::new(),
            stopping: CancellationToken::new(),
        }))
    }

    pub fn runtime(&self) -> &Runtime {
        &self.0.runtime
    }

    /// It has the operator's limits.
    pub fn loader(&self) -> &Loader {
        &self.0.loader
    }

    /// Enough that requests and streams run out of room first, and so get the clearer answer.
    pub fn most_connections(&self) -> usize {
        2 * self.0.requests.size + self.0.streams.size
    }

    /// Does one request's work if there is room, and counts it.
    ///
    /// The work has a task of its own, so it goes on if the client leaves. Dropping it would be safe for the
    /// store, but would leave a charge whose step never committed.
    pub async fn run<T, F>(&self, operation: &'static str, work: impl FnOnce(Self) -> F) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        // Taken before the look at `stopping`, so that a shutdown either waits for this or is seen by it.
        let (tracked, metrics) = (self.0.under_way.token(), self.0.metrics.clone());
        let place = self.check_running().and_then(|()| self.0.requests.enter());
        let place = place.inspect_err(|problem| metrics.refused(operation, problem))?;
        let (start, work) = (Instant::now(), Box::pin(work(self.clone())));
        let task = tokio::spawn(async move {
            let _held = (tracked, place);
            let result = work.await;
            metrics.served(operation, start.elapsed());
            result.inspect_err(|problem| metrics.refused(operation, problem))
        });
        task.await.map_err(Problem::internal)?
    }

    /// As [`run`](Self::run), for work that must wait for the instance's other steps.
    async fn run_in_turn<T, F>(
        &self,
        operation: &'static str,
        id: String,
        work: impl FnOnce(Self, String) -> F,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.run(operation, |service| {
            let (member, work) = (service.0.crowds.join(&id), work(service, id));
            async move {
                let _member = member?;
                work.await
            }
        })
        .await
    }

    /// Runs what may keep a processor busy, such as loading a definition, off the threads that serve.
    pub async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let turn = timeout(COMPUTATION_WAIT, self.0.computations.clone().acquire_owned()).await;
        let turn = turn.map_err(|_| Problem::overloaded("work on definitions"))?;
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        task.await.map_err(Problem::internal)
    }

    /// It takes no room, so a busy server is not taken for a dead one. Anyone may ask, so only the log says why not.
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

    pub fn admit_health_watcher(&self) -> Result<OwnedSemaphorePermit> {
        self.0.health_watchers.enter()
    }

    /// While the store is away, its counts are left out and the rest is still told.
    pub async fn scrape(&self) -> String {
        let mut machines = Vec::new();
        let counting = async {
            for machine in self.runtime().machines().await.unwrap_or_default() {
                let counts = self.runtime().count(machine.name()).await;
                machines.extend(counts.map(|counts| (machine.name().to_owned(), counts)));
            }
        };
        let _ = timeout(PROBE_TIMEOUT, counting).await;
        let (requests, streams) = (self.0.requests.taken(), self.0.streams.taken());
        self.0.metrics.render(Readings { requests, streams, machines })
    }

    fn check_running(&self) -> Result<()> {
        if self.0.stopping.is_cancelled() { Err(Problem::shutting_down()) } else { Ok(()) }
    }

    pub fn stopping(&self) -> &CancellationToken {
        &self.0.stopping
    }

    /// Refuses new requests, ends the streams, and waits for the work that is under way.
    pub async fn shutdown(&self) {
        self.0.stopping.cancel();
        self.0.under_way.close();
        self.0.under_way.wait().await;
    }
}

/// Where a protocol cannot tell text that is empty from text that is left out.
pub fn given(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

/// Reads strict JSON, in which a key that is written twice is an error too.
pub fn read_json<T: DeserializeOwned>(what: &str, text: &[u8]) -> Result<T> {
    let unreadable = |cause: &dyn Display| format!("cannot read {what}: {}", printable(&cause.to_string()));
    parse_json(text).map_err(|error| match error {
        Error::InvalidInput { reason, .. } => Problem::malformed(unreadable(&reason)),
        too_deep => too_deep.into(),
    })?;
    serde_json::from_slice(text).map_err(|cause| match cause.is_data() {
        true => Problem::invalid(unreadable(&cause)),
        false => Problem::malformed(unreadable(&cause)),
    })
}
