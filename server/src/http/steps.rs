//! The routes that take steps, and list them.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::IF_MATCH;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use statewright::durable::{Receipt, Waited};
use statewright::{Event, Memory};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Combined, Name, NoParameters, Parameters};
use super::headers::{IdempotencyKey, IfMatch, with_etag};
use super::parameters::{InstanceId, Precondition};
use crate::problem::{Problem, Result};
use crate::service::{EventRequest, History, OrCreate, Service, StepOptions};

/// An event for an instance.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewEvent {
    /// Its name.
    #[schema(example = "pay")]
    event: String,
    #[serde(default)]
    data: Value,
    /// Who did it, for the history.
    by: Option<String>,
    /// Start the instance first, unless it is there.
    create: Option<OrCreate>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct DryRunParameter {
    /// Only say what would happen, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
}

/// An event that would be accepted.
#[derive(Serialize, ToSchema)]
struct DryRun {
    ok: bool,
    dry_run: bool,
    id: String,
    event: String,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum TriggerResponse {
    Receipt(Box<Receipt>),
    DryRun(DryRun),
}

/// Send an event
///
/// The step is on disk before the answer. A refusal has changed nothing.
#[utoipa::path(post, path = "/v1/instances/{id}/events", operation_id = "trigger_event",
    params(InstanceId, DryRunParameter, WaitParameters, Precondition,
        ("Idempotency-Key" = Option<String>, Header, nullable = false,
            description = "The event's id. Once the event is accepted, a repeat gets that outcome")),
    request_body = NewEvent,
    responses(
        (status = 200, description = "It was accepted, or would be", body = TriggerResponse,
            headers(("ETag" = Option<String>, description = "The revision that the step made"))),
        (status = 409, description = "The state does not take it"),
        (status = 412, description = "The instance is at another revision"),
        (status = 422, description = "Its data is bad, its id was used for another event, or a rule or an action failed"),
        (status = 502, description = "The webhook is unavailable, or gave no usable answer"),
    ))]
pub async fn trigger(
    State(service): State<Service>,
    Name(id): Name,
    Combined(DryRunParameter { dry_run }, WaitParameters { until, timeout }): Combined<
        DryRunParameter,
        WaitParameters,
    >,
    IfMatch(if_revision): IfMatch,
    IdempotencyKey(key): IdempotencyKey,
    headers: HeaderMap,
    Body(NewEvent { event: name, data, by, create }): Body<NewEvent>,
) -> Result<Response> {
    let event = key.into_iter().fold(Event::new(&name).data(data), Event::id);
    let until = service.until(until, timeout)?;
    // Even `*` is only for an instance that is there.
    let create = create.filter(|_| !headers.contains_key(IF_MATCH));
    let request = EventRequest { event, options: StepOptions { by, if_revision }, create, until };
    if dry_run {
        service.dry_run(id.clone(), request).await?;
        let accepted = DryRun { ok: true, dry_run: true, id, event: name };
        return Ok(Json(TriggerResponse::DryRun(accepted)).into_response());
    }
    let receipt = service.trigger(id, request).await?;
    Ok(with_etag(receipt.revision(), TriggerResponse::Receipt(receipt.into())))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct WaitParameters {
    /// Wait until one of these states is active, after the step if the request takes one. Repeat it for more.
    #[serde(default)]
    pub until: Vec<String>,
    /// How long to wait at most, up to 10m. The default is 30s.
    #[param(example = "5s")]
    pub timeout: Option<String>,
}

/// Wait until an instance is in one of some states
#[utoipa::path(get, path = "/v1/instances/{id}/wait", operation_id = "wait_for_states",
    params(InstanceId, WaitParameters),
    responses((status = 200, description = "It got there, has ended, or the time is up", body = Waited)))]
pub async fn wait(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(WaitParameters { until, timeout }): Parameters<WaitParameters>,
) -> Result<Json<Waited>> {
    service.wait_for(id, until, timeout).await.map(Json)
}

/// A write to memory.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Update {
    /// The fields to set. Others stay as they are.
    #[schema(value_type = HashMap<String, Value>)]
    memory: Memory,
    /// Who did it, for the history.
    by: Option<String>,
}

/// Write to memory, as a step
#[utoipa::path(patch, path = "/v1/instances/{id}", operation_id = "update_memory",
    params(InstanceId, Precondition), request_body = Update,
    responses(
        (status = 200, description = "It was accepted", body = Receipt,
            headers(("ETag" = String, description = "The revision that the step made"))),
        (status = 412, description = "The instance is at another revision"),
        (status = 422, description = "A validation or an invariant failed"),
        (status = 502, description = "The webhook is unavailable, or gave no usable answer"),
    ))]
pub async fn update(
    State(service): State<Service>,
    Name(id): Name,
    IfMatch(if_revision): IfMatch,
    _: NoParameters,
    Body(Update { memory, by }): Body<Update>,
) -> Result<Response> {
    let receipt = service.update(id, memory, StepOptions { by, if_revision }).await?;
    Ok(with_etag(receipt.revision(), receipt))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Paging {
    /// Only the steps after this revision.
    after: Option<u64>,
    /// The `next` of the last page.
    cursor: Option<String>,
    /// The default is 100, and a page holds at most 1,000.
    limit: Option<usize>,
}

/// Get an instance's history
#[utoipa::path(get, path = "/v1/instances/{id}/history", operation_id = "get_history", params(InstanceId, Paging),
    responses((status = 200, description = "A page, oldest first", body = History)))]
pub async fn history(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Paging { after, cursor, limit }): Parameters<Paging>,
) -> Result<Json<History>> {
    let cursor = cursor.map(|cursor| cursor.parse()).transpose();
    let cursor =
        cursor.map_err(|_| Problem::invalid("`cursor` must be the `next` of the last page, unchanged"))?;
    service.history(id, after.max(cursor).unwrap_or_default(), limit).await.map(Json)
}
