//! Reading the journal's rows as JSON, newest first.

use serde_json::Value;

use crate::durable::instance::Instances;
use crate::durable::journal::damaged;
use crate::durable::store::{Identity, JournalTexts, Position};
use crate::error::Result;

/// How much one commit rewrites, so that steps get their turn.
pub(super) const ROWS_AT_ONCE: u64 = 256;
pub(super) const BYTES_AT_ONCE: usize = 4 << 20;

pub(super) async fn rows_before(
    instances: &Instances,
    instance: &Identity,
    before: Position,
) -> Result<Vec<JournalTexts>> {
    instances.store.journal_before(instance, before, ROWS_AT_ONCE, BYTES_AT_ONCE).await
}

pub(super) fn parse(instance: &Identity, text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|cause| damaged(&instance.id, cause))
}
