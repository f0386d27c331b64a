//! A seeded simulation of the durable layer: several runtimes on one store, with faults at any call to it.
//!
//! All runs on one thread and a paused clock, and every choice comes from the seed, so a failure can be replayed.
//! `SEEDS=17..18` chooses the seeds, and a single one prints each call.

mod cluster;
mod fan_in;
mod lockstep;
mod network;
mod overtaking;
mod promises;
mod shop;
mod workload;

use std::ops::Range;
use std::time::Duration;

use self::cluster::Cluster;
use self::network::Network;
use super::store::simulated::Sabotage;

/// Far more than the slowest seed needs.
const LONGEST_RUN: Duration = Duration::from_secs(3 * 60);

/// The first promise that is broken, if any is, and a line for each call.
fn simulate(seed: u64, sabotage: Option<Sabotage>) -> (Result<(), String>, Vec<String>) {
    fastrand::seed(seed);
    let tokio =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio.block_on(async {
        let cluster = Cluster::new();
        let mut network = Network::new(&cluster, sabotage);
        let running = async {
            let seen = workload::run(&cluster).await?;
            promises::check(&cluster, &seen).await
        };
        let verdict = tokio::select! {
            biased;
            verdict = running => verdict,
            never = network.run() => never,
            () = tokio::time::sleep(LONGEST_RUN) => Err("all work comes to an end".to_owned()),
        };
        (verdict, network.log)
    })
}

fn seeds() -> Range<u64> {
    let Ok(chosen) = std::env::var("SEEDS") else { return 0..200 };
    let (first, end) = chosen.split_once("..").expect("write SEEDS as a range, such as 0..1000");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_promise_holds_under_every_seed() {
    let mut broken = Vec::new();
    for seed in seeds() {
        let (verdict, log) = simulate(seed, None);
        if seeds().count() == 1 {
            log.iter().for_each(|line| println!("{line}"));
        }
        broken.extend(verdict.err().map(|promise| format!("SEEDS={seed}..{} breaks: {promise}", seed + 1)));
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn a_seed_is_replayed_call_for_call() {
    for seed in 0..12 {
        let [first, again] = [seed; 2].map(|seed| simulate(seed, None).1);
        assert_eq!(first.iter().zip(&again).find(|(first, again)| first != again), None, "{seed}");
        assert_eq!(first.len(), again.len());
    }
    assert_ne!(simulate(0, None).1, simulate(1, None).1);
}

/// A test for each fault that is planted, with words of the promise that it must be seen to break.
macro_rules! caught {
    ($($test:ident: $sabotage:ident breaks $promise:literal,)*) => {$(
        #[test]
        fn $test() {
            let broken = (0..40).filter_map(|seed| simulate(seed, Some(Sabotage::$sabotage)).0.err());
            let mut others = Vec::new();
            let is_caught = broken.inspect(|it| others.push(it.clone())).any(|it| it.contains($promise));
            assert!(is_caught, "it breaks only {others:?}");
        }
    )*};
}

caught! {
    a_store_that_forgets_event_ids_is_caught: ForgetsEventIds breaks "once",
    a_store_that_ignores_leases_is_caught: IgnoresLeases breaks "a lease lets one payment be charged",
    a_store_that_skips_an_entry_of_a_feed_is_caught: SkipsAFeedsEntry breaks "a feed",
    a_store_that_loses_kept_events_is_caught: LosesKeptEvents breaks "events by key arrive once",
    a_store_that_disowns_children_is_caught: DisownsChildren breaks "a deletion leaves no child",
    a_store_that_loses_a_change_is_caught: LosesAChange breaks "the journal rebuilds",
}
