//! Steps a second, beside the floor and dbos.

use statewright::Event;
use statewright::durable::{Adoptee, Runtime};
use tokio::runtime::Runtime as Threads;

use crate::callers::Load;
use crate::store::{MACHINE, Store, id};
use crate::support::{Contestant, Target, heading, is_chosen, race, row};
use crate::{dbos, floor};

const INSTANCES: u32 = 1024;

/// The least ratios for steps with event ids, first without a handler and then with one.
struct Targets {
    floor: [Option<f64>; 2],
    dbos: [Option<f64>; 2],
}

pub fn measure(threads: &Threads, stores: &[Store]) {
    heading(&["steps a second", "statewright", "floor", "ratio", "target", "dbos", "ratio", "target"]);
    for store in stores {
        let load = |callers, steps| Load { callers, steps, instances: INSTANCES };
        match store {
            Store::Sqlite(_) => {
                compare(threads, store, load(1, 1024), Targets { floor: [Some(0.6), None], dbos: [None; 2] });
                compare(
                    threads,
                    store,
                    load(64, 8192),
                    Targets { floor: [Some(4.0), Some(2.5)], dbos: [None; 2] },
                );
            }
            Store::Postgres(_) => compare(
                threads,
                store,
                load(16, 2048),
                Targets { floor: [Some(0.7), Some(0.45)], dbos: [Some(5.0), Some(2.5)] },
            ),
        }
    }
}

fn compare(threads: &Threads, store: &Store, load: Load, targets: Targets) {
    let name = format!("{}, {}", store.name(), load.name());
    if !is_chosen(&name) {
        return;
    }
    let runtime = threads.block_on(store.open(&format!("callers_{}", load.callers)));
    let rows = (0..load.instances).map(|number| Adoptee::new(id(number), "Open"));
    threads.block_on(runtime.adopt(MACHINE, rows)).unwrap();
    let [plain, with_id, with_handler, with_both, floor, dbos] = race([
        triggers(threads, &runtime, load, |_| Event::new("next")),
        triggers(threads, &runtime, load, |serial| Event::new("next").id(id(serial))),
        triggers(threads, &runtime, load, |_| Event::new("charge")),
        triggers(threads, &runtime, load, |serial| Event::new("charge").id(format!("{}c", id(serial)))),
        floor::contestant(threads, store, load),
        dbos::contestant(store, load),
    ]);
    threads.block_on(runtime.shutdown());

    for (variant, ours, target) in [
        ("", plain, None),
        (", event ids", with_id, Some(0)),
        (", handler", with_handler, None),
        (", both", with_both, Some(1)),
    ] {
        let beside = |peer: f64, least: [Option<f64>; 2]| {
            let verdict = target
                .and_then(|target| least[target])
                .map(|least| Target::AtLeast(least).beside(peer / ours));
            [per_second(peer), format!("{:.2}", peer / ours), verdict.unwrap_or_default()]
        };
        let ([a, b, c], [d, e, f]) = (beside(floor, targets.floor), beside(dbos, targets.dbos));
        row(&format!("{name}{variant}"), &[&per_second(ours), &a, &b, &c, &d, &e, &f]);
    }
}

pub fn triggers<'a>(
    threads: &'a Threads,
    runtime: &Runtime,
    load: Load,
    event: fn(u32) -> Event,
) -> Contestant<'a> {
    let runtime = runtime.clone();
    load.contestant(threads, move |_, instance, serial| {
        let runtime = runtime.clone();
        async move { assert!(!runtime.trigger(&id(instance), event(serial)).await.unwrap().is_repeat()) }
    })
}

fn per_second(nanos: f64) -> String {
    format!("{:.0}", 1e9 / nanos)
}
