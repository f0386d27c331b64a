//! What a backlog costs: processor time and disk at ten times the size, and resident memory with large values.
//!
//! Each measurement is a process of its own, so that its figures count nothing else. They are Linux's.

mod children;
mod meter;
mod queues;
#[path = "../support/mod.rs"]
mod support;
mod values;

use std::env;
use std::process::{Command, Stdio};

use self::meter::{Cost, Meter};
use self::support::{Target, Time, heading, is_chosen, row};

/// With this variable, the program runs the workload that its arguments name, and prints the cost.
const WORKER: &str = "STATEWRIGHT_BENCH_WORKER";

const SIZES: [u32; 2] = [1000, 10_000];
const ROUNDS: usize = 3;

fn main() {
    if env::var_os(WORKER).is_some() {
        let [_, location, workload, size] = &env::args().collect::<Vec<_>>()[..] else { panic!("arguments") };
        let cost =
            tokio::runtime::Runtime::new().unwrap().block_on(run(location, workload, size.parse().unwrap()));
        return println!("{}", serde_json::json!(cost));
    }
    if !cfg!(target_os = "linux") {
        return eprintln!("The backlogs are left out: they are measured through Linux's /proc.");
    }
    if is_chosen("children in memory") {
        many_children("memory", None, "children in memory");
    }
    let server = env::var("STATEWRIGHT_TEST_POSTGRES").ok();
    for (store, server) in
        [Some(("SQLite", None)), server.as_deref().map(|url| ("PostgreSQL", Some(url)))].into_iter().flatten()
    {
        if is_chosen(&format!("backlog in {store}")) {
            growth(store, server);
            large_values(store, server);
        }
        if is_chosen(&format!("children in {store}")) {
            many_children(store, server, "children");
        }
    }
}

async fn run(location: &str, workload: &str, size: u32) -> Cost {
    let meter = Meter::open(location).await;
    match workload {
        "many to one" => queues::many_to_one(&meter, size).await,
        "one to many" => queues::one_to_many(&meter, size).await,
        "children" => children::stored(&meter, size).await,
        "children in memory" => children::in_memory(&meter, size).await,
        "deferred events" => queues::deferred(&meter, size).await,
        "deferred texts" => queues::defer(&meter, size, "x".repeat(values::MEGABYTE).into()).await.0,
        "deferred lists" => queues::defer(&meter, size, values::list(values::MEGABYTE)).await.0,
        "after-commit actions" => values::after_commit(&meter, size).await,
        "untouched memory" => values::untouched(&meter, size as usize).await,
        other => panic!("there is no workload {other}"),
    }
}

/// The least of a few rounds, each in a new file or schema.
fn measure(server: Option<&str>, workload: &str, size: u32) -> Cost {
    let round = |_| {
        // Not in the system's temporary directory, which may be in memory.
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let location = match server {
            Some(url) => format!("{url}?schema=backlog_{}", uuid::Uuid::new_v4().simple()),
            None => directory.path().join("backlog.db").display().to_string(),
        };
        let mut worker = Command::new(env::current_exe().unwrap());
        worker.env(WORKER, "1").args([&location, workload, &size.to_string()]).stderr(Stdio::inherit());
        serde_json::from_slice(&worker.output().unwrap().stdout).expect("the workload has failed")
    };
    (0..ROUNDS).map(round).reduce(Cost::least).unwrap()
}

fn growth(store: &str, server: Option<&str>) {
    heading(&[&format!("backlog in {store}"), "1,000", "10,000", "ratio", "target"]);
    for workload in ["many to one", "one to many", "deferred events"] {
        compare_sizes(workload, server, workload);
    }
    heading(&["1,000 steps that leave memory alone", "100 bytes", "1 MB", "ratio", "target"]);
    let [small, large] =
        [100, values::MEGABYTE as u32].map(|bytes| measure(server, "untouched memory", bytes));
    compare("one instance", small, large, 2.0);
}

fn many_children(place: &str, server: Option<&str>, workload: &str) {
    heading(&[&format!("children in {place}"), "1,000", "10,000", "ratio", "target"]);
    compare_sizes("children", server, workload);
}

fn compare_sizes(name: &str, server: Option<&str>, workload: &str) {
    let [few, many] = SIZES.map(|size| measure(server, workload, size));
    compare(name, few, many, 15.0);
    let [few, many] = [few, many].map(|cost| cost.peak_mebibytes);
    let target = Target::AtMost(200.0).beside(many);
    row(&format!("{name}, peak MiB"), &[&format!("{few:.0}"), &format!("{many:.0}"), &"", &target]);
}

fn compare(name: &str, few: Cost, many: Cost, most: f64) {
    let ratio_row = |what: &str, [few, many]: [f64; 2], show: fn(f64) -> String| {
        let (ratio, target) = (format!("{:.1}", many / few), Target::AtMost(most).beside(many / few));
        row(&format!("{name}, {what}"), &[&show(few), &show(many), &ratio, &target]);
    };
    ratio_row("processor time", [few.nanos, many.nanos], |nanos| Time(nanos).to_string());
    // A run in memory writes only the few bytes that wake its threads.
    if few.bytes > 1e5 {
        ratio_row("written", [few.bytes, many.bytes], |bytes| format!("{:.1} MB", bytes / 1e6));
    }
}

fn large_values(store: &str, server: Option<&str>) {
    heading(&[&format!("peak resident memory with {store}"), "MiB", "target"]);
    for (name, workload, count) in [
        ("1 MB of memory and 21 after-commit actions", "after-commit actions", 21),
        ("40 events of 1 MB to defer, as text", "deferred texts", 40),
        ("40 events of 1 MB to defer, as objects", "deferred lists", 40),
    ] {
        let peak = measure(server, workload, count).peak_mebibytes;
        row(name, &[&format!("{peak:.0}"), &Target::AtMost(200.0).beside(peak)]);
    }
}
