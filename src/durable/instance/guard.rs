//! One task at a time for each instance in this process, and trying again when another process came first.
//!
//! The database alone decides which write is made. The lock here only saves tasks from racing each other to it.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, sleep, timeout_at};

use super::Instances;
use super::attempt_error::AttemptError;
use super::loaded::LoadedInstance;
use super::loading::Found;
use crate::durable::store::{Accepted, new_token, shut_down};
use crate::error::{Error, Result};
use crate::machine::reentry;
use crate::text::Name;

const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// This process's lock on an instance, with the instance itself if it is at hand.
pub(in crate::durable) struct Guard<'a> {
    pub instances: &'a Instances,
    pub id: Name,
    /// It is declared before `_user`, so that it is dropped first.
    slot: OwnedMutexGuard<Option<Box<LoadedInstance>>>,
    _user: SlotUser<'a>,
    pub patience: Patience,
    conflicts: u32,
    is_first_attempt: bool,
}

/// One who holds an instance's lock, or waits for it.
struct SlotUser<'a>(&'a Instances, Name);

impl Drop for SlotUser<'_> {
    fn drop(&mut self) {
        self.0.cache.leave(&self.1);
    }
}

/// How long someone waits for the other steps of an instance.
#[derive(Clone, Copy)]
pub(in crate::durable) struct Patience {
    length: Duration,
    deadline: Instant,
    /// A shutdown turns a waiting caller away, but lets the worker record what it has done.
    is_callers: bool,
}

impl Patience {
    fn new(length: Duration) -> Self {
        Self { length, deadline: Instant::now() + length, is_callers: false }
    }

    /// Fails once it has run out.
    pub fn check(&self, instances: &Instances, id: &str) -> Result<()> {
        if self.is_callers {
            instances.check_running()?;
        }
        if Instant::now() < self.deadline { Ok(()) } else { Err(self.busy(id)) }
    }

    fn busy(&self, id: &str) -> Error {
        Error::Busy { id: id.to_owned(), waited: self.length }
    }
}

impl Instances {
    pub async fn lock(&self, id: Name, patience: Duration) -> Result<Guard<'_>> {
        let (slot, patience) = (self.cache.join(&id), Patience::new(patience));
        // Made before the wait, so that one who gives up is cleaned up after too.
        let user = SlotUser(self, id.clone());
        let mut slot = match slot.clone().try_lock_owned() {
            Ok(slot) => slot,
            Err(_) if reentry::is_within(self.reentry_mark(&id)) => return Err(Error::Reentrant),
            Err(_) => {
                timeout_at(patience.deadline, slot.lock_owned()).await.map_err(|_| patience.busy(&id))?
            }
        };
        if let Some(instance) = &mut *slot {
            instance.is_confirmed = false;
        }
        Ok(Guard { instances: self, id, slot, _user: user, patience, conflicts: 0, is_first_attempt: true })
    }

    pub async fn lock_for_caller(&self, id: Name) -> Result<Guard<'_>> {
        let locking = self.stopping.run_until_cancelled(self.lock(id, self.settings.patience));
        let mut guard = locking.await.ok_or_else(|| shut_down(self.store.name()))??;
        guard.patience.is_callers = true;
        self.check_running().map(|()| guard)
    }

    /// The number that marks a step of this instance, so that its handler is refused if it calls the same instance.
    pub fn reentry_mark(&self, id: &str) -> u128 {
        reentry::address(self) << 64 | u128::from(BuildHasherDefault::<DefaultHasher>::new().hash_one(id))
    }
}

impl Guard<'_> {
    /// From now on, tries again after other processes' writes for this long.
    pub fn with_patience(mut self, length: Duration) -> Self {
        self.patience = Patience::new(length);
        self
    }

    pub fn is_first_attempt(&self) -> bool {
        self.is_first_attempt
    }

    /// The cached instance on a first attempt, and otherwise the one in the database. The cache may be stale, so the
    /// caller must either write, which is then refused, or pass its error to [`recover`](Self::recover).
    pub async fn cached_or_read(&mut self) -> Result<&mut LoadedInstance> {
        match self.slot.take_if(|_| self.is_first_attempt) {
            Some(instance) => Ok(self.hold(instance)),
            None => Ok(self.read(None).await?.0),
        }
    }

    /// The same, for a caller that has not checked whether its event's id is unused. No refusal counts until it has.
    pub async fn cached_or_read_unconfirmed(&mut self) -> Result<&mut LoadedInstance> {
        let instance = self.cached_or_read().await?;
        instance.is_confirmed = false;
        Ok(instance)
    }

    /// The instance as the database has it, and whether the event id has been used on it.
    pub async fn read(&mut self, event_id: Option<&str>) -> Result<(&mut LoadedInstance, Option<Accepted>)> {
        match self.find(event_id).await? {
            Found::Instance(instance, accepted) => Ok((self.hold(instance), accepted)),
            _ => Err(Error::no_such_instance(&self.id)),
        }
    }

    pub async fn find(&mut self, event_id: Option<&str>) -> Result<Found> {
        // Boxed, as are the other rare paths of a step, so that a caller's future stays small.
        Box::pin(self.instances.find(&self.id, event_id, self.slot.take())).await
    }

    /// Lets go of the instance, and gives the queues of the index values that it has lately got.
    pub fn into_arrivals(mut self) -> Vec<Name> {
        self.slot.as_mut().map(|instance| std::mem::take(&mut instance.indexes.arrivals)).unwrap_or_default()
    }

    pub fn hold(&mut self, instance: Box<LoadedInstance>) -> &mut LoadedInstance {
        self.slot.insert(instance)
    }

    /// Succeeds if another attempt should be made, and otherwise gives the error for the caller.
    pub async fn recover(&mut self, error: AttemptError) -> Result<()> {
        self.is_first_attempt = false;
        if let Some(instance) = &mut *self.slot {
            instance.span = None;
            instance.release_lease().await;
        }
        let is_confirmed = self.slot.as_ref().is_none_or(|instance| instance.is_confirmed);
        match error {
            AttemptError::Failed(error @ Error::StoreUnavailable { .. }) => Err(error),
            AttemptError::Failed(error) if is_confirmed => Err(error),
            AttemptError::Failed(_) => Ok(()),
            AttemptError::Conflict => self.back_off().await,
        }
    }

    /// The first conflict mostly means that the cache was behind, which is no reason to wait.
    async fn back_off(&mut self) -> Result<()> {
        self.conflicts += 1;
        if self.conflicts > 1 {
            self.patience.check(self.instances, &self.id)?;
            // At random, so that contenders do not keep in step.
            let most = Duration::from_millis(1 << (self.conflicts - 1).min(10)).min(LONGEST_PAUSE);
            sleep(most / 256 * u32::from(new_token() as u8)).await;
        }
        Ok(())
    }

    /// Changes the instance's pending work between its steps, as often as it takes to be the one who writes.
    pub async fn amend<T>(mut self, mut change: impl FnMut(&mut LoadedInstance) -> Result<T>) -> Result<T> {
        loop {
            let instances = self.instances;
            let attempt = async {
                let instance = self.cached_or_read().await?;
                let result = change(instance)?;
                instance.save(instances, None).await?;
                // With nothing to write, nothing has shown that the cache was right.
                if instance.is_confirmed { Ok(result) } else { Err(AttemptError::Conflict) }
            };
            match attempt.await {
                Ok(result) => return Ok(result),
                Err(error) => self.recover(error).await?,
            }
        }
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        self.slot.take_if(|instance| !instance.is_as_stored());
        if let Some(instance) = &mut *self.slot {
            instance.span = None;
        }
    }
}
