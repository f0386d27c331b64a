//! The table of HTTP routes, each behind its guards and limits.

use axum::Router;
use axum::body::{Bytes, HttpBody};
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use statewright::{Limit, printable};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::{
    adoption, bulk, feeds, instances, keyed, machines, migration, monitoring, openapi, pruning, recovery,
    steps, stream,
};
use crate::limits::admission::Access;
use crate::limits::response_limits::Effect;
use crate::problem::Problem;
use crate::{Server, grpc, inspector};

/// Each is set unless the route has set it. With these, no answer can be run, framed or embedded by a page.
const SAFE_HEADERS: [(HeaderName, &str); 5] = [
    (CACHE_CONTROL, "no-store"),
    (CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    (REFERRER_POLICY, "same-origin"),
    (X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

impl Server {
    /// The HTTP routes and the inspector, with their guards and limits. Connections are then yours to limit, and
    /// nothing here can tell whether you listen beyond loopback with no token.
    ///
    /// Under a prefix, mount it with `nest_service`. axum's `nest` would not serve the inspector at `/prefix/`.
    pub fn router(&self) -> Router {
        router(self)
    }

    /// The gRPC service, with health and reflection, to be served over HTTP/2. tonic's `Routes` converts from it.
    pub fn grpc_router(&self) -> Router {
        grpc::router(self)
    }
}

fn router(server: &Server) -> Router {
    let on = |access| from_fn_with_state((server.clone(), access), admit);
    let with_definitions = OpenApiRouter::new()
        .routes(routes!(machines::define, machines::definition))
        .routes(routes!(migration::migrate));
    let others = OpenApiRouter::new()
        .routes(routes!(machines::machines))
        .routes(routes!(machines::counts))
        .routes(routes!(machines::pinned_definition))
        .routes(routes!(instances::create))
        .routes(routes!(instances::list))
        .routes(routes!(instances::get, instances::delete, steps::update))
        .routes(routes!(recovery::retry))
        .routes(routes!(recovery::discard))
        .routes(routes!(steps::trigger))
        .routes(routes!(steps::history))
        .routes(routes!(stream::follow))
        .routes(routes!(steps::wait))
        .routes(routes!(instances::redact))
        .routes(routes!(keyed::trigger, keyed::kept))
        .routes(routes!(keyed::discard))
        .routes(routes!(feeds::list))
        .routes(routes!(feeds::create, feeds::read, feeds::remove))
        .routes(routes!(feeds::acknowledge))
        .routes(routes!(bulk::act))
        .routes(routes!(adoption::adopt))
        .routes(routes!(pruning::prune))
        .routes(routes!(monitoring::metrics))
        .merge(inspector::routes());
    let (router, described) = OpenApiRouter::new()
        .merge(with_definitions.route_layer(on(Access::Guarded(Limit::DefinitionBytes))))
        .merge(others.route_layer(on(Access::Guarded(Limit::EventBytes))))
        .merge(OpenApiRouter::new().routes(routes!(monitoring::health)).route_layer(on(Access::Open)))
        .split_for_parts();

    let document =
        Bytes::from(openapi::document(described, server.admission.guard().has_token()).to_string());
    let document = get(|| async { ([(CONTENT_TYPE, "application/json")], document) });
    let files = inspector::page().route("/openapi.json", document).route_layer(on(Access::Open));
    let admission = server.admission.clone();
    let no_method = async move |method| admission.refused(no_method(&method));
    router.merge(files).method_not_allowed_fallback(no_method).with_state(server.service.clone())
}

/// The router for a port of our own, which also answers unknown paths. A mounted one leaves those to its host.
pub fn standalone(server: &Server) -> Router {
    let admission = server.admission.clone();
    router(server).fallback(async move |uri| admission.refused(no_route(&uri)))
}

async fn admit(
    State((server, access)): State<(Server, Access)>,
    mut request: Request,
    next: Next,
) -> Response {
    // Admission already limits a body's size, by a limit that the operator can change.
    DefaultBodyLimit::disable().apply(&mut request);
    let effect = if request.method().is_safe() { Effect::Read } else { Effect::Write };
    let mut response = server.admission.admit(access, request, next).await.into_response();
    // A failed health check is a valid answer, so it is not counted as a refusal.
    if let Some(problem) = response.extensions_mut().remove().filter(|_| !matches!(access, Access::Open)) {
        server.admission.refused(problem);
    }
    let is_stream = response.body().size_hint().exact().is_none();
    if !is_stream {
        response = server.response_limits.send(response, effect).await.into_response();
    }
    for (name, value) in SAFE_HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

fn no_route(uri: &Uri) -> Problem {
    let message = format!(
        "there is no route `{}`; /openapi.json lists them, and a `/` in an id or a name is written %2F",
        printable(uri.path())
    );
    Problem::new(StatusCode::NOT_FOUND, "not_found", message)
}

fn no_method(method: &Method) -> Problem {
    let message = format!("this route does not take {method}; the `Allow` header says what it takes");
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "invalid_input", message)
}
