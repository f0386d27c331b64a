//! Listing the definitions that a machine has had, for [`Runtime::definitions`](crate::durable::Runtime::definitions).

use serde::Serialize;

use super::definitions::LEVEL;
use super::{Catalog, definition_id};
use crate::error::Result;

/// One of a machine's definitions. It serializes as `{"id", "version", "is_current"}`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct StoredDefinition {
    id: String,
    version: Option<String>,
    is_current: bool,
}

impl StoredDefinition {
    /// A hash of its text.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its `version`, if it has one and can be read.
    pub fn version(&self) -> Option<&str> {
        self.version.as_deref()
    }

    /// Whether it is the one that new instances get from this process.
    pub fn is_current(&self) -> bool {
        self.is_current
    }
}

impl Catalog {
    pub async fn stored_definitions(&self, machine: &str) -> Result<Vec<StoredDefinition>> {
        let (current, mut all) = (definition_id(&self.current(machine).await?), Vec::new());
        for (_, id) in self.store.definition_ids(&[machine], LEVEL).await? {
            let version = match self.chart(machine, &id).await {
                Ok(chart) => chart.version().map(str::to_owned),
                Err(error) if error.is_damage() => None,
                Err(error) => return Err(error),
            };
            all.push(StoredDefinition { is_current: id == current, id: id.to_string(), version });
        }
        all.sort_by_key(|each| (!each.is_current, each.version.clone(), each.id.clone()));
        Ok(all)
    }
}
