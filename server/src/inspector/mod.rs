//! The web inspector: a page that is compiled in, and the routes that only it needs.

mod catalog;
mod diagrams;
mod files;
mod instances;
mod limits;
mod playground;
mod simulation;
mod sketch;
mod verification;

use std::sync::Arc;

use axum::Extension;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use self::files::page;
use crate::service::Service;

/// What the page asks beyond the other routes. These are behind every guard, and in the OpenAPI document.
pub fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
        .routes(routes!(diagrams::of_machine))
        .routes(routes!(diagrams::of_instance))
        .routes(routes!(catalog::indexes))
        .routes(routes!(catalog::definitions))
        .routes(routes!(instances::inspect))
        .routes(routes!(instances::export))
        .routes(routes!(instances::children))
        .routes(routes!(playground::check))
        .routes(routes!(playground::draw))
        .routes(routes!(simulation::simulate))
        .routes(routes!(verification::verify))
        .layer(Extension(Arc::<diagrams::DiagramCache>::default()))
        .layer(Extension(verification::CheckLimit::new()))
}
