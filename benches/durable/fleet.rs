//! What indexes and a feed add to a step, and whether a feed's reader keeps up.

use std::time::{Duration, Instant};

use statewright::Event;
use statewright::durable::{Adoptee, Feed, Runtime};
use tokio::runtime::Runtime as Threads;

use crate::callers::Load;
use crate::store::{MACHINE, Store, id};
use crate::support::{Target, Time, heading, is_chosen, race, row};
use crate::throughput::triggers;

const INSTANCES: u32 = 1024;

pub fn measure(threads: &Threads, stores: &[Store]) {
    for store in stores {
        let name = format!("indexes and feeds in {}", store.name());
        if !is_chosen(&name) {
            continue;
        }
        heading(&[&name, "plain", "with", "ratio", "target"]);
        for load in
            [(1, 1024), (64, 8192)].map(|(callers, steps)| Load { callers, steps, instances: INSTANCES })
        {
            let [plain, indexed, followed] = threads.block_on(async {
                let name = |kind: &str| format!("{kind}_{}", load.callers);
                [
                    filled(store.open(&name("plain")).await).await,
                    filled(store.open_indexed(&name("indexed")).await).await,
                    filled(store.open(&name("followed")).await).await,
                ]
            });
            let feed = followed.feed("bench");
            threads.block_on(feed.create().into_future()).unwrap();
            let [base, with_indexes, with_feed] = race(
                [&plain, &indexed, &followed]
                    .map(|runtime| triggers(threads, runtime, load, |_| Event::new("next"))),
            );
            for (what, time, most) in [("two indexes", with_indexes, 1.1), ("one feed", with_feed, 1.25)] {
                let (ratio, name) = (time / base, format!("a step with {what}, {}", load.name()));
                row(
                    &name,
                    &[&Time(base), &Time(time), &format!("{ratio:.2}"), &Target::AtMost(most).beside(ratio)],
                );
            }
            if load.callers > 1 {
                follow(threads, &followed, feed, Load { steps: 8 * load.steps, ..load });
            }
            [plain, indexed, followed].iter().for_each(|runtime| threads.block_on(runtime.shutdown()));
        }
    }
}

async fn filled(runtime: Runtime) -> Runtime {
    runtime.adopt(MACHINE, (0..INSTANCES).map(|number| Adoptee::new(id(number), "Open"))).await.unwrap();
    runtime
}

/// Reads and acknowledges so many entries, or with `None` all that there are.
async fn read(feed: Feed, mut left: Option<usize>) {
    while left != Some(0) {
        let page =
            feed.read().limit(1000).wait(left.map_or(Duration::ZERO, |_| Duration::MAX)).await.unwrap();
        feed.acknowledge(page.cursor()).await.unwrap();
        left = left.map(|left| left - page.items().len()).or(page.items().is_empty().then_some(0));
    }
}

/// A reader that keeps up ends when the writers do.
fn follow(threads: &Threads, runtime: &Runtime, feed: Feed, load: Load) {
    threads.block_on(read(feed.clone(), None));
    let (began, reader) = (Instant::now(), threads.spawn(read(feed, Some(load.steps as usize))));
    triggers(threads, runtime, load, |_| Event::new("next"))();
    let written = began.elapsed().as_nanos() as f64;
    threads.block_on(reader).unwrap();
    let all_read = began.elapsed().as_nanos() as f64;
    let (ratio, name) = (all_read / written, format!("until a reader has it all, {}", load.name()));
    row(
        &name,
        &[&Time(written), &Time(all_read), &format!("{ratio:.2}"), &Target::AtMost(1.05).beside(ratio)],
    );
}
