//! Checking and drawing a definition that is being written. Nothing is stored.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use statewright::{Diagnostic, Severity};
use utoipa::ToSchema;

use super::limits::with_chart;
use super::sketch::Sketch;
use crate::http::extract::{Body, NoParameters};
use crate::problem::Result;
use crate::service::Service;

const MOST_DIAGNOSTICS: usize = 100;

/// A definition that is being written.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// Its text.
    #[schema(example = r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)]
    definition: String,
}

#[derive(Serialize, ToSchema)]
pub struct Verdict {
    /// Whether it loads.
    valid: bool,
    /// The first 100, errors before warnings, as `statewright check --json` gives them.
    #[schema(value_type = Vec<HashMap<String, Value>>)]
    diagnostics: Vec<Diagnostic>,
}

/// Check a definition
#[utoipa::path(post, path = "/v1/playground/check", tag = "inspector",
    operation_id = "check_draft", request_body = Draft,
    responses((status = 200, description = "Its errors and warnings, if it has any", body = Verdict)))]
pub async fn check(
    State(service): State<Service>,
    _: NoParameters,
    Body(draft): Body<Draft>,
) -> Result<Json<Verdict>> {
    with_chart(&service, "playground_check", draft.definition, |loaded| {
        let mut diagnostics = match &loaded {
            Ok(chart) => chart.warnings().to_vec(),
            Err(error) => error.diagnostics().to_vec(),
        };
        diagnostics.sort_by_key(|diagnostic| diagnostic.severity() != Severity::Error);
        diagnostics.truncate(MOST_DIAGNOSTICS);
        Ok(Json(Verdict { valid: loaded.is_ok(), diagnostics }))
    })
    .await
}

/// Draw a definition
#[utoipa::path(post, path = "/v1/playground/diagram", tag = "inspector",
    operation_id = "draw_draft", request_body = Draft,
    responses(
        (status = 200, description = "The diagram", body = Sketch),
        (status = 422, description = "It has errors, which are in `diagnostics`"),
    ))]
pub async fn draw(
    State(service): State<Service>,
    _: NoParameters,
    Body(draft): Body<Draft>,
) -> Result<Json<Sketch>> {
    with_chart(&service, "playground_diagram", draft.definition, |chart| Sketch::of(&chart?).map(Json)).await
}
