//! The service over HTTP.

mod bulk;
pub mod extract;
pub mod instances;
mod machines;
mod openapi;
mod operation;
pub mod schemas;
mod steps;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, OriginalUri, Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use statewright::{Limit, printable};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::intake::{Intake, Terms};
use crate::problem::Problem;
use crate::{Server, inspector};

/// Each is set unless the route has set it. With these, no answer can be run, framed or embedded by a page.
const SAFE_HEADERS: [(HeaderName, &str); 5] = [
    (CACHE_CONTROL, "no-store"),
    (CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    (REFERRER_POLICY, "same-origin"),
    (X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

pub fn router(server: &Server) -> Router {
    let on = |terms| from_fn_with_state((server.intake.clone(), terms), admit);
    let with_definitions = OpenApiRouter::new()
        .routes(routes!(machines::define, machines::definition))
        .routes(routes!(bulk::migrate));
    let others = OpenApiRouter::new()
        .routes(routes!(machines::machines))
        .routes(routes!(machines::counts))
        .routes(routes!(machines::pinned_definition))
        .routes(routes!(instances::create))
        .routes(routes!(instances::list))
        .routes(routes!(instances::get, instances::delete, steps::update))
        .routes(routes!(instances::retry))
        .routes(routes!(steps::trigger))
        .routes(routes!(steps::history))
        .routes(routes!(steps::stream))
        .routes(routes!(bulk::adopt))
        .routes(routes!(bulk::prune))
        .routes(routes!(operation::metrics))
        .merge(inspector::routes());
    let (router, described) = OpenApiRouter::new()
        .merge(with_definitions.route_layer(on(Terms::Guarded(Limit::DefinitionBytes))))
        .merge(others.route_layer(on(Terms::Guarded(Limit::EventBytes))))
        .merge(OpenApiRouter::new().routes(routes!(operation::health)).route_layer(on(Terms::Open)))
        .split_for_parts();

    let document = Bytes::from(openapi::document(described, server.intake.guard().has_token()).to_string());
    let document = get(|| async { ([(CONTENT_TYPE, "application/json")], document) });
    let files = inspector::page().route("/openapi.json", document).route_layer(on(Terms::Open));
    router.merge(files).method_not_allowed_fallback(no_method).with_state(server.service.clone())
}

async fn admit(State((intake, terms)): State<(Intake, Terms)>, mut request: Request, next: Next) -> Response {
    // The intake has its own, which the operator can change.
    DefaultBodyLimit::disable().apply(&mut request);
    let mut response = intake.admit(terms, request, next).await.into_response();
    for (name, value) in SAFE_HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

pub async fn no_route(OriginalUri(uri): OriginalUri) -> Problem {
    let message = format!(
        "there is no route `{}`; /openapi.json lists them, and a `/` in an id or a name is written %2F",
        printable(uri.path())
    );
    Problem::new(StatusCode::NOT_FOUND, "not_found", message)
}

async fn no_method(method: Method) -> Problem {
    let message = format!("this route does not take {method}; the `Allow` header says what it takes");
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "invalid_input", message)
}
