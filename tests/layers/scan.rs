//! An instance in a scan cycle: its inputs, its timeout and its error code.

use std::alloc::System;
use std::env;
use std::process::Command;
use std::time::Duration;

use serde_json::json;
use statewright::{Scan, Timestamp};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

use crate::instance;

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn at(millis: i64) -> Timestamp {
    Timestamp::from_millis(millis)
}

fn press() -> Scan {
    let count = json!([{"assign": {"cycles": "memory.cycles + 1"}}]);
    let mut scan = Scan::new(instance(json!({
        "memory": {"go": false, "level": 0, "cycles": 0},
        "states": [{"name": "Idle"}, {"name": "Down"}, {"name": "Up"}, {"name": "Fault"}],
        "transitions": [
            {"from": "Idle", "event": "tick", "to": "Down", "guard": "memory.go"},
            {"from": "Idle", "after": "30d", "to": "Fault"},
            {"from": "Down", "always": true, "to": "Up", "guard": "memory.level > 9"},
            {"from": "Down", "event": "timeout", "to": "Fault"},
            {"from": "Up", "event": "tick", "to": null, "actions": count},
            {"from": "Up", "event": "timeout", "to": null, "actions": [{"emit": "slow"}]},
            {"from": "*", "event": "error", "to": "Fault", "guard": "event.data.code > 100"},
        ],
    })));
    scan.set_timeout(Duration::from_millis(100), 7);
    scan
}

#[test]
fn the_timeout_starts_again_with_each_state() {
    let mut scan = press();
    scan.cycle(at(500)).unwrap();
    assert_eq!((scan.instance().state(), scan.is_timed_out(), scan.error_code()), ("Idle", true, None));

    scan.set_input("go", true);
    scan.cycle(at(510)).unwrap();
    scan.cycle(at(609)).unwrap();
    assert_eq!((scan.instance().state(), scan.time_in_state()), ("Down", Duration::from_millis(99)));
    assert!(!scan.is_timed_out());

    assert_eq!(scan.cycle(at(610)).unwrap().unwrap().state(), "Fault");
    assert_eq!((scan.time_in_state(), scan.error_code()), (Duration::ZERO, Some(7)));
}

#[test]
fn always_transitions_see_new_inputs_and_a_timeout_is_taken_once_a_visit() {
    let mut scan = press();
    scan.set_input("go", true);
    scan.cycle(at(0)).unwrap();
    scan.set_input("level", 10);
    assert_eq!(scan.cycle(at(10)).unwrap().unwrap().state(), "Up");

    let is_slow = |millis: &i64| !scan.cycle(at(*millis)).unwrap().unwrap().notices().is_empty();
    assert_eq!((20..500).step_by(10).filter(is_slow).collect::<Vec<_>>(), [110]);
}

#[test]
fn the_first_error_stays_until_it_is_cleared() {
    let mut scan = press();
    assert!(scan.fail(3, at(0)).unwrap().is_none());
    assert_eq!(scan.fail(101, at(0)).unwrap().unwrap().state(), "Fault");
    assert_eq!((scan.clear_error(), scan.error_code()), (Some(3), None));
}

#[test]
fn a_guard_that_cannot_be_answered_is_an_error_and_not_a_no() {
    let mut scan = press();
    scan.instance_mut().memory_mut().remove("go");
    assert_eq!(scan.cycle(at(0)).unwrap_err().code(), "expression_failed");
}

#[test]
fn a_steady_cycle_allocates_nothing() {
    // The allocator counts every thread, so this test runs again in a process that has no other.
    if env::var_os("ALONE").is_none() {
        let arguments = ["--exact", "scan::a_steady_cycle_allocates_nothing", "--test-threads=1"];
        let alone =
            Command::new(env::current_exe().unwrap()).args(arguments).env("ALONE", "1").output().unwrap();
        let printed = String::from_utf8_lossy(&alone.stdout);
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    let loading = Region::new(HEAP);
    let mut scan = press();
    assert!(loading.change().allocations > 0, "the allocator is not counting");
    scan.set_timeout(Duration::from_secs(3600), 7);
    let mut now = 0;
    // A guard that says no, an `always` that is polled, and a tick that counts.
    for (go, level, state) in [(false, 0, "Idle"), (true, 0, "Down"), (true, 10, "Up")] {
        let mut allocations_in = |cycles| {
            let region = Region::new(HEAP);
            for _ in 0..cycles {
                now += 1;
                scan.set_input("go", go);
                scan.set_input("level", level);
                scan.cycle(at(now)).unwrap();
            }
            region.change().allocations + region.change().reallocations
        };
        allocations_in(5);
        assert_eq!(allocations_in(1_000), 0, "in {state}");
        assert_eq!(scan.instance().state(), state);
    }
}
