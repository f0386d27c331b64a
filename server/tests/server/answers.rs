//! Large answers, and clients that do not take them.

use std::time::Duration;

use axum::body::Body;
use http_body_util::BodyExt;
use serde_json::json;
use statewright::Chart;
use tokio::time;
use tower::ServiceExt;

use crate::fixture::{Fixture, ORDER, get_from};
use crate::grpc::call_in;

#[tokio::test]
async fn a_large_answer_arrives_whole() {
    let fixture = Fixture::new().await;
    let note: String = (0..50_000).map(|number| number.to_string()).collect();
    fixture.runtime.update("o", json!({"note": note})).await.unwrap();
    assert_eq!(fixture.get("/v1/instances/o").await.expect(200)["memory"]["note"], note);
}

#[tokio::test]
async fn unread_answers_share_a_budget_which_refuses_only_large_reads() {
    let fixture = Fixture::new().await;
    let long = ORDER.to_owned() + &" ".repeat((1 << 20) - ORDER.len());
    fixture.runtime.define("long", &Chart::load(long).unwrap()).await.unwrap();
    fixture.runtime.update("o", json!({"note": "x".repeat(100_000)})).await.unwrap();
    let server = fixture.mounted(|server| server);
    let (router, mut unread) = (server.router(), Vec::new());
    for _ in 0..64 {
        unread.push(get_from(&router, "/v1/machines/long").await);
    }
    assert!(unread.iter().all(|answer| answer.status() == 200));

    assert_eq!(get_from(&router, "/v1/instances/o").await.status(), 503);
    let over_grpc = call_in(&server.grpc_router(), "/statewright.v1.Machines/Get", b"\x0a\x01o").await;
    assert_eq!(over_grpc.headers()["statewright-code"], "overloaded");
    assert_eq!(get_from(&router, "/v1/machines/order").await.status(), 200);
    let pay = axum::http::Request::post("/v1/instances/o/events").header("content-type", "application/json");
    let paid = router.clone().oneshot(pay.body(Body::from(r#"{"event": "pay"}"#)).unwrap()).await.unwrap();
    assert_eq!(paid.status(), 200);

    time::pause();
    time::sleep(Duration::from_secs(11)).await;
    time::resume();
    assert_eq!(get_from(&router, "/v1/instances/o").await.status(), 200);
    assert!(unread.remove(0).into_body().collect().await.is_err(), "it must not pass for whole");
}
