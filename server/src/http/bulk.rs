//! The routes that work on many instances at once.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use statewright::Error;
use statewright::durable::{Adoptee, Pruned};
use utoipa::ToSchema;

use super::extract::{Body, Name, NoParameters, Parameters};
use super::headers::Unconditional;
use super::schemas::{self, MachineName};
use super::steps::Rehearsal;
use crate::fields::duration;
use crate::problem::Result;
use crate::service::{MigrationPlan, MigrationReport, PrunePlan, Service};

/// Where instances are to move.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MigrateRequest {
    /// The new definition, or its text as a string, which is stored too. The default is the one that is stored.
    definition: Option<Value>,
    /// The new state for each old one whose name is gone.
    #[serde(default)]
    map: BTreeMap<String, String>,
    /// Who did it, for the history.
    by: Option<String>,
}

/// Move a machine's instances to a definition
///
/// One that does not fit stays pinned, and goes on working. It is safe to interrupt this and run it again.
#[utoipa::path(post, path = "/v1/machines/{machine}/migrate", operation_id = "migrate_instances",
    params(MachineName, Rehearsal), request_body(content = Option<MigrateRequest>),
    responses((status = 200, description = "What became of them, or would", body = schemas::MigrationReport)))]
pub async fn migrate(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(Rehearsal { dry_run }): Parameters<Rehearsal>,
    _: Unconditional,
    Body(MigrateRequest { definition, map, by }): Body<MigrateRequest>,
) -> Result<Json<MigrationReport>> {
    let definition = definition.map(|definition| match definition {
        Value::String(text) => text.into(),
        document => document.to_string().into(),
    });
    service.migrate(machine, MigrationPlan { definition, map, by, is_dry: dry_run }).await.map(Json)
}

/// Rows of an existing status column.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rows {
    #[schema(value_type = Vec<schemas::Row>)]
    rows: Vec<Adoptee>,
}

#[derive(Serialize, ToSchema)]
pub struct Adopted {
    created: u64,
    /// How many ids had an instance already, which was left as it was.
    existing: u64,
    /// How many do not fit.
    refused: usize,
    /// Each of those, with the reason.
    items: Vec<RefusedRow>,
    /// How many of the new instances will take an `always` transition at once, if any will.
    #[serde(skip_serializing_if = "Option::is_none")]
    always: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct RefusedRow {
    id: String,
    ok: bool,
    #[schema(value_type = schemas::Failure)]
    error: Error,
}

/// Make instances in named states
///
/// No action runs, but the states' timers and invokes are armed. It is safe to run again.
#[utoipa::path(post, path = "/v1/machines/{machine}/adopt", operation_id = "adopt_rows", params(MachineName),
    request_body = Rows, responses((status = 200, description = "What became of the rows", body = Adopted)))]
pub async fn adopt(
    State(service): State<Service>,
    Name(machine): Name,
    _: (NoParameters, Unconditional),
    Body(Rows { rows }): Body<Rows>,
) -> Result<Json<Adopted>> {
    let adoption = service.adopt(machine, rows).await?;
    let refused = adoption.refused().iter().cloned();
    let items: Vec<_> = refused.map(|(id, error)| RefusedRow { id, ok: false, error }).collect();
    let (created, existing) = (adoption.created(), adoption.existing());
    let always = Some(adoption.taking_always()).filter(|count| *count > 0);
    Ok(Json(Adopted { created, existing, refused: items.len(), items, always }))
}

/// What to keep.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Pruning {
    /// The default is 30 days.
    #[schema(example = "30d")]
    keep_history: Option<String>,
    /// Keep it well above the longest that a caller may go on repeating an event. The default is 30 days.
    #[schema(example = "30d")]
    keep_event_ids: Option<String>,
    /// Also delete the instances that ended before both periods.
    #[serde(default)]
    delete_finished: bool,
}

/// Remove old history and event ids
#[utoipa::path(post, path = "/v1/prune", operation_id = "prune", request_body(content = Option<Pruning>),
    responses((status = 200, description = "What was removed", body = schemas::Pruned)))]
pub async fn prune(
    State(service): State<Service>,
    _: (NoParameters, Unconditional),
    Body(pruning): Body<Pruning>,
) -> Result<Json<Pruned>> {
    let plan = PrunePlan {
        keep_history: duration("keep_history", pruning.keep_history)?,
        keep_event_ids: duration("keep_event_ids", pruning.keep_event_ids)?,
        delete_finished: pruning.delete_finished,
    };
    service.prune(plan).await.map(Json)
}
