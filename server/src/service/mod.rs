//! What the server does, whichever protocol asks.

mod bulk;
mod feeds;
mod filters;
mod inspection;
mod instances;
mod keyed;
mod machines;
mod migration;
mod monitoring;
mod wait;
mod watch;

use std::sync::Arc;
use std::time::Instant;

use opentelemetry::context::FutureExt;
use statewright::Loader;
use statewright::durable::Runtime;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::bulk::{BulkReport, PrunePlan};
pub use self::feeds::{FeedRead, NewFeed};
pub use self::filters::Filters;
pub use self::instances::{EventRequest, History, NewInstance, OrCreate, StepOptions};
pub use self::keyed::KeyedEvent;
pub use self::machines::Defined;
pub use self::migration::{MigrationPlan, MigrationReport};
pub use self::watch::Watch;
use crate::limits::concurrency::ConcurrencyLimit;
use crate::limits::per_instance::PerInstanceLimit;
use crate::problem::{Problem, Result};
use crate::settings::Settings;
use crate::{Metrics, trace};

/// Watchers of health need no token, so they have their own limit and cannot use up that on streams.
const HEALTH_WATCHERS: usize = 1024;

/// How many CPU-bound jobs, such as loading a definition, run at once.
const COMPUTATIONS: usize = 4;

/// How many instances, and how many pages, are read at once. Each may prove to hold 16 MiB.
const READS: usize = 8;

#[derive(Clone)]
pub struct Service(Arc<Inner>);

struct Inner {
    runtime: Runtime,
    loader: Loader,
    metrics: Metrics,
    requests: ConcurrencyLimit,
    per_instance: PerInstanceLimit,
    streams: ConcurrencyLimit,
    health_watchers: ConcurrencyLimit,
    computations: ConcurrencyLimit,
    lookups: ConcurrencyLimit,
    pages: ConcurrencyLimit,
    under_way: TaskTracker,
    stopping: CancellationToken,
}

impl Service {
    pub fn new(runtime: Runtime, Settings { loader, metrics, requests, streams }: Settings) -> Self {
        Self(Arc::new(Inner {
            runtime,
            loader,
            metrics,
            requests: ConcurrencyLimit::new("requests", requests),
            per_instance: PerInstanceLimit::new(requests.div_ceil(4).max(1)),
            streams: ConcurrencyLimit::new("streams", streams),
            health_watchers: ConcurrencyLimit::new("watchers of its health", HEALTH_WATCHERS),
            computations: ConcurrencyLimit::new("work on definitions", COMPUTATIONS),
            lookups: ConcurrencyLimit::new("reads of instances", READS),
            pages: ConcurrencyLimit::new("reads of pages", READS),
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

    /// It is high enough that the limits on requests and streams are met first, since their refusals are clearer.
    pub fn most_connections(&self) -> usize {
        2 * self.0.requests.size() + self.0.streams.size()
    }

    /// Runs one request's work under the limit on requests, and records its span and its metrics.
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
        let permit = self.check_running().and_then(|()| self.0.requests.try_acquire());
        let permit = permit.map_err(|problem| metrics.refused(operation, problem))?;
        let span = trace::request_span(operation);
        let (start, work) = (Instant::now(), Box::pin(work(self.clone()).with_context(span.clone())));
        let task = tokio::spawn(async move {
            let _held = (tracked, permit);
            let result = work.await.inspect_err(|problem| trace::fail(&span, problem));
            metrics.served(operation, start.elapsed());
            result.map_err(|problem| metrics.refused(operation, problem))
        });
        task.await.map_err(Problem::internal)?
    }

    /// As [`run`](Self::run), and also under the limit on one instance, for work that waits for that instance's other steps.
    async fn run_on_instance<T, F>(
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
            let (permit, work) = (service.0.per_instance.try_acquire(&id), work(service, id));
            async move {
                let _permit = permit?;
                work.await
            }
        })
        .await
    }

    /// Runs what may keep a processor busy, such as loading a definition, off the threads that serve.
    pub async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let permit = self.0.computations.acquire().await?;
        let task = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        task.await.map_err(Problem::internal)
    }

    /// Runs work that is safe to interrupt, and drops it when the server is told to stop.
    async fn unless_stopping<T>(&self, work: impl IntoFuture<Output = statewright::Result<T>>) -> Result<T> {
        match self.stopping().run_until_cancelled(work.into_future()).await {
            Some(result) => Ok(result?),
            None => Err(Problem::shutting_down()),
        }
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
