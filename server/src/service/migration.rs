//! Moving a machine's instances to another definition, and the report of what became of them.

use std::collections::BTreeMap;

use axum::body::Bytes;
use serde::Serialize;
use statewright::Memory;
use statewright::durable::{Migrate, Migrated};
use utoipa::ToSchema;

use super::Service;
use super::bulk::MOST_NAMED;
use crate::problem::Result;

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

impl MigrationReport {
    fn add(&mut self, instance: Migrated) {
        let count = if instance.error().is_some() {
            self.refused += 1;
            self.refused
        } else {
            if instance.takes_always() {
                *self.always.get_or_insert(0) += 1;
            }
            self.unchecked += usize::from(instance.is_unchecked());
            self.moved += 1;
            self.moved
        };
        // A cancelled service's key may be the only trace of a charge, so its instance is always named.
        if count <= MOST_NAMED || !instance.cancelled().is_empty() {
            self.items.push(instance);
        }
    }
}

impl Service {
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
                batch.into_iter().for_each(|instance| report.add(instance));
                service.check_running()?;
            }
            tracing::info!(machine, report.dry_run, report.moved, report.refused, "migrated");
            Ok(report)
        })
        .await
    }
}
