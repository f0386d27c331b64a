//! Modules as a release generated them. They must compile and run for good, so a sample is never made anew.

use statewright::typed::Machine;
use statewright::{Chart, Memory, Timestamp};

#[allow(dead_code)]
mod gate {
    include!("samples/gate-0.1.0.rs");
}

#[test]
fn a_generated_module_runs_although_its_definition_would_be_refused_today() {
    let chart = gate::Definition::chart();
    assert!(chart.warnings()[0].message().contains("`requird`"));
    let open = gate::Gate::builder().start(Timestamp::ZERO).unwrap().open(&Memory::new()).unwrap();
    assert_eq!(open.snapshot().unwrap().revision(), 2);
    assert_eq!(Chart::load(chart.text()).unwrap_err().code(), "invalid_definition");
}
