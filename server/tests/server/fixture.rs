//! A server with a database of its own.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::response::Response;
use http_body_util::BodyExt;
use serde_json::{Value, json};
use statewright::durable::{Runtime, RuntimeBuilder};
use statewright::{Action, Chart, Handler, HandlerError, Scope, async_trait};
use statewright_server::{Metrics, Server, ServerBuilder};
use tempfile::TempDir;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use crate::http::{Answer, Connection, Request};

pub const ORDER: &str = include_str!("../../../examples/order.json");
pub const LOOPBACK: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 0);

/// It has the machine `order`, and its instance `o`.
pub struct Fixture {
    pub runtime: Runtime,
    pub stop: CancellationToken,
    pub address: SocketAddr,
    pub grpc: SocketAddr,
    pub serving: JoinHandle<()>,
    pub directory: TempDir,
    openapi: Value,
}

impl Fixture {
    pub async fn new() -> Self {
        Self::with(|server| server).await
    }

    pub async fn with(set_up: impl FnOnce(ServerBuilder) -> ServerBuilder) -> Self {
        Self::over(Runtime::builder().stand_in(), set_up).await
    }

    pub async fn over(runtime: RuntimeBuilder, set_up: impl FnOnce(ServerBuilder) -> ServerBuilder) -> Self {
        let (directory, metrics) = (TempDir::new().unwrap(), Metrics::new());
        let runtime = runtime.without_worker().on_step(metrics.observer());
        let runtime = runtime.open(directory.path().join("test.db")).await.unwrap();
        runtime.define("order", &Chart::load(ORDER).unwrap()).await.unwrap();
        runtime.create("order", "o").await.unwrap();

        let listening =
            set_up(Server::builder().metrics(&metrics)).listen(LOOPBACK, Some(LOOPBACK)).await.unwrap();
        let (address, grpc) = (listening.address(), listening.grpc_address().unwrap());
        let (served, stop) = (runtime.clone(), CancellationToken::new());
        let stopped = stop.clone().cancelled_owned();
        let serving = tokio::spawn(async move { listening.serve(&served, stopped).await });
        let openapi = Request::new("GET /openapi.json").to(address).await.expect(200);
        Self { runtime, stop, address, grpc, serving, directory, openapi }
    }

    /// Another server of the same runtime, which does not listen.
    pub fn mounted(&self, set_up: impl FnOnce(ServerBuilder) -> ServerBuilder) -> Server {
        set_up(Server::builder()).build(&self.runtime).unwrap()
    }

    /// Returns once `/metrics` has this text.
    pub async fn until_metric(&self, text: &str) {
        while !self.get("/metrics").await.text.contains(text) {}
    }

    /// Every answer is also held to what the OpenAPI document says of it.
    pub async fn ask(&self, request: Request) -> Answer {
        let answer = request.to(self.address).await;
        if let Some(responses) = self.responses(request.line()) {
            let described = responses.get(answer.status.to_string());
            let described = described.or(responses.get("4XX").filter(|_| answer.status / 100 == 4));
            let described = described.unwrap_or_else(|| panic!("{} has no {answer:?}", request.line()));
            if let Some(media_type) = answer.header("content-type").filter(|it| it.ends_with("json")) {
                let schema = &described["content"][media_type]["schema"];
                let schema = json!({"allOf": [schema], "components": self.openapi["components"]});
                jsonschema::validate(&schema, &answer.json()).unwrap_or_else(|it| panic!("{it}: {answer:?}"));
            }
        }
        answer
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.ask(Request::new(format!("GET {path}"))).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.ask(Request::new(format!("POST {path}")).json(body)).await
    }

    pub async fn revision(&self) -> u64 {
        self.runtime.get("o").await.unwrap().revision()
    }

    /// Makes this many revisions of `o`.
    pub async fn step(&self, count: u64) {
        for note in 0..count {
            self.runtime.update("o", json!({"note": note})).await.unwrap();
        }
    }

    /// Each route of the document as a request's line, with the names that exist here.
    pub fn routes(&self) -> Vec<String> {
        let paths = self.openapi["paths"].as_object().unwrap();
        let lines = paths.iter().flat_map(|(path, methods)| {
            methods.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
        });
        lines
            .map(|line| {
                line.replace("{id}", "o")
                    .replace("{machine}", "order")
                    .replace("{name}", "search")
                    .replace("{action}", "retry")
            })
            .collect()
    }

    fn responses(&self, line: &str) -> Option<&Value> {
        let (method, path) = line.split('?').next()?.split_once(' ')?;
        let fits = |template: &str| {
            let (wanted, given) = (template.split('/'), path.split('/'));
            wanted.clone().count() == given.clone().count()
                && wanted.zip(given).all(|(wanted, given)| wanted == given || wanted.starts_with('{'))
        };
        let (_, methods) = self.openapi["paths"].as_object()?.iter().find(|(template, _)| fits(template))?;
        methods.get(method.to_lowercase())?.get("responses")
    }
}

/// With no socket, whose buffer would take the body whether or not the test reads it.
pub async fn get_from(router: &Router, path: &str) -> Response {
    router.clone().oneshot(axum::http::Request::get(path).body(Body::empty()).unwrap()).await.unwrap()
}

pub async fn next_data(body: &mut Body) -> Bytes {
    body.frame().await.unwrap().unwrap().into_data().unwrap()
}

pub fn event(name: &str) -> Request {
    Request::new("POST /v1/instances/o/events").json(json!({"event": name}))
}

/// A handler whose actions wait until the test lets them go on.
pub struct Gate {
    entered: Semaphore,
    opened: Semaphore,
}

impl Gate {
    /// A server in which `o` is in the middle of being paid, and the connection that asked for that.
    pub async fn hold(
        set_up: impl FnOnce(ServerBuilder) -> ServerBuilder,
    ) -> (Arc<Self>, Fixture, Connection) {
        let gate = Arc::new(Self { entered: Semaphore::new(0), opened: Semaphore::new(0) });
        let fixture = Fixture::over(Runtime::builder().default_handler(gate.clone(), ()), set_up).await;
        let mut payer = Connection::open(fixture.address).await;
        payer.write(event("pay").text()).await.unwrap();
        gate.entered.acquire().await.unwrap().forget();
        (gate, fixture, payer)
    }

    pub fn open(&self) {
        self.opened.add_permits(1);
    }
}

#[async_trait]
impl Handler for Gate {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.entered.add_permits(1);
        Ok(self.opened.acquire().await.map(drop)?)
    }
}
