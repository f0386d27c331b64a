//! OpenTelemetry spans for steps and jobs, whose parents are stored with pending work.
//!
//! With no tracer installed, a span is no more than its parent's context, so a caller's trace still reaches the handler.

use std::sync::Arc;

use opentelemetry::trace::{SpanContext, SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue, SpanId, TraceFlags, TraceId, global};

use crate::agenda::task::TraceContext;
use crate::text::Name;

/// What a span is for.
#[derive(Clone, Copy)]
pub(super) enum Activity {
    Step,
    Send,
    Child,
    Service,
    AfterCommit,
}

/// A context with a new span, which ends when the last clone is dropped. Users' data goes into none.
pub(super) fn span(
    activity: Activity,
    name: &str,
    parent: &Context,
    machine: &Name,
    instance: &Name,
) -> Context {
    let (verb, kind) = match activity {
        Activity::Step => ("step", SpanKind::Internal),
        Activity::Send => ("send", SpanKind::Producer),
        Activity::Child => ("child", SpanKind::Producer),
        Activity::Service => ("service", SpanKind::Client),
        Activity::AfterCommit => ("after_commit", SpanKind::Client),
    };
    let tracer = global::tracer("statewright");
    let context =
        parent.with_span(tracer.span_builder(verb).with_kind(kind).start_with_context(&tracer, parent));
    if context.span().is_recording() {
        context.span().update_name(format!("{verb} {name}").trim_end().to_owned());
        context.span().set_attributes([
            KeyValue::new("statewright.machine", machine.to_string()),
            KeyValue::new("statewright.instance", instance.to_string()),
        ]);
    }
    context
}

/// It is given the error's code alone, since a message may quote users' data.
pub(super) fn fail(context: &Context, code: &str) {
    context.span().set_status(Status::error(code.to_owned()));
}

/// `None` outside any trace.
pub(super) fn stored(context: &Context) -> Option<Arc<TraceContext>> {
    let span = context.span();
    let ids = Some(span.span_context()).filter(|ids| ids.is_valid())?;
    let traceparent = format!("00-{}-{}-{:02x}", ids.trace_id(), ids.span_id(), ids.trace_flags());
    Some(Arc::new(TraceContext { traceparent, tracestate: ids.trace_state().header() }))
}

/// A parent for the spans of work that was stored with this context.
pub(super) fn resumed(stored: Option<&TraceContext>) -> Context {
    let ids = stored.and_then(|stored| {
        let [_, trace, span, flags] = Vec::from_iter(stored.traceparent.split('-'))[..] else { return None };
        let (flags, state) = (
            TraceFlags::new(u8::from_str_radix(flags, 16).ok()?),
            stored.tracestate.parse().unwrap_or_default(),
        );
        Some(SpanContext::new(
            TraceId::from_hex(trace).ok()?,
            SpanId::from_hex(span).ok()?,
            flags,
            true,
            state,
        ))
    });
    ids.map_or_else(Context::new, |ids| Context::new().with_remote_span_context(ids))
}
