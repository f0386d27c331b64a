//! Actions, guards and services that are carried out elsewhere.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::response::AppendHeaders;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::hmac;
use serde_json::{Value, json};
use statewright::Chart;
use statewright::durable::Runtime;
use statewright_server::Webhook;
use tokio::net::TcpListener;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::fixture::{Fixture, LOOPBACK, event};

const KEYS: [[u8; 24]; 2] = [[1; 24], [2; 24]];

fn secrets() -> String {
    KEYS.map(|key| format!("whsec_{}", STANDARD.encode(key))).join(" ")
}

/// A server whose webhook replies as `reply` says, or never if that gives nothing; and the calls that it gets.
async fn hooked(
    set_up: impl FnOnce(Webhook) -> Webhook,
    reply: impl Fn(&Value) -> Option<(u16, String)> + Send + Sync + 'static,
) -> (Fixture, UnboundedReceiver<(HeaderMap, String)>) {
    hooked_with(&[("location", "/moved")], set_up, reply).await
}

/// The same, with these headers on each reply.
async fn hooked_with(
    reply_headers: &'static [(&str, &str)],
    set_up: impl FnOnce(Webhook) -> Webhook,
    reply: impl Fn(&Value) -> Option<(u16, String)> + Send + Sync + 'static,
) -> (Fixture, UnboundedReceiver<(HeaderMap, String)>) {
    let ((sender, calls), reply) = (unbounded_channel(), Arc::new(reply));
    let app = Router::new().fallback(async move |headers: HeaderMap, body: String| {
        let reply = reply(&serde_json::from_str(&body).unwrap_or_default());
        let _ = sender.send((headers, body));
        let Some((status, text)) = reply else { return std::future::pending().await };
        (StatusCode::from_u16(status).unwrap(), AppendHeaders(reply_headers.iter().copied()), text)
    });
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let url = format!("http://{}/hidden", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    let webhook = set_up(Webhook::new(&url, &secrets()).unwrap());
    (Fixture::over(Runtime::builder().default_handler(webhook, ()), |server| server).await, calls)
}

#[tokio::test]
async fn a_call_is_signed_with_each_secret_and_its_reply_changes_memory() {
    let reply = json!({"set": {"receipt.number": 7}, "remove": ["note"]}).to_string();
    let (fixture, mut calls) = hooked(|it| it, move |_| Some((200, reply.clone()))).await;
    fixture.step(1).await;
    let memory = &fixture.ask(event("pay")).await.expect(200)["memory"];
    assert_eq!(*memory, json!({"total": 4000, "discount": 0, "paid": 4000, "receipt": {"number": 7}}));

    let (headers, body) = calls.try_recv().unwrap();
    let [id, time, signatures] =
        ["id", "timestamp", "signature"].map(|it| headers[format!("webhook-{it}")].to_str().unwrap());
    let content = format!("{id}.{time}.{body}");
    let sign = |key: [u8; 24]| hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), content.as_bytes());
    assert_eq!(signatures, KEYS.map(|key| format!("v1,{}", STANDARD.encode(sign(key)))).join(" "));
    let call: Value = serde_json::from_str(&body).unwrap();
    let told =
        json!([call["type"], call["name"], call["key"], call["event"]["name"], call["memory"]["paid"]]);
    assert_eq!(told, json!(["action", "charge", id, "pay", 4000]));
    assert_eq!(json!([call["machine"], call["instance"], call["revision"]]), json!(["order", "o", 3]));
}

