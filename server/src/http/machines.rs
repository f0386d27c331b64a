//! The routes for definitions.

use axum::Json;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::IgnoredAny;
use statewright::durable::{Counts, StoredMachine};
use statewright::{Chart, parse_json};
use utoipa::ToSchema;

use super::extract::{Name, NoParameters, Parameters};
use super::headers::Unconditional;
use super::instances::AsOf;
use super::parameters::{InstanceId, MachineName};
use crate::problem::Result;
use crate::service::{Defined, Filters, Service};

/// A machine's definition.
#[derive(ToSchema)]
#[schema(value_type = HashMap<String, Value>, example = json!({
    "states": [{"name": "Unpaid"}, {"name": "Paid"}],
    "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid"}]
}))]
pub struct Definition(Bytes);

impl Definition {
    /// The text as it was written, unless that has comments or trailing commas, which a client could not parse.
    fn of(chart: &Chart) -> Result<Self> {
        let text = match serde_json::from_str::<IgnoredAny>(chart.text()) {
            Ok(_) => chart.text().to_owned(),
            Err(_) => format!("{:#}", parse_json(chart.text())?),
        };
        Ok(Self(text.into()))
    }
}

/// The body is not parsed here, so that the loader can give the line and column of each error.
impl<S: Send + Sync> FromRequest<S> for Definition {
    type Rejection = BytesRejection;

    async fn from_request(request: Request, state: &S) -> Result<Self, BytesRejection> {
        Bytes::from_request(request, state).await.map(Self)
    }
}

impl IntoResponse for Definition {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}

#[derive(Serialize, ToSchema)]
pub struct Machines {
    items: Vec<StoredMachine>,
}

/// List the machines
#[utoipa::path(get, path = "/v1/machines", operation_id = "list_machines",
    responses((status = 200, description = "All of them, by name", body = Machines)))]
pub async fn machines(State(service): State<Service>, _: NoParameters) -> Result<Json<Machines>> {
    Ok(Json(Machines { items: service.machines().await? }))
}

/// Store a definition
///
/// New instances get it. Those that exist keep theirs until they are migrated.
#[utoipa::path(put, path = "/v1/machines/{machine}", operation_id = "define_machine", params(MachineName),
    request_body = Definition,
    responses(
        (status = 200, description = "It replaces the machine's definition", body = Defined),
        (status = 201, description = "The machine is new", body = Defined),
        (status = 422, description = "It has errors, which are in `diagnostics`"),
    ))]
pub async fn define(
    State(service): State<Service>,
    Name(machine): Name,
    _: (NoParameters, Unconditional),
    Definition(text): Definition,
) -> Result<(StatusCode, Json<Defined>)> {
    let defined = service.define(machine, text).await?;
    Ok((if defined.is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(defined)))
}

/// Get the definition that new instances get
#[utoipa::path(get, path = "/v1/machines/{machine}", operation_id = "get_machine", params(MachineName),
    responses((status = 200, description = "The definition", body = Definition)))]
pub async fn definition(
    State(service): State<Service>,
    Name(machine): Name,
    _: NoParameters,
) -> Result<Definition> {
    Definition::of(&service.chart(machine).await?)
}

/// Get the definition that an instance is pinned to
#[utoipa::path(get, path = "/v1/instances/{id}/definition", operation_id = "get_instance_definition",
    params(InstanceId, AsOf),
    responses((status = 200, description = "The definition", body = Definition)))]
pub async fn pinned_definition(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(AsOf { revision }): Parameters<AsOf>,
) -> Result<Definition> {
    Definition::of(service.get(id, revision).await?.chart())
}

/// Count a machine's instances
#[utoipa::path(get, path = "/v1/machines/{machine}/counts", operation_id = "count_instances", params(MachineName, Filters),
    responses((status = 200, description = "In all, and in each state", body = Counts)))]
pub async fn counts(
    State(service): State<Service>,
    Name(machine): Name,
    Parameters(filters): Parameters<Filters>,
) -> Result<Json<Counts>> {
    service.count(filters.into_query(None)?.machine(machine)).await.map(Json)
}
