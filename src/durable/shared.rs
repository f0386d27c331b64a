//! What all the tasks of one runtime share.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::Entry;
use super::access::Locks;
use super::catalog::{Catalog, Fallback};
use super::heads::Heads;
use super::settings::Settings;
use super::store::{self, Store};
use crate::error::{Error, Result};
use crate::text::Name;

pub(super) type Observer = Box<dyn Fn(&Entry) + Send + Sync>;

pub(super) struct Shared {
    pub store: Arc<Store>,
    pub settings: Settings,
    pub catalog: Catalog,
    pub locks: Locks,
    pub heads: Heads,
    pub observer: Option<Observer>,
    /// Another process has written.
    pub elsewhere: watch::Sender<()>,
    /// This process has made work that is due before the next poll.
    pub nudge: watch::Sender<()>,
    /// What last kept the worker from going on with an instance.
    pub trouble: watch::Sender<Option<Error>>,
    /// The instances at which a visit is waiting its turn.
    pub in_line: Mutex<HashSet<Name>>,

    /// Apart, so that services which run for days leave room for timers and for mail.
    pub visits: Arc<Semaphore>,
    pub services: Arc<Semaphore>,
    pub after_commit: Arc<Semaphore>,

    /// The worker's visits and jobs.
    pub work: TaskTracker,
    /// Callers' changes that are under way.
    pub callers: TaskTracker,
    /// Nothing new is begun.
    pub stopping: CancellationToken,
    /// The last handle has gone, so what has been begun is dropped too.
    pub dropped: CancellationToken,
}

impl Shared {
    pub async fn open(
        location: &str,
        settings: Settings,
        fallback: Fallback,
        observer: Option<Observer>,
    ) -> Result<Self> {
        let elsewhere = watch::Sender::new(());
        let store = Arc::new(Store::open(location, &settings, elsewhere.clone()).await?);
        let room = || Arc::new(Semaphore::new(settings.concurrency));
        let (work, callers, dropped) = (TaskTracker::new(), TaskTracker::new(), CancellationToken::new());
        // Only a closed tracker can be waited for. It still takes new tasks.
        work.close();
        callers.close();
        Ok(Self {
            catalog: Catalog::new(store.clone(), fallback),
            store,
            locks: Locks::default(),
            heads: Heads::default(),
            observer,
            elsewhere,
            nudge: watch::Sender::new(()),
            trouble: watch::Sender::new(None),
            in_line: Mutex::default(),
            visits: room(),
            services: room(),
            after_commit: room(),
            work,
            callers,
            stopping: dropped.child_token(),
            dropped,
            settings,
        })
    }

    /// A shutdown waits for whoever holds the result.
    pub fn admit(&self) -> Result<TaskTrackerToken> {
        let token = self.callers.token();
        if self.stopping.is_cancelled() { Err(store::shut_down(self.store.name())) } else { Ok(token) }
    }

    pub fn report_trouble(&self, id: &str, error: Error) {
        tracing::error!(instance = id, %error, "the worker cannot go on with an instance");
        self.trouble.send_replace(Some(error));
    }

    pub fn spawn_work(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.work.spawn(self.dropped.clone().run_until_cancelled_owned(work));
    }
}
