//! The handle through which a service reaches its stored instances.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;
use tokio_util::sync::DropGuard;

use super::list::LARGEST_PAGE;
use super::live::{Found, Live};
use super::shared::Shared;
use super::store::{Purpose, Statement};
use super::trigger::Request;
use super::{
    Adoptee, Adoption, Counts, Create, Delete, Discard, Entry, Migrate, Page, Prune, Query, Record,
    RuntimeBuilder, StoredMachine, Subscription, Trigger, adopt, count, heads, history, list, performer,
    recovery, worker,
};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::event::{AsEvent, instance_id};
use crate::step::handler::Handler;
use crate::step::journal::fields_of;
use crate::time::Timestamp;

/// Runs instances that are stored in SQLite or PostgreSQL. Clones share it.
///
/// Any number of runtimes, in any number of processes, may use one database. Each has a worker in the background
/// for the timers, sends, invokes and after-commit actions of the machines that are registered with it. Dropping
/// the last clone ends that worker wherever it is, which is as safe as a crash; [`shutdown`](Self::shutdown) lets
/// it finish first.
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright::{Chart, Event, NoHandler};
///
/// # #[cfg(not(feature = "sqlite"))] fn main() {}
/// # #[cfg(feature = "sqlite")] #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("orders.db");
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Unpaid"}, {"name": "Paid"}],
///     "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid"}]
/// }"#)?;
/// let runtime = Runtime::open(path).await?;
/// runtime.register("order", &chart, NoHandler, ()).await?;
/// runtime.create("order", "order-17").await?;
///
/// let pay = Event::new("pay").id("payment-4711");
/// let first = runtime.trigger("order-17", &pay).by("checkout").await?;
/// let again = runtime.trigger("order-17", &pay).await?;
/// assert_eq!(first.states(), ["Paid"]);
/// assert!(again.is_repeat() && again.revision() == first.revision());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Runtime {
    shared: Arc<Shared>,
    _end_tasks: Arc<DropGuard>,
}

impl Runtime {
    /// [Opens](RuntimeBuilder::open) a SQLite file or a `postgres://` URL, with the default settings.
    pub async fn open(location: impl AsRef<std::ffi::OsStr>) -> Result<Self> {
        Self::builder().open(location).await
    }

    /// Begins to set up a runtime.
    pub fn builder() -> RuntimeBuilder {
        RuntimeBuilder::new()
    }

    pub(super) fn start(shared: Arc<Shared>) -> Self {
        tokio::spawn(shared.stopping.clone().run_until_cancelled_owned(heads::poll(shared.clone())));
        if shared.settings.has_worker {
            tokio::spawn(shared.stopping.clone().run_until_cancelled_owned(worker::run(shared.clone())));
        }
        Self { _end_tasks: Arc::new(shared.dropped.clone().drop_guard()), shared }
    }

    /// Stores a definition under a machine's name, and gives this runtime the handler for all of that machine's
    /// instances. New ones get this definition; those that exist keep theirs until they are [migrated](Self::migrate).
    ///
    /// From now on, a process without a handler refuses any step of the machine that would call one.
    pub async fn register<C>(
        &self,
        machine: &str,
        chart: &Chart,
        handler: impl Handler<C>,
        context: C,
    ) -> Result<()>
    where
        C: Clone + Send + Sync + 'static,
    {
        self.shared.catalog.register(machine, chart, performer::new(handler, context)).await?;
        self.shared.nudge.send_replace(());
        Ok(())
    }

    /// Stores a definition for the machine's new instances, and leaves its handler as it is.
    pub async fn define(&self, machine: &str, chart: &Chart) -> Result<()> {
        self.shared.catalog.define(machine, chart).await
    }

    /// The machines in the database, by name.
    pub async fn machines(&self) -> Result<Vec<StoredMachine>> {
        self.shared.catalog.machines().await
    }

    /// The definition that a new instance of the machine gets here.
    pub async fn chart(&self, machine: &str) -> Result<Chart> {
        self.shared.catalog.current(machine).await
    }

