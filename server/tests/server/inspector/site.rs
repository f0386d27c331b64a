//! A server with a token and a few machines, mounted under a prefix.

use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, Response};
use serde_json::{Value, json};
use statewright::durable::Runtime;
use statewright::{Action, Chart, Handler, HandlerError, Invocation, Scope, async_trait};
use statewright_server::Server;
use tempfile::TempDir;
use tower::ServiceExt;
use uuid::Uuid;

pub const PREFIX: &str = "/admin/machines";
pub const TOKEN: &str = "the-tests-token";

const PAYOUT: &str = r#"{
    "indexes": {"bank": "memory.bank"},
    "states": [
        {"name": "Sending", "invoke": [{"src": "transfer", "retry": {"attempts": 3, "backoff": "1h"}}]},
        {"name": "Sent", "type": "final"}
    ],
    "transitions": [{"from": "Sending", "event": "done.invoke.transfer", "to": "Sent"}]
}"#;

const PARCEL: &str = r#"{
    "states": [{"name": "Packing"}, {"name": "Sent", "type": "final"}],
    "transitions": [{"from": "Packing", "event": "dispatch", "to": "Sent"}]
}"#;

const BASKET: &str =
    r#"{"states": [{"name": "Shipping", "invoke": [{"machine": "parcel", "each": "memory.lines"}]}]}"#;

pub struct Site {
    pub runtime: Runtime,
    pub router: Router,
    _directory: Option<TempDir>,
}

/// Its first mail to `order-17` fails, and so does each to `order-21`. So does the first attempt at any service.
#[derive(Default)]
struct Shop {
    has_failed: AtomicBool,
}

#[async_trait]
impl Handler for Shop {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, ()>) -> Result<(), HandlerError> {
        let is_unlucky = || match scope.instance_id() {
            "order-17" => !self.has_failed.swap(true, Ordering::Relaxed),
            id => id == "order-21",
        };
        if action.action_type == "email" && is_unlucky() {
            return Err(HandlerError::new("the mail server refused the connection").permanent());
        }
        Ok(())
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        match invocation.attempt() {
            1 => Err(HandlerError::new("the bank is closed")),
            _ => Ok(Value::Null),
        }
    }
}

impl Site {
    pub async fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let runtime = Runtime::open(directory.path().join("test.db")).await.unwrap();
        Self::around(runtime, Some(directory)).await
    }

    pub async fn on_postgres() -> Self {
        let server = std::env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this test under .ci/postgres");
        let separator = if server.contains('?') { '&' } else { '?' };
        let location = format!("{server}{separator}schema=inspector_{}", Uuid::new_v4().simple());
        Self::around(Runtime::open(location).await.unwrap(), None).await
    }

    async fn around(runtime: Runtime, directory: Option<TempDir>) -> Self {
        for (machine, text) in
            [("payout", PAYOUT), ("refund", PAYOUT), ("parcel", PARCEL), ("basket", BASKET)]
        {
            runtime.register(machine, &Chart::load(text).unwrap(), Shop::default(), ()).await.unwrap();
        }
        let order = Chart::load_file("../examples/order.json").unwrap();
        runtime.register("order", &order, Shop::default(), ()).await.unwrap();
        let router = Server::builder().token(TOKEN).build(&runtime).unwrap().router();
        let router = Router::new().nest_service(PREFIX, router.clone()).nest("/tenants/{tenant}", router);
        Self { runtime, router, _directory: directory }
    }

    pub async fn answer(&self, request: Request<Body>) -> Response<String> {
        let (head, body) = self.router.clone().oneshot(request).await.unwrap().into_parts();
        Response::from_parts(
            head,
            String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap(),
        )
    }

    pub async fn get(&self, path: &str) -> (u16, Value) {
        self.call("GET", path, Body::empty()).await
    }

    pub async fn playground(&self, route: &str, body: Value) -> (u16, Value) {
        self.call("POST", &format!("/v1/playground/{route}"), body.to_string().into()).await
    }

    async fn call(&self, method: &str, path: &str, body: Body) -> (u16, Value) {
        let request = Request::builder().method(method).uri(format!("{PREFIX}{path}"));
        let request = request.header("authorization", format!("Bearer {TOKEN}"));
        let response =
            self.answer(request.header("content-type", "application/json").body(body).unwrap()).await;
        (response.status().as_u16(), serde_json::from_str(response.body()).unwrap())
    }
}

/// A definition whose first state leads to every other.
pub fn star(size: usize) -> String {
    let states: Value = (0..size).map(|index| json!({"name": index.to_string()})).collect();
    let arrows =
        (1..size).map(|index| json!({"from": "0", "event": index.to_string(), "to": index.to_string()}));
    json!({"states": states, "transitions": arrows.collect::<Value>()}).to_string()
}
