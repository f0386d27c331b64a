//! How the cost of each job grows from a machine of 100 transitions to one of 1,000.

mod shapes;
#[path = "../support/mod.rs"]
mod support;

use std::array;

use statewright::convert::diagram::Diagram;
use statewright::convert::proto::Proto;
use statewright::convert::{rust, rust_import, xstate};
use statewright::verify::Checker;
use statewright::{Chart, Instance, Snapshot, Timestamp, cache};

use self::shapes::Shape::{self, Deep, Events, Flat, Parallel};
use self::support::{Contestant, Target, Time, heading, is_chosen, race, repeat, row};

const SIZES: [usize; 2] = [100, 1000];

// Each has room for a sort, and for data that no longer fits in the processor's caches.
const CONSTANT: f64 = 2.0;
const LINEAR: f64 = 15.0;

/// For each shape, what a job may grow by if it goes through the whole machine.
const WHOLE: &[(Shape, f64)] = &[(Flat, LINEAR), (Deep, LINEAR), (Parallel, LINEAR), (Events, LINEAR)];
/// The same if it goes through the active states.
const ACTIVE: &[(Shape, f64)] = &[(Flat, CONSTANT), (Deep, LINEAR), (Parallel, LINEAR), (Events, CONSTANT)];

fn main() {
    heading(&["growth", "100", "1,000", "ratio", "target"]);
    measure("load", WHOLE, |shape, size| {
        let definition = shape.machine(size).definition();
        uncached(move || Chart::load(&definition).unwrap())
    });
    // Twice as many errors are listed, and ten times as many states are searched for the suggestion of each.
    measure("load with errors", &[(Flat, 2.0 * LINEAR), (Events, LINEAR)], |shape, size| {
        let misspelt = shape.machine(size).definition().replace(r#""to":""#, r#""to":"x"#);
        uncached(move || Chart::load(&misspelt).unwrap_err())
    });
    measure("step", ACTIVE, |shape, size| {
        let mut instance = start(shape, size);
        repeat(100, move || instance.trigger("next", Timestamp::ZERO).unwrap())
    });
    measure("save", ACTIVE, |shape, size| {
        let instance = start(shape, size);
        repeat(20, move || instance.snapshot().unwrap().to_json())
    });
    measure("restore", ACTIVE, |shape, size| {
        let instance = start(shape, size);
        let saved = instance.snapshot().unwrap().to_json();
        repeat(20, move || {
            Instance::builder(instance.chart()).restore(Snapshot::from_json(&saved).unwrap()).unwrap()
        })
    });
    measure("import XState", WHOLE, |shape, size| {
        let config = shape.machine(size).xstate();
        uncached(move || xstate::import(&config).unwrap())
    });
    measure("import Rust", WHOLE, |shape, size| {
        let source = shape.machine(size).rust();
        uncached(move || rust_import::import(&source).unwrap())
    });
    measure("verify", WHOLE, on_chart(|chart| assert!(Checker::new(chart).verify().unwrap().is_sound())));
    measure("draw Mermaid", WHOLE, on_chart(|chart| Diagram::new(chart).mermaid().unwrap()));
    measure("draw DOT", WHOLE, on_chart(|chart| Diagram::new(chart).dot().unwrap()));
    measure("draw SVG", WHOLE, on_chart(|chart| Diagram::new(chart).svg().unwrap()));
    measure("export XState", WHOLE, on_chart(xstate::export));
    measure("export Protobuf", WHOLE, on_chart(|chart| Proto::new().export(chart).unwrap()));
    // An event that all regions take needs a method for each combination of their states, which is past the limit.
    let typestates = [(Flat, LINEAR), (Deep, LINEAR), (Events, LINEAR)];
    measure("export Rust", &typestates, on_chart(|chart| rust::export(chart).unwrap()));
}

/// Prints a row for each of up to four shapes, which share one race.
fn measure(job: &str, shapes: &[(Shape, f64)], contestant: impl Fn(Shape, usize) -> Contestant<'static>) {
    if !is_chosen(job) {
        return;
    }
    let times: [f64; 8] = race(array::from_fn(|index| match shapes.get(index / 2) {
        Some(&(shape, _)) => contestant(shape, SIZES[index % 2]),
        None => Box::new(|| 0.0),
    }));
    for (&(shape, target), &[usual, large]) in shapes.iter().zip(times.as_chunks().0) {
        let (ratio, target) = (format!("{:.1}", large / usual), Target::AtMost(target).beside(large / usual));
        row(&format!("{job}, {}", shape.name()), &[&Time(usual), &Time(large), &ratio, &target]);
    }
}

fn uncached<T>(mut job: impl FnMut() -> T + 'static) -> Contestant<'static> {
    repeat(1, move || (job(), cache::clear()))
}

fn on_chart<T: 'static>(job: fn(&Chart) -> T) -> impl Fn(Shape, usize) -> Contestant<'static> {
    move |shape, size| {
        let chart = chart(shape, size);
        repeat(1, move || job(&chart))
    }
}

fn chart(shape: Shape, size: usize) -> Chart {
    Chart::load(shape.machine(size).definition()).unwrap()
}

/// In the last state of the first ring, which is the deepest.
fn start(shape: Shape, size: usize) -> Instance {
    let chart = chart(shape, size);
    Instance::builder(&chart).place(chart.states().last(), Timestamp::ZERO).unwrap()
}
