//! The routes that take steps, and tell of them.

use std::convert::Infallible;

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::{Value, json};
use statewright::durable::Entry;
use statewright::{Event, Memory};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, IfMatch, Name, NoParameters, Parameters, header};
use super::instances::with_etag;
use super::schemas::{self, InstanceId, Precondition};
use crate::problem::{Problem, Result};
use crate::service::{Conditions, History, Service};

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
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Rehearsal {
    /// Only say what would happen, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
}

/// Send an event
///
/// The step is on disk before the answer. A refusal has changed nothing.
#[utoipa::path(post, path = "/v1/instances/{id}/events", operation_id = "send_event",
    params(InstanceId, Rehearsal, Precondition,
        ("Idempotency-Key" = Option<String>, Header, nullable = false,
            description = "The event's id. Once the event is accepted, a repeat gets that outcome")),
    request_body = NewEvent,
    responses(
        (status = 200, description = "It was accepted, or would be", body = schemas::Outcome,
            headers(("ETag" = Option<String>, description = "The revision that the step made"))),
        (status = 409, description = "The state does not take it, or its id was used for another event"),
        (status = 412, description = "The instance is at another revision"),
        (status = 422, description = "Its data is bad, or a validation, an invariant or an action failed"),
        (status = 502, description = "The webhook gave no usable answer"),
    ))]
pub async fn trigger(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Rehearsal { dry_run }): Parameters<Rehearsal>,
    IfMatch(if_revision): IfMatch,
    headers: HeaderMap,
    Body(NewEvent { event: name, data, by }): Body<NewEvent>,
) -> Result<Response> {
    let event =
        header(&headers, "idempotency-key")?.into_iter().fold(Event::new(&name).data(data), Event::id);
    if dry_run {
        service.dry_run(id.clone(), event, if_revision).await?;
        return Ok(Json(json!({"ok": true, "dry_run": true, "id": id, "event": name})).into_response());
    }
    let receipt = service.trigger(id, event, Conditions { by, if_revision }).await?;
    Ok(with_etag(receipt.revision(), receipt))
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
        (status = 200, description = "It was accepted", body = schemas::Step,
            headers(("ETag" = String, description = "The revision that the step made"))),
        (status = 412, description = "The instance is at another revision"),
        (status = 422, description = "A validation or an invariant failed"),
    ))]
pub async fn update(
    State(service): State<Service>,
    Name(id): Name,
    IfMatch(if_revision): IfMatch,
    _: NoParameters,
    Body(Update { memory, by }): Body<Update>,
) -> Result<Response> {
    let receipt = service.update(id, memory, Conditions { by, if_revision }).await?;
    Ok(with_etag(receipt.revision(), receipt))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Paging {
    /// Only the steps after this revision, such as the `next` of the last page.
    cursor: Option<u64>,
    /// The default is 100, and a page holds at most 1,000.
    limit: Option<usize>,
}

/// Get an instance's history
#[utoipa::path(get, path = "/v1/instances/{id}/history", operation_id = "get_history", params(InstanceId, Paging),
    responses((status = 200, description = "A page, oldest first", body = schemas::History)))]
pub async fn history(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Paging { cursor, limit }): Parameters<Paging>,
) -> Result<Json<History>> {
    service.history(id, cursor.unwrap_or_default(), limit.unwrap_or_default()).await.map(Json)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Start {
    /// Begin after this revision. The default is to begin now.
    cursor: Option<u64>,
}

/// Follow an instance's steps
///
/// Server-sent events, whose `id` is the revision and whose `data` is an `Entry`. The stream ends when the instance
/// is over or deleted, or else with an event of the type `problem`.
#[utoipa::path(get, path = "/v1/instances/{id}/stream", operation_id = "stream_steps",
    params(InstanceId, Start,
        ("Last-Event-ID" = Option<u64>, Header, nullable = false,
            description = "Resume after this revision. It goes before `cursor`")),
    responses(
        (status = 200, description = "The steps, in order and with no gap", content_type = "text/event-stream"),
        (status = 410, description = "The next steps have been pruned"),
    ))]
pub async fn stream(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Start { cursor }): Parameters<Start>,
    headers: HeaderMap,
) -> Result<Response> {
    let last = header(&headers, "last-event-id")?.filter(|last| !last.is_empty()).map(str::parse).transpose();
    let last = last.map_err(|_| Problem::malformed("`Last-Event-ID` must be a revision, such as 3"))?;
    let (after, bookmark) = match last.or(cursor) {
        Some(after) => (after, None),
        // An id with no data is no event, but gives a client that is cut off before the first step a place to resume.
        None => {
            let now = service.get(id.clone(), None).await?.revision();
            (now, Some(sse::Event::default().id(now.to_string())))
        }
    };
    let steps = service.watch(id, Some(after)).await?.map(event);
    let events = stream::iter(bookmark).chain(steps).map(Ok::<_, Infallible>);
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::new())).into_response())
}

fn event(step: Result<Entry>) -> sse::Event {
    match step {
        Ok(entry) => sse::Event::default().id(entry.revision().to_string()).data(json!(entry).to_string()),
        Err(problem) => sse::Event::default().event("problem").data(problem.document().to_string()),
    }
}
