//! Listing the definitions that a machine has had, and finding those that are alike.

use std::collections::HashSet;

use serde::Serialize;

use super::definitions::LEVEL;
use super::{Catalog, definition_id};
use crate::chart::Chart;
use crate::definition::parse_json;
use crate::error::Result;
use crate::text::Name;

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
    /// The ids of the machine's definitions that are the same JSON as `chart`, whatever their spaces, comments and order of keys.
    pub async fn reformatted(&self, machine: &str, chart: &Chart) -> Result<HashSet<Name>> {
        let content = |chart: &Chart| (chart.tables().level, parse_json(chart.text()).ok());
        let (wanted, mut ids) = (content(chart), HashSet::new());
        for (_, id) in self.store.definition_ids(&[machine], LEVEL).await? {
            match self.chart(machine, &id).await {
                Ok(other) => ids.extend((content(&other) == wanted).then_some(id)),
                Err(error) if error.is_damage() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(ids)
    }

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
