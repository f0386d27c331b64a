//! A server's log: lines of fields, or with `--json` of JSON.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt;
use tracing_subscriber::prelude::*;

use crate::output::Output;

pub fn to_standard_error(level: LevelFilter, output: Output) {
    // Only our own events are logged, since those of the HTTP crates can show headers, and so the token.
    let targets = Targets::new()
        .with_target("statewright", level)
        .with_target("opentelemetry_sdk", level.min(LevelFilter::WARN));
    // A definition's warnings are printed with their places, or are in the reply to whoever stores it.
    let ours =
        tracing_subscriber::registry().with(targets.with_target("statewright::load", LevelFilter::OFF));
    let lines = fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .with_target(false)
        .log_internal_errors(false);
    if output.is_json() {
        ours.with(lines.json().flatten_event(true)).init()
    } else {
        ours.with(lines).init()
    }
}
