//! One task at a time for each instance in this process, and trying again when another process came first.
//!
//! The database alone decides which write is made. The lock here only saves tasks from racing each other to it.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, sleep, timeout_at};

use super::live::{Accepted, Found, Live};
use super::shared::Shared;
use super::store::{new_token, shut_down};
use crate::error::{Error, Result};
use crate::machine::reentry;
use crate::text::Name;
use crate::time::Timestamp;

/// By [`Live::weight`]. Parsed, that is several times as much.
const MOST_KEPT: usize = 8 << 20;
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// Why an attempt did not come to its end.
pub(super) enum Setback {
    /// The row has changed, or someone else has the lease. It is worth reading it again.
    Stale,
    Error(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) struct Locks(Mutex<Table>);

struct Table {
    /// Only for instances that someone holds or waits for.
    locks: HashMap<Name, Lock>,
    /// Instances as this process last left them, so that the next step need not read them first.
    kept: LruCache<Name, Box<Live>>,
    kept_weight: usize,
}

#[derive(Default)]
struct Lock {
    mutex: Arc<tokio::sync::Mutex<()>>,
    users: usize,
}

impl Default for Locks {
    fn default() -> Self {
        Self(Mutex::new(Table { locks: HashMap::new(), kept: LruCache::unbounded(), kept_weight: 0 }))
    }
}

impl Table {
    fn join(&mut self, id: &Name) -> Arc<tokio::sync::Mutex<()>> {
        let lock = self.locks.entry(id.clone()).or_default();
        lock.users += 1;
        lock.mutex.clone()
    }

    fn leave(&mut self, id: &Name) {
        match self.locks.get_mut(id) {
            Some(lock) if lock.users > 1 => lock.users -= 1,
            _ => _ = self.locks.remove(id),
        }
    }

    fn take(&mut self, id: &Name) -> Option<Box<Live>> {
        self.kept.pop(id).inspect(|live| self.kept_weight -= live.weight())
    }

    fn keep(&mut self, live: Box<Live>) {
        self.kept_weight += live.weight();
        self.kept.put(live.record.id.clone(), live);
        while self.kept_weight > MOST_KEPT
            && let Some((_, oldest)) = self.kept.pop_lru()
        {
            self.kept_weight -= oldest.weight();
        }
    }
}

pub(super) struct Access<'a> {
    pub shared: &'a Shared,
    pub id: Name,
    live: Option<Box<Live>>,
    guard: Option<OwnedMutexGuard<()>>,
    began: Instant,
    patience: Duration,
    setbacks: u32,
    is_first_attempt: bool,
    /// A shutdown turns a waiting caller away, but lets the worker record what it has done.
    is_for_caller: bool,
}

impl<'a> Access<'a> {
    pub async fn acquire(shared: &'a Shared, id: Name, patience: Duration) -> Result<Self> {
        let lock = shared.locks.0.lock().join(&id);
        // Made before the wait, so that a caller who gives up is cleaned up after too.
        let mut access = Self {
            shared,
            id,
            live: None,
            guard: None,
            began: Instant::now(),
            patience,
            setbacks: 0,
            is_first_attempt: true,
            is_for_caller: false,
        };
        access.guard = Some(match lock.clone().try_lock_owned() {
            Ok(guard) => guard,
            Err(_) if reentry::is_within(mark(shared, &access.id)) => return Err(Error::Reentrant),
            Err(_) => {
                timeout_at(access.began + patience, lock.lock_owned()).await.map_err(|_| access.busy())?
            }
        });
        access.live = shared.locks.0.lock().take(&access.id);
        access.live.iter_mut().for_each(|live| live.stored.is_confirmed = false);
        Ok(access)
    }

    pub async fn for_caller(shared: &'a Shared, id: Name) -> Result<Self> {
        let turn = shared.stopping.run_until_cancelled(Self::acquire(shared, id, shared.settings.patience));
        let mut access = turn.await.ok_or_else(|| shut_down(shared.store.name()))??;
        access.is_for_caller = true;
        access.give_way_to_a_shutdown().map(|()| access)
    }

    fn give_way_to_a_shutdown(&self) -> Result<()> {
        if self.is_for_caller && self.shared.stopping.is_cancelled() {
            return Err(shut_down(self.shared.store.name()));
        }
        Ok(())
    }

