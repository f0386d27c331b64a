//! What machines cost while they do nothing. It is a binary of its own, since counting allocations slows them.

#[path = "support/mod.rs"]
mod support;
#[path = "support/workloads.rs"]
mod workloads;

use std::alloc::System;
use std::time::Duration;

use statewright::{Chart, Memory, StateMachine};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use tokio::runtime::Handle;

use self::support::{Target, heading, is_chosen, row, runtime};
use self::workloads::{count, order};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The bytes that each machine holds once its tasks have run, and the machines. The first is not counted, as it
/// fills the caches.
async fn heap_each<T>(machines: usize, make: impl Fn() -> T) -> (usize, Vec<T>) {
    let mut kept = Vec::with_capacity(machines + 1);
    kept.push(make());
    let region = Region::new(HEAP);
    for _ in 0..machines {
        kept.push(make());
        tokio::task::yield_now().await;
    }
    let change = region.change();
    ((change.bytes_allocated - change.bytes_deallocated) / machines, kept)
}

async fn idle(name: &str, states: usize) {
    if is_chosen(name) {
        let text = order(states);
        let ours = || StateMachine::new(&text, None, count, Memory::new(), 0).unwrap();
        let theirs = || stateflow::StateMachine::new(&text, None, count, Memory::new(), 0).unwrap();
        let (ours, theirs) = (heap_each(1000, ours).await.0, heap_each(10, theirs).await.0);
        row(name, &[&ours, &theirs, &Target::AtMost(500.0).beside(ours as f64)]);
    }
}

async fn waiting(name: &str) {
    if !is_chosen(name) {
        return;
    }
    let definition = r#"{"states": [{"name": "Waiting"}, {"name": "Late"}],
        "transitions": [{"from": "Waiting", "after": "3d", "to": "Late"}]}"#;
    let chart = Chart::load(definition).unwrap();
    let (bytes, _machines) =
        heap_each(100_000, || StateMachine::builder(&chart).place(["Waiting"]).unwrap()).await;
    row(name, &[&bytes, &"", &Target::AtMost(2047.0).beside(bytes as f64)]);

    // The runtime brings this figure up to date whenever it goes to sleep.
    let busy_after = async |sleep| {
        tokio::time::sleep(sleep).await;
        Handle::current().metrics().worker_total_busy_duration(0)
    };
    let (before, after) =
        (busy_after(Duration::from_millis(50)).await, busy_after(Duration::from_secs(2)).await);
    let micros = (after - before).as_micros();
    row("µs of work while they wait for 2 s", &[&micros, &"", &Target::AtMost(100.0).beside(micros as f64)]);
}

fn main() {
    heading(&["", "statewright", "stateflow", "target"]);
    runtime().block_on(async {
        idle("heap bytes each, order", 6).await;
        idle("heap bytes each, order of 1,000 states", 1000).await;
        waiting("heap bytes each, 100,000 with a timer").await;
    });
}
