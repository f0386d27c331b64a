//! A database in memory that answers no call by itself. The simulation decides when each is made, and what is lost.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use rusqlite::{Connection, TransactionBehavior};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::apply::Batch;
use super::{schema, sql};
use crate::durable::store::commit::WriteError;
use crate::durable::store::statement::{Cell, Purpose};
use crate::durable::store::{Backend, Change, Queued, Row, Statement, Store};
use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::Timestamp;

const NAME: &str = "the simulated database";

/// What becomes of a call.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::durable) enum Fate {
    Answered,
    /// It is not made, and the caller is told so.
    Refused,
    /// It is not made, and the caller cannot tell.
    RequestLost,
    /// It is made, and the caller cannot tell.
    ReplyLost,
}

/// A fault that is planted, to show that the simulation catches it.
#[derive(Debug, Clone, Copy)]
pub(in crate::durable) enum Sabotage {
    ForgetsEventIds,
    IgnoresLeases,
    SkipsAFeedsEntry,
    LosesKeptEvents,
    DisownsChildren,
    LosesAChange,
}

pub(in crate::durable) struct Call {
    /// The number of the process that made it.
    pub process: usize,
    request: Request,
}

enum Request {
    Query(Statement, oneshot::Sender<Result<Vec<Row>>>),
    Transaction(Vec<Statement>, oneshot::Sender<Result<Vec<u64>>>),
    Write(Queued),
}

/// tokio's paused clock, as a date.
#[derive(Clone, Copy)]
pub(in crate::durable) struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> Timestamp {
        Timestamp::ZERO + self.0.elapsed()
    }
}

pub(in crate::durable) struct Database {
    connection: Connection,
    /// The id of each instance that has been inserted.
    created: Vec<Name>,
    clock: Clock,
}

fn lost() -> Error {
    Error::store(NAME, "the connection was lost", "try again")
}

impl Call {
    /// For the log. It has nothing that differs between two runs of one seed.
    pub fn describe(&self) -> String {
        let start =
            |statement: &Statement| Vec::from_iter(statement.sql.split_whitespace().take(6)).join(" ");
        match &self.request {
            Request::Query(statement, _) => start(statement),
            Request::Transaction(statements, _) => start(&statements[0]),
            Request::Write(Queued { write, .. }) => {
                let position = write.save().map(|save| (save.revision, save.part));
                format!("write {} {position:?} {:?} -> {}", write.id, write.expected, write.token)
            }
        }
    }
}

impl Database {
    pub fn new(clock: Clock) -> Self {
        let mut connection = Connection::open_in_memory().unwrap();
        connection.set_prepared_statement_cache_capacity(128);
        schema::migrate(&mut connection, NAME).unwrap();
        Self { connection, created: Vec::new(), clock }
    }

    /// Makes the call unless that is not its fate, and gives what delivers the answer.
    pub fn serve(&mut self, call: Call, fate: Fate) -> Box<dyn FnOnce()> {
        fn told<T>(fate: Fate, made: Option<T>) -> Result<T> {
            made.filter(|_| fate == Fate::Answered).ok_or_else(lost)
        }
        let is_made = matches!(fate, Fate::Answered | Fate::ReplyLost);
        match call.request {
            Request::Query(statement, reply) => {
                let rows = is_made.then(|| sql::query(&self.connection, statement).unwrap());
                Box::new(move || drop(reply.send(told(fate, rows))))
            }
            Request::Transaction(statements, reply) => {
                let changed = is_made.then(|| sql::transact(&mut self.connection, statements).unwrap());
                Box::new(move || drop(reply.send(told(fate, changed))))
            }
            Request::Write(queued) => {
                let verdict = told(fate, is_made.then(|| self.apply(&queued)));
                Box::new(move || {
                    queued.answer(
                        verdict.map_err(|error| WriteError { error, is_uncertain: fate != Fate::Refused }),
                    )
                })
            }
        }
    }

    pub fn times_created(&self, id: &str) -> usize {
        self.created.iter().filter(|each| *each == id).count()
    }

