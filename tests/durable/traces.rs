//! One trace follows a request through all the work that comes of it.

use std::sync::Mutex;

use opentelemetry::context::FutureExt;
use opentelemetry::trace::{SpanContext, TraceContextExt};
use opentelemetry::{Context, SpanId, TraceFlags, TraceId, global};
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider, SpanData, SpanExporter};
use serde_json::json;

use crate::kit::*;

static SPANS: Mutex<Vec<SpanData>> = Mutex::new(Vec::new());

#[derive(Debug)]
struct Collector;

impl SpanExporter for Collector {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        SPANS.lock().unwrap().extend(batch);
        Ok(())
    }
}

/// A tracer is installed for the whole process, so this runs in one of its own.
pub async fn traced(location: &str) {
    let provider = SdkTracerProvider::builder().with_sampler(Sampler::ParentBased(Sampler::AlwaysOff.into()));
    global::set_tracer_provider(provider.with_simple_exporter(Collector).build());
    let order = json!({
        "states": [
            {"name": "New"}, {"name": "Cooling"},
            {"name": "Charging", "invoke": [{"src": "charge"}]},
            {"name": "Shipping", "invoke": [{"id": "parcel", "machine": "parcel"}]},
            {"name": "Done"}
        ],
        "transitions": [
            {"from": "New", "event": "pay", "to": "Cooling", "actions": [{"action_type": "mail", "after_commit": true}, {"send": "go", "to": "'b'"}]},
            {"from": "Cooling", "after": "1h", "to": "Charging"},
            {"from": "Charging", "event": "done.invoke.charge", "to": "Shipping"},
            {"from": "Shipping", "event": "done.invoke.parcel", "to": "Done"},
            {"from": "Done", "cron": "0 0 * * *", "to": null}
        ]
    });
    let parcel = json!({"states": [{"name": "Sent", "type": "final"}]});
    let machines = [("order", order), ("parcel", parcel), ("bell", doing(json!([])))];
    let rig = Rig::new(&Db::sqlite(String::new()).through(location.to_owned()), &machines).await;
    rig.create("order", "a").await.unwrap();
    rig.create("bell", "b").await.unwrap();

    let (trace, caller) = (TraceId::from(7), SpanId::from(9));
    let request = SpanContext::new(trace, caller, TraceFlags::SAMPLED, true, "shop=1".parse().unwrap());
    rig.trigger("a", "pay")
        .into_future()
        .with_context(Context::new().with_remote_span_context(request))
        .await
        .unwrap();
    let peer = rig.peer().await;
    for time in [HOUR, DAY] {
        peer.pass(time).await;
    }
    let spans = SPANS.lock().unwrap();
    for span in spans.iter() {
        assert_eq!(
            (span.span_context.trace_id(), span.span_context.trace_state().get("shop")),
            (trace, Some("1"))
        );
        let parent = spans.iter().find(|other| other.span_context.span_id() == span.parent_span_id);
        println!("span {} <- {}", span.name, parent.map_or("caller", |parent| &parent.name));
    }
}

async fn each_piece_of_work_has_a_span_under_the_step_that_made_it(db: &Db) {
    let said = Process::start(db, "traced").finish().await;
    let mut spans = Vec::from_iter(said.iter().filter_map(|line| line.strip_prefix("span ")));
    spans.sort_unstable();
    let expected = [
        "after_commit mail <- step pay",
        "child parcel <- step done.invoke.charge",
        "send go <- step pay",
        "send result <- step start",
        "service charge <- step after 1h in Cooling",
        "step after 1h in Cooling <- step pay",
        "step done.invoke.charge <- step after 1h in Cooling",
        "step done.invoke.parcel <- step done.invoke.charge",
        "step go <- send go",
        "step pay <- caller",
        "step start <- child parcel",
    ];
    assert_eq!(spans, expected);
}

on_both_stores!(each_piece_of_work_has_a_span_under_the_step_that_made_it,);
