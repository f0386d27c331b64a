//! Server-sent events.

use std::time::Duration;

use futures_util::FutureExt;
use http_body_util::BodyExt;
use serde_json::json;
use statewright::durable::Runtime;
use tokio::time;

use crate::fixture::{Fixture, get_from, next_data};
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
    let fixture = Fixture::new().await;
    let router = fixture.mounted(|server| server.max_streams(1)).router();
    fixture.step(9).await;
    let mut body = get_from(&router, "/v1/instances/o/stream?after=0").await.into_body();
    next_data(&mut body).await;
    fixture.step(1).await;

    time::pause();
    time::sleep(Duration::from_secs(11)).await;
    time::resume();
    assert_eq!(get_from(&router, "/v1/instances/o/stream").await.status(), 200);
    let rest = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
    let events: Vec<_> = rest.lines().filter(|line| line.starts_with(['i', 'e'])).collect();
    assert_eq!(events, ["id: 2", "event: problem"]);
    assert!(rest.contains(r#""code":"timeout""#));
}

#[tokio::test]
async fn a_stream_that_begins_now_says_where_that_is_and_is_never_silent_for_long() {
    let fixture = Fixture::new().await;
    fixture.step(2).await;
    let answer = get_from(&fixture.mounted(|server| server).router(), "/v1/instances/o/stream").await;
    assert_eq!(answer.headers()["x-accel-buffering"], "no");
    assert!(answer.headers()["cache-control"].to_str().unwrap().contains("no-transform"));
    let mut body = answer.into_body();
    assert_eq!(next_data(&mut body).await, "id: 3\n\n");

    fixture.runtime.update("o", json!({"note": "a\n\ndata: b\r"})).await.unwrap();
    let sent = next_data(&mut body).await;
    assert_eq!(sent.iter().filter(|byte| b"\r\n".contains(byte)).count(), 3, "an id, its data and the end");

    // Time stands still for the database too, so it first gets to say that there is no more.
    fixture.get("/v1/instances/o/history").await;
    time::pause();
    time::advance(Duration::from_secs(15)).await;
    assert_eq!(next_data(&mut body).now_or_never().unwrap(), ":\n\n");
}

#[tokio::test]
async fn an_event_source_is_told_to_stop_once_the_instance_is_over() {
    let fixture = Fixture::new().await;
    fixture.runtime.trigger("o", "cancel").await.unwrap();
    for request in [stream(), stream().header("last-event-id", 1)] {
        let mut follower = Connection::following(fixture.address, &request).await;
        while follower.event().await.unwrap().is_some() {}
    }
    assert_eq!(fixture.ask(stream().header("last-event-id", 2)).await.status, 204);
}

#[tokio::test]
async fn an_event_source_that_reconnects_to_a_full_server_is_not_made_to_give_up() {
    let fixture = Fixture::with(|server| server.max_streams(1)).await;
    let _first = Connection::following(fixture.address, &stream()).await;
    let again = stream().header("accept", "text/event-stream").header("last-event-id", 1);
    let mut second = Connection::following(fixture.address, &again).await;
    let told = second.event().await.unwrap().unwrap();
    assert_eq!(
        (told.id, told.kind.as_deref(), &told.data["code"]),
        (None, Some("problem"), &json!("overloaded"))
    );
    assert!(second.event().await.unwrap().is_none());
}

#[tokio::test]
async fn a_runtime_that_stops_does_not_pass_for_the_end_of_the_instance() {
    let fixture = Fixture::new().await;
    let mut follower = Connection::following(fixture.address, &stream()).await;
    fixture.runtime.shutdown().await;
    assert_eq!(follower.event().await.unwrap().unwrap().data["code"], "store_unavailable");
}
