//! The routes that make, find and remove instances.

use axum::Json;
use axum::extract::{OriginalUri, State};
use axum::http::header::LOCATION;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use statewright::durable::{Page, Record, Redacted};
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Combined, Name, NoBody, NoParameters, Parameters};
use super::headers::{IdempotencyKey, IfMatch, Unconditional, with_etag};
use super::parameters::{InstanceId, MachineName, Precondition};
use crate::problem::Result;
use crate::service::{Filters, NewInstance, Service};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Start an instance
#[utoipa::path(post, path = "/v1/machines/{machine}/instances", operation_id = "create_instance",
    params(MachineName,
        ("Idempotency-Key" = Option<String>, Header, nullable = false,
            description = "The instance's id, if the body gives none, so that a repeat makes no second one")),
    request_body(content = Option<NewInstance>),
    responses(
        (status = 201, description = "It is on disk, at revision 1", body = Record,
            headers(("ETag" = String, description = "The revision"), ("Location" = String))),
        (status = 409, description = "The id is taken"),
        (status = 422, description = "Its first step was refused"),
        (status = 502, description = "The webhook is unavailable, or gave no usable answer"),
    ))]
pub async fn create(
    State(service): State<Service>,
    Name(machine): Name,
    OriginalUri(whole): OriginalUri,
    ours: Uri,
    _: (NoParameters, Unconditional),
    IdempotencyKey(key): IdempotencyKey,
    Body(new): Body<NewInstance>,
) -> Result<Response> {
    let record = service.create(machine, NewInstance { id: new.id.or(key), ..new }).await?;
    let mount = whole.path().strip_suffix(ours.path()).unwrap_or_default();
    let location = format!("{mount}/v1/instances/{}", utf8_percent_encode(record.id(), RESERVED));
    Ok((StatusCode::CREATED, [(LOCATION, location)], with_etag(record.revision(), record)).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Search {
    /// Only those of this machine.
    machine: Option<String>,
    /// The `next` of the last page.
    cursor: Option<String>,
    /// The default is 100, and a page holds at most 1,000.
    limit: Option<usize>,
}

/// List instances
#[utoipa::path(get, path = "/v1/instances", operation_id = "list_instances", params(Search, Filters),
    responses((status = 200, description = "A page", body = Page)))]
pub async fn list(
    State(service): State<Service>,
    Combined(Search { machine, cursor, limit }, filters): Combined<Search, Filters>,
) -> Result<Json<Page>> {
    service.list(filters.into_query(machine)?, cursor, limit).await.map(Json)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct AsOf {
    /// As it was at this revision, and not as it is now.
    pub revision: Option<u64>,
}

/// Get an instance
#[utoipa::path(get, path = "/v1/instances/{id}", operation_id = "get_instance", params(InstanceId, AsOf),
    responses((status = 200, description = "The instance", body = Record,
        headers(("ETag" = String, description = "The revision")))))]
pub async fn get(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(AsOf { revision }): Parameters<AsOf>,
) -> Result<Response> {
    service.get(id, revision).await.map(|record| with_etag(record.revision(), record))
}

/// Delete an instance, with its history and its children
#[utoipa::path(delete, path = "/v1/instances/{id}", operation_id = "delete_instance",
    params(InstanceId, Precondition),
    responses((status = 204, description = "It is gone"), (status = 412, description = "It is at another revision")))]
pub async fn delete(
    State(service): State<Service>,
    Name(id): Name,
    IfMatch(revision): IfMatch,
    _: NoParameters,
    _: NoBody,
) -> Result<StatusCode> {
    service.delete(id, revision).await.map(|()| StatusCode::NO_CONTENT)
}

/// What to erase.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Redaction {
    /// Keys of memory, or dotted paths.
    fields: Vec<String>,
    /// Who did it, for the history.
    by: Option<String>,
}

/// Erase fields, now and in every past revision
///
/// It also drops the data of past events, and takes in the instance's children.
#[utoipa::path(post, path = "/v1/instances/{id}/redact", operation_id = "redact_instance",
    params(InstanceId), request_body = Redaction,
    responses(
        (status = 200, description = "The values are gone", body = Redacted),
        (status = 409, description = "Pending work holds the values, or a reader keeps them in SQLite's log"),
    ))]
pub async fn redact(
    State(service): State<Service>,
    Name(id): Name,
    _: (NoParameters, Unconditional),
    Body(Redaction { fields, by }): Body<Redaction>,
) -> Result<Json<Redacted>> {
    service.redact(id, fields, by).await.map(Json)
}
