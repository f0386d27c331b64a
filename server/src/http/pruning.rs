//! The route that removes old history and event ids.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use statewright::durable::Pruned;
use utoipa::ToSchema;

use super::extract::{Body, NoParameters};
use super::headers::Unconditional;
use crate::fields::duration;
use crate::problem::Result;
use crate::service::{PrunePlan, Service};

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
