//! A server with a token and the order machine, mounted under a prefix.

use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, Response};
use serde_json::{Value, json};
use statewright::durable::Runtime;
use statewright::{Action, Chart, Handler, HandlerError, Scope, async_trait};
use statewright_server::Server;
use tempfile::TempDir;
use tower::ServiceExt;

pub const PREFIX: &str = "/admin/machines";
pub const TOKEN: &str = "the-tests-token";

pub struct Site {
    pub runtime: Runtime,
    pub router: Router,
    _directory: TempDir,
}

/// Its first mail to `order-17` fails, and so does each to `order-21`.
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
}

impl Site {
    pub async fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let runtime = Runtime::open(directory.path().join("test.db")).await.unwrap();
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
