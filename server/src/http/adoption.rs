//! The route that makes instances from the rows of an existing status column.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};

use statewright::Error;
use statewright::durable::Adoptee;
use utoipa::ToSchema;

use super::extract::{Body, Name, NoParameters};
use super::headers::Unconditional;
use super::parameters::MachineName;
use crate::problem::Result;
use crate::service::Service;

/// Rows of an existing status column.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rows {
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
