//! Passing on the library's warnings, such as a worker's that it has lost its database.

use std::fmt::{Debug, Write};

use statewright::printable;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::output::Output;

struct Warnings(Output);

pub fn to_standard_error(output: Output) {
    // A command prints a definition's warnings itself, with their places.
    let ours =
        Targets::new().with_target("statewright", Level::WARN).with_target("statewright::load", Level::ERROR);
    // `serve` has set up a log of its own by now.
    let _ = tracing_subscriber::registry().with(ours).with(Warnings(output)).try_init();
}

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, "; {name}: {value:?}"),
            };
        });
        self.0.warning("log", printable(&text));
    }
}
