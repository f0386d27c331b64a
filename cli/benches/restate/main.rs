//! `statewright serve` on SQLite beside Restate: counters over HTTP, with an idempotency key on each request.
//!
//! Restate looks for a newer release when it starts. So everything runs in a network namespace that has only
//! loopback, where the ports can be fixed too.

#[path = "../../../tests/support/http.rs"]
mod http;
mod servers;
#[path = "../../../benches/support/mod.rs"]
mod support;

use std::env;
use std::net::SocketAddr;
use std::process::{Command, ExitCode};
use std::time::Instant;

use serde_json::{Value, json};
use tokio::runtime::Runtime as Threads;
use tokio::task::JoinSet;

use self::http::{Connection, Request};
use self::support::{Contestant, Target, heading, is_chosen, nanos_each, race, row};

const IDS: u32 = 1024;
const CONNECTIONS: u32 = 64;

/// Set in the namespace.
const IS_ISOLATED: &str = "STATEWRIGHT_BENCH_ISOLATED";

/// How to add one to a counter.
#[derive(Clone, Copy)]
struct Counter {
    address: SocketAddr,
    request: fn(id: u32) -> Request,
    /// A JSON Pointer to the new count in the answer.
    count: &'static str,
}

fn main() -> ExitCode {
    if !cfg!(target_os = "linux") || !is_chosen("serve beside Restate") {
        return ExitCode::SUCCESS;
    }
    if env::var_os(IS_ISOLATED).is_none() {
        let mut isolated = Command::new("unshare");
        let script = r#"PATH=$PATH:/usr/sbin ip link set lo up && exec "$0""#;
        isolated.args(["--map-root-user", "--net", "sh", "-c", script]).arg(env::current_exe().unwrap());
        let status = isolated.env(IS_ISOLATED, "1").status().expect("unshare is not installed");
        return if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    }
    compare();
    ExitCode::SUCCESS
}

fn compare() {
    // One thread, so that the clients leave as much of the machine as they can to the servers.
    let threads = support::runtime();
    // Not in the system's temporary directory, which may be in memory, where fsync is free.
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let _running = threads.block_on(async {
        (servers::statewright(directory.path()).await, servers::restate(directory.path()).await)
    });
    let rows: Vec<_> = (0..IDS)
        .flat_map(|id| {
            ["assign", "call"].map(|event| json!({"id": format!("{event}-{id}"), "state": "Open"}))
        })
        .collect();
    let adopt = Request::new("POST /v1/machines/counter/adopt").json(json!({"rows": rows}));
    threads.block_on(adopt.to(servers::STATEWRIGHT)).expect(200);

    let ours = |request| Counter { address: servers::STATEWRIGHT, request, count: "/memory/count" };
    let add = |id| Request::new(format!("POST /counter/{id}/add")).json(Value::Null);
    // Rounds of about the same length, and long enough for SQLite's checkpoints to fall into each.
    let [assign, call, restate] = race([
        contestant(&threads, ours(|id| event("assign", id)), 16),
        contestant(&threads, ours(|id| event("call", id)), 8),
        contestant(&threads, Counter { address: servers::RESTATE, request: add, count: "/count" }, 2),
    ]);

    heading(&["requests a second, 64 connections", "serve", "Restate", "ratio", "target"]);
    let rate = |nanos: f64| format!("{:.0}", 1e9 / nanos);
    for (name, ours, least) in [("with an assign", assign, 10.0), ("through a Node webhook", call, 4.0)] {
        let ratio = restate / ours;
        row(
            name,
            &[&rate(ours), &rate(restate), &format!("{ratio:.1}"), &Target::AtLeast(least).beside(ratio)],
        );
    }
}

fn event(name: &str, id: u32) -> Request {
    Request::new(format!("POST /v1/instances/{name}-{id}/events")).json(json!({"event": name}))
}

/// A round adds `passes` to each counter, and checks every answer. Each connection has ids of its own.
fn contestant(threads: &Threads, counter: Counter, passes: u32) -> Contestant<'_> {
    let mut done = 0;
    Box::new(move || {
        let (began, mut callers) = (Instant::now(), JoinSet::new());
        for caller in 0..CONNECTIONS {
            let calls = async move {
                let mut connection = Connection::open(counter.address).await;
                for count in done + 1..=done + passes {
                    for id in (caller..IDS).step_by(CONNECTIONS as usize) {
                        let request =
                            (counter.request)(id).header("idempotency-key", format!("{id}-{count}"));
                        let answer = connection.ask(&request).await.unwrap().expect(200);
                        assert_eq!(answer.pointer(counter.count), Some(&json!(count)), "{answer}");
                    }
                }
            };
            callers.spawn_on(calls, threads.handle());
        }
        threads.block_on(callers.join_all());
        done += passes;
        nanos_each(began, IDS * passes)
    })
}
