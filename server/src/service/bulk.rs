//! Doing one thing to every instance that a query finds.

use std::collections::BTreeMap;

use serde::Serialize;
use statewright::durable::{Bulk, BulkAction, BulkItem, BulkOutcome, Query};
use utoipa::ToSchema;

use super::Service;
use super::machines::MOST_NAMED;
use crate::problem::Result;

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
                    (*count, report.matched) = (*count + 1, report.matched + 1);
                    report.items.extend((*count <= MOST_NAMED).then_some(item));
                }
                service.check_running()?;
            }
            tracing::info!(report.dry_run, outcomes = ?report.outcomes, "acted in bulk");
            Ok(report)
        })
        .await
    }
}
