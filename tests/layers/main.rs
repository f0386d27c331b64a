//! The thin layers over a chart: the builder and its import, Protobuf, tick loops and automata.

mod automata;
mod builder;
mod proto;
mod rust_import;
mod scan;
mod ticker;

#[path = "samples/everything.rs"]
mod everything;

use serde_json::Value;
use statewright::{Chart, Instance, Timestamp};

fn chart(definition: Value) -> Chart {
    Chart::load(definition.to_string()).unwrap()
}

fn instance(definition: Value) -> Instance {
    Instance::builder(&chart(definition)).start(Timestamp::ZERO).unwrap()
}
