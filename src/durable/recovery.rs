//! Retrying or discarding a stored instance's work that is parked or waits for a retry.

use std::fmt::{self, Debug, Formatter};

use super::access::{Access, amend};
use super::entry::Account;
use super::record::Record;
use super::shared::Shared;
use super::trigger::author;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::machine::actor::BoxFuture;
use crate::text::{Name, quoted};

pub(super) async fn retry(shared: &Shared, id: &str, only: Option<u64>) -> Result<usize> {
    let _admitted = shared.admit()?;
    let access = Access::for_caller(shared, instance_id(id)?).await?;
    found(amend(access, |live| live.status_mut().retry_now(only, shared.store.now())).await?, id, only)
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
    shared: &'a Shared,
    id: Result<Name>,
    only: Option<u64>,
    by: Result<Option<Name>>,
}

impl<'a> Discard<'a> {
    pub(super) fn new(shared: &'a Shared, id: &str, only: Option<u64>) -> Self {
        Self { shared, id: instance_id(id), only, by: Ok(None) }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    async fn run(self) -> Result<usize> {
        let Self { shared, id, only, by } = self;
        let (_admitted, id, by) = (shared.admit()?, id?, by?);
        let (mut access, mut count) = (Access::for_caller(shared, id.clone()).await?, 0);
        for number in access.read(None).await?.0.record.status.stuck(only, shared.store.now()) {
            loop {
                let (live, now) = (access.presume().await?, shared.store.now());
                let Record { chart, status, .. } = &mut live.record;
                // Another process may have got to it meanwhile.
                let Some(report) = status.discard(chart.tables(), number, now) else { break };
                live.is_dirty = true;
                match live.save(shared, Some(Account { by: by.clone(), ..live.account(report) })).await {
                    Ok(()) => break count += 1,
                    Err(setback) => access.recover(setback).await?,
                }
            }
        }
        found(count, &id, only)
    }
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
