//! An axum service that keeps each order's snapshot in a row of its own SQLite table.
//!
//! ```sh
//! cargo run --example service orders.db
//! curl -X PUT localhost:3000/orders/17 --json '{"total": 2500}'
//! curl localhost:3000/orders/17/events --json '{"event": "pay"}'
//! curl localhost:3000/orders/17
//! ```

mod orders;
#[cfg(test)]
mod tests;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use statewright::{Error, Event, Snapshot, Timestamp};

use self::orders::{Failure, Orders};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let database = std::env::args_os().nth(1).ok_or("give the path of a SQLite file to use or create")?;
    let app = app(Orders::open(database)?);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

fn app(orders: Orders) -> Router {
    Router::new()
        .route("/orders/{id}", get(show).put(create))
        .route("/orders/{id}/events", post(send))
        .with_state(orders)
}

#[derive(Deserialize)]
struct NewOrder {
    total: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewEvent {
    event: String,
    #[serde(default)]
    data: Value,
}

type Reply = Result<Json<Value>, Failure>;

async fn create(State(orders): State<Orders>, Path(id): Path<String>, Json(order): Json<NewOrder>) -> Reply {
    reply(move || orders.create(&id, order.total, Timestamp::now())).await
}

async fn show(State(orders): State<Orders>, Path(id): Path<String>) -> Reply {
    reply(move || orders.advance(&id, None, Timestamp::now())).await
}

async fn send(State(orders): State<Orders>, Path(id): Path<String>, Json(new): Json<NewEvent>) -> Reply {
    let event = Event::new(new.event).data(new.data);
    reply(move || orders.advance(&id, Some(event), Timestamp::now())).await
}

/// SQLite blocks, so it gets a thread. The work there also runs to its end if the client hangs up.
async fn reply(work: impl FnOnce() -> Result<Snapshot, Failure> + Send + 'static) -> Reply {
    let order = tokio::task::spawn_blocking(work).await??;
    Ok(Json(json!({"state": order.states()[0], "memory": order.memory(), "revision": order.revision()})))
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let (status, code) = match &self {
            Self::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            Self::AlreadyExists => (StatusCode::CONFLICT, "already_exists"),
            Self::Machine(
                error @ (Error::NoTransition { .. } | Error::GuardFailed { .. } | Error::Finished { .. }),
            ) => (StatusCode::CONFLICT, error.code()),
            Self::Machine(Error::ActionFailed { .. } | Error::InvalidSnapshot { .. })
            | Self::Database(_)
            | Self::Panic(_) => (StatusCode::INTERNAL_SERVER_ERROR, "internal"),
            Self::Machine(error) => (StatusCode::UNPROCESSABLE_ENTITY, error.code()),
        };
        (status, Json(json!({"code": code, "message": self.to_string()}))).into_response()
    }
}
