//! The model checker beside `getShortestPaths` of xstate's graph module, and at ten times the size.

mod migration;
mod scaling;
#[path = "../support/mod.rs"]
mod support;

use std::process::{Command, ExitCode};
use std::time::Instant;

use serde_json::{Value, json};
use statewright::Chart;
use statewright::verify::{Checker, Progress};

use self::support::process::peak_mebibytes;
use self::support::{Target, Time, heading, is_chosen, nanos_each, ratio_row, row};

/// Each region is a ring of ten states with an event of its own, so there are 10^regions configurations. With
/// `counts`, each step also writes its place to memory.
fn dials(regions: usize, counts: bool) -> Chart {
    let name = |region: usize, place: usize| format!("R{region}S{}", place % 10);
    let states = (0..regions).map(|region| {
        json!({"name": format!("R{region}"), "states": (0..10).map(|place| json!({"name": name(region, place)})).collect::<Value>()})
    });
    let transitions = (0..regions * 10).map(|index| {
        let (region, place) = (index / 10, index % 10);
        let actions: Value = counts.then(|| json!({"assign": {format!("r{region}"): (place + 1) % 10}})).into_iter().collect();
        json!({"from": name(region, place), "event": format!("turn{region}"), "to": name(region, place + 1), "actions": actions})
    });
    let memory: Value = (0..regions).filter(|_| counts).map(|region| (format!("r{region}"), 0)).collect();
    // Memory that nothing reads is left out of a search.
    let invariants: Value = counts.then_some(("is read", "memory != {}")).into_iter().collect();
    let definition = json!({"type": "parallel", "memory": memory, "invariants": invariants, "states": Value::from_iter(states), "transitions": Value::from_iter(transitions)});
    Chart::load(definition.to_string()).unwrap()
}

/// The best of some whole checks, in nanoseconds.
fn check(chart: &Chart, rounds: usize) -> (f64, Progress) {
    let round = |_| {
        let began = Instant::now();
        let result = Checker::new(chart).verify().unwrap();
        assert!(result.is_sound(), "{result}");
        (nanos_each(began, 1), result.progress())
    };
    (0..rounds).map(round).min_by(|left, right| left.0.total_cmp(&right.0)).unwrap()
}

fn main() -> ExitCode {
    let name = "checker, 100,000 configurations";
    if is_chosen(name) {
        let peer = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/checker/peer.js");
        let xstate = Command::new("node")
            .args(["--max-old-space-size=8192", peer])
            .env("NODE_ENV", "production")
            .output();
        let Some(xstate) =
            xstate.ok().and_then(|output| String::from_utf8_lossy(&output.stdout).trim().parse().ok())
        else {
            eprintln!("This benchmark needs Node: install it, then run `npm ci`.");
            return ExitCode::FAILURE;
        };
        // xstate's search takes too long to repeat, and so long that a moment of other load does not tell.
        let (ours, progress) = check(&dials(5, false), 3);
        assert_eq!(progress.configurations, 100_000);
        heading(&["", "statewright", "xstate", "times faster", "target"]);
        ratio_row(name, ours, xstate, 45.0, &[]);
    }
    let name = "checker's growth, with memory";
    if is_chosen(name) {
        heading(&[name, "steps", "time", "each step", "peak MiB", "target"]);
        for (regions, rounds) in [(4, 20), (5, 3), (6, 1)] {
            let (time, Progress { configurations, steps, .. }) = check(&dials(regions, true), rounds);
            let (peak, each) =
                (peak_mebibytes(std::process::id()).unwrap_or(f64::NAN), Time(time / steps as f64));
            let (shown, target) = (format!("{peak:.0}"), Target::AtMost(500.0).beside(peak));
            row(&format!("{configurations} configurations"), &[&steps, &Time(time), &each, &shown, &target]);
        }
    }
    scaling::growth();
    scaling::marketplace();
    migration::dry_run();
    ExitCode::SUCCESS
}
