//! The worker: it finds the instances that have work due, runs their inputs, and carries out their jobs.

mod addressee;
mod after_commit;
mod concurrency_limit;
mod delivery;
mod job;
mod outbox;
mod polling;
mod services;
mod visit;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::concurrency_limit::ConcurrencyLimit;
use super::instance::Instances;
use crate::error::Error;
use crate::text::Name;

pub(super) struct Worker {
    instances: Arc<Instances>,
    /// The three limits are separate, so that services which run for days leave room for timers and after-commit actions.
    visits: Arc<ConcurrencyLimit>,
    services: Arc<ConcurrencyLimit>,
    after_commit: Arc<ConcurrencyLimit>,
    /// The instances at which a visit is waiting its turn.
    awaited: Mutex<HashSet<Name>>,
    /// Counts each message twice: as it arrives, and as its addressee takes a step for it.
    messages_moved: AtomicU64,
    /// What last kept it from going on with an instance.
    last_error: watch::Sender<Option<Error>>,
    /// Its visits and jobs.
    tasks: TaskTracker,
    /// The last handle to the runtime has gone, so what has been begun is dropped too.
    dropped: CancellationToken,
}

impl Worker {
    pub fn new(instances: Arc<Instances>, dropped: CancellationToken) -> Arc<Self> {
        let (limit, tasks) = (|| ConcurrencyLimit::new(instances.settings.concurrency), TaskTracker::new());
        // Only a closed tracker can be waited for. It still takes new tasks.
        tasks.close();
        let (visits, services, after_commit) = (limit(), limit(), limit());
        let (awaited, last_error) = (Mutex::default(), watch::Sender::new(None));
        Arc::new(Self {
            instances,
            visits,
            services,
            after_commit,
            awaited,
            messages_moved: 0.into(),
            last_error,
            tasks,
            dropped,
        })
    }

    /// Waits for the visits and jobs that are under way.
    pub async fn finish(&self) {
        self.tasks.wait().await;
    }

    /// The work is boxed, since each `async fn` that takes a future by value has room for it twice.
    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.dropped.clone().run_until_cancelled_owned(Box::pin(work)));
    }

    fn report(&self, id: &str, error: Error) {
        tracing::error!(instance = id, %error, "the worker cannot go on with an instance");
        self.last_error.send_replace(Some(error));
    }
}
