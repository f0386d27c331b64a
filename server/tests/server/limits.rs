//! Clients that send too much, too slowly or too often, or leave.

use serde_json::json;
use statewright::{Limit, Loader};
use tokio::time;

use crate::fixture::{Fixture, Gate, ORDER, event};
use crate::http::{Connection, Request};

#[tokio::test]
async fn an_oversized_body_is_refused_however_it_is_sent() {
    let fixture = Fixture::new().await;
    let announced = Request::new("POST /v1/instances/o/events").header("content-length", 1_u64 << 40);
    assert_eq!(fixture.ask(announced).await.problem(413, "limit_exceeded")["limit"], "event_bytes");
    fixture.ask(event(&"x".repeat(8 << 20))).await.problem(413, "limit_exceeded");

    let mut chunked = Connection::open(fixture.address).await;
    let head = Request::new("POST /v1/instances/o/events").header("transfer-encoding", "chunked");
    chunked.write(head.text() + &format!("10000\r\n{}\r\n", " ".repeat(0x10000)).repeat(17)).await.unwrap();
    chunked.answer().await.unwrap().problem(413, "limit_exceeded");
}

#[tokio::test]
async fn a_body_is_taken_up_to_the_last_byte_of_its_limit() {
    let fixture = Fixture::new().await;
    let padded = |text: &str, length: usize| text.to_owned() + &" ".repeat(length - text.len());
    for (line, text, limit) in [
        ("POST /v1/instances/o/events", r#"{"event": "pay"}"#, 1 << 20),
        ("PUT /v1/machines/order", ORDER, 16 << 20),
    ] {
        let past = Request::new(line).header("content-length", limit + 1);
        assert_eq!(fixture.ask(past).await.problem(413, "limit_exceeded")["max"], limit);
        fixture.ask(Request::new(line).json(padded(text, limit))).await.expect(200);
    }
}

#[tokio::test]
async fn a_definition_may_be_larger_than_an_event_and_the_limits_can_be_changed() {
    let padded = Request::new("PUT /v1/machines/order").json(format!("{ORDER}{}", " ".repeat(3 << 20)));
    Fixture::new().await.ask(padded.clone()).await.expect(200);

    let loader = Loader::new().limit(Limit::DefinitionBytes, 1000).limit(Limit::EventBytes, 10);
    let strict = Fixture::with(|server| server.loader(loader)).await;
    assert_eq!(strict.ask(padded).await.problem(413, "limit_exceeded")["max"], 1000);
    assert_eq!(strict.ask(event("pay")).await.problem(413, "limit_exceeded")["max"], 10);
}

#[tokio::test]
async fn large_bodies_share_a_budget_that_small_ones_do_not_need() {
    let fixture = Fixture::new().await;
    let head = Request::new("PUT /v1/machines/big").header("content-length", 16 << 20).text();
    let mut holders = Vec::new();
    for _ in 0..2 {
        let mut holder = Connection::open(fixture.address).await;
        holder.write(head.clone() + &" ".repeat((16 << 20) - 1)).await.unwrap();
        holders.push(holder);
    }
    // Meanwhile the server reads what its sockets still hold.
    let mut third = Connection::open(fixture.address).await;
    fixture.step(20).await;
    third.ask(&event("").json("?".repeat(500_000))).await.unwrap().problem(503, "overloaded");
    fixture.ask(event("pay")).await.expect(200);
}

#[tokio::test]
async fn overload_is_refused_at_once_and_health_is_still_told() {
    let (gate, fixture, mut payer) = Gate::hold(|server| server.max_requests(1)).await;
    let shed = fixture.get("/v1/instances/o").await;
    shed.problem(503, "overloaded");
    assert_eq!(shed.header("retry-after"), Some("1"));
    fixture.get("/healthz").await.expect(200);
    assert!(fixture.get("/metrics").await.text.contains("statewright_requests_in_flight 1"));

    gate.open();
    payer.answer().await.unwrap().expect(200);
    fixture.get("/v1/instances/o").await.expect(200);
}

#[tokio::test]
async fn a_step_survives_its_client_whole() {
    let (gate, fixture, payer) = Gate::hold(|server| server).await;
    drop(payer);
    // A whole exchange, by the end of which the server has seen the payer go.
    assert_eq!(fixture.get("/v1/instances/o").await.expect(200)["revision"], 1);
    gate.open();
    let shipped = fixture.ask(event("ship")).await.expect(200);
    assert_eq!((&shipped["from"], &shipped["memory"]["paid"]), (&json!(["Paid"]), &json!(4000)));
}

#[tokio::test]
async fn the_callers_of_one_slow_instance_leave_room_for_others() {
    let (gate, fixture, mut payer) = Gate::hold(|server| server.max_requests(4)).await;
    fixture.ask(event("ship")).await.problem(503, "overloaded");
    fixture.post("/v1/machines/order/instances", json!({"id": "other"})).await.expect(201);
    fixture.ask(Request::new("PATCH /v1/instances/other").json(json!({"memory": {}}))).await.expect(200);

    gate.open();
    payer.answer().await.unwrap().expect(200);
    fixture.ask(event("ship")).await.expect(200);
}

#[tokio::test]
async fn a_body_counts_as_parsed_for_as_long_as_its_step_runs() {
    let (gate, fixture, mut payer) = Gate::hold(|server| server).await;
    let many_objects = json!({"event": "ship", "data": vec![json!({}); 60_000]});
    let mut leaver = Connection::open(fixture.address).await;
    leaver.write(event("").json(many_objects).text()).await.unwrap();
    fixture.until_metric("statewright_requests_in_flight 2").await;
    drop(leaver);
    fixture.get("/v1/instances/o").await.expect(200);
    fixture.ask(event(&"x".repeat(10_000))).await.problem(503, "overloaded");

    gate.open();
    payer.answer().await.unwrap().expect(200);
}

#[tokio::test]
async fn a_caller_whose_turn_does_not_come_is_told_to_try_again() {
    let (_gate, fixture, _payer) = Gate::hold(|server| server).await;
    let mut waiter = Connection::open(fixture.address).await;
    waiter.write(event("ship").text()).await.unwrap();
    fixture.until_metric("statewright_requests_in_flight 2").await;
    time::pause();
    waiter.answer().await.unwrap().problem(503, "conflict");
}
