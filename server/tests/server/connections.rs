//! Heads, and connections that stall, break or are too many.

use std::time::Duration;

use serde_json::json;
use tokio::time;

use crate::fixture::{Fixture, event};
use crate::http::{Connection, Request};

#[tokio::test]
async fn a_head_is_taken_up_to_the_last_byte_of_its_limit() {
    let fixture = Fixture::new().await;
    let padded = |length| Request::new("GET /healthz").header("padding", "x".repeat(length));
    let room = (64 << 10) - padded(0).text().len();
    for (length, status) in [(room, 200), (room + 1, 431), (100_000, 431), (8 << 20, 431)] {
        assert_eq!(padded(length).to(fixture.address).await.status, status, "{length}");
    }
    for (count, status) in [(100, 200), (101, 431)] {
        let request = (1..count).fold(Request::new("GET /healthz"), |it, n| it.header(&format!("h{n}"), n));
        assert_eq!(request.to(fixture.address).await.status, status);
    }
    fixture.until_metric(r#"{operation="admit",code="limit_exceeded"} 4"#).await;
}

#[tokio::test]
async fn a_stalled_client_is_answered_and_an_idle_one_is_closed() {
    let fixture = Fixture::new().await;
    let (whole, mut stalled) = (event("pay").text(), Vec::new());
    for sent in [20, whole.len() - 1] {
        let mut connection = Connection::open(fixture.address).await;
        connection.write(&whole[..sent]).await.unwrap();
        stalled.push(connection);
    }
    let idle = [Connection::open(fixture.address).await, Connection::open(fixture.grpc).await];
    fixture.get("/healthz").await.expect(200);

    time::pause();
    for mut connection in stalled {
        connection.answer().await.unwrap().problem(408, "timeout");
    }
    for mut connection in idle {
        assert_eq!(connection.rest().await, b"");
    }
    time::resume();
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn a_connection_too_many_is_told_so() {
    let fixture = Fixture::with(|server| server.max_requests(1).max_streams(1)).await;
    let mut held = Vec::new();
    for _ in 0..4 {
        held.push(Connection::open(fixture.address).await);
    }
    let refusal = held[3].answer().await.unwrap();
    refusal.problem(503, "overloaded");
    assert_eq!(refusal.header("retry-after"), Some("1"));
}

#[tokio::test]
async fn a_request_that_is_cut_short_takes_no_step() {
    let fixture = Fixture::new().await;
    let mut connection = Connection::open(fixture.address).await;
    connection.write(event("pay").header("content-length", 100).text()).await.unwrap();
    drop(connection);
    assert_eq!(fixture.ask(event("cancel")).await.expect(200)["revision"], 2);
}

#[tokio::test]
async fn a_socket_that_is_never_read_is_closed() {
    let fixture = Fixture::new().await;
    // Below the size at which an answer is relayed, so that only the socket can tell.
    fixture.runtime.update("o", json!({"note": "x".repeat(60_000)})).await.unwrap();
    let (mut deaf, asked) = (Connection::open(fixture.address).await, 400);
    deaf.write(Request::new("GET /v1/instances/o").text().repeat(asked)).await.unwrap();
    let served = async || {
        let page = fixture.get("/metrics").await.text;
        page.lines().find(|line| line.contains(r#"_count{operation="get"}"#)).map(str::to_owned)
    };
    // Until the buffers are full, and a step that goes to disk passes with no further answer.
    let mut last = None;
    while last.is_none() || last != served().await {
        last = served().await;
        fixture.step(3).await;
    }

    time::pause();
    time::sleep(Duration::from_secs(11)).await;
    time::resume();
    assert!(deaf.rest().await.len() < asked * 60_000);
}
