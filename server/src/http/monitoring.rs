//! The routes for health checks and metrics.

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use crate::problem::Result;
use crate::service::Service;

#[derive(Serialize, ToSchema)]
pub struct Health {
    ok: bool,
}

/// Check that the database answers
#[utoipa::path(get, path = "/healthz", operation_id = "check_health", security(()),
    responses((status = 200, description = "It does", body = Health)))]
pub async fn health(State(service): State<Service>) -> Result<Json<Health>> {
    service.check_health().await.map(|()| Json(Health { ok: true }))
}

/// Get metrics for Prometheus
#[utoipa::path(get, path = "/metrics", operation_id = "get_metrics",
    responses((status = 200, description = "The metrics", content_type = "application/openmetrics-text")))]
pub async fn metrics(State(service): State<Service>) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], service.scrape().await)
}
