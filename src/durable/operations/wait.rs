//! Waiting until an instance is in one of some states.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::receipt::{Receipt, Waited};
use super::subscription::Subscription;
use super::trigger::Trigger;
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::{Entry, sorted};
use crate::error::{Error, Result};
use crate::machine::shared::actor::BoxFuture;
use crate::text::Name;

/// A wait that is about to begin. Await it.
///
/// It sees every revision, whichever process makes it, so it misses no state that the instance soon leaves again. It
/// also ends, with the states not reached, when its time is up, the instance ends or is deleted, or the runtime stops.
///
/// # Errors
/// [`Error::NotFound`], or [`Error::UnknownState`] for a state that the machine's stored definitions do not have.
#[derive(Clone)]
#[must_use = "nothing happens until it is awaited"]
pub struct WaitFor {
    instances: Arc<Instances>,
    id: Result<Name>,
    states: Vec<String>,
    timeout: Duration,
}

impl WaitFor {
    pub(in crate::durable) fn new(
        instances: &Arc<Instances>,
        id: Result<Name>,
        states: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let states = states.into_iter().map(Into::into).collect();
        Self { instances: instances.clone(), id, states, timeout: Duration::from_secs(30) }
    }

    /// How long to wait at most. The default is 30 seconds.
    pub fn timeout(mut self, length: Duration) -> Self {
        self.timeout = length;
        self
    }

    /// Fails as awaiting it would, without waiting. It is for before a step, which a misspelt state must not follow.
    pub async fn check(&self) -> Result<()> {
        self.look().await.map(drop)
    }

    /// Waits from the step that the receipt is for, and gives the receipt its [`until`](Receipt::until). That step is
    /// on disk, so trouble with the store only ends the wait.
    pub async fn after(self, mut receipt: Receipt) -> Receipt {
        let mut seen = self.seen_in(receipt.entry());
        if let Err(error) = self.follow(&mut seen).await {
            tracing::warn!(instance = receipt.entry().instance_id(), %error, "a wait has ended early");
        }
        receipt.until = Some(seen);
        receipt
    }

    async fn run(self) -> Result<Waited> {
        let mut seen = self.look().await?;
        self.follow(&mut seen).await.map(|()| seen)
    }

    async fn look(&self) -> Result<Waited> {
        let record = self.instances.read(&self.id.clone()?).await?.record;
        if self.states.is_empty() {
            return Err(Error::invalid_input("the wait", "name at least one state"));
        }
        for state in self.states.iter().filter(|state| !record.matches(state)) {
            self.instances.catalog.check_state(&[record.machine().to_owned()], state).await?;
        }
        Ok(self.seen_now(&record))
    }

    async fn follow(&self, seen: &mut Waited) -> Result<()> {
        if seen.reached {
            return Ok(());
        }
        let id = self.id.clone()?;
        let following = async {
            let mut steps =
                Subscription::open(self.instances.clone(), id.clone(), Some(seen.revision)).await?;
            while !seen.reached
                && let Some(entry) = steps.next().await?
            {
                *seen = self.seen_in(&entry);
            }
            Ok(())
        };
        match timeout(self.timeout, following).await {
            // Another process may have got there since the last poll.
            Err(_) => *seen = self.seen_now(&self.instances.read(&id).await?.record),
            Ok(Err(Error::HistoryPruned { .. })) => {
                *seen = self.seen_now(&self.instances.read(&id).await?.record);
                Box::pin(self.follow(seen)).await?;
            }
            Ok(Err(Error::NotFound { .. })) => {}
            Ok(ended) => ended?,
        }
        Ok(())
    }

    fn seen_in(&self, entry: &Entry) -> Waited {
        self.seen(|state| entry.report().matches(state), entry.report().to(), entry.revision())
    }

    fn seen_now(&self, record: &Record) -> Waited {
        self.seen(|state| record.matches(state), &record.states(), record.revision())
    }

    fn seen(&self, is_active: impl Fn(&str) -> bool, leaves: &[impl AsRef<str>], revision: u64) -> Waited {
        let state = sorted(leaves).into_iter().map(str::to_owned).collect();
        Waited { reached: self.states.iter().any(|state| is_active(state)), state, revision }
    }
}

/// A trigger that then waits. Await it for a [`Receipt`] that has an [`until`](Receipt::until).
#[derive(Debug)]
#[must_use = "nothing happens until it is awaited"]
pub struct TriggerUntil<'a> {
    trigger: Trigger<'a>,
    wait: WaitFor,
}

impl<'a> Trigger<'a> {
    /// After the step, waits until one of these states is active, as [`WaitFor`] does. An unknown state refuses the step.
    pub fn until(self, states: impl IntoIterator<Item = impl Into<String>>) -> TriggerUntil<'a> {
        TriggerUntil { wait: WaitFor::new(self.instances, self.id.clone(), states), trigger: self }
    }
}

impl TriggerUntil<'_> {
    /// How long to wait at most, once the step is on disk. The default is 30 seconds.
    pub fn timeout(self, length: Duration) -> Self {
        Self { wait: self.wait.timeout(length), ..self }
    }
}

impl<'a> IntoFuture for TriggerUntil<'a> {
    type Output = Result<Receipt>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async {
            self.wait.check().await?;
            let receipt = self.trigger.await?;
            Ok(self.wait.after(receipt).await)
        })
    }
}

impl IntoFuture for WaitFor {
    type Output = Result<Waited>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for WaitFor {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitFor").field("id", &self.id).field("states", &self.states).finish_non_exhaustive()
    }
}
