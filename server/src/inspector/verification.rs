//! Running the model checker on a definition that is being written, for a short while.

use std::time::Instant;

use axum::extract::State;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};
use statewright::Memory;
use statewright::verify::{Checker, Verification};
use utoipa::ToSchema;

use super::limits::{WORKING_TIME, with_chart};
use crate::http::extract::{Body, NoParameters};
use crate::limits::concurrency::ConcurrencyLimit;
use crate::problem::{Problem, Result};
use crate::service::Service;

const MOST_CONFIGURATIONS: usize = 100_000;
const MOST_BYTES: usize = 32 << 20;
const MOST_PROPERTIES: usize = 16;

/// Lets one search run at a time, so that the bound on its memory is the bound on all.
#[derive(Clone)]
pub struct CheckLimit(ConcurrencyLimit);

impl CheckLimit {
    pub fn new() -> Self {
        Self(ConcurrencyLimit::new("model checks", 1))
    }
}

/// A definition, and what should hold for it besides what the checker always looks for.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Properties {
    /// The definition's text.
    #[schema(example = r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)]
    definition: String,
    /// Laid over the definition's defaults.
    #[serde(default)]
    #[schema(value_type = HashMap<String, Value>)]
    memory: Memory,
    /// Expressions that must be false after every step.
    #[serde(default)]
    never: Vec<String>,
    /// States into which some inputs must lead.
    #[serde(default)]
    reach: Vec<String>,
    /// States that every run must enter.
    #[serde(default)]
    eventually: Vec<String>,
}

/// Model-check a definition
///
/// The search stops, incomplete, after 2 seconds, 100,000 configurations or 32 MiB. One runs at a time.
#[utoipa::path(post, path = "/v1/playground/verify", tag = "inspector",
    operation_id = "verify_draft", request_body = Properties,
    responses(
        (status = 200, description = "What was found", body = Verification),
        (status = 422, description = "The definition or a property has errors"),
    ))]
pub async fn verify(
    State(service): State<Service>,
    Extension(limit): Extension<CheckLimit>,
    _: NoParameters,
    Body(Properties { definition, memory, never, reach, eventually }): Body<Properties>,
) -> Result<Json<Value>> {
    if never.len() + reach.len() + eventually.len() > MOST_PROPERTIES {
        return Err(Problem::invalid(format!("give at most {MOST_PROPERTIES} properties at a time")));
    }
    let permit = limit.0.acquire().await?;
    with_chart(&service, "playground_verify", definition, move |chart| {
        let _permit = permit;
        let deadline = Instant::now() + WORKING_TIME;
        let checker = Checker::new(&chart?).memory(memory);
        let checker = never.into_iter().fold(checker, Checker::never);
        let checker = reach.into_iter().fold(checker, Checker::reach);
        let checker = eventually.into_iter().fold(checker, Checker::eventually);
        let checker = checker.max_configurations(MOST_CONFIGURATIONS).max_memory(MOST_BYTES);
        let mut answer = json!(checker.stop_when(move || Instant::now() >= deadline).verify()?);
        if answer["stopped"].is_string() && Instant::now() >= deadline {
            answer["stopped"] = format!("it reached the playground's limit of {WORKING_TIME:?}").into();
        }
        Ok(Json(answer))
    })
    .await
}
