//! Passing on the library's log: warnings, such as a worker's that it has lost its database, and the progress of a
//! schema's migration.

use std::fmt::{Debug, Write};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use statewright::printable;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::output::Output;

const BETWEEN_PROGRESS_NOTES: Duration = Duration::from_secs(2);

struct LogPrinter {
    output: Output,
    last_progress: Mutex<Option<Instant>>,
}

pub fn to_standard_error(output: Output) {
    // A command prints a definition's warnings itself, with their places.
    let ours =
        Targets::new().with_target("statewright", Level::INFO).with_target("statewright::load", Level::ERROR);
    // This fails only if the process has a subscriber already, which can then stay.
    let _ = tracing_subscriber::registry()
        .with(ours)
        .with(LogPrinter { output, last_progress: Mutex::default() })
        .try_init();
}

impl LogPrinter {
    /// Limits the rate of progress notes, so that a small database gets one line and a large one does not flood the terminal.
    fn is_time_for_progress(&self) -> bool {
        let mut last = self.last_progress.lock().unwrap_or_else(PoisonError::into_inner);
        let is_time = last.is_none_or(|last| last.elapsed() >= BETWEEN_PROGRESS_NOTES);
        if is_time {
            *last = Some(Instant::now());
        }
        is_time
    }
}

impl<S: Subscriber> Layer<S> for LogPrinter {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, "; {name}: {value:?}"),
            };
        });
        let is_progress = event.fields().any(|field| field.name() == "percent");
        match *event.metadata().level() {
            Level::INFO if !is_progress => self.output.note("log", printable(&text)),
            Level::INFO if self.is_time_for_progress() => self.output.note("progress", printable(&text)),
            Level::INFO => {}
            _ => self.output.warning("log", printable(&text)),
        }
    }
}
