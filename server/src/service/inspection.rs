//! The reads that only the inspector makes.

use statewright::durable::{Record, StoredDefinition};

use super::Service;
use crate::problem::Result;

impl Service {
    /// The instance as it is now, or as the step of that revision left it.
    pub async fn inspect(&self, id: String, revision: Option<u64>) -> Result<Record> {
        let Some(revision) = revision else { return self.get(id, None).await };
        self.run("get", |service| async move {
            let _permit = service.0.lookups.acquire().await?;
            Ok(service.runtime().get_after(&id, revision).await?)
        })
        .await
    }

    pub async fn definitions(&self, machine: String) -> Result<Vec<StoredDefinition>> {
        self.run("definition", |service| async move { Ok(service.runtime().definitions(&machine).await?) })
            .await
    }

    pub async fn children(&self, id: String, after: Option<String>, limit: usize) -> Result<Vec<String>> {
        self.run("children", |service| async move {
            let _permit = service.0.lookups.acquire().await?;
            Ok(service.runtime().children(&id, after.as_deref(), limit).await?)
        })
        .await
    }
}