    /// Starts an instance. Its id is 1 to 255 bytes with no control characters, and unique among all machines.
    pub fn create(&self, machine: &str, id: &str) -> Create<'_> {
        Create::new(&self.shared, machine, id)
    }

    /// Makes instances in bulk, each placed in a named state. No action runs, but the states' timers and invokes
    /// are armed. A row whose memory breaks an invariant is refused. An id that has an instance is passed over, so it is safe to interrupt this and run it again.
    pub async fn adopt(&self, machine: &str, rows: impl IntoIterator<Item = Adoptee>) -> Result<Adoption> {
        adopt::adopt(&self.shared, machine, rows.into_iter()).await
    }

    /// Runs one step for an event, and returns once that is on disk. An event with an
    /// [id](crate::Event::id) is applied once, however often it is sent.
    pub fn trigger(&self, id: &str, event: impl AsEvent) -> Trigger<'_> {
        Trigger::new(&self.shared, id, Ok(Request::Event(event.as_event().into())))
    }

    /// Writes the fields of a JSON object to memory, as a step. See [`StateMachine::update`](crate::StateMachine::update).
    pub fn update(&self, id: &str, fields: impl Into<Value>) -> Trigger<'_> {
        Trigger::new(&self.shared, id, fields_of(fields.into()).map(Request::Update))
    }

    /// A dry run, which writes nothing and waits for no step. See [`StateMachine::can`](crate::StateMachine::can).
    pub async fn can(&self, id: &str, event: impl AsEvent) -> Result<()> {
        self.read(id).await?.dry_run(&self.shared, event.as_event()).await
    }

    /// The instance as it was last committed. It never waits for a step.
    pub async fn get(&self, id: &str) -> Result<Record> {
        Ok(self.read(id).await?.record)
    }

    async fn read(&self, id: &str) -> Result<Box<Live>> {
        match Live::read(&self.shared, &instance_id(id)?, None, None).await? {
            Found::Instance(live, _) => Ok(live),
            Found::Nothing | Found::Reservation { .. } => Err(Error::no_such_instance(id)),
        }
    }

    /// The instance as it last was at that revision, rebuilt from its history. No handler runs.
    pub async fn get_at(&self, id: &str, revision: u64) -> Result<Record> {
        history::record_at(&self.shared, &instance_id(id)?, revision).await
    }

    /// The history's entries after the revision `after`, oldest first. It gives at most `limit`, and at most
    /// 1,000 or 16 MiB of them, so go on from the last until it gives none.
    pub async fn history(&self, id: &str, after: u64, limit: usize) -> Result<Vec<Entry>> {
        history::entries(&self.shared, &instance_id(id)?, after, limit.min(LARGEST_PAGE), history::PAGE_BYTES)
            .await
    }

    /// Follows the instance's steps in any process: those after the revision `after`, or with `None` those from now on.
    ///
    /// # Errors
    /// [`Error::HistoryPruned`] if the revision after `after` is gone.
    pub async fn subscribe(&self, id: &str, after: Option<u64>) -> Result<Subscription> {
        Subscription::open(self.shared.clone(), instance_id(id)?, after).await
    }

    /// One page of the instances that match.
    ///
    /// # Errors
    /// [`Error::NotFound`] for a machine that is not stored, and [`Error::UnknownState`] for a state that none of
    /// the stored definitions has.
    pub async fn list(&self, query: &Query) -> Result<Page> {
        list::list(&self.shared, query).await
    }

    /// Counts a machine's instances. Unlike a page of [`list`](Self::list), it takes longer the more there are.
    pub async fn count(&self, machine: &str) -> Result<Counts> {
        count::count(&self.shared, machine).await
    }

    /// Makes work that is parked, or waits for a retry, due now, with the keys that it had, and says how much: all
    /// of the instance's, or only that with this [number](crate::Pending::id).
    ///
    /// # Errors
    /// [`Error::NotFound`] if no such work has the number.
    pub async fn retry_parked(&self, id: &str, only: Option<u64>) -> Result<usize> {
        recovery::retry(&self.shared, id, only).await
    }

    /// Gives up work that is parked or waits for a retry: all of the instance's, or only that with this
    /// [number](crate::Pending::id). Each piece is an entry in the history.
    pub fn discard(&self, id: &str, only: Option<u64>) -> Discard<'_> {
        Discard::new(&self.shared, id, only)
    }

    /// Deletes the instance for good, with its history, its pending work and its child machines. It waits for a
    /// step that is under way.
    pub fn delete(&self, id: &str) -> Delete<'_> {
        Delete::new(&self.shared, id)
    }

    /// Stores `chart` as the machine's definition, and gives a [`Migration`](super::Migration). The instances move
    /// when you call its `finish` or `next`.
    pub fn migrate(&self, machine: &str, chart: &Chart) -> Migrate {
        Migrate::new(self.shared.clone(), machine, chart)
    }

    /// Removes old history and event ids.
    pub fn prune(&self) -> Prune<'_> {
        Prune::new(&self.shared)
    }

    /// Works until none of this runtime's machines has anything that is due or under way. It does not wait for
    /// later deadlines or retries.
    ///
    /// # Errors
    /// If the store fails, or an instance is damaged. What a handler fails at is its machine's to deal with.
    pub async fn work_until_idle(&self) -> Result<()> {
        worker::run_until_idle(&self.shared).await
    }

    /// The time by the database's clock.
    pub fn now(&self) -> Timestamp {
        self.shared.store.now()
    }

    /// Checks that the database answers, and that this runtime still takes steps.
    pub async fn check_health(&self) -> Result<()> {
        let _admitted = self.shared.admit()?;
        self.shared
            .store
            .query(Statement::new(Purpose::Lookup, "SELECT name FROM @machines LIMIT 1"))
            .await
            .map(drop)
    }

    /// Refuses new steps and those that wait their turn, lets the steps and after-commit actions that are running finish, hands all other work on
    /// to the next worker, and closes the database. It holds for every clone.
    pub async fn shutdown(&self) {
        self.shared.stopping.cancel();
        self.shared.callers.wait().await;
        self.shared.work.wait().await;
        self.shared.store.close().await;
    }
}

impl Debug for Runtime {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("store", &self.shared.store.name()).finish_non_exhaustive()
    }
}
