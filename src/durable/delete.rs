//! Deleting an instance, with its journal and its children.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use super::access::{Access, Setback, amend};
use super::commit;
use super::lease::Lease;
use super::live::Stored;
use super::record::Record;
use super::save::state_keys;
use super::shared::Shared;
use super::store::{Change, Purpose, Row, Statement, Write};
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::machine::actor::BoxFuture;
use crate::text::Name;

/// A deletion that is about to be made. Await it.
#[must_use = "nothing happens until it is awaited"]
pub struct Delete<'a> {
    shared: &'a Shared,
    id: Result<Name>,
    revision: Option<u64>,
}

impl<'a> Delete<'a> {
    pub(super) fn new(shared: &'a Shared, id: &str) -> Self {
        Self { shared, id: instance_id(id), revision: None }
    }

    /// Refuses it unless the instance is still at this revision.
    pub fn if_revision(mut self, revision: u64) -> Self {
        self.revision = Some(revision);
        self
    }

    async fn run(self) -> Result<()> {
        let _admitted = self.shared.admit()?;
        delete(Access::for_caller(self.shared, self.id?).await?, self.revision, true).await
    }
}

/// Children go first, so that a crash leaves none whose parent is gone.
fn delete(mut access: Access<'_>, revision: Option<u64>, tells_parent: bool) -> BoxFuture<'_, Result<()>> {
    Box::pin(async move {
        while let Err(setback) = try_delete(&mut access, revision, tells_parent).await {
            access.recover(setback).await?;
        }
        Ok(())
    })
}

/// Whether it is a child that has yet to start, and whose parent was deleted while a worker was making it.
pub(super) async fn is_orphan(shared: &Shared, child: &Record) -> Result<bool> {
    let Some(parent) = child.parent_id().filter(|_| child.revision() == 0) else { return Ok(false) };
    let sql = "SELECT token FROM @instances WHERE id = $1 AND machine <> ''";
    Ok(shared.store.query(Statement::new(Purpose::Lookup, sql).with(parent)).await?.is_empty())
}

/// Even a damaged instance can be deleted.
pub(super) async fn try_delete(
    access: &mut Access<'_>,
    revision: Option<u64>,
    tells_parent: bool,
) -> Result<(), Setback> {
    access.forget();
    let (shared, id) = (access.shared, &access.id);
    let lookup = |sql| shared.store.query(Statement::new(Purpose::Lookup, sql).with(id.as_str()));
    let row = lookup(
        "SELECT token, wake, revision, machine, status, memory FROM @instances WHERE id = $1 AND machine <> ''",
    );
    let mut row = row.await?.pop().ok_or_else(|| Error::no_such_instance(id))?;
    let mut stored = Stored { token: row.take()?, wake: row.take()?, ..Stored::default() };
    let (actual, machine): (u64, String) = (row.take()?, row.take()?);
    if let Some(expected) = revision.filter(|expected| *expected != actual) {
        return Err(Error::StaleRevision { id: id.to_string(), expected, actual }.into());
    }
    let children = lookup("SELECT id FROM @instances WHERE parent = $1 AND machine <> ''").await?;
    let mut lease = None;
    if !children.is_empty() {
        // Or a step elsewhere could have this refused after the children are gone.
        let lease = lease.insert(Lease::take(shared, id, &mut stored, None).await?);
        tokio::select! {
            deleted = delete_each(shared, children) => deleted?,
            () = lease.keep(shared) => return Err(Setback::Stale),
        }
    }
    let left_states = match Record::from_row(&shared.catalog, id.clone(), machine.as_str().into(), row).await
    {
        Ok(record) => {
            if let Some(parent) = record.parent_id().filter(|_| tells_parent) {
                if lease.is_none() {
                    lease = Some(Lease::take(shared, id, &mut stored, None).await?);
                }
                tell_parent(shared, parent, &record).await?;
            }
            state_keys(&record)
        }
        // Slow, since states are not indexed by instance.
        Err(_) => {
            let rows = lookup("SELECT state FROM @active_states WHERE instance = $1").await?;
            rows.into_iter().map(|mut row| row.take::<String>().map(Name::from)).collect::<Result<_>>()?
        }
    };
    let change = Change::Delete { machine: machine.into(), left_states };
    let (expected, leased) = (stored.token, Some(lease.is_some()));
    commit::write(shared, &Arc::new(Write { id: id.clone(), expected, leased, token: 0, change })).await?;
    lease.into_iter().for_each(Lease::end);
    shared.heads.tell(id, None);
    // A worker may have made a child since they were listed. One that is made from now on finds itself an orphan.
    let latecomers = "SELECT id FROM @instances WHERE parent = $1 AND machine <> ''
                      AND NOT EXISTS (SELECT 1 FROM @instances WHERE id = $1)";
    delete_each(shared, lookup(latecomers).await?).await?;
    // A child that was stopped before it was made must not stand in the way of a new instance with this id.
    let sql = "DELETE FROM @instances WHERE parent = $1 AND machine = ''";
    Ok(shared.store.query(Statement::new(Purpose::Change, sql).with(id.as_str())).await.map(drop)?)
}

/// Before the child goes, so that no crash leaves its parent waiting. One that has ended hands in its result.
async fn tell_parent(shared: &Shared, parent: &str, child: &Record) -> Result<()> {
    let result =
        child.status.unsent_result().and_then(|task| child.status.message(child.chart.tables(), task));
    let told = amend(Access::acquire(shared, parent.into(), shared.settings.patience).await?, |live| {
        live.is_dirty = true;
        let (Record { chart, status, .. }, now) = (&mut live.record, shared.store.now());
        match &result {
            Some(result) => status.receive(chart.tables(), result, now),
            None => {
                status.lose_child(chart.tables(), &child.id, now);
                Ok(())
            }
        }
    });
    match told.await {
        Err(Error::NotFound { .. }) => Ok(()),
        told => told?,
    }
}

async fn delete_each(shared: &Shared, ids: Vec<Row>) -> Result<()> {
    for mut row in ids {
        let access = Access::acquire(shared, row.take::<String>()?.into(), shared.settings.patience).await?;
        match delete(access, None, false).await {
            Ok(()) | Err(Error::NotFound { .. }) => {}
            Err(other) => return Err(other),
        }
    }
    Ok(())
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
