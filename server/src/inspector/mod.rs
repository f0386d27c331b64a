//! The web inspector.

use axum::Router;
use utoipa_axum::router::OpenApiRouter;

use crate::service::Service;

/// The page's own files. They hold no data, so they are served without the token.
pub fn page() -> Router<Service> {
    Router::new()
}

/// What the page asks beyond the other routes. These are behind every guard, and in the OpenAPI document.
pub fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
}
