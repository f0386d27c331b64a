//! Deleting an instance, with its history and its children.
//!
//! One commit deletes all that is the instance's own, and leaves its row as a tombstone. That keeps the id until the
//! children are gone too and the parent has been told. A tombstone is due for any worker, so a crash leaves no orphan.

use std::time::Duration;

use futures_util::future::try_join_all;

use super::Instances;
use super::attempt_error::AttemptError;
use super::guard::Guard;
use super::loaded::LoadedInstance;
use super::loading::Found;
use super::record::Record;
use crate::chart::tables::Tables;
use crate::durable::store::{Change, Header, Identity, RowKind, Write};
use crate::error::{Error, Result};
use crate::machine::shared::actor::BoxFuture;
use crate::step::Status;
use crate::text::Name;
use crate::time::Timestamp;

/// How many children are deleted together, and so can share commits.
const CHILDREN_AT_ONCE: u64 = 128;

impl Guard<'_> {
    /// Makes a tombstone of the instance, if `check` allows it. Even a damaged one can be deleted. Follow it with
    /// [`Instances::finish_deletion`].
    pub async fn write_tombstone(&mut self, check: impl Fn(&Header) -> Result<()>) -> Result<Header> {
        loop {
            match self.try_write_tombstone(&check).await {
                Ok(tombstone) => return Ok(tombstone),
                Err(error) => self.recover(error).await?,
            }
        }
    }

    /// Fails if the id is another instance's by now.
    pub async fn write_tombstone_for(&mut self, instance: &Identity) -> Result<Header> {
        let gone = || Error::no_such_instance(&instance.id);
        self.write_tombstone(|header| if header.identity == *instance { Ok(()) } else { Err(gone()) }).await
    }

    async fn try_write_tombstone(
        &mut self,
        check: &impl Fn(&Header) -> Result<()>,
    ) -> Result<Header, AttemptError> {
        let (instances, id, store) = (self.instances, self.id.clone(), &self.instances.store);
        let header = store.header(&id).await?;
        let found = self.find(None).await;
        let (header, machine) = header
            .and_then(|header| header.machine().cloned().map(|machine| (header, machine)))
            .ok_or_else(|| Error::no_such_instance(&id))?;
        check(&header)?;
        // The write names the header's token, so it is refused if these were read from a later version.
        let left_states = match found {
            Ok(Found::Instance(instance, _)) => {
                instances.hand_in_result(&instance).await?;
                instance.stored.states
            }
            Ok(_) => return Err(AttemptError::Conflict),
            Err(error) if error.is_damage() => store.state_keys(&machine, &id).await?,
            Err(error) => return Err(error.into()),
        };
        let change =
            Change::Tombstone { machine, left_states, wake: store.now() + instances.settings.claim() };
        let write = Write::new(&id, Some(header.token), Some(false), change);
        let tombstone = Header { kind: RowKind::Tombstone, token: write.token, ..header };
        AttemptError::unless(store.commit(write).await?)?;
        instances.revisions.tell(&id, None);
        Ok(tombstone)
    }
}

impl Instances {
    /// Deletes a tombstone's children, tells its parent, and frees its id. Several processes may do so at once.
    pub async fn finish_deletion(&self, tombstone: &Header) -> Result<()> {
        let mut last = Name::default();
        loop {
            let children = self.store.children(&tombstone.identity, &last, CHILDREN_AT_ONCE).await?;
            try_join_all(children.iter().map(|child| self.delete_row(child))).await?;
            match children.get(CHILDREN_AT_ONCE as usize - 1) {
                Some(child) => last = child.identity.id.clone(),
                None => break,
            }
        }
        if let Some(parent) = &tombstone.parent {
            let lose_child = |status: &mut Status, tables: &Tables, now| {
                status.lose_child(tables, &tombstone.identity.id, now);
                Ok(())
            };
            self.tell_parent(parent, lose_child).await?;
        }
        self.store.unlink_keyed_events(&tombstone.identity).await?;
        self.remove(tombstone).await
    }

    /// Deletes whatever the row stands for, unless it is gone already.
    pub fn delete_row<'a>(&'a self, row: &'a Header) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            match row.kind {
                RowKind::Instance(_) => self.delete(&row.identity).await,
                RowKind::Tombstone => self.finish_deletion(row).await,
                RowKind::Reservation => self.remove(row).await,
            }
        })
    }

    /// Deletes this very instance, unless it is gone already.
    pub async fn delete(&self, instance: &Identity) -> Result<()> {
        let tombstone =
            self.lock(instance.id.clone(), self.settings.patience).await?.write_tombstone_for(instance).await;
        match tombstone {
            Ok(tombstone) => self.finish_deletion(&tombstone).await,
            Err(Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Empties SQLite's log after a deletion. It does not wait for a reader that is in the way, since the store goes on trying by itself.
    pub async fn erase_traces_soon(&self) -> Result<()> {
        if !self.store.erase_traces(Duration::ZERO).await? {
            tracing::warn!("what was deleted stays in SQLite's log until a reader has ended");
        }
        Ok(())
    }

    /// Gives the parent the result that a child has yet to send, so that deleting an ended child does not fail its invoke.
    async fn hand_in_result(&self, child: &LoadedInstance) -> Result<()> {
        let Record { chart, status, .. } = &child.record;
        let result = status.unsent_result().and_then(|task| status.message(chart.tables(), task));
        let Some((parent, result)) = child.parent.as_ref().zip(result) else { return Ok(()) };
        self.tell_parent(parent, |status, tables, now| status.receive(tables, &result, now)).await
    }

    async fn tell_parent(
        &self,
        parent: &Identity,
        tell: impl Fn(&mut Status, &Tables, Timestamp) -> Result<()>,
    ) -> Result<()> {
        // Before the lock, which whoever is deleting the parent may hold.
        if !self.store.has_instance(parent).await? {
            return Ok(());
        }
        let told = self.lock(parent.id.clone(), self.settings.patience).await?.amend(|instance| {
            let Record { chart, status, .. } = &mut instance.record;
            if instance.identity == *parent { tell(status, chart.tables(), self.store.now()) } else { Ok(()) }
        });
        match told.await {
            Err(error) if matches!(error, Error::NotFound { .. }) || error.is_damage() => Ok(()),
            result => result,
        }
    }

    /// If the write is refused, someone else has removed the row or has put another in its place.
    async fn remove(&self, row: &Header) -> Result<()> {
        self.store.commit(Write::new(&row.identity.id, Some(row.token), None, Change::Remove)).await.map(drop)
    }
}
