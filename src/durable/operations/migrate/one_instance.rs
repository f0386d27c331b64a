//! Migrating one instance: restoring its snapshot under the new definition, and committing that as a revision.

use super::Migrate;
use super::outcome::{Migrated, timer_changes};
#[cfg(feature = "verify")]
use super::search::Candidate;
use crate::durable::catalog::definition_id;
use crate::durable::instance::{AttemptError, Guard, Record};
use crate::durable::journal::{Account, patch};
use crate::error::{Error, Result};
use crate::step::outcome::report::{Report, ReportKind};

/// How an attempt at one instance has ended.
enum Attempt {
    Moved,
    NotNeeded,
    /// It needs a search first, during which its lock is released. It had this revision.
    #[cfg(feature = "verify")]
    Unsearched(u64, Box<Candidate>),
}

impl Migrate {
    /// `None` if the instance is gone, or has no need to move.
    pub(super) async fn migrate_one(&self, id: String) -> Result<Option<Migrated>> {
        let instances = &*self.instances;
        let mut migrated = Migrated::new(id);
        let moving = async {
            let mut guard = instances.lock_for_caller(migrated.id.as_str().into()).await?;
            loop {
                match self.try_migrate(&mut guard, &mut migrated).await {
                    Ok(Attempt::Moved) => return Ok(true),
                    Ok(Attempt::NotNeeded) => return Ok(false),
                    #[cfg(feature = "verify")]
                    Ok(Attempt::Unsearched(revision, candidate)) => {
                        drop(guard);
                        if let Some(search) = &self.search {
                            migrated.searched = Some((revision, search.search(*candidate).await?));
                        }
                        guard = instances.lock_for_caller(migrated.id.as_str().into()).await?;
                    }
                    Err(error) => guard.recover(error).await?,
                }
            }
        };
        match moving.await {
            Ok(was_needed) => Ok(was_needed.then_some(migrated)),
            Err(Error::NotFound { .. }) => Ok(None),
            Err(error @ Error::StoreUnavailable { .. }) if !error.is_damage() => Err(error),
            Err(error) => Ok(Some(Migrated { ok: false, error: Some(error), ..migrated })),
        }
    }

    async fn try_migrate(
        &self,
        guard: &mut Guard<'_>,
        migrated: &mut Migrated,
    ) -> Result<Attempt, AttemptError> {
        let instances = &*self.instances;
        let (instance, _) = guard.read(None).await?;
        let (old, now) = (&instance.record, instances.store.now());
        if old.machine != self.machine || !self.moves_from(&definition_id(&old.chart)) {
            return Ok(Attempt::NotNeeded);
        }
        let mut snapshot = old.snapshot();
        migrated.from = snapshot.states().to_vec();
        snapshot.rename_states(&self.mapping);
        snapshot.memory = self.memory_change()?.apply(old, &self.chart)?;
        let (mut status, memory) = snapshot.restore_stored(&self.chart).map_err(|mut error| {
            if let Error::InvalidSnapshot { reason, unknown_states } = &mut error
                && !unknown_states.is_empty()
            {
                reason.push_str(", or give the migration a `map` for it");
            }
            error
        })?;
        status.start_new_crons(self.chart.tables(), Some(&old.status), now);
        #[cfg(feature = "verify")]
        if let Some(search) = &self.search {
            let fitness = match migrated.searched.take() {
                Some((revision, fitness)) if revision == old.revision() => fitness,
                _ if let Some(known) = search.known(&status, &memory, now)? => known,
                // It took a step during the last search, and could go on doing so. So this search keeps its lock.
                Some(_) => {
                    search.search(Candidate { status: status.clone(), memory: memory.clone(), now }).await?
                }
                None => {
                    return Ok(Attempt::Unsearched(old.revision(), Candidate { status, memory, now }.into()));
                }
            };
            migrated.note(fitness)?;
        }
        migrated.always = status.will_settle();
        migrated.cancelled = old.status.services_lost_in(old.chart.tables(), &status);
        let report = status.revise(self.chart.tables(), ReportKind::Migrated, migrated.from.clone(), now);
        let report = Report { cancelled: migrated.cancelled.clone(), ..report };
        let new = Record::new(old.id.clone(), old.machine.clone(), self.chart.clone(), status, memory);
        migrated.to = report.to().to_vec();
        migrated.timers = timer_changes(old, &new, now);
        migrated.changes = patch::of_memory(&old.memory, &new.memory);
        // Also in a dry run, since it checks the size of memory. The cache drops an instance that is not saved.
        instance.replace(new)?;
        if !self.is_dry {
            instance
                .save(instances, Some(Account { by: self.by.clone()?, ..instance.account(report) }))
                .await?;
        }
        Ok(Attempt::Moved)
    }
}
