//! HTTP beside the `Runtime` that it serves, and the memory of a server with many streams and instances.

#[path = "../../tests/support/http.rs"]
mod http;
#[path = "../../benches/support/mod.rs"]
mod support;

use std::env;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::time::Instant;

use futures_util::future::try_join_all;
use serde_json::json;
use statewright::Chart;
use statewright::durable::Runtime;
use statewright_server::{Metrics, Server};
use tokio::io::AsyncReadExt;
use tokio::runtime::Runtime as Threads;

use self::http::{Connection, Request};
use self::support::process::peak_mebibytes;
use self::support::{Target, Time, heading, is_chosen, nanos_each, race, row};

const COUNTER: &str = r#"{
    "memory": {"count": 0},
    "states": [{"name": "Open"}],
    "transitions": [{"from": "Open", "event": "add", "to": null, "actions": [{"assign": {"count": "memory.count + 1"}}]}]
}"#;

const CALLERS: u32 = 64;
const STEPS_EACH: u32 = 50;
const INSTANCES: usize = 100_000;
const STREAMS: usize = 1000;

/// With this variable, the program is the server whose memory is measured.
const SERVE: &str = "STATEWRIGHT_BENCH_SERVE";

fn main() {
    let threads = Threads::new().unwrap();
    if let Ok(location) = env::var(SERVE) {
        return threads.block_on(async {
            println!("{}", start(&location).await.1);
            let _ = tokio::io::stdin().read_u8().await;
        });
    }
    let directory = tempfile::tempdir().unwrap();
    let file = |name| directory.path().join(name).display().to_string();
    heading(&["steps a second, 64 callers", "HTTP", "Runtime", "share", "target"]);
    let stores =
        [("SQLite", Some(file("speed.db"))), ("PostgreSQL", env::var("STATEWRIGHT_TEST_POSTGRES").ok())];
    for (name, location) in stores.into_iter().filter(|(name, _)| is_chosen(name)) {
        location.inspect(|location| speed(&threads, name, location));
    }
    if cfg!(target_os = "linux") && is_chosen("streams") {
        threads.block_on(memory(&file("memory.db")));
    }
}

async fn start(location: &str) -> (Runtime, SocketAddr) {
    let metrics = Metrics::new();
    let runtime = Runtime::builder().stand_in().on_step(metrics.observer()).open(location).await.unwrap();
    runtime.define("counter", &Chart::load(COUNTER).unwrap()).await.unwrap();
    let listening =
        Server::builder().metrics(&metrics).listen(([127, 0, 0, 1], 0).into(), None).await.unwrap();
    let (address, served) = (listening.address(), runtime.clone());
    tokio::spawn(async move { listening.serve(&served, std::future::pending()).await });
    (runtime, address)
}

fn add(id: &str) -> Request {
    Request::new(format!("POST /v1/instances/{id}/events")).json(json!({"event": "add"}))
}

fn speed(threads: &Threads, name: &str, location: &str) {
    let (runtime, address) = threads.block_on(start(location));
    let ids: Vec<_> = (0..CALLERS).map(|_| uuid::Uuid::new_v4().to_string()).collect();
    threads.block_on(try_join_all(ids.iter().map(|id| runtime.create("counter", id).into_future()))).unwrap();

    let over_http = |id: String| async move {
        let (mut connection, request) = (Connection::open(address).await, add(&id));
        for _ in 0..STEPS_EACH {
            assert_eq!(connection.ask(&request).await.unwrap().status, 200);
        }
    };
    let direct = |id: String| {
        let runtime = runtime.clone();
        async move {
            for _ in 0..STEPS_EACH {
                runtime.trigger(&id, "add").await.unwrap();
            }
        }
    };
    let [over_http, direct] =
        race([Box::new(|| round(threads, &ids, over_http)), Box::new(|| round(threads, &ids, direct))]);
    let (rate, share) = (|nanos: f64| format!("{:.0}", 1e9 / nanos), direct / over_http);
    row(
        name,
        &[&rate(over_http), &rate(direct), &format!("{share:.2}"), &Target::AtLeast(0.5).beside(share)],
    );
    threads.block_on(runtime.shutdown());
}

fn round<F: Future<Output = ()> + Send + 'static>(
    threads: &Threads,
    ids: &[String],
    caller: impl Fn(String) -> F,
) -> f64 {
    let began = Instant::now();
    threads.block_on(try_join_all(ids.iter().map(|id| threads.spawn(caller(id.clone()))))).unwrap();
    nanos_each(began, CALLERS * STEPS_EACH)
}

async fn memory(location: &str) {
    let mut command = Command::new(env::current_exe().unwrap());
    let mut server =
        command.env(SERVE, location).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let address =
        BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap().parse().unwrap();

    for first in (0..INSTANCES).step_by(5000) {
        let rows: Vec<_> =
            (first..first + 5000).map(|n| json!({"id": n.to_string(), "state": "Open"})).collect();
        let adopt = Request::new("POST /v1/machines/counter/adopt").json(json!({"rows": rows}));
        assert_eq!(adopt.to(address).await.expect(200)["created"], 5000);
    }
    let mut streams = Vec::new();
    for id in 0..STREAMS {
        streams.push(
            Connection::following(address, &Request::new(format!("GET /v1/instances/{id}/stream"))).await,
        );
    }
    for (id, stream) in streams.iter_mut().enumerate() {
        add(&id.to_string()).to(address).await.expect(200);
        assert_eq!(stream.event().await.unwrap().unwrap().id, Some(2));
    }

    heading(&["100,000 instances and 1,000 streams", "figure", "target"]);
    for path in ["/v1/machines/counter/counts", "/v1/instances?machine=counter&state=Open", "/v1/instances/7"]
    {
        let mut best = f64::INFINITY;
        for _ in 0..7 {
            let began = Instant::now();
            assert_eq!(Request::new(format!("GET {path}")).to(address).await.status, 200);
            best = best.min(nanos_each(began, 1));
        }
        row(path, &[&Time(best), &""]);
    }
    let peak = peak_mebibytes(server.id()).unwrap();
    row("peak resident memory, MiB", &[&format!("{peak:.0}"), &Target::AtMost(200.0).beside(peak)]);
    server.wait().unwrap();
}
