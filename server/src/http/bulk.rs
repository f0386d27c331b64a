//! The route that does one thing to every instance that matches some filters.

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use serde::Deserialize;
use serde_json::Value;
use statewright::Event;
use statewright::durable::BulkAction;
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Combined, Name};
use super::headers::{IdempotencyKey, Unconditional};
use crate::problem::{Problem, Result};
use crate::service::{BulkReport, Filters, Service};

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
    Combined(BulkScope { machine, dry_run }, filters): Combined<BulkScope, Filters>,
    _: Unconditional,
    IdempotencyKey(key): IdempotencyKey,
    Body(BulkRequest { event, data, by }): Body<BulkRequest>,
) -> Result<Json<BulkReport>> {
    // A list ignores a blank filter. Here it is refused, so that a script's unset variable cannot widen the action.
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
