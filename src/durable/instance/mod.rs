//! Holding one instance: its lock and cache in this process, its lease, the driver of its sequencer, and its commits.

pub(super) mod attempt_error;
mod business_key;
mod cache;
mod deletion;
mod encoding;
mod event_ids;
mod guard;
mod index_values;
mod lease;
mod loaded;
mod loading;
mod memory_pages;
mod record;
mod reservation;
mod revision_watch;
mod save;
mod spans;
mod stepping;

use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

pub(super) use self::attempt_error::AttemptError;
pub(super) use self::business_key::BusinessKey;
use self::cache::Cache;
pub(super) use self::event_ids::event_id;
pub(super) use self::guard::Guard;
pub(super) use self::loaded::LoadedInstance;
pub(super) use self::loading::Found;
pub(super) use self::memory_pages::MemoryText;
pub use self::record::Record;
pub(super) use self::reservation::reserve;
pub(super) use self::revision_watch::{Head, RevisionWatch};
pub(super) use self::save::Prepared;
pub(super) use self::stepping::{Progress, handler_timed_out};
use super::catalog::Catalog;
use super::journal::Entry;
use super::settings::Settings;
use super::store::{Store, shut_down};
use crate::error::Result;

pub(super) type Observer = Box<dyn Fn(&Entry) + Send + Sync>;

/// The stored instances, as one runtime reaches them.
pub(super) struct Instances {
    pub store: Arc<Store>,
    pub catalog: Catalog,
    pub settings: Settings,
    pub revisions: RevisionWatch,
    /// Signalled when this process has made work that is due before the worker's next poll.
    pub work_is_due: watch::Sender<()>,
    /// Cancelled by a shutdown, after which nothing new is begun.
    pub stopping: CancellationToken,
    cache: Cache,
    observer: Option<Observer>,
    /// Callers' changes that are under way.
    callers: TaskTracker,
}

impl Instances {
    pub fn new(
        store: Arc<Store>,
        catalog: Catalog,
        settings: Settings,
        observer: Option<Observer>,
        stopping: CancellationToken,
    ) -> Self {
        let (revisions, work_is_due, callers) =
            (RevisionWatch::default(), watch::Sender::new(()), TaskTracker::new());
        // Only a closed tracker can be waited for. It still gives out tokens.
        callers.close();
        Self {
            store,
            catalog,
            settings,
            revisions,
            work_is_due,
            stopping,
            cache: Cache::default(),
            observer,
            callers,
        }
    }

    /// Fails once a shutdown has begun. Otherwise a shutdown waits until the token is dropped.
    pub fn admit(&self) -> Result<TaskTrackerToken> {
        let token = self.callers.token();
        self.check_running().map(|()| token)
    }

    /// Admits no more callers, and waits for those that it has.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.callers.wait().await;
    }

    fn check_running(&self) -> Result<()> {
        if self.stopping.is_cancelled() { Err(shut_down(self.store.name())) } else { Ok(()) }
    }
}
