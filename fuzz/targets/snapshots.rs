//! Any file is refused, or restores as a machine that goes on and can be saved again.

#![no_main]

use std::fs;
use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_crossover, fuzz_target};
use statewright::verify::Simulation;
use statewright::{Chart, Snapshot};
use statewright_fuzz::{graft, loader, show, wander};

/// The definitions of the stored samples, which are the seeds.
static CHARTS: LazyLock<Vec<Chart>> = LazyLock::new(|| {
    let samples = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/engine/samples")).unwrap();
    samples.filter_map(|sample| loader().load_file(sample.unwrap().path()).ok()).collect()
});

fuzz_target!(|file: &[u8]| {
    let snapshot = match Snapshot::from_json(file) {
        Ok(snapshot) => snapshot,
        Err(error) => return show(&error),
    };
    for chart in CHARTS.iter() {
        match Simulation::restore(chart, snapshot.clone()) {
            Ok((simulation, _)) => wander(chart, simulation),
            Err(error) => show(&error),
        }
    }
});

fuzz_crossover!(|host: &[u8], donor: &[u8], out: &mut [u8], seed: u32| { graft(host, donor, out, seed) });
