//! The Prometheus metrics behind `/metrics`.

use std::fmt::{self, Debug, Formatter};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use serde_json::json;
use statewright::Timestamp;
use statewright::durable::{Counts, Entry, FeedLag};

use crate::problem::Problem;

type Labels<const N: usize> = [(&'static str, String); N];
type Histograms = Family<Labels<1>, Histogram, fn() -> Histogram>;

/// The figures behind `/metrics`. Clones share them.
///
/// Steps are counted where they commit, so that those of timers count too. That is why both the runtime and the
/// server are given these.
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright_server::{Metrics, Server};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("shop.db");
/// let metrics = Metrics::new();
/// let runtime = Runtime::builder().on_step(metrics.observer()).open(path).await?;
/// let server = Server::builder().metrics(&metrics).build(&runtime)?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct Metrics(Arc<Figures>);

struct Figures {
    steps: Family<Labels<2>, Counter>,
    refusals: Family<Labels<2>, Counter>,
    latency: Histograms,
    timer_lag: Histograms,
}

impl Default for Figures {
    fn default() -> Self {
        // From a quarter of a millisecond to about a minute.
        let seconds: fn() -> Histogram = || Histogram::new(exponential_buckets(0.000_25, 2.0, 19));
        Self {
            steps: Family::default(),
            refusals: Family::default(),
            latency: Family::new_with_constructor(seconds),
            timer_lag: Family::new_with_constructor(seconds),
        }
    }
}

/// The values of the gauges, which are read anew for each scrape.
pub(crate) struct Readings {
    pub requests: usize,
    pub streams: usize,
    pub machines: Vec<(String, Counts)>,
    /// How many kept events each machine has lost.
    pub expired: Vec<(String, u64)>,
    pub feeds: Vec<FeedLag>,
    pub time: Timestamp,
}

impl Metrics {
    /// All at zero.
    pub fn new() -> Self {
        Self::default()
    }

    /// What [`on_step`](statewright::durable::RuntimeBuilder::on_step) takes. It also logs each step, at the
    /// level `debug`.
    pub fn observer(&self) -> impl Fn(&Entry) + Send + Sync + use<> {
        let figures = self.0.clone();
        move |entry| {
            let (report, machine) = (entry.report(), entry.machine());
            let kind = json!(report.kind());
            let kind = kind.as_str().unwrap_or_default();
            figures.steps.get_or_create(&[("machine", machine.into()), ("kind", kind.into())]).inc();
            if let Some(due) = entry.due() {
                let lag = report.time().since(due).as_secs_f64();
                figures.timer_lag.get_or_create(&[("machine", machine.into())]).observe(lag);
            }
            let (instance, revision, event) = (entry.instance_id(), entry.revision(), report.event());
            tracing::debug!(machine, instance, revision, kind, event, "step");
        }
    }

    pub(crate) fn served(&self, operation: &'static str, took: Duration) {
        self.0.latency.get_or_create(&[("operation", operation.into())]).observe(took.as_secs_f64());
        tracing::debug!(operation, seconds = took.as_secs_f64(), "request");
    }

    /// Counts and logs a problem once, under the operation that first meets it.
    pub(crate) fn refused(&self, operation: &'static str, mut problem: Problem) -> Problem {
        if mem::replace(&mut problem.is_counted, true) {
            return problem;
        }
        let (code, reason) = (problem.code(), problem.message());
        self.0.refusals.get_or_create(&[("operation", operation.into()), ("code", code.into())]).inc();
        // A line for each request that is shed would only add to the load, and a deadline's failure is logged
        // where it happens.
        if problem.status().is_server_error() && !matches!(code, "overloaded" | "overdue") {
            tracing::warn!(operation, code, reason, "refusal");
        } else {
            tracing::debug!(operation, code, reason, "refusal");
        }
        problem
    }

    pub(crate) fn render(&self, now: Readings) -> String {
        let Figures { steps, refusals, latency, timer_lag } = &*self.0;
        let mut registry = Registry::with_prefix("statewright");
        registry.register("steps", "Steps that this process has committed", steps.clone());
        registry.register("refusals", "Requests that were refused", refusals.clone());
        registry.register("request_duration_seconds", "How long requests took", latency.clone());
        registry.register("timer_lag_seconds", "How late timers and other due inputs ran", timer_lag.clone());

        let mut gauge = |name, help, value: usize| {
            let gauge = <Gauge>::default();
            gauge.set(value as i64);
            registry.register(name, help, gauge);
        };
        gauge("requests_in_flight", "Requests that are being served", now.requests);
        gauge("open_streams", "Streams that are open", now.streams);

        let mut by_machine = |name, help, count: fn(&Counts) -> u64| {
            let gauges = Family::<Labels<1>, Gauge>::default();
            for (machine, counts) in &now.machines {
                gauges.get_or_create(&[("machine", machine.clone())]).set(count(counts) as i64);
            }
            registry.register(name, help, gauges);
        };
        by_machine("instances", "Instances in the database", Counts::instances);
        by_machine("parked_instances", "Instances in the database that have parked inputs", Counts::parked);

        let expired = Family::<Labels<1>, Counter>::default();
        for (machine, count) in &now.expired {
            expired.get_or_create(&[("machine", machine.clone())]).inc_by(*count);
        }
        registry.register("kept_events_expired", "Kept events that no instance took in time", expired);

        let unread = Family::<Labels<1>, Gauge>::default();
        let lag = Family::<Labels<1>, Gauge<f64, AtomicU64>>::default();
        for feed in &now.feeds {
            let labels = [("feed", feed.name().to_owned())];
            unread.get_or_create(&labels).set(feed.unread() as i64);
            lag.get_or_create(&labels)
                .set(feed.oldest().map_or(0.0, |oldest| now.time.since(oldest).as_secs_f64()));
        }
        registry.register("feed_lag_entries", "Entries that a feed's reader has not acknowledged", unread);
        registry.register("feed_lag_seconds", "The age of the first of those", lag);
        let mut page = String::new();
        text::encode(&mut page, &registry).expect("a string takes any text");
        page
    }
}

impl Debug for Metrics {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metrics").finish_non_exhaustive()
    }
}
