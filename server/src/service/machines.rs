//! Storing and reading the definitions of machines, and counting their instances.

use axum::body::Bytes;
use serde::Serialize;
use statewright::durable::{Counts, Query, StoredMachine};
use statewright::{Chart, Diagnostic};
use utoipa::ToSchema;

use super::Service;
use crate::problem::{Problem, Result};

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

impl Service {
    pub(super) async fn load(&self, text: Bytes) -> Result<Chart> {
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
}
