//! The service through its router, with several servers on one SQLite file.

use std::path::PathBuf;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use serde_json::{Value, json};
use statewright::Timestamp;
use tempfile::TempDir;
use tokio::task::JoinSet;
use tower::ServiceExt;

use crate::app;
use crate::orders::Orders;

struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("orders.db")
    }

    /// Each has a connection of its own, as another process would.
    fn server(&self) -> Router {
        app(Orders::open(self.path()).unwrap())
    }

    fn ledger(&self) -> Vec<i64> {
        let database = rusqlite::Connection::open(self.path()).unwrap();
        let mut query = database.prepare("SELECT cents FROM ledger ORDER BY rowid").unwrap();
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }
}

/// The status, then the order's state or the error's code.
async fn call(server: Router, method: &str, path: &str, body: Value) -> String {
    let request = Request::builder().method(method).uri(path).header("content-type", "application/json");
    let response = server.oneshot(request.body(Body::from(body.to_string())).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    let body: Value = serde_json::from_slice(&to_bytes(response.into_body(), 4096).await.unwrap()).unwrap();
    format!("{status} {}", body["state"].as_str().or(body["code"].as_str()).unwrap())
}

async fn create(server: Router) -> String {
    call(server, "PUT", "/orders/17", json!({"total": 2500})).await
}

async fn send(server: Router, event: &str) -> String {
    call(server, "POST", "/orders/17/events", json!({"event": event})).await
}

#[tokio::test]
async fn concurrent_payments_through_two_servers_charge_once() {
    let disk = Disk::new();
    let servers = [disk.server(), disk.server()];
    create(disk.server()).await;

    let payments: JoinSet<_> =
        servers.into_iter().cycle().take(64).map(|server| send(server, "pay")).collect();
    let mut replies = payments.join_all().await;
    replies.sort();

    assert_eq!(replies[0], "200 Paid");
    assert_eq!(replies[1..], ["409 no_transition"; 63]);
    assert_eq!(disk.ledger(), [2500]);
}

#[tokio::test]
async fn an_order_goes_on_after_each_restart() {
    let disk = Disk::new();
    assert_eq!(create(disk.server()).await, "200 Unpaid");
    assert_eq!(send(disk.server(), "pay").await, "200 Paid");
    assert_eq!(send(disk.server(), "cancel").await, "200 Cancelled");
    assert_eq!(disk.ledger(), [2500, -2500]);
}

#[tokio::test]
async fn a_deadline_that_passed_while_no_server_ran_refuses_a_late_payment() {
    let disk = Disk::new();
    Orders::open(disk.path()).unwrap().create("17", 2500, Timestamp::ZERO).unwrap();

    assert_eq!(send(disk.server(), "pay").await, "409 finished");
    assert_eq!(call(disk.server(), "GET", "/orders/17", Value::Null).await, "200 Cancelled");
    assert!(disk.ledger().is_empty());
}

#[tokio::test]
async fn each_mistake_gets_its_own_status_and_code() {
    let disk = Disk::new();
    assert_eq!(send(disk.server(), "pay").await, "404 not_found");
    create(disk.server()).await;
    assert_eq!(create(disk.server()).await, "409 already_exists");
    assert_eq!(send(disk.server(), "coupon").await, "422 invalid_event");
}
