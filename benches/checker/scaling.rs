//! Jobs whose cost could grow faster than they do, and several machines beside the naive search.

use std::time::Instant;

use serde_json::{Value, json};
use statewright::Chart;
use statewright::verify::{Checker, Cover};

use crate::support::{Target, Time, heading, is_chosen, nanos_each, row};

/// A state for each event, which leads there from anywhere.
fn wildcards(count: usize) -> Chart {
    let states: Value = (0..count).map(|number| json!({"name": format!("S{number}")})).collect();
    let jump = |number| json!({"from": "*", "event": format!("e{number}"), "to": format!("S{number}")});
    Chart::load(json!({"states": states, "transitions": Value::from_iter((0..count).map(jump))}).to_string())
        .unwrap()
}

fn best(mut job: impl FnMut()) -> f64 {
    let round = |_| {
        let began = Instant::now();
        job();
        nanos_each(began, 1)
    };
    (0..9).map(round).fold(f64::INFINITY, f64::min)
}

pub fn growth() {
    if !is_chosen("checker's growth, with the machine") {
        return;
    }
    heading(&["checker's growth, with the machine", "small", "ten times that", "ratio", "target"]);
    let show = |name, [small, large]: [f64; 2], most| {
        let ratio = large / small;
        row(name, &[&Time(small), &Time(large), &format!("{ratio:.1}"), &Target::AtMost(most).beside(ratio)]);
    };
    let verify = |chart: Chart| best(|| assert!(Checker::new(&chart).verify().unwrap().is_sound()));
    show("verify, 200 transitions from \"*\"", [200, 2000].map(wildcards).map(verify), 15.0);

    // Each step of a case lists a state for each region, so it is the cost for each of those that must not grow.
    let paths = |regions| {
        let (chart, mut listed) = (crate::dials(regions, false), 0);
        let time = best(|| {
            let paths = Checker::new(&chart).paths(Cover::Transitions).unwrap();
            assert!(paths.is_complete() && paths.missed().is_empty());
            listed = regions * paths.cases().iter().map(|case| case.inputs().len()).sum::<usize>();
        });
        (time, time / listed as f64)
    };
    let [small, large] = [20, 200].map(paths);
    show("paths, 20 regions", [small.0, large.0], 100.0);
    show("the same, for each state that the cases list", [small.1, large.1], 1.0);
}

pub fn marketplace() {
    let name = "marketplace, three shipments";
    if !is_chosen(name) {
        return;
    }
    let load = |name| {
        Chart::load_file(format!("{}/examples/marketplace/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let lines =
        ["tea", "cups", "pot"].map(|sku| json!({"sku": sku, "seller": "ann", "price": 5, "quantity": 1}));
    let checker =
        Checker::new(&load("order")).machine("shipment", &load("shipment")).memory(json!({"lines": lines}));
    heading(&[name, "configurations", "time", "naive search", "its time"]);
    for backlog in [1, 3] {
        let checker = checker.clone().backlog(backlog).max_configurations(300_000);
        let [(ours, our_time), (naive, naive_time)] =
            [checker.clone(), checker.without_reduction()].map(|checker| {
                let began = Instant::now();
                let result = checker.verify().unwrap();
                assert!(result.findings().is_empty(), "{result}");
                let over = if result.is_complete() { "" } else { "over " };
                (format!("{over}{}", result.progress().configurations), Time(nanos_each(began, 1)))
            });
        row(&format!("backlog {backlog}"), &[&ours, &our_time, &naive, &naive_time]);
    }
}
