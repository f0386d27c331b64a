//! Work on many instances at once: actions in bulk, adoption and pruning.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use statewright::durable::{
    Adoptee, Adoption, Bulk, BulkAction, BulkItem, BulkOutcome, Prune, Pruned, Query,
};
use utoipa::ToSchema;

use super::Service;
use crate::problem::Result;

/// How many instances with each outcome a report names.
pub(super) const MOST_NAMED: usize = 1000;

#[derive(Default, Serialize, ToSchema)]
pub struct BulkReport {
    dry_run: bool,
    matched: usize,
    /// How many had each outcome.
    #[schema(value_type = BTreeMap<String, usize>)]
    outcomes: BTreeMap<BulkOutcome, usize>,
    /// The first 1,000 with each outcome.
    items: Vec<BulkItem>,
}

pub struct PrunePlan {
    pub keep_history: Option<Duration>,
    pub keep_event_ids: Option<Duration>,
    pub delete_finished: bool,
}

impl Service {
    /// A shutdown stops it between two batches, which is safe: a second run takes up those that are left.
    pub async fn bulk(
        &self,
        query: Query,
        action: BulkAction,
        by: Option<String>,
        is_dry: bool,
    ) -> Result<BulkReport> {
        self.run("bulk", |service| async move {
            let bulk = by.into_iter().fold(service.runtime().bulk(&query, action), Bulk::by);
            let mut run = if is_dry { bulk.dry_run() } else { bulk }.await?;
            let mut report = BulkReport { dry_run: is_dry, ..BulkReport::default() };
            while let Some(batch) = run.next().await? {
                for item in batch {
                    let count = report.outcomes.entry(item.outcome()).or_default();
                    *count += 1;
                    report.matched += 1;
                    if *count <= MOST_NAMED {
                        report.items.push(item);
                    }
                }
                service.check_running()?;
            }
            tracing::info!(report.dry_run, outcomes = ?report.outcomes, "acted in bulk");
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
            let pruned = service.unless_stopping(prune).await?;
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
