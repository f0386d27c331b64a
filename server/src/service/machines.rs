//! Definitions, and work on many instances at once.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::Bytes;
use serde::Serialize;
use statewright::durable::{
    Adoptee, Adoption, Counts, Migrate, Migrated, Prune, Pruned, Query, StoredMachine,
};
use statewright::{Chart, Diagnostic, Memory};
use utoipa::ToSchema;

use super::Service;
use crate::problem::{Problem, Result};

/// How many instances of each kind a report names.
pub(super) const MOST_NAMED: usize = 1000;

#[derive(Serialize, ToSchema)]
pub struct Defined {
    #[serde(flatten)]
    pub machine: StoredMachine,
    /// What loads, but may not mean what its author thinks.
    #[schema(value_type = Vec<Object>)]
    pub warnings: Vec<Diagnostic>,
    #[serde(skip)]
    pub is_new: bool,
}

pub struct MigrationPlan {
    /// With none, instances of older definitions move to the latest.
    pub definition: Option<Bytes>,
    pub map: BTreeMap<String, String>,
    pub assign: Memory,
    pub remove: Vec<String>,
    pub by: Option<String>,
    pub is_forced: bool,
    pub is_dry: bool,
}

#[derive(Default, Serialize, ToSchema)]
pub struct MigrationReport {
    dry_run: bool,
    moved: usize,
    /// How many do not fit.
    refused: usize,
    /// How many move though the search ran out of its budget for them.
    unchecked: usize,
    /// How many of those that move take an `always` transition at once, if any do.
    #[serde(skip_serializing_if = "Option::is_none")]
    always: Option<u64>,
    /// The first 1,000 that move, the first 1,000 that do not fit, and all in which a service is cancelled.
    items: Vec<Migrated>,
}

pub struct PrunePlan {
    pub keep_history: Option<Duration>,
    pub keep_event_ids: Option<Duration>,
    pub delete_finished: bool,
}

impl Service {
    async fn load(&self, text: Bytes) -> Result<Chart> {
        let loader = self.loader().clone();
        self.compute(move || loader.load(text).map_err(Problem::from)).await?
    }

    async fn find(&self, name: &str) -> Result<Option<StoredMachine>> {
        Ok(self.runtime().machines().await?.into_iter().find(|machine| machine.name() == name))
    }

    pub async fn define(&self, name: String, text: Bytes) -> Result<Defined> {
        self.run("define", |service| async move {
            let chart = service.load(text).await?;
            let is_new = service.find(&name).await?.is_none();
            service.runtime().define_everywhere(&name, &chart).await?;
            let machine = service.find(&name).await?;
            let machine = machine.ok_or_else(|| Problem::internal("a machine is gone from the database"))?;
            tracing::info!(machine = name, definition = machine.definition_id(), "defined");
            Ok(Defined { machine, warnings: chart.warnings().to_vec(), is_new })
        })
        .await
    }

    pub async fn machines(&self) -> Result<Vec<StoredMachine>> {
        self.run("machines", |service| async move { Ok(service.runtime().machines().await?) }).await
    }

    pub async fn chart(&self, machine: String) -> Result<Chart> {
        self.run("definition", |service| async move { Ok(service.runtime().chart(&machine).await?) }).await
    }

    pub async fn count(&self, query: Query) -> Result<Counts> {
        self.run("count", |service| async move { Ok(service.runtime().count_matching(&query).await?) }).await
    }

    /// A shutdown stops it between two batches, which is safe: a second run takes up those that are left.
    pub async fn migrate(&self, machine: String, plan: MigrationPlan) -> Result<MigrationReport> {
        self.run("migrate", |service| async move {
            let migrate = match plan.definition {
                Some(text) => service.runtime().migrate(&machine, &service.load(text).await?),
                None => service.runtime().migrate_to_latest(&machine).await?,
            };
            let migrate = plan.map.into_iter().fold(migrate, |migrate, (old, new)| migrate.map(old, new));
            let migrate = plan.remove.into_iter().fold(migrate.assign(plan.assign), Migrate::remove);
            let migrate = plan.by.into_iter().fold(migrate, Migrate::by);
            let migrate = if plan.is_forced { migrate } else { migrate.verify() };
            let mut migration = if plan.is_dry { migrate.dry_run() } else { migrate }.await?;

            let mut report = MigrationReport { dry_run: plan.is_dry, ..MigrationReport::default() };
            while let Some(batch) = migration.next().await? {
                for instance in batch {
                    if instance.error().is_none() && instance.takes_always() {
                        *report.always.get_or_insert(0) += 1;
                    }
                    report.unchecked += usize::from(instance.error().is_none() && instance.is_unchecked());
                    // Its key may be all that leads to a charge, so it is named however many came before.
                    let has_cancelled = !instance.cancelled().is_empty();
                    let count =
                        if instance.error().is_some() { &mut report.refused } else { &mut report.moved };
                    *count += 1;
                    report.items.extend((*count <= MOST_NAMED || has_cancelled).then_some(instance));
                }
                service.check_running()?;
            }
            tracing::info!(machine, report.dry_run, report.moved, report.refused, "migrated");
            Ok(report)
        })
        .await
    }

    pub async fn adopt(&self, machine: String, rows: Vec<Adoptee>) -> Result<Adoption> {
        self.run("adopt", |service| async move { Ok(service.runtime().adopt(&machine, rows).await?) }).await
    }

    pub async fn prune(&self, plan: PrunePlan) -> Result<Pruned> {
        self.run("prune", |service| async move {
            let prune = plan.keep_history.into_iter().fold(service.runtime().prune(), Prune::keep_history);
            let prune = plan.keep_event_ids.into_iter().fold(prune, Prune::keep_event_ids);
            let prune = if plan.delete_finished { prune.delete_finished() } else { prune };
            // It may take long, and is safe to interrupt.
            let pruned = service.stopping().run_until_cancelled(prune.into_future()).await;
            let pruned = pruned.ok_or_else(Problem::shutting_down)??;
            tracing::info!(
                revisions = pruned.revisions(),
                event_ids = pruned.event_ids(),
                instances = pruned.instances(),
                "pruned"
            );
            Ok(pruned)
        })
        .await
    }
}
