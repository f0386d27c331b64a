//! Any JSON, JavaScript or TypeScript is refused, or imports as a definition that loads and exports.

#![no_main]

use std::hint::black_box;

use libfuzzer_sys::{fuzz_crossover, fuzz_target};
use statewright::convert::xstate;
use statewright_fuzz::{graft, loader, render, show};

fuzz_target!(|file: &[u8]| {
    match xstate::import(file) {
        Ok(imported) => {
            render(imported.warnings());
            let chart = loader().load(imported.text()).unwrap();
            black_box((xstate::export(&chart), xstate::export_module(&chart)));
        }
        Err(error) => show(&error),
    }
});

fuzz_crossover!(|host: &[u8], donor: &[u8], out: &mut [u8], seed: u32| { graft(host, donor, out, seed) });
