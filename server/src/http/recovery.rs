//! The routes for work that is parked or waits for a retry.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extract::{Body, Name, NoParameters};
use super::headers::Unconditional;
use super::parameters::InstanceId;
use crate::problem::Result;
use crate::service::Service;

/// Which parked or waiting work to run now.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Retry {
    /// The `id` of one piece. The default is all of it.
    input: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct Retried {
    id: String,
    /// How many pieces of work were made due.
    retried: usize,
}

/// Run parked and waiting work now
///
/// A service keeps the idempotency key that it had.
#[utoipa::path(post, path = "/v1/instances/{id}/retry", operation_id = "retry_parked", params(InstanceId),
    request_body(content = Option<Retry>),
    responses((status = 200, description = "A worker will run it", body = Retried)))]
pub async fn retry(
    State(service): State<Service>,
    Name(id): Name,
    _: (NoParameters, Unconditional),
    Body(Retry { input }): Body<Retry>,
) -> Result<Json<Retried>> {
    Ok(Json(Retried { retried: service.retry(id.clone(), input).await?, id }))
}

/// Which parked or waiting work to give up.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Discard {
    /// The `id` of one piece. The default is all of it.
    input: Option<u64>,
    /// Who did it, for the history.
    by: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Discarded {
    id: String,
    /// How many pieces of work were given up.
    discarded: usize,
}

/// Give up parked and waiting work
#[utoipa::path(post, path = "/v1/instances/{id}/discard", operation_id = "discard_work", params(InstanceId),
    request_body(content = Option<Discard>),
    responses((status = 200, description = "Each piece is an entry in the history", body = Discarded)))]
pub async fn discard(
    State(service): State<Service>,
    Name(id): Name,
    _: (NoParameters, Unconditional),
    Body(Discard { input, by }): Body<Discard>,
) -> Result<Json<Discarded>> {
    Ok(Json(Discarded { discarded: service.discard(id.clone(), input, by).await?, id }))
}
