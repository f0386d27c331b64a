//! A million instances beside ten thousand, each with a pending timer.

use std::time::Duration;

use serde_json::json;
use statewright::durable::{Adoptee, BulkAction, BulkOutcome, Query, Runtime};
use statewright::{Event, Timestamp};
use tokio::runtime::Runtime as Threads;

use crate::callers::Load;
use crate::store::{MACHINE, Store, connect, id};
use crate::support::{Contestant, Target, Time, heading, is_chosen, process, race, repeat, row};
use crate::throughput::triggers;

const SIZES: [u32; 2] = [10_000, 1_000_000];
/// Of either size, so many are disputed and have a parked input.
const RARE: u32 = 200;
const RUNS: u32 = 20;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub fn measure(threads: &Threads, stores: &[Store]) {
    for store in stores {
        let name = format!("a million in {}", store.name());
        if !is_chosen(&name) {
            continue;
        }
        let [few, many] = SIZES.map(|size| threads.block_on(filled(store, size)));
        heading(&[&name, "10,000", "1,000,000", "ratio", "target"]);
        for (kind, query, length) in pages(threads, &many) {
            let page = async |runtime: &Runtime| {
                assert_eq!(runtime.list(&query).await.unwrap().items().len(), length, "{kind}");
            };
            let page = &page;
            compare(
                &format!("a page {kind}"),
                [&few, &many].map(|runtime| repeat(5, move || threads.block_on(page(runtime)))),
            );
        }
        let steps = [(&few, SIZES[0]), (&many, SIZES[1])].map(|(runtime, instances)| {
            triggers(threads, runtime, Load { callers: 1, steps: 1024, instances }, |_| Event::new("next"))
        });
        compare("a step", steps);

        let by_key = [(&few, SIZES[0]), (&many, SIZES[1])].map(|(runtime, instances)| {
            let runtime = runtime.clone();
            Load { callers: 1, steps: 256, instances }.contestant(threads, move |_, instance, serial| {
                let (runtime, event) = (runtime.clone(), Event::new("next").id(id(serial)));
                async move {
                    drop(
                        runtime
                            .trigger_where(MACHINE, "customer", format!("c-{instance}"), event)
                            .await
                            .unwrap(),
                    )
                }
            })
        });
        compare("an event by key", by_key);
        threads.block_on(few.shutdown());
        usage("% of a core for an idle worker", process::percent_of_a_core(Duration::from_secs(10)), 1.0);
        usage("MiB at the peak, filling included", process::peak_mebibytes(std::process::id()), 200.0);
        assert_eq!(threads.block_on(send_to_all(&many)), SIZES[1] as usize);
        usage("MiB at the peak, after a send to all", process::peak_mebibytes(std::process::id()), 200.0);
        threads.block_on(many.shutdown());
    }
}

async fn send_to_all(runtime: &Runtime) -> usize {
    let (mut run, mut sent) =
        (runtime.bulk(&Query::new(), BulkAction::Send(Event::new("next"))).await.unwrap(), 0);
    while let Some(batch) = run.next().await.unwrap() {
        sent += batch.iter().filter(|item| item.outcome() == BulkOutcome::Sent).count();
    }
    sent
}

/// The instances took their last steps over the past ten days.
async fn filled(store: &Store, size: u32) -> Runtime {
    let runtime = store.open_indexed(&format!("size_{size}")).await;
    let is_rare = |number: &u32| number.is_multiple_of(size / RARE);
    let began = Timestamp::from(std::time::SystemTime::now() - 10 * DAY);
    // In many runs that are each in the order of the ids. Neighbours by id still lie far apart in the tables, but
    // a commit dirties far fewer pages than it would in no order at all.
    let run = |run| {
        let mut numbers: Vec<_> = (run * size / RUNS..(run + 1) * size / RUNS).collect();
        numbers.sort_by_cached_key(|&number| id(number));
        numbers
    };
    let rows = (0..RUNS).flat_map(run).map(|number| {
        let state = if is_rare(&number) { "Disputed" } else { "Open" };
        let memory = json!({"customer": format!("c-{number}"), "total": if is_rare(&number) { 4000 } else { 5000 + number }});
        Adoptee::new(id(number), state).memory(memory).since(began + 10 * DAY / size * number)
    });
    assert_eq!(runtime.adopt(MACHINE, rows).await.unwrap().created(), u64::from(size));
    for number in (0..size).filter(is_rare) {
        runtime.trigger(&id(number), "jam").await.unwrap();
    }
    runtime.work_until_idle().await.unwrap();
    if let Store::Postgres(url) = store {
        // Or the server would do both by itself in the middle of a round.
        let client = connect(url).await;
        client.batch_execute("VACUUM ANALYZE").await.unwrap();
        client.batch_execute("CHECKPOINT").await.unwrap();
    }
    runtime
}

/// Each kind of page, with how many instances it has.
fn pages(threads: &Threads, runtime: &Runtime) -> [(&'static str, Query, usize); 12] {
    let first = threads.block_on(runtime.list(&Query::new().state("Disputed"))).unwrap();
    let halfway = first.next().unwrap();
    [
        ("of all", Query::new(), 100),
        ("from the middle", Query::new().machine(MACHINE).cursor(halfway), 100),
        ("by an ancestor state", Query::new().state("Live"), 100),
        ("by a rare state", Query::new().state("Disputed"), 100),
        ("by parked inputs", Query::new().parked(), 100),
        ("by an index's value", Query::new().matching("total=4000"), 100),
        ("by an index's range", Query::new().matching("total>9000"), 100),
        ("by idle time", Query::new().idle(5 * DAY), 100),
        ("by state and idle time, 1 in 2", Query::new().state("Open").idle(5 * DAY), 100),
        ("by state and idle time, none", Query::new().state("Open").idle(20 * DAY), 0),
        ("by state and idle time, 1 in 50", Query::new().state("Open").idle(10 * DAY - DAY / 5), 100),
        ("by a rare state and idle time", Query::new().state("Disputed").idle(5 * DAY), 0),
    ]
}

fn compare(name: &str, contestants: [Contestant<'_>; 2]) {
    let [few, many] = race(contestants);
    let ratio = many / few;
    row(name, &[&Time(few), &Time(many), &format!("{ratio:.2}"), &Target::AtMost(2.0).beside(ratio)]);
}

fn usage(name: &str, figure: Option<f64>, most: f64) {
    match figure {
        Some(figure) => row(name, &[&"", &format!("{figure:.2}"), &"", &Target::AtMost(most).beside(figure)]),
        None => row(name, &[&"", &"not measured", &"", &""]),
    }
}
