//! Restore, step and save, all in one transaction.
//!
//! No order stays in memory between requests, so a restart loses nothing and any number of processes can share
//! the file. The handler only writes rows in that transaction, so a charge and the state that it pays for are
//! stored together or not at all.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior};
use serde_json::{Value, json};
use statewright::{Action, Chart, Event, HandlerError, Instance, Scope, Snapshot, SyncHandler, Timestamp};

const TABLES: &str = "
    CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, snapshot TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS ledger (key TEXT PRIMARY KEY, order_id TEXT NOT NULL, cents INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS outbox (key TEXT PRIMARY KEY, order_id TEXT NOT NULL, mail TEXT NOT NULL);
";

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("there is no such order")]
    NotFound,
    #[error("an order has this id already")]
    AlreadyExists,
    #[error(transparent)]
    Machine(#[from] statewright::Error),
    #[error(transparent)]
    Database(#[from] rusqlite::Error),
    #[error(transparent)]
    Panic(#[from] tokio::task::JoinError),
}

#[derive(Clone)]
pub struct Orders {
    chart: Chart,
    database: Arc<Mutex<Connection>>,
}

impl Orders {
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Failure> {
        let database = Connection::open(path)?;
        database.execute_batch(TABLES)?;
        Ok(Self { chart: Chart::load(include_str!("../order.json"))?, database: Arc::new(database.into()) })
    }

    pub fn create(&self, id: &str, total: u32, now: Timestamp) -> Result<Snapshot, Failure> {
        let order = Instance::builder(&self.chart).id(id).memory(json!({"total": total})).start(now)?;
        let snapshot = order.snapshot()?;
        let insert = "INSERT INTO orders VALUES (?1, ?2) ON CONFLICT DO NOTHING";
        match self.database.lock().execute(insert, (id, snapshot.to_json()))? {
            0 => Err(Failure::AlreadyExists),
            _ => Ok(snapshot),
        }
    }

    /// Brings the order up to `now`, and gives it the event. Nothing wakes an order that nobody asks about, so
    /// its timer fires here, at the first request after the deadline.
    pub fn advance(&self, id: &str, event: Option<Event>, now: Timestamp) -> Result<Snapshot, Failure> {
        let mut database = self.database.lock();
        // Taking the write lock before the read keeps two processes from stepping from the same snapshot.
        let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let saved: String = transaction
            .query_row("SELECT snapshot FROM orders WHERE id = ?1", [id], |row| row.get(0))
            .optional()?
            .ok_or(Failure::NotFound)?;

        let builder = Instance::builder(&self.chart).handler(Books(&transaction));
        let mut order = builder.restore(Snapshot::from_json(saved)?)?;
        order.advance(now);
        if let Some(event) = event {
            // A refusal drops the transaction, and with it any row that the handler has written.
            order.trigger(event, now)?;
        }

        let snapshot = order.snapshot()?;
        transaction.execute("UPDATE orders SET snapshot = ?2 WHERE id = ?1", (id, snapshot.to_json()))?;
        transaction.commit()?;
        Ok(snapshot)
    }
}

struct Books<'a>(&'a Connection);

impl SyncHandler for Books<'_> {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        let (key, order) = (scope.key(), scope.instance_id());
        let cents = scope.get("paid").and_then(Value::as_i64).ok_or("`paid` is not an amount")?;
        match action.action_type.as_str() {
            "charge" => self.0.execute("INSERT INTO ledger VALUES (?1, ?2, ?3)", (key, order, cents))?,
            "refund" => self.0.execute("INSERT INTO ledger VALUES (?1, ?2, ?3)", (key, order, -cents))?,
            "email" => {
                self.0.execute("INSERT INTO outbox VALUES (?1, ?2, ?3)", (key, order, &action.command))?
            }
            other => return Err(format!("there is no action {other}").into()),
        };
        Ok(())
    }
}
