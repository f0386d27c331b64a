//! Metrics, health and shutting down.

use std::time::Duration;

use statewright::durable::{ManualClock, Runtime};
use statewright::{Chart, Timestamp};
use tokio::net::TcpStream;

use crate::fixture::{Fixture, Gate, ORDER, event};
use crate::http::{Connection, Request};
use crate::streams::stream;

#[tokio::test]
async fn metrics_count_steps_refusals_latency_and_timer_lag() {
    let clock = ManualClock::new(Timestamp::ZERO);
    let fixture = Fixture::over(Runtime::builder().stand_in().clock(&clock), |server| server).await;
    fixture.runtime.define("a\"b\\", &Chart::load(ORDER).unwrap()).await.unwrap();
    fixture.ask(event("ship")).await.problem(409, "no_transition");
    clock.advance(Duration::from_secs(30 * 60 + 7));
    fixture.runtime.work_until_idle().await.unwrap();

    let page = fixture.get("/metrics").await.text;
    for line in [
        r#"statewright_steps_total{machine="order",kind="taken"} 1"#,
        r#"statewright_refusals_total{operation="trigger",code="no_transition"} 1"#,
        r#"statewright_request_duration_seconds_count{operation="trigger"} 1"#,
        r#"statewright_timer_lag_seconds_sum{machine="order"} 7.0"#,
        r#"statewright_instances{machine="a\"b\\"} 0"#,
    ] {
        assert!(page.lines().any(|each| each == line), "no {line} in {page}");
    }
}

#[tokio::test]
async fn a_request_that_cannot_be_read_is_counted_and_no_refusal_twice() {
    let fixture = Fixture::new().await;
    for line in ["GET /v1/instances?limit=x", "GET /v1/instances/o/events", "GET /v2", "GET /v1/instances/x"]
    {
        fixture.ask(Request::new(line)).await;
    }
    fixture.ask(event("").json("{")).await;
    let page = fixture.get("/metrics").await.text;
    let mut refusals: Vec<_> =
        page.lines().filter_map(|it| it.strip_prefix("statewright_refusals_total")).collect();
    refusals.sort_unstable();
    let expected = [
        r#"{operation="admit",code="invalid_input"} 3"#,
        r#"{operation="admit",code="not_found"} 1"#,
        r#"{operation="get",code="not_found"} 1"#,
    ];
    assert_eq!(refusals, expected);
}

#[tokio::test]
async fn without_its_store_the_server_says_so_and_still_gives_metrics() {
    let fixture = Fixture::new().await;
    fixture.runtime.shutdown().await;
    assert!(!fixture.get("/healthz").await.problem(503, "store_unavailable").to_string().contains("test.db"));
    fixture.ask(event("pay")).await.problem(503, "store_unavailable");
    assert!(fixture.get("/metrics").await.text.contains(r#"code="store_unavailable"} 1"#));
}

#[tokio::test]
async fn a_step_that_still_waits_for_its_instance_does_not_begin_after_a_shutdown() {
    let (gate, fixture, mut payer) = Gate::hold(|server| server).await;
    let mut waiter = Connection::open(fixture.address).await;
    waiter.write(event("ship").text()).await.unwrap();
    fixture.until_metric("statewright_requests_in_flight 2").await;
    fixture.stop.cancel();

    assert_eq!(waiter.answer().await.unwrap().status, 503);
    gate.open();
    payer.answer().await.unwrap().expect(200);
    fixture.serving.await.unwrap();
    let reopened = Runtime::open(fixture.directory.path().join("test.db")).await.unwrap();
    assert_eq!(reopened.get("o").await.unwrap().states(), ["Paid"]);
}

#[tokio::test]
async fn a_shutdown_ends_streams_and_answers_the_steps_under_way() {
    let (gate, fixture, mut payer) = Gate::hold(|server| server).await;
    let mut follower = Connection::following(fixture.address, &stream()).await;
    fixture.stop.cancel();

    assert_eq!(follower.event().await.unwrap().unwrap().data["code"], "shutting_down");
    assert!(TcpStream::connect(fixture.address).await.is_err());
    assert!(!fixture.serving.is_finished());
    gate.open();
    assert_eq!(payer.answer().await.unwrap().expect(200)["revision"], 2);
    fixture.serving.await.unwrap();
}
