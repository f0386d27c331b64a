//! The routes that work on many instances at once.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use statewright::durable::{Adoptee, BulkAction, Pruned};
use statewright::{Error, Event, Memory};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Filtered, Name, NoParameters, Parameters};
use super::headers::{IdempotencyKey, Unconditional};
use super::schemas::{self, MachineName};
use super::steps::Rehearsal;
use crate::fields::duration;
use crate::problem::{Problem, Result};
use crate::service::{BulkReport, Filters, MigrationPlan, MigrationReport, PrunePlan, Service};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct BulkScope {
    /// Only those of this machine.
    machine: Option<String>,
    /// Only say what would happen, and write nothing.
    #[serde(default)]
    dry_run: bool,
}

/// The details of work in bulk.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BulkRequest {
    /// For `send`, the event's name.
    event: Option<String>,
    #[serde(default)]
    data: Value,
    /// Who did it, for the history.
    by: Option<String>,
}

/// Retry, discard, delete or send to every instance that matches
///
/// It is safe to interrupt this and run it again. `delete` needs a filter.
#[utoipa::path(post, path = "/v1/bulk/{action}", operation_id = "act_in_bulk",
    params(
        ("action" = String, Path, pattern = "^(retry|discard|delete|send)$", example = "retry"), BulkScope, Filters,
        ("Idempotency-Key" = Option<String>, Header, nullable = false,
            description = "For `send`, the event's id. The default is made from the event and the filters"),
    ),
    request_body(content = Option<BulkRequest>),
    responses((status = 200, description = "What became of them, or would", body = BulkReport)))]
pub async fn act(
    State(service): State<Service>,
    Name(action): Name,
    uri: Uri,
    Filtered(filters, BulkScope { machine, dry_run }): Filtered<BulkScope>,
    _: Unconditional,
    IdempotencyKey(key): IdempotencyKey,
    Body(BulkRequest { event, data, by }): Body<BulkRequest>,
) -> Result<Json<BulkReport>> {
    // A list takes a blank for no filter. Here a variable that was not set must not widen what is done.
    let mut pairs = uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty());
    if pairs.any(|pair| pair.split_once('=').is_none_or(|(_, value)| value.is_empty())) {
        return Err(Problem::invalid("a filter is blank; give it a value, or leave it out"));
    }
    let action = match (action.as_str(), event) {
        ("send", Some(name)) => {
            BulkAction::Send(key.into_iter().fold(Event::new(name).data(data), Event::id))
        }
        ("retry", None) => BulkAction::Retry,
        ("discard", None) => BulkAction::Discard,
        ("delete", None) => BulkAction::Delete,
        ("send" | "retry" | "discard" | "delete", _) => {
            return Err(Problem::invalid("give an `event` for `send`, and only for that"));
        }
        _ => {
            return Err(Problem::new(
                StatusCode::NOT_FOUND,
                "not_found",
                "the actions are retry, discard, delete and send",
            ));
        }
    };
    service.bulk(filters.into_query(machine)?, action, by, dry_run).await.map(Json)
}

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
    params(MachineName, Rehearsal), request_body(content = Option<MigrateRequest>),
    responses((status = 200, description = "What became of them, or would", body = MigrationReport)))]
pub async fn migrate(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(Rehearsal { dry_run }): Parameters<Rehearsal>,
    _: Unconditional,
    Body(MigrateRequest { definition, map, assign, remove, force, by }): Body<MigrateRequest>,
) -> Result<Json<MigrationReport>> {
    let definition = definition.map(|definition| match definition {
        Value::String(text) => text.into(),
        document => document.to_string().into(),
    });
    service
        .migrate(
            machine,
            MigrationPlan { definition, map, assign, remove, by, is_forced: force, is_dry: dry_run },
        )
        .await
        .map(Json)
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
    responses((status = 200, description = "What was removed", body = Pruned)))]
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
