//! Any file of inputs is refused, or is written back as it was read, and plays.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_crossover, fuzz_target};
use serde_json::json;
use statewright::Chart;
use statewright::verify::{Input, Simulation};
use statewright_fuzz::{graft, loader, play, save, show};

static CHARTS: LazyLock<[Chart; 4]> = LazyLock::new(|| {
    ["approval", "checkout", "device", "order"].map(|name| {
        loader().load_file(format!("{}/../examples/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
    })
});

fuzz_target!(|file: &[u8]| {
    let inputs = match Input::read_all(file) {
        Ok(inputs) => inputs,
        Err(error) => return show(&error),
    };
    assert_eq!(Input::read_all(json!(inputs).to_string()).unwrap(), inputs);
    for chart in CHARTS.iter() {
        let (mut simulation, _) = Simulation::start(chart, json!({})).unwrap();
        inputs.iter().take(12).for_each(|input| play(&mut simulation, input));
        save(chart, &simulation);
    }
});

fuzz_crossover!(|host: &[u8], donor: &[u8], out: &mut [u8], seed: u32| { graft(host, donor, out, seed) });