    /// From now on, tries again after other processes' writes for this long.
    pub fn with_patience(mut self, patience: Duration) -> Self {
        (self.began, self.patience) = (Instant::now(), patience);
        self
    }

    /// The instance as this process last saw it. Whatever comes of it must be a write, or be found out by `recover`.
    pub async fn presume(&mut self) -> Result<&mut Live> {
        match self.live.take() {
            Some(live) => Ok(self.hold(live)),
            None => Ok(self.read(None).await?.0),
        }
    }

    /// Whether a step can leave it to its lease or its commit to find that its event's id has been used. Most are
    /// new, so a first attempt does, unless work is due by `arrival` and would be written before either.
    pub async fn can_presume_id_unused(&mut self, arrival: Timestamp) -> Result<bool> {
        if !self.is_first_attempt {
            return Ok(false);
        }
        let live = self.presume().await?;
        // A refusal must not count before the id is known to be new.
        live.stored.is_confirmed = false;
        let status = &live.record.status;
        Ok(!status.has_input_due(arrival.max(status.time)))
    }

    /// The instance as the database has it, and whether the event id has been used on it.
    pub async fn read(&mut self, event_id: Option<&str>) -> Result<(&mut Live, Option<Accepted>)> {
        match self.find(event_id).await? {
            Found::Instance(live, accepted) => Ok((self.hold(live), accepted)),
            Found::Nothing | Found::Reservation { .. } => Err(Error::no_such_instance(&self.id)),
        }
    }

    pub async fn find(&mut self, event_id: Option<&str>) -> Result<Found> {
        Live::read(self.shared, &self.id, event_id, self.live.take()).await
    }

    pub fn hold(&mut self, live: Box<Live>) -> &mut Live {
        self.live.insert(live)
    }

    pub fn forget(&mut self) {
        self.live = None;
    }

    /// Succeeds if another attempt should be made, and otherwise gives the error for the caller.
    pub async fn recover(&mut self, setback: Setback) -> Result<()> {
        self.is_first_attempt = false;
        if let Some(live) = &mut self.live {
            live.release_lease().await;
        }
        match setback {
            Setback::Error(error @ Error::StoreUnavailable { .. }) => return Err(error),
            Setback::Error(error) if self.live.as_ref().is_none_or(|live| live.stored.is_confirmed) => {
                return Err(error);
            }
            Setback::Error(_) => {}
            Setback::Stale if self.setbacks > 0 && self.began.elapsed() >= self.patience => {
                return Err(self.busy());
            }
            Setback::Stale if self.setbacks == 0 => self.setbacks += 1,
            Setback::Stale => {
                // At random, so that contenders do not keep in step.
                let most = Duration::from_millis(1 << self.setbacks.min(10)).min(LONGEST_PAUSE);
                self.setbacks += 1;
                sleep(most / 256 * u32::from(new_token() as u8)).await;
                self.give_way_to_a_shutdown()?;
            }
        }
        self.live = None;
        Ok(())
    }

    fn busy(&self) -> Error {
        Error::Busy { id: self.id.to_string(), waited: self.patience }
    }
}

impl Drop for Access<'_> {
    fn drop(&mut self) {
        let live = self.live.take().filter(|live| !live.is_dirty && live.lease.is_none());
        let mut table = self.shared.locks.0.lock();
        live.into_iter().for_each(|live| table.keep(live));
        self.guard = None;
        table.leave(&self.id);
    }
}

/// What a step of this instance goes by, so that its handler is refused if it calls the same instance.
pub(super) fn mark(shared: &Shared, id: &str) -> u128 {
    reentry::address(shared) << 64 | u128::from(BuildHasherDefault::<DefaultHasher>::new().hash_one(id))
}

/// Changes an instance between its steps, from a fresh read, as often as it takes to be the one who writes.
pub(super) async fn amend<T>(mut access: Access<'_>, mut change: impl FnMut(&mut Live) -> T) -> Result<T> {
    let shared = access.shared;
    loop {
        let (live, _) = access.read(None).await?;
        let result = change(live);
        match live.save(shared, None).await {
            Ok(()) => return Ok(result),
            Err(setback) => access.recover(setback).await?,
        }
    }
}