#[tokio::test]
async fn a_refusal_fails_the_step_and_a_retry_has_the_same_key() {
    let reply = json!({"set": {"x": 1}, "error": {"code": "declined", "message": "no funds"}}).to_string();
    let (fixture, mut calls) = hooked(|it| it, move |_| Some((402, reply.clone()))).await;
    for _ in 0..2 {
        let answer = fixture.ask(event("pay").header("idempotency-key", "p1")).await;
        assert_eq!(answer.problem(422, "action_failed")["cause"], "declined");
    }
    assert_eq!(calls.try_recv().unwrap().0["webhook-id"], calls.try_recv().unwrap().0["webhook-id"]);
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn a_refusal_with_a_failing_status_may_have_other_keys_and_a_numeric_code() {
    let reply =
        json!({"id": 7, "error": {"code": 402, "message": "no funds", "request_id": "r1"}}).to_string();
    let (fixture, _calls) = hooked(|it| it, move |_| Some((402, reply.clone()))).await;
    assert_eq!(fixture.ask(event("pay")).await.problem(422, "action_failed")["cause"], "402");
}

#[tokio::test]
async fn a_reply_that_cannot_be_used_fails_the_step_after_one_call() {
    for (status, text, cause) in [
        (307, String::new(), "no redirect is followed"),
        (500, "{}".into(), "replied 500"),
        (200, "OK".into(), "not understood"),
        (200, r#"{"eror": {"message": "no"}}"#.into(), "eror"),
        (200, "[]".into(), "must be a JSON object"),
        (200, r#"{"error": "no"}"#.into(), "expected an object such as"),
        (200, r#"{"result": false}"#.into(), "`result`"),
        (200, " ".repeat(101), "more than 100 bytes"),
    ] {
        let (fixture, calls) =
            hooked(|it| it.max_reply_bytes(100), move |_| Some((status, text.clone()))).await;
        let problem = fixture.ask(event("pay")).await.problem(502, "action_failed").to_string();
        assert!(
            problem.contains(cause) && !problem.contains("hidden") && !problem.contains("struct"),
            "{problem}"
        );
        assert_eq!((calls.len(), fixture.revision().await), (1, 1));
    }
}

#[tokio::test]
async fn a_reply_is_taken_up_to_a_mebibyte() {
    for (length, status) in [(1 << 20, 200), ((1 << 20) + 1, 502)] {
        let (fixture, _calls) = hooked(|it| it, move |_| Some((200, " ".repeat(length)))).await;
        assert_eq!(fixture.ask(event("pay")).await.status, status);
    }
}

#[tokio::test]
async fn the_status_counts_beside_an_error_and_retry_after_is_passed_on() {
    for (status, permanent, expected) in [
        (200, false, 422),
        (402, false, 422),
        (408, false, 502),
        (410, false, 422),
        (429, false, 502),
        (500, false, 502),
        (500, true, 422),
        (503, false, 502),
        (503, true, 502),
    ] {
        let reply =
            json!({"error": {"code": "busy", "message": "not now", "permanent": permanent}}).to_string();
        let (fixture, _calls) =
            hooked_with(&[("retry-after", "7")], |it| it, move |_| Some((status, reply.clone()))).await;
        let answer = fixture.ask(event("pay")).await;
        assert_eq!(answer.problem(expected, "action_failed")["cause"], "busy");
        assert_eq!(answer.header("retry-after"), (!permanent && status != 410).then_some("7"), "{status}");
    }
}

/// `email` is the order's after-commit action.
fn failing_email(status: u16, body: &'static str) -> impl Fn(&Value) -> Option<(u16, String)> {
    move |call| Some(if call["name"] == "email" { (status, body.into()) } else { (200, String::new()) })
}

#[tokio::test]
async fn retry_after_sets_the_next_attempt_by_the_receivers_own_clock() {
    let dated =
        &[("date", "Sun, 06 Nov 1994 08:00:00 GMT"), ("retry-after", "Sun, 06 Nov 1994 09:00:00 GMT")];
    for headers in [&[("retry-after", "3600")][..], dated] {
        let (fixture, _calls) = hooked_with(headers, |it| it, failing_email(429, "")).await;
        let paid = fixture.ask(event("pay")).await.expect(200)["time"].as_i64().unwrap();
        fixture.runtime.work_until_idle().await.unwrap();
        let email = &fixture.get("/v1/instances/o").await.expect(200)["pending"][0];
        assert_eq!(email["error"]["code"], "webhook_failed");
        assert_eq!((email["due"].as_i64().unwrap() - paid) / 60_000, 60, "{email}");
    }
}

#[tokio::test]
async fn a_receiver_that_is_gone_gets_no_further_attempt() {
    let (error, page) =
        (r#"{"error": {"message": "no"}}"#, "<p>This page is longer than any reply may be.</p>");
    for (status, body, parked) in
        [(410, "", 1), (410, error, 1), (410, page, 1), (503, "", 0), (503, error, 0)]
    {
        let (fixture, _calls) = hooked(|it| it.max_reply_bytes(40), failing_email(status, body)).await;
        fixture.ask(event("pay")).await.expect(200);
        fixture.runtime.work_until_idle().await.unwrap();
        assert_eq!(fixture.runtime.count("order").await.unwrap().parked(), parked);
    }
}

#[tokio::test]
async fn a_webhook_that_never_replies_times_out() {
    let (fixture, _calls) = hooked(|it| it.timeout(Duration::from_millis(20)), |_| None).await;
    assert!(
        fixture.ask(event("pay")).await.problem(502, "action_failed").to_string().contains("within 20ms")
    );
}

#[tokio::test]
async fn guards_and_services_are_asked_too() {
    let (fixture, _calls) = hooked(
        |it| it,
        |call| {
            let result = if call["type"] == "guard" {
                call["event"]["data"].clone()
            } else {
                json!([call["machine"], call["name"], call["input"]])
            };
            Some((200, json!({"result": result}).to_string()))
        },
    )
    .await;
    let chart = json!({
        "states": [{"name": "A"}, {"name": "B", "invoke": [{"id": "s", "src": "carrier", "input": {"n": "1 + 1"}}]}, {"name": "C"}],
        "transitions": [
            {"from": "A", "event": "go", "to": "B", "guard": {"name": "may"}},
            {"from": "B", "event": "done.invoke.s", "to": "C", "actions": [{"assign": {"got": "event.data"}}]},
        ],
    });
    fixture.runtime.define("m", &Chart::load(chart.to_string()).unwrap()).await.unwrap();
    fixture.runtime.create("m", "i").await.unwrap();
    let go = |data: Value| fixture.post("/v1/instances/i/events", json!({"event": "go", "data": data}));
    go(json!(false)).await.problem(409, "guard_failed");
    go(json!("yes")).await.problem(502, "action_failed");
    go(json!(true)).await.expect(200);
    fixture.runtime.work_until_idle().await.unwrap();
    assert_eq!(fixture.runtime.get("i").await.unwrap().memory()["got"], json!(["m", "carrier", {"n": 2}]));
}

#[tokio::test]
async fn only_an_item_of_an_each_is_called_with_an_index() {
    let reply = |call: &Value| {
        Some((200, json!({"result": call.get("index").unwrap_or(&"none".into())}).to_string()))
    };
    let (fixture, _calls) = hooked(|it| it, reply).await;
    let keep = |id: &str| json!({"from": "A", "event": format!("done.invoke.{id}"), "to": null, "actions": [{"assign": {id: "event.data"}}]});
    let chart = json!({
        "states": [{"name": "A", "invoke": [{"src": "many", "each": "['a', 'b']"}, {"src": "one"}]}],
        "transitions": [keep("many"), keep("one")],
    });
    fixture.runtime.define("m", &Chart::load(chart.to_string()).unwrap()).await.unwrap();
    fixture.runtime.create("m", "i").await.unwrap();
    fixture.runtime.work_until_idle().await.unwrap();
    assert_eq!(
        json!(fixture.runtime.get("i").await.unwrap().memory()),
        json!({"many": [0, 1], "one": "none"})
    );
}

#[test]
fn an_unusable_url_or_secret_is_refused_and_not_shown() {
    let good = Webhook::random_secret();
    let urls =
        ["localhost:9000", "ftp://localhost", "http://ada:hidden@localhost", "http://localhost:99999", "/x"];
    let [short, longest, long] =
        [23, 64, 65].map(|bytes| format!("whsec_{}", STANDARD.encode(vec![1; bytes])));
    Webhook::new("http://localhost", &longest).unwrap();
    let secrets = ["", "whsec_hidden!", &short, &long].map(|secret| ("http://localhost", secret));
    for (url, secret) in urls.map(|url| (url, good.as_str())).into_iter().chain(secrets) {
        assert!(!Webhook::new(url, secret).expect_err(url).to_string().contains("hidden"));
    }
    assert!(!format!("{:?}", Webhook::new("http://localhost/hidden", &good).unwrap()).contains("hidden"));
}

#[tokio::test]
async fn a_requests_trace_goes_on_to_its_calls_and_to_those_of_later_work() {
    let (fixture, mut calls) = hooked(|it| it, |_| Some((200, String::new()))).await;
    let parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    fixture.ask(event("pay").header("traceparent", parent).header("tracestate", "shop=1")).await.expect(200);
    fixture.runtime.work_until_idle().await.unwrap();
    for name in ["charge", "email"] {
        let (headers, body) = calls.try_recv().unwrap();
        assert!(
            body.contains(name) && headers["traceparent"] == parent && headers["tracestate"] == "shop=1",
            "{headers:?}"
        );
    }
    fixture.ask(event("cancel")).await.expect(200);
    assert!(!calls.try_recv().unwrap().0.contains_key("traceparent"));
}
