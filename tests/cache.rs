//! The cache of charts. It and its environment variables are process-wide, so this is a binary of its own.

use std::env;
use std::process::Command;

use statewright::{Chart, Loader, cache};

const VARIABLES: [&str; 2] = ["STATEWRIGHT_LRU_CACHE_SIZE", "STATEFLOW_LRU_CACHE_SIZE"];

/// Whether the cache had the chart with a state of this name.
fn is_hit(name: usize) -> bool {
    let before = cache::stats();
    let chart = Chart::load(format!("{{\"states\": [{{\"name\": \"{name}\"}}]}}\r\n")).unwrap();
    assert!(chart.states().eq([name.to_string()]));
    let after = cache::stats();
    assert_eq!(after.hits() + after.misses(), before.hits() + before.misses() + 1);
    after.hits() > before.hits()
}

#[test]
fn it_keeps_the_most_recently_used_charts() {
    let capacity = cache::stats().capacity();
    println!("capacity {capacity}.");
    assert!((0..capacity).all(|name| !is_hit(name)));
    assert_eq!([0, capacity, 0, 1].map(is_hit), [true, false, true, false]);
    Chart::load("{}").unwrap_err();
    assert_eq!(cache::stats().charts(), capacity);
    cache::clear();
    let before = cache::stats();
    Loader::new().without_cache().load(r#"{"states": [{"name": "Draft"}]}"#).unwrap();
    assert_eq!(cache::stats(), before);
    assert!(!is_hit(0));
}

#[test]
fn the_first_variable_with_a_usable_value_sets_its_size() {
    for (values, capacity) in [
        ([None, None], 100),
        ([Some("3"), Some("7")], 3),
        ([None, Some("7")], 7),
        ([Some("0"), Some(" 7 ")], 7),
        ([Some("many"), Some("-1")], 100),
    ] {
        let mut other_test = Command::new(env::current_exe().unwrap());
        other_test.args(["--exact", "it_keeps_the_most_recently_used_charts", "--nocapture"]);
        for (variable, value) in VARIABLES.into_iter().zip(values) {
            other_test.env_remove(variable).envs(value.map(|value| (variable, value)));
        }
        let output = other_test.output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success() && said.contains(&format!("capacity {capacity}.")),
            "{values:?}: {said}"
        );
    }
}
