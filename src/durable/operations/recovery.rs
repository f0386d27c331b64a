//! Retrying or discarding a stored instance's work that is parked or waits for a retry.

use std::fmt::{self, Debug, Formatter};

use super::author;
use super::expected::Expected;
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::Account;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::machine::shared::actor::BoxFuture;
use crate::text::{Name, quoted};

pub(in crate::durable) async fn retry(instances: &Instances, id: &str, only: Option<u64>) -> Result<usize> {
    let _admitted = instances.admit()?;
    found(retry_if(instances, instance_id(id)?, only, Expected::default()).await?, id, only)
}

pub(super) async fn retry_if(
    instances: &Instances,
    id: Name,
    only: Option<u64>,
    expected: Expected,
) -> Result<usize> {
    let retried = instances.lock_for_caller(id).await?.amend(|instance| {
        expected.check(&instance.identity, instance.record.revision())?;
        Ok(instance.record.status.retry_now(only, instances.store.now()))
    });
    retried.await
}

fn found(count: usize, id: &str, only: Option<u64>) -> Result<usize> {
    match only.filter(|_| count == 0) {
        Some(number) => {
            let advice = format!("read {} for the numbers that it has", quoted(id));
            Err(Error::not_found("parked or waiting work", number, advice))
        }
        None => Ok(count),
    }
}

/// Work that is about to be given up. Await it to learn how much there was.
///
/// # Errors
/// [`Error::NotFound`] if there is no such instance, or no such work has the number.
#[must_use = "nothing happens until it is awaited"]
pub struct Discard<'a> {
    instances: &'a Instances,
    id: Result<Name>,
    only: Option<u64>,
    by: Result<Option<Name>>,
}

impl<'a> Discard<'a> {
    pub(in crate::durable) fn new(instances: &'a Instances, id: &str, only: Option<u64>) -> Self {
        Self { instances, id: instance_id(id), only, by: Ok(None) }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    async fn run(self) -> Result<usize> {
        let Self { instances, id, only, by } = self;
        let (_admitted, id, by) = (instances.admit()?, id?, by?);
        found(discard_if(instances, id.clone(), only, by, Expected::default()).await?, &id, only)
    }
}

pub(super) async fn discard_if(
    instances: &Instances,
    id: Name,
    only: Option<u64>,
    by: Option<Name>,
    expected: Expected,
) -> Result<usize> {
    let (mut guard, mut count) = (instances.lock_for_caller(id).await?, 0);
    let (instance, _) = guard.read(None).await?;
    expected.check(&instance.identity, instance.record.revision())?;
    // The numbers mean other work in an instance that has taken over the id.
    let same_instance = Expected { creation: Some(instance.identity.creation), revision: None };
    for number in instance.record.status.stuck(only, instances.store.now()) {
        loop {
            let (instance, now) = (guard.cached_or_read().await?, instances.store.now());
            same_instance.check_creation(&instance.identity)?;
            let Record { chart, status, .. } = &mut instance.record;
            // Another process may have got to it meanwhile.
            let Some(report) = status.discard(chart.tables(), number, now) else { break };
            match instance.save(instances, Some(Account { by: by.clone(), ..instance.account(report) })).await
            {
                Ok(()) => {
                    count += 1;
                    break;
                }
                Err(error) => guard.recover(error).await?,
            }
        }
    }
    Ok(count)
}

impl<'a> IntoFuture for Discard<'a> {
    type Output = Result<usize>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Discard<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Discard").field("id", &self.id).field("only", &self.only).finish_non_exhaustive()
    }
}
