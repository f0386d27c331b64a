//! Deleting an instance, with its journal and its children.

use std::sync::Arc;

use super::access::{Access, Setback};
use super::commit;
use super::lease::Lease;
use super::live::Stored;
use super::record::Record;
use super::save::state_keys;
use super::shared::Shared;
use super::store::{Change, Purpose, Row, Statement, Write};
use crate::error::{Error, Result};
use crate::machine::actor::BoxFuture;
use crate::text::Name;

/// Children go first, so that a crash leaves none whose parent is gone.
pub(super) fn delete<'a>(
    shared: &'a Shared,
    id: &'a Name,
    revision: Option<u64>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let mut access = Access::acquire(shared, id.clone(), shared.settings.patience).await?;
        loop {
            match try_delete(&mut access, revision).await {
                Ok(()) => return Ok(()),
                Err(setback) => access.recover(setback).await?,
            }
        }
    })
}

/// Even a damaged instance can be deleted.
async fn try_delete(access: &mut Access<'_>, revision: Option<u64>) -> Result<(), Setback> {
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
        let lease = lease.insert(Lease::take(shared, id, &mut stored).await?);
        tokio::select! {
            deleted = delete_each(shared, children) => deleted?,
            () = lease.keep(shared) => return Err(Setback::Stale),
        }
    }
    let (status, memory): (String, String) = (row.take()?, row.take()?);
    let left_states =
        match Record::parse(&shared.catalog, id.clone(), machine.as_str().into(), &status, &memory).await {
            Ok(record) => state_keys(&record),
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
    // A child that was stopped before it was made must not stand in the way of a new instance with this id.
    let sql = "DELETE FROM @instances WHERE parent = $1 AND machine = ''";
    Ok(shared.store.query(Statement::new(Purpose::Change, sql).with(id.as_str())).await.map(drop)?)
}

async fn delete_each(shared: &Shared, ids: Vec<Row>) -> Result<()> {
    for mut row in ids {
        match delete(shared, &row.take::<String>()?.into(), None).await {
            Ok(()) | Err(Error::NotFound { .. }) => {}
            Err(other) => return Err(other),
        }
    }
    Ok(())
}