    pub fn held_tasks(&self) -> usize {
        self.connection.query_row("SELECT count(*) FROM holds", [], |row| row.get::<_, u32>(0)).unwrap()
            as usize
    }

    pub fn has_tombstone(&self) -> bool {
        self.connection
            .prepare("SELECT 1 FROM instances WHERE machine = '' AND is_done")
            .unwrap()
            .exists([])
            .unwrap()
    }

    /// Whether any cell of any table has the text.
    pub fn contains(&self, text: &str) -> bool {
        let rows = |sql: String| sql::query(&self.connection, Statement::new(Purpose::Scan, sql)).unwrap();
        rows("SELECT name FROM sqlite_schema WHERE type = 'table'".into()).into_iter().any(|mut table| {
            let all = rows(format!("SELECT * FROM {}", table.take::<String>().unwrap()));
            all.into_iter().any(|row| {
                row.into_cells().any(|cell| matches!(cell, Cell::Text(whole) if whole.contains(text)))
            })
        })
    }

    /// Makes the store break one of its own rules, just before `call`.
    pub fn suffer(&self, sabotage: Sabotage, call: &Call) {
        let wants_no_lease =
            matches!(&call.request, Request::Write(queued) if queued.write.leased == Some(false));
        let sql = match sabotage {
            Sabotage::ForgetsEventIds => "DELETE FROM event_ids",
            Sabotage::IgnoresLeases if wants_no_lease => "UPDATE instances SET lease_until = 0",
            Sabotage::IgnoresLeases => return,
            Sabotage::SkipsAFeedsEntry => "DELETE FROM unread WHERE revision = 3",
            Sabotage::LosesKeptEvents => "DELETE FROM keyed_events WHERE wake IS NOT NULL",
            Sabotage::DisownsChildren => {
                "UPDATE instances SET parent_creation = 0 WHERE parent = 'doomed' AND is_done"
            }
            Sabotage::LosesAChange => "UPDATE journal SET memory_change = NULL WHERE revision = 2",
        };
        self.connection.execute_batch(sql).unwrap();
    }

    fn apply(&mut self, queued: &Queued) -> bool {
        let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate).unwrap();
        let is_made = Batch::new(&transaction, self.clock.now()).unwrap().apply(&queued.write).unwrap();
        transaction.commit().unwrap();
        if is_made && matches!(queued.write.change, Change::Insert(_)) {
            self.created.push(queued.write.id.clone());
        }
        is_made
    }
}

/// One process's connection.
struct Link {
    process: usize,
    clock: Clock,
    calls: mpsc::UnboundedSender<Call>,
}

impl Store {
    pub fn simulated(
        process: usize,
        clock: Clock,
        calls: mpsc::UnboundedSender<Call>,
        timeout: Duration,
    ) -> Self {
        Self { backend: Arc::new(Link { process, clock, calls }), timeout }
    }
}

impl Link {
    fn send(&self, request: Request) {
        // Once the simulation is over, the caller notices that its reply is gone.
        let _ = self.calls.send(Call { process: self.process, request });
    }

    async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<Result<T>>) -> Request) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.send(request(reply));
        answer.await.map_err(|_| lost())?
    }
}

#[async_trait]
impl Backend for Link {
    async fn query(&self, statement: Statement) -> Result<Vec<Row>> {
        self.ask(|reply| Request::Query(statement, reply)).await
    }

    async fn transact(&self, statements: Vec<Statement>) -> Result<Vec<u64>> {
        self.ask(|reply| Request::Transaction(statements, reply)).await
    }

    fn enqueue(&self, write: Queued) {
        self.send(Request::Write(write));
    }

    fn now(&self) -> Timestamp {
        self.clock.now()
    }

    fn name(&self) -> &str {
        NAME
    }

    async fn check_writable(&self) -> Result<()> {
        Ok(())
    }

    async fn distribute(&self) -> Result<bool> {
        Ok(false)
    }

    /// It has no files.
    async fn erase_traces(&self, _: Duration) -> Result<bool> {
        Ok(true)
    }

    /// A write reads the feeds at the moment that it is made.
    async fn wait_for_earlier_writes(&self) -> Result<()> {
        Ok(())
    }

    async fn close(&self) {}
}
