//! Opening a [`Runtime`].

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::catalog::erased_handler::{self, StandIn};
use super::catalog::{Catalog, Deployment, Fallback};
use super::clock::ManualClock;
use super::instance::Observer;
use super::journal::Entry;
use super::runtime::Runtime;
use super::settings::Settings;
use super::store::Store;
use crate::error::{Error, Result};
use crate::machine::shared::background::require_runtime;
use crate::step::handler::Handler;
use crate::time::LONGEST_DELAY;

/// Sets up a [`Runtime`]. Finish with [`open`](Self::open).
#[must_use]
pub struct RuntimeBuilder {
    settings: Settings,
    fallback: Fallback,
    deployment: Option<Deployment>,
    observer: Option<Observer>,
}

/// Keeps a length above zero, which would make a loop spin, and below what a clock cannot add.
fn bounded(length: Duration) -> Duration {
    length.clamp(Duration::from_millis(10), LONGEST_DELAY)
}

impl Runtime {
    /// [Opens](RuntimeBuilder::open) a SQLite file or a `postgres://` URL, with the default settings.
    pub async fn open(location: impl AsRef<std::ffi::OsStr>) -> Result<Self> {
        Self::builder().open(location).await
    }

    /// Begins to set up a runtime.
    pub fn builder() -> RuntimeBuilder {
        RuntimeBuilder::new()
    }
}

impl RuntimeBuilder {
    fn new() -> Self {
        let settings = Settings {
            lease: Duration::from_secs(10),
            patience: Duration::from_secs(30),
            handler_timeout: Duration::from_secs(60),
            store_timeout: Duration::from_secs(10),
            poll_interval: Duration::from_millis(250),
            concurrency: 1000,
            connections: 8,
            has_worker: true,
            may_create: true,
            clock: None,
        };
        Self { settings, fallback: Fallback::None, deployment: None, observer: None }
    }

    /// How long an instance stays with a process that has died or stalled in its handler. One that is alive
    /// renews its lease. The default is 10 seconds.
    pub fn lease(mut self, length: Duration) -> Self {
        self.settings.lease = bounded(length);
        self
    }

    /// How long a caller waits for other steps of the same instance before it gets [`Error::Busy`]. The default
    /// is 30 seconds.
    pub fn patience(mut self, length: Duration) -> Self {
        self.settings.patience = bounded(length);
        self
    }

    /// How long the handler may take over one step, or over one after-commit action, before it is dropped and
    /// counts as failed. A service has its invoke's `timeout` instead. The default is 60 seconds.
    pub fn handler_timeout(mut self, length: Duration) -> Self {
        self.settings.handler_timeout = bounded(length);
        self
    }

    /// How long to wait for a database that is locked or does not answer. The default is 10 seconds.
    pub fn store_timeout(mut self, length: Duration) -> Self {
        self.settings.store_timeout = bounded(length);
        self
    }

    /// How often to look for what other processes have done. The default is 250 milliseconds.
    pub fn poll_interval(mut self, length: Duration) -> Self {
        self.settings.poll_interval = bounded(length);
        self
    }

    /// How many instances the worker takes up at once. It also runs up to this many services, and this many
    /// after-commit actions. So that one machine cannot keep the others waiting, each may have a sixteenth of that
    /// under way even while others have all of it. The default is 1,000.
    pub fn concurrency(mut self, most: usize) -> Self {
        self.settings.concurrency = most.clamp(1, 1 << 24);
        self
    }

    /// The size of the pool of connections to PostgreSQL. One more connection listens, and steps
    /// with statements of your own have a second pool of this size. The default is 8.
    pub fn connections(mut self, most: usize) -> Self {
        self.settings.connections = most.clamp(1, 1 << 16);
        self
    }

    /// Starts no worker in the background. Timers, sends, invokes and after-commit actions are then left to
    /// other processes, or to [`Runtime::work_until_idle`].
    pub fn without_worker(mut self) -> Self {
        self.settings.has_worker = false;
        self
    }

    /// Fails to open a database that is not there, instead of creating it.
    pub fn must_exist(mut self) -> Self {
        self.settings.may_create = false;
        self
    }

    /// Reads the time from `clock` and not from the database. It is for tests.
    pub fn clock(mut self, clock: &ManualClock) -> Self {
        self.settings.clock = Some(clock.clone());
        self
    }

    /// Runs every stored machine that no process has [registered](Runtime::register) with a handler of its
    /// own, and that belongs to no other [service](Self::deployment). It counts as a real handler, so from then on
    /// nothing [stands in](Self::stand_in) for it.
    pub fn default_handler<C>(mut self, handler: impl Handler<C>, context: C) -> Self
    where
        C: Clone + Send + Sync + 'static,
    {
        self.fallback = Fallback::Default(erased_handler::new(handler, context));
        self
    }

    /// Runs the stored machines that have never had a real handler, as the command line does: actions are only
    /// recorded, a named guard holds when memory has `true` under its name, and services are not run. This and
    /// [`default_handler`](Self::default_handler) replace each other.
    pub fn stand_in(mut self) -> Self {
        self.fallback = Fallback::StandIn(erased_handler::new(StandIn, ()));
        self
    }

    /// Stores the deployment's definitions at the start, and makes this runtime a copy of the service that has them.
    /// Opening fails with [`Error::InvalidInput`] if it is unclear which service that is.
    pub fn deployment(mut self, deployment: Deployment) -> Self {
        self.deployment = Some(deployment);
        self
    }

    /// Calls `observe` after each step that this runtime commits, for logs and metrics. It must not block, and
    /// misses a step whose caller stopped waiting during the commit.
    pub fn on_step(mut self, observe: impl Fn(&Entry) + Send + Sync + 'static) -> Self {
        self.observer = Some(Box::new(observe));
        self
    }

    /// Opens a SQLite file by its path or a `sqlite:` URL, or PostgreSQL by a `postgres://` URL or libpq's
    /// `key=value` pairs. Tables are created, or brought up to date, as needed.
    ///
    /// # Errors
    /// [`Error::StoreUnavailable`] if the database cannot be reached, is not ours, or is from a newer release.
    /// It is then left as it was.
    pub async fn open(self, location: impl AsRef<std::ffi::OsStr>) -> Result<Runtime> {
        let location = location.as_ref().to_str();
        let location =
            location.ok_or_else(|| Error::invalid_input("the database's location", "it is not UTF-8"))?;
        require_runtime()?;
        let remote_writes = watch::Sender::new(());
        let store = Store::open(location, &self.settings, remote_writes.clone()).await?;
        self.start(store.into(), remote_writes).await
    }

    pub(super) async fn start(self, store: Arc<Store>, remote_writes: watch::Sender<()>) -> Result<Runtime> {
        let catalog = Catalog::new(store.clone(), self.fallback);
        if let Some(deployment) = self.deployment
            && let Err(error) = catalog.deploy(deployment).await
        {
            store.close().await;
            return Err(error);
        }
        Ok(Runtime::start(store, catalog, self.settings, self.observer, remote_writes))
    }
}

impl Debug for RuntimeBuilder {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("RuntimeBuilder").field("settings", &self.settings).finish_non_exhaustive()
    }
}
