//! `If-Match` and `Idempotency-Key`.

use serde_json::json;

use crate::fixture::{Fixture, ORDER, event};
use crate::http::Request;

#[tokio::test]
async fn an_idempotency_key_applies_an_event_once() {
    let fixture = Fixture::new().await;
    let keyed = |name| fixture.ask(event(name).header("idempotency-key", "платёж-1"));
    let mut first = keyed("pay").await.expect(200);
    first["repeat"] = true.into();
    assert_eq!(keyed("pay").await.expect(200), first);
    keyed("ship").await.problem(422, "conflict");
    assert_eq!(fixture.revision().await, 2);
}

#[tokio::test]
async fn a_dry_run_heeds_the_key_and_does_not_use_it_up() {
    let fixture = Fixture::new().await;
    let send = |query: &str, name: &str| {
        let request =
            Request::new(format!("POST /v1/instances/o/events{query}")).json(json!({"event": name}));
        fixture.ask(request.header("idempotency-key", "k").header("if-match", "1"))
    };
    send("?dry_run=true", "cancel").await.expect(200);
    assert_eq!(send("", "pay").await.expect(200)["revision"], 2);
    for query in ["?dry_run=true", ""] {
        send(query, "pay").await.expect(200);
        send(query, "ship").await.problem(422, "conflict");
    }
}

#[tokio::test]
async fn if_match_refuses_a_stale_revision_on_every_route_that_takes_it() {
    let fixture = Fixture::new().await;
    for (request, revision, status) in [
        (Request::new("POST /v1/instances/o/events?dry_run=true").json(json!({"event": "pay"})), 1, 200),
        (event("pay"), 1, 200),
        (Request::new("PATCH /v1/instances/o").json(json!({"memory": {"note": 1}})), 2, 200),
        (Request::new("DELETE /v1/instances/o"), 3, 204),
    ] {
        let at = |tag: String| fixture.ask(request.clone().header("if-match", tag));
        assert_eq!(at("\"9\"".into()).await.problem(412, "conflict")["revision"], revision);
        assert_eq!(at(format!("\"{revision}\"")).await.status, status);
    }
    fixture.get("/v1/instances/o").await.problem(404, "not_found");
}

#[tokio::test]
async fn if_match_lets_an_event_create_nothing() {
    let fixture = Fixture::new().await;
    let creating = Request::new("POST /v1/instances/new/events")
        .json(json!({"event": "pay", "create": {"machine": "order"}}));
    for tag in ["*", "1"] {
        fixture.ask(creating.clone().header("if-match", tag)).await.problem(404, "not_found");
    }
    fixture.ask(creating).await.expect(200);
}

#[tokio::test]
async fn if_match_takes_a_list_of_tags_or_any() {
    let fixture = Fixture::new().await;
    let update = Request::new("PATCH /v1/instances/o").json(json!({"memory": {"note": 1}}));
    for (tags, status) in [
        (r#""7", "1""#, 200),
        (r#""other", W/"2""#, 200),
        ("*", 200),
        (r#""1", "2""#, 412),
        (r#""other""#, 412),
        ("", 400),
        (r#""4"#, 400),
    ] {
        assert_eq!(fixture.ask(update.clone().header("if-match", tags)).await.status, status, "{tags}");
    }
    assert_eq!(fixture.revision().await, 4);
}

#[tokio::test]
async fn a_change_never_passes_over_a_condition() {
    let fixture = Fixture::new().await;
    let changes =
        fixture.routes().into_iter().filter(|it| !it.starts_with("GET") && !it.contains("playground"));
    for line in changes {
        let body = if line.starts_with("PUT") { ORDER } else { "{}" };
        let refusal = fixture.ask(Request::new(&line).json(body).header("if-none-match", "*")).await;
        assert!(refusal.problem(400, "invalid_input").to_string().contains("if-none-match"), "{line}");
    }
    let replace = Request::new("PUT /v1/machines/order").json(ORDER).header("if-match", "\"1\"");
    fixture.ask(replace).await.problem(400, "invalid_input");
}

#[tokio::test]
async fn a_key_in_quotes_is_the_same_key() {
    let fixture = Fixture::new().await;
    let keyed = |key| fixture.ask(event("pay").header("idempotency-key", key));
    keyed(r#""a"b"#).await.problem(400, "invalid_input");
    assert_eq!(keyed(r#""a\"b""#).await.expect(200)["event_id"], r#"a"b"#);
    assert_eq!(keyed(r#"a"b"#).await.expect(200)["repeat"], true);
}

#[tokio::test]
async fn a_start_with_a_key_and_no_id_happens_once() {
    let fixture = Fixture::new().await;
    let start = Request::new("POST /v1/machines/order/instances").header("idempotency-key", "k");
    assert_eq!(fixture.ask(start.clone()).await.expect(201)["id"], "k");
    fixture.ask(start.clone()).await.problem(409, "already_exists");
    assert_eq!(fixture.ask(start.json(json!({"id": "mine"}))).await.expect(201)["id"], "mine");
}
