//! Server-sent events.

use std::time::Duration;

use axum::body::Body;
use http_body_util::BodyExt;
use serde_json::json;
use statewright::durable::Runtime;
use tokio::time;
use tower::ServiceExt;

use crate::fixture::Fixture;
use crate::http::{Connection, Request};

pub fn stream() -> Request {
    Request::new("GET /v1/instances/o/stream")
}

#[tokio::test]
async fn a_stream_resumes_with_no_gap_whoever_made_the_steps() {
    let fixture = Fixture::new().await;
    fixture.step(40).await;
    let mut from_now = Connection::following(fixture.address, &stream()).await;
    let mut resumed = Connection::following(fixture.address, &stream().header("last-event-id", 2)).await;
    let other = Runtime::builder().stand_in().open(fixture.directory.path().join("test.db")).await.unwrap();
    other.trigger("o", "cancel").await.unwrap();

    for entry in other.history("o", 2, 100).await.unwrap() {
        let sent = resumed.event().await.unwrap().unwrap();
        assert_eq!((sent.id, sent.data), (Some(entry.revision()), json!(entry)));
    }
    assert!(resumed.event().await.unwrap().is_none(), "the instance is over");
    assert_eq!(from_now.event().await.unwrap().unwrap().id, Some(42));
}

#[tokio::test]
async fn a_stream_cannot_begin_where_the_instance_has_not_been() {
    let fixture = Fixture::new().await;
    fixture.ask(stream().header("last-event-id", 9)).await.problem(404, "not_found");
    fixture.ask(stream().header("last-event-id", u64::MAX)).await.problem(404, "not_found");
    fixture.ask(stream().header("last-event-id", "x")).await.problem(400, "invalid_input");
}

#[tokio::test]
async fn streams_are_limited_and_one_that_is_closed_makes_room() {
    let fixture = Fixture::with(|server| server.max_streams(1)).await;
    let first = Connection::following(fixture.address, &stream()).await;
    fixture.ask(stream()).await.problem(503, "overloaded");
    fixture.get("/v1/instances/o").await.expect(200);
    drop(first);
    let room = async { while stream().to(fixture.address).await.status != 200 {} };
    time::timeout(Duration::from_secs(10), room).await.unwrap();
}

#[tokio::test]
async fn a_subscriber_that_stops_reading_is_let_go_and_told_why() {
    let fixture = Fixture::with(|server| server.max_streams(1)).await;
    fixture.step(9).await;
    let request = axum::http::Request::get("/v1/instances/o/stream?cursor=0").body(Body::empty()).unwrap();
    let mut body = fixture.server.router().oneshot(request).await.unwrap().into_body();
    body.frame().await.unwrap().unwrap();
    fixture.step(1).await;

    time::pause();
    time::sleep(Duration::from_secs(11)).await;
    time::resume();
    Connection::following(fixture.address, &stream()).await;
    let rest = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
    let events: Vec<_> = rest.lines().filter(|line| line.starts_with(['i', 'e'])).collect();
    assert_eq!(events, ["id: 2", "event: problem"]);
    assert!(rest.contains(r#""code":"timeout""#));
}

#[tokio::test]
async fn a_stream_that_begins_now_says_where_that_is() {
    let fixture = Fixture::new().await;
    fixture.step(2).await;
    let request = axum::http::Request::get("/v1/instances/o/stream").body(Body::empty()).unwrap();
    let mut body = fixture.server.router().oneshot(request).await.unwrap().into_body();
    assert_eq!(body.frame().await.unwrap().unwrap().into_data().unwrap(), "id: 3\n\n");
}
