//! Finding an instance's child machines.

use crate::durable::instance::Instances;
use crate::durable::journal::history::{History, LARGEST_PAGE};
use crate::error::Result;
use crate::event::instance_id;

pub(in crate::durable) async fn children(
    instances: &Instances,
    id: &str,
    after: Option<&str>,
    limit: usize,
) -> Result<Vec<String>> {
    let parent = History::of(&instances.store, &instance_id(id)?).await?.identity;
    let mut last = after.map(instance_id).transpose()?.unwrap_or_default();
    let (mut ids, limit) = (Vec::new(), limit.min(LARGEST_PAGE));
    // A row may stand for a child that is being made or deleted, and a short page must mean the end.
    while ids.len() < limit {
        let rows = instances.store.children(&parent, &last, (limit - ids.len()) as u64).await?;
        let Some(row) = rows.last() else { break };
        last = row.identity.id.clone();
        ids.extend(rows.iter().filter(|row| row.machine().is_some()).map(|row| row.identity.id.to_string()));
    }
    Ok(ids)
}
