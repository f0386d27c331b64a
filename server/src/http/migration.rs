//! The route that moves a machine's instances to another definition.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::Value;
use statewright::Memory;
use utoipa::ToSchema;

use super::extract::{Body, Name, Parameters};
use super::headers::Unconditional;
use super::parameters::MachineName;
use super::steps::DryRunParameter;
use crate::problem::Result;
use crate::service::{MigrationPlan, MigrationReport, Service};

/// Where instances are to move.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MigrateRequest {
    /// The new definition, or its text as a string, which is stored too. The default is the one that is stored.
    definition: Option<Value>,
    /// The new state for each old one whose name is gone.
    #[serde(default)]
    map: BTreeMap<String, String>,
    /// Fields to set, as in a definition's `assign`. Each expression reads memory from before the migration.
    #[serde(default)]
    #[schema(value_type = HashMap<String, Value>)]
    assign: Memory,
    /// Fields to take out of memory.
    #[serde(default)]
    remove: Vec<String>,
    /// Do not search for the faults that an instance could run into under the new definition.
    #[serde(default)]
    force: bool,
    /// Who did it, for the history.
    by: Option<String>,
}

/// Move a machine's instances to a definition
///
/// One that does not fit stays pinned, and goes on working. It is safe to interrupt this and run it again.
#[utoipa::path(post, path = "/v1/machines/{machine}/migrate", operation_id = "migrate_instances",
    params(MachineName, DryRunParameter), request_body(content = Option<MigrateRequest>),
    responses((status = 200, description = "What became of them, or would", body = MigrationReport)))]
pub async fn migrate(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(DryRunParameter { dry_run }): Parameters<DryRunParameter>,
    _: Unconditional,
    Body(MigrateRequest { definition, map, assign, remove, force, by }): Body<MigrateRequest>,
) -> Result<Json<MigrationReport>> {
    let definition = definition.map(|definition| match definition {
        Value::String(text) => text.into(),
        document => document.to_string().into(),
    });
    let plan = MigrationPlan { definition, map, assign, remove, by, is_forced: force, is_dry: dry_run };
    service.migrate(machine, plan).await.map(Json)
}
