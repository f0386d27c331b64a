//! The routes for events that are sent by an index's value.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::Value;
use statewright::durable::{KeptEvent, KeptEvents, Receipt, Sent};
use statewright::{Event, Memory};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Name, Names, NoBody, NoParameters, Parameters};
use super::headers::{IdempotencyKey, Unconditional, with_etag};
use super::parameters::MachineName;
use super::steps::WaitParameters;
use crate::fields::duration;
use crate::problem::{Problem, Result};
use crate::service::{KeyedEvent, Service};

/// An event for the one unfinished instance that has a value.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewKeyedEvent {
    /// One index, with the value.
    #[serde(rename = "where")]
    #[schema(value_type = HashMap<String, Value>, example = json!({"parcel": "Z1"}))]
    key: Memory,
    /// Its name.
    #[schema(example = "scan")]
    event: String,
    #[serde(default)]
    data: Value,
    /// Who did it, for the history.
    by: Option<String>,
    /// If no instance has the value yet, store the event for the first that gets it within this time.
    #[schema(example = "1d")]
    keep: Option<String>,
    /// If no instance has the value, start one first.
    create: Option<Creation>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = r#"expected true, false or {"memory": {...}}"#)]
enum Creation {
    Whether(bool),
    With(WithMemory),
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct WithMemory {
    /// Laid over the definition's defaults.
    #[serde(default)]
    #[schema(value_type = HashMap<String, Value>)]
    memory: Memory,
}

/// Send an event by a value in an index
#[utoipa::path(post, path = "/v1/machines/{machine}/events", operation_id = "trigger_where",
    params(MachineName, WaitParameters,
        ("Idempotency-Key" = Option<String>, Header, nullable = false,
            description = "The event's id, for the whole machine. A repeat gets the first answer")),
    request_body = NewKeyedEvent,
    responses(
        (status = 200, description = "An instance has accepted it", body = Receipt,
            headers(("ETag" = String, description = "The revision that the step made"))),
        (status = 202, description = "It is kept, and will arrive as a message does", body = KeptEvent),
        (status = 404, description = "No unfinished instance has the value"),
        (status = 409, description = "Several have it, or the state does not take the event"),
        (status = 422, description = "Its data is bad, its id was used for another event, or a rule or an action failed"),
        (status = 502, description = "The webhook is unavailable, or gave no usable answer"),
    ))]
pub async fn trigger(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(WaitParameters { until, timeout }): Parameters<WaitParameters>,
    _: Unconditional,
    IdempotencyKey(id): IdempotencyKey,
    Body(NewKeyedEvent { key, event, data, by, keep, create }): Body<NewKeyedEvent>,
) -> Result<Response> {
    let Ok([(index, value)]) = <[_; 1]>::try_from(Vec::from_iter(key)) else {
        return Err(Problem::invalid(
            r#"`where` must name one index with its value, as in {"parcel": "Z1"}"#,
        ));
    };
    let create = create.and_then(|create| match create {
        Creation::Whether(creates) => creates.then(Memory::new),
        Creation::With(WithMemory { memory }) => Some(memory),
    });
    let event = id.into_iter().fold(Event::new(event).data(data), Event::id);
    let keyed = KeyedEvent { machine, index, value, event, by, keep: duration("keep", keep)?, create };
    Ok(match service.trigger_where(keyed, service.until(until, timeout)?).await? {
        Sent::Taken(receipt) => with_etag(receipt.revision(), receipt),
        Sent::Kept(event) => (StatusCode::ACCEPTED, Json(event)).into_response(),
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Paging {
    /// The `next` of the last page.
    cursor: Option<String>,
    /// The default is 100, and a page holds at most 1,000.
    limit: Option<usize>,
}

/// List the events that are kept
#[utoipa::path(get, path = "/v1/machines/{machine}/events", operation_id = "list_kept_events",
    params(MachineName, Paging),
    responses((status = 200, description = "A page, oldest first", body = KeptEvents)))]
pub async fn kept(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(Paging { cursor, limit }): Parameters<Paging>,
) -> Result<Json<KeptEvents>> {
    service.kept_events(machine, cursor, limit).await.map(Json)
}

/// Give up an event that is kept
#[utoipa::path(delete, path = "/v1/machines/{machine}/events/{id}", operation_id = "discard_kept_event",
    params(MachineName, ("id" = String, Path, description = "The event's id")),
    responses((status = 204, description = "It is gone")))]
pub async fn discard(
    State(service): State<Service>,
    Names(names): Names<2>,
    _: (NoParameters, Unconditional),
    _: NoBody,
) -> Result<StatusCode> {
    let [machine, id] = names;
    service.discard_kept(machine, id).await.map(|()| StatusCode::NO_CONTENT)
}
