//! Any file is refused with diagnostics, or loads as a machine that runs.

#![no_main]

use std::hint::black_box;

use libfuzzer_sys::{fuzz_crossover, fuzz_target};
use statewright_fuzz::{graft, loader, render, show, start};

fuzz_target!(|file: &[u8]| {
    match loader().load(file) {
        Ok(chart) => {
            render(chart.warnings());
            black_box(chart.to_string());
            start(&chart);
        }
        Err(error) => show(&error),
    }
});

fuzz_crossover!(|host: &[u8], donor: &[u8], out: &mut [u8], seed: u32| { graft(host, donor, out, seed) });
