//! gRPC, through grpcurl, which knows the service only by reflection, and in frames that are made by hand.

use std::process::Stdio;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::response::Response;
use http_body_util::BodyExt;
use serde_json::{Deserializer, Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Command;
use tokio::time;
use tower::ServiceExt;

use crate::fixture::{Fixture, ORDER, get_from, next_data};

const TOKEN: &str = "authorization: Bearer s3cret";

fn grpcurl(fixture: &Fixture, header: &str, method: &str, request: &Value) -> Command {
    let mut command = Command::new("grpcurl");
    command.args(["-plaintext", "-max-time", "60", "-reflect-header", TOKEN, "-rpc-header", header]);
    command.args(["-d", &request.to_string(), &fixture.grpc.to_string(), method]).kill_on_drop(true);
    command
}

/// The messages, or else the status's code.
async fn outcome(mut command: Command) -> Result<Vec<Value>, String> {
    let output = command.output().await.expect("grpcurl is on the PATH");
    if output.status.success() {
        return Ok(Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect());
    }
    let complaint = String::from_utf8(output.stderr).unwrap();
    Err(complaint.lines().find_map(|line| line.trim().strip_prefix("Code: ")).unwrap_or(&complaint).into())
}

async fn call(fixture: &Fixture, method: &str, request: Value) -> Result<Vec<Value>, String> {
    outcome(grpcurl(fixture, TOKEN, &format!("statewright.v1.Machines/{method}"), &request)).await
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn an_order_lives_its_life_over_grpc() {
    let fixture = Fixture::new().await;
    let one = async |method, request| call(&fixture, method, request).await.unwrap().remove(0);
    assert_eq!(one("Define", json!({"machine": "a/注", "definition_json": ORDER})).await["name"], "a/注");
    let memory = r#"{"big":9007199254740993}"#;
    let created = one("Create", json!({"machine": "a/注", "id": "1/%", "memory_json": memory})).await;
    assert_eq!(created["timers"][0]["name"], "after 30m in Unpaid");
    assert!(created["memoryJson"].as_str().unwrap().contains("9007199254740993"));

    assert_eq!(one("Trigger", json!({"id": "1/%", "event": "cancel", "dry_run": true})).await, json!({}));
    let pay = json!({"id": "1/%", "event": "pay", "event_id": "p", "data_json": "{}", "if_revision": 1});
    let paid = one("Trigger", pay.clone()).await;
    assert_eq!(paid["entry"]["actions"][0]["actionType"], "charge");
    assert_eq!(one("Trigger", pay).await["repeat"], true);
    assert_eq!(one("Get", json!({"id": "1/%", "revision": 1})).await, created);
    assert_eq!(one("List", json!({"state": "Paid", "idle": "0s"})).await["items"][0]["id"], "1/%");

    fixture.runtime.update("o", json!({"note": "x".repeat(300_000)})).await.unwrap();
    assert!(one("Get", json!({"id": "o"})).await["memoryJson"].as_str().unwrap().len() > 300_000);

    one("Trigger", json!({"id": "1/%", "event": "cancel"})).await;
    fixture.runtime.work_until_idle().await.unwrap();
    let steps = call(&fixture, "Watch", json!({"id": "1/%", "after": 1})).await.unwrap();
    assert_eq!((steps.len(), &steps[0], &steps[1]["done"]), (2, &paid["entry"], &json!(true)));
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn a_watch_gives_steps_as_they_are_made() {
    let fixture = Fixture::new().await;
    let mut watch =
        grpcurl(&fixture, TOKEN, "statewright.v1.Machines/Watch", &json!({"id": "o", "after": 0}));
    let mut watch = watch.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    while !lines.next_line().await.unwrap().unwrap().contains("started") {}
    fixture.runtime.trigger("o", "cancel").await.unwrap();
    while !lines.next_line().await.unwrap().unwrap().contains("Cancelled") {}
    assert!(watch.wait().await.unwrap().success());
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn refusals_have_the_usual_status_codes() {
    let loader = statewright::Loader::new().limit(statewright::Limit::EventBytes, 100);
    let fixture = Fixture::with(|server| server.loader(loader)).await;
    for (method, request, code) in [
        ("Get", json!({"id": "none"}), "NotFound"),
        ("Create", json!({"machine": "order", "id": "o"}), "AlreadyExists"),
        ("Define", json!({"machine": "m", "definition_json": "{}"}), "InvalidArgument"),
        ("Trigger", json!({"id": "o", "event": "pay", "data_json": "{"}), "InvalidArgument"),
        ("Trigger", json!({"id": "o", "event": "ship"}), "FailedPrecondition"),
        ("Trigger", json!({"id": "o", "event": "pay", "if_revision": 9}), "Aborted"),
        ("Trigger", json!({"id": "o", "event": "x".repeat(200)}), "ResourceExhausted"),
    ] {
        assert_eq!(call(&fixture, method, request).await, Err(code.into()));
    }
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn a_head_is_limited_as_over_http() {
    let fixture = Fixture::new().await;
    for (length, is_taken) in [(60_000, true), (70_000, false)] {
        let padding = format!("padding: {}", "x".repeat(length));
        let get = grpcurl(&fixture, &padding, "statewright.v1.Machines/Get", &json!({"id": "o"}));
        assert_eq!(outcome(get).await.is_ok(), is_taken);
    }
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn the_token_guards_all_but_health_which_asks_the_store() {
    let fixture = Fixture::with(|server| server.token("s3cret")).await;
    let stranger =
        async |method: &str| outcome(grpcurl(&fixture, "authorization: Bearer x", method, &json!({}))).await;
    for method in ["Define", "Create", "Trigger", "Get", "List", "Watch", "Retry", "Discard"] {
        assert_eq!(
            stranger(&format!("statewright.v1.Machines/{method}")).await,
            Err("Unauthenticated".into())
        );
    }
    let mut list = Command::new("grpcurl");
    list.args(["-plaintext", &fixture.grpc.to_string(), "list"]);
    assert!(outcome(list).await.unwrap_err().contains("Unauthenticated"));

    assert_eq!(stranger("grpc.health.v1.Health/Check").await, Ok(vec![json!({"status": "SERVING"})]));
    fixture.runtime.shutdown().await;
    assert_eq!(stranger("grpc.health.v1.Health/Check").await, Ok(vec![json!({"status": "NOT_SERVING"})]));
    assert_eq!(call(&fixture, "Get", json!({"id": "o"})).await, Err("Unavailable".into()));
}

/// Of a message that is shorter than 256 bytes.
pub fn frame(message: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, message.len() as u8], message].concat()
}

pub async fn call_in(router: &Router, method: &str, message: &[u8]) -> Response {
    let request = axum::http::Request::post(method).header("content-type", "application/grpc");
    router.clone().oneshot(request.body(Body::from(frame(message))).unwrap()).await.unwrap()
}

#[tokio::test]
async fn a_watch_of_health_tells_each_change_and_ends_with_the_server() {
    let (serving, not_serving) = (frame(&[8, 1]), frame(&[8, 2]));
    let fixture = Fixture::new().await;
    let server = fixture.mounted(|server| server);
    let mut changes = call_in(&server.grpc_router(), "/grpc.health.v1.Health/Watch", &[]).await.into_body();
    assert_eq!(next_data(&mut changes).await, serving);
    fixture.runtime.shutdown().await;

    time::pause();
    assert_eq!(next_data(&mut changes).await, not_serving);
    assert!(time::timeout(Duration::from_secs(60), changes.frame()).await.is_err(), "nothing has changed");
    server.shutdown().await;
    assert_eq!(changes.frame().await.unwrap().unwrap().into_trailers().unwrap()["grpc-status"], "0");
}

#[tokio::test]
async fn watchers_of_health_are_limited() {
    let fixture = Fixture::new().await;
    let (router, mut watchers) = (fixture.mounted(|server| server).grpc_router(), Vec::new());
    let watch = || call_in(&router, "/grpc.health.v1.Health/Watch", &[]);
    for _ in 0..1024 {
        watchers.push(watch().await);
    }
    assert_eq!(watch().await.headers()["statewright-code"], "overloaded");
    assert_eq!(watchers.pop().unwrap().headers().get("statewright-code"), None);
    let room = async {
        while watch().await.headers().contains_key("statewright-code") {
            tokio::task::yield_now().await;
        }
    };
    time::timeout(Duration::from_secs(60), room).await.unwrap();
}

#[tokio::test]
async fn a_message_that_cannot_be_read_is_counted_once_like_any_refusal() {
    let fixture = Fixture::new().await;
    let server = fixture.mounted(|server| server);
    let (undecodable, bad_data, no_such_instance) = (b"\xff", b"\x1a\x01{", b"\x0a\x01x\x12\x03pay");
    for message in [&undecodable[..], bad_data, no_such_instance] {
        call_in(&server.grpc_router(), "/statewright.v1.Machines/Trigger", message).await;
    }
    let page = next_data(&mut get_from(&server.router(), "/metrics").await.into_body()).await;
    let mut refusals: Vec<_> = str::from_utf8(&page)
        .unwrap()
        .lines()
        .filter_map(|it| it.strip_prefix("statewright_refusals_total"))
        .collect();
    refusals.sort_unstable();
    assert_eq!(
        refusals,
        [r#"{operation="admit",code="invalid_input"} 2"#, r#"{operation="trigger",code="not_found"} 1"#]
    );
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn a_fleet_is_searched_followed_and_waited_on_over_grpc() {
    let fixture = crate::fleet::with_shipments().await;
    let one = async |method, request| call(&fixture, method, request).await.unwrap().remove(0);
    assert_eq!(one("List", json!({"where": ["weight>20"]})).await["items"][0]["id"], "c");
    assert_eq!(one("CreateFeed", json!({"name": "f"})).await["created"], true);

    let to = |value| json!({"machine": "shipment", "index": "parcel", "value": value, "event": "deliver", "keep": "1d", "until": ["Delivered"]});
    assert_eq!(one("TriggerWhere", to("Z1")).await["taken"]["until"]["reached"], true);
    let kept = one("TriggerWhere", to("early")).await;
    assert_eq!(one("ListKept", json!({"machine": "shipment"})).await["items"], json!([kept["kept"]]));
    assert_eq!(call(&fixture, "TriggerWhere", to("twin")).await.unwrap_err(), "FailedPrecondition");
    assert_eq!(one("Wait", json!({"id": "a", "until": ["Moving"]})).await["state"], json!(["Delivered"]));

    fixture.runtime.delete("a").await.unwrap();
    let page = one("ReadFeed", json!({"name": "f", "memory": true})).await;
    assert_eq!(
        json!([page["items"][0]["entry"]["kind"], page["items"][1]["entry"]["kind"]]),
        json!(["taken", "deleted"])
    );
    assert_eq!(one("AckFeed", json!({"name": "f", "cursor": page["cursor"]})).await["acknowledged"], "2");
    one("RemoveFeed", json!({"name": "f"})).await;
    assert_eq!(call(&fixture, "ReadFeed", json!({"name": "f"})).await.unwrap_err(), "NotFound");
}
