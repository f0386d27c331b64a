//! Deleting an instance, with its journal and its children.

use std::fmt::{self, Debug, Formatter};

use super::expected::Expected;
use crate::durable::instance::Instances;
use crate::durable::store::Header;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::machine::shared::actor::BoxFuture;
use crate::text::Name;

/// A deletion that is about to be made. Await it.
#[must_use = "nothing happens until it is awaited"]
pub struct Delete<'a> {
    instances: &'a Instances,
    id: Result<Name>,
    expected: Expected,
}

impl<'a> Delete<'a> {
    pub(in crate::durable) fn new(instances: &'a Instances, id: &str) -> Self {
        Self { instances, id: instance_id(id), expected: Expected::default() }
    }

    /// Refuses it unless the instance is still at this revision.
    pub fn if_revision(mut self, revision: u64) -> Self {
        self.expected.revision = Some(revision);
        self
    }

    async fn run(self) -> Result<()> {
        let (instances, id) = (self.instances, self.id?);
        let _admitted = instances.admit()?;
        delete(instances, id, self.expected).await?;
        instances.erase_traces_soon().await
    }
}

pub(super) async fn delete(instances: &Instances, id: Name, expected: Expected) -> Result<()> {
    let is_expected = |header: &Header| expected.check(&header.identity, header.position.revision);
    let tombstone = instances.lock_for_caller(id).await?.write_tombstone(is_expected).await?;
    match instances.stopping.run_until_cancelled(instances.finish_deletion(&tombstone)).await {
        // The instance is gone all the same, and a worker sees to a child that is in the middle of a step.
        None | Some(Err(Error::Busy { .. } | Error::Reentrant)) => Ok(()),
        Some(result) => result,
    }
}

impl<'a> IntoFuture for Delete<'a> {
    type Output = Result<()>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Delete<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delete").field("id", &self.id).finish_non_exhaustive()
    }
}
