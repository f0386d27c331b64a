//! W3C Trace Context, from a request's headers and into a webhook's.

use axum::http::HeaderMap;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, global};
use opentelemetry_http::{HeaderExtractor, HeaderInjector};
use opentelemetry_sdk::propagation::TraceContextPropagator;

use crate::problem::Problem;

/// The client's context, unless a service that has mounted our routes has a span for the request already.
pub fn context_of(headers: &HeaderMap) -> Context {
    match Context::current() {
        current if current.has_active_span() => current,
        _ => TraceContextPropagator::new().extract(&HeaderExtractor(headers)),
    }
}

pub fn request_span(operation: &'static str) -> Context {
    let tracer = global::tracer("statewright");
    Context::current_with_span(tracer.span_builder(operation).with_kind(SpanKind::Server).start(&tracer))
}

/// The span gets the code alone, since a message may quote users' data.
pub fn fail(span: &Context, problem: &Problem) {
    if problem.status().is_server_error() {
        span.span().set_status(Status::error(problem.code().to_owned()));
    }
}

pub fn inject(headers: &mut HeaderMap) {
    TraceContextPropagator::new().inject(&mut HeaderInjector(headers));
}
