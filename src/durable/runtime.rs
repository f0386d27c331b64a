//! The handle through which a service reaches its stored instances.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::catalog::{Catalog, StoredDefinition, StoredMachine, erased_handler};
use super::instance::{Instances, Observer, Record};
use super::journal::Entry;
use super::journal::history::{History, LARGEST_PAGE, PAGE_BYTES};
use super::operations::adopt::{self, Adoption};
use super::operations::adoptee::Adoptee;
use super::operations::bulk::{Bulk, BulkAction};
use super::operations::children;
use super::operations::count::{self, Counts};
use super::operations::create::Create;
use super::operations::delete::Delete;
use super::operations::feed::{self, Feed, FeedLag};
use super::operations::keyed::{self, KeptEvents, TriggerWhere};
use super::operations::list::{self, Page};
use super::operations::migrate::Migrate;
use super::operations::prune::Prune;
use super::operations::query::Query;
use super::operations::recovery::{self, Discard};
use super::operations::redact::{self, Redact};
use super::operations::subscription::Subscription;
use super::operations::trigger::{Request, Trigger};
use super::operations::wait::WaitFor;
use super::settings::Settings;
use super::store::{Extent, Store};
use super::worker::Worker;
use crate::chart::Chart;
use crate::error::Result;
use crate::event::{AsEvent, instance_id};
use crate::step::handler::Handler;
use crate::step::memory::fields_of;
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
    instances: Arc<Instances>,
    worker: Arc<Worker>,
    _end_tasks: Arc<DropGuard>,
}

impl Runtime {
    /// `remote_writes` is signalled when another process says that it has written.
    pub(super) fn start(
        store: Arc<Store>,
        catalog: Catalog,
        settings: Settings,
        observer: Option<Observer>,
        remote_writes: watch::Sender<()>,
    ) -> Self {
        let dropped = CancellationToken::new();
        let instances = Arc::new(Instances::new(store, catalog, settings, observer, dropped.child_token()));
        let (worker, stopping) = (Worker::new(instances.clone(), dropped.clone()), &instances.stopping);
        if instances.settings.has_worker {
            tokio::spawn(
                stopping.clone().run_until_cancelled_owned(worker.clone().run(remote_writes.subscribe())),
            );
            tokio::spawn(stopping.clone().run_until_cancelled_owned(worker.clone().run_kept()));
        }
        let watched = instances.clone();
        tokio::spawn(stopping.clone().run_until_cancelled_owned(async move {
            watched
                .revisions
                .poll(&watched.store, watched.settings.poll_interval, remote_writes.subscribe())
                .await;
        }));
        Self { instances, worker, _end_tasks: Arc::new(dropped.drop_guard()) }
    }

    /// Stores a definition under a machine's name, and gives this runtime the handler for all of that machine's
    /// instances. New ones get this definition; those that exist keep theirs until they are [migrated](Self::migrate).
    ///
    /// From now on, a process without a handler refuses any step of the machine that would call one.
    ///
    /// # Errors
    /// [`Error::HandlerRequired`](crate::Error::HandlerRequired), with nothing stored, if [`Handlers`](crate::Handlers) lack
    /// names that the chart calls.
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
        handler.check_chart(chart)?;
        self.instances.catalog.register(machine, chart, erased_handler::new(handler, context)).await?;
        self.instances.work_is_due.send_replace(());
        Ok(())
    }

    /// Stores a definition for the machine's new instances, and leaves its handler as it is. It holds in every
    /// process but those others that have [registered](Self::register) the machine.
    pub async fn define(&self, machine: &str, chart: &Chart) -> Result<()> {
        self.instances.catalog.define(machine, chart).await
    }

    /// As [`define`](Self::define), but for those processes too, as the server's `PUT` does. Only a definition that
    /// was never stored before undoes it when a process starts.
    pub async fn define_everywhere(&self, machine: &str, chart: &Chart) -> Result<()> {
        self.instances.catalog.define_everywhere(machine, chart).await
    }

    /// Stores a definition for the instances that this runtime creates, and overrides that of no other process.
    pub async fn define_here(&self, machine: &str, chart: &Chart) -> Result<()> {
        self.instances.catalog.define_here(machine, chart).await
    }

    /// The machines in the database, by name.
    pub async fn machines(&self) -> Result<Vec<StoredMachine>> {
        self.instances.catalog.machines().await
    }

    /// The definitions that the machine has had, the current one first.
    pub async fn definitions(&self, machine: &str) -> Result<Vec<StoredDefinition>> {
        self.instances.catalog.stored_definitions(machine).await
    }

    /// The definition that a new instance of the machine gets here.
    pub async fn chart(&self, machine: &str) -> Result<Chart> {
        self.instances.catalog.current(machine).await
    }

    /// Starts an instance. Its id is 1 to 255 bytes with no control characters, and unique among all machines.
    pub fn create(&self, machine: &str, id: &str) -> Create<'_> {
        Create::new(&self.instances, machine, id)
    }

    /// Makes instances in bulk, each placed in a named state. No action runs, but the states' timers and invokes
    /// are armed. A row whose memory breaks an invariant is refused. An id that has an instance is passed over, so it is safe to interrupt this and run it again.
    pub async fn adopt(&self, machine: &str, rows: impl IntoIterator<Item = Adoptee>) -> Result<Adoption> {
        adopt::adopt(&self.instances, machine, rows.into_iter()).await
    }

    /// Runs one step for an event, and returns once that is on disk. An event with an
    /// [id](crate::Event::id) is applied once, however often it is sent.
    pub fn trigger(&self, id: &str, event: impl AsEvent) -> Trigger<'_> {
        Trigger::new(&self.instances, id, Ok(Request::Event(event.as_event().into())))
    }

    /// As [`trigger`](Self::trigger), for the one unfinished instance of the machine that has this value in the index.
    pub fn trigger_where(
        &self,
        machine: &str,
        index: &str,
        value: impl Into<Value>,
        event: impl AsEvent,
    ) -> TriggerWhere<'_> {
        TriggerWhere::new(&self.instances, machine, index, value.into(), event.as_event().into())
    }

    /// A page of the machine's events that are [kept](TriggerWhere::keep), oldest first. `cursor` is the last page's `next`.
    pub async fn kept_events(&self, machine: &str, cursor: Option<&str>, limit: usize) -> Result<KeptEvents> {
        keyed::kept_events(&self.instances, machine, cursor, limit).await
    }

    /// Gives up the kept event with this id.
    pub async fn discard_kept(&self, machine: &str, event_id: &str) -> Result<()> {
        keyed::discard_kept(&self.instances, machine, event_id).await
    }

    /// Writes the fields of a JSON object to memory, as a step. See [`StateMachine::update`](crate::StateMachine::update).
    pub fn update(&self, id: &str, fields: impl Into<Value>) -> Trigger<'_> {
        Trigger::new(&self.instances, id, fields_of(fields.into()).map(Request::Update))
    }

    /// A dry run, which writes nothing and waits for no step. See [`StateMachine::can`](crate::StateMachine::can).
    /// A repeat of an accepted event would be accepted, as it is by `trigger`.
    pub async fn can(&self, id: &str, event: impl AsEvent) -> Result<()> {
        self.trigger(id, event).dry_run().await
    }

    /// The instance as it was last committed. It never waits for a step.
    pub async fn get(&self, id: &str) -> Result<Record> {
        Ok(self.instances.read(&instance_id(id)?).await?.record)
    }

    /// The instance as it last was at that revision, rebuilt from its history. No handler runs.
    pub async fn get_at(&self, id: &str, revision: u64) -> Result<Record> {
        self.instances.record_at(&instance_id(id)?, revision, Extent::Revision).await
    }

    /// As [`get_at`](Self::get_at), but just as the step left it: without the attempts, retries and messages that came
    /// before the next one.
    pub async fn get_after(&self, id: &str, revision: u64) -> Result<Record> {
        self.instances.record_at(&instance_id(id)?, revision, Extent::Step).await
    }

    /// The ids of the instance's child machines, in order and with those that have ended: at most `limit` and at most
    /// 1,000, from after the id `after`.
    pub async fn children(&self, id: &str, after: Option<&str>, limit: usize) -> Result<Vec<String>> {
        children::children(&self.instances, id, after, limit).await
    }

    /// The history's entries after the revision `after`, oldest first. It gives at most `limit`, and at most
    /// 1,000 or 16 MiB of them, so go on from the last until it gives none.
    pub async fn history(&self, id: &str, after: u64, limit: usize) -> Result<Vec<Entry>> {
        let history = History::of(&self.instances.store, &instance_id(id)?).await?;
        self.instances
            .with_ancestors(history.entries(after, limit.min(LARGEST_PAGE), PAGE_BYTES).await?)
            .await
    }

    /// Follows the instance's steps in any process: those after the revision `after`, or with `None` those from now on.
    ///
    /// # Errors
    /// [`Error::HistoryPruned`](crate::Error::HistoryPruned) if the revision after `after` is gone.
    pub async fn subscribe(&self, id: &str, after: Option<u64>) -> Result<Subscription> {
        Subscription::open(self.instances.clone(), instance_id(id)?, after).await
    }

    /// Waits until one of the states is active in the instance, as a leaf or as an ancestor of one.
    pub fn wait_for(&self, id: &str, states: impl IntoIterator<Item = impl Into<String>>) -> WaitFor {
        WaitFor::new(&self.instances, instance_id(id), states)
    }

    /// Fails with [`Error::UnknownState`](crate::Error::UnknownState) for a state that none of the machine's stored
    /// definitions has. It is for before a step that is to be waited on, where its instance is not known yet.
    pub async fn check_states(&self, machine: &str, states: &[impl AsRef<str> + Sync]) -> Result<()> {
        for state in states {
            self.instances.catalog.check_state(&[machine.to_owned()], state.as_ref()).await?;
        }
        Ok(())
    }

    /// The feed with this name, which may have yet to be [created](Feed::create).
    pub fn feed(&self, name: &str) -> Feed {
        Feed::new(self.instances.clone(), name)
    }

    /// The feeds in the database, by name.
    pub async fn feeds(&self) -> Result<Vec<FeedLag>> {
        feed::lags(&self.instances).await
    }

    /// One page of the instances that match.
    ///
    /// # Errors
    /// [`Error::NotFound`](crate::Error::NotFound) for a machine that is not stored, and [`Error::UnknownState`](crate::Error::UnknownState) for a state that none of
    /// the stored definitions has.
    pub async fn list(&self, query: &Query) -> Result<Page> {
        list::list(&self.instances, query).await
    }

    /// Counts a machine's instances. Unlike a page of [`list`](Self::list), it takes longer the more there are.
    pub async fn count(&self, machine: &str) -> Result<Counts> {
        self.count_matching(&Query::new().machine(machine)).await
    }

    /// Counts the instances that match, on all pages.
    pub async fn count_matching(&self, query: &Query) -> Result<Counts> {
        count::count(&self.instances, query).await
    }

    /// Does one thing to each instance that matches, on all pages.
    pub fn bulk(&self, query: &Query, action: BulkAction) -> Bulk {
        Bulk::new(self.instances.clone(), query, action)
    }

    /// Makes work that is parked, or waits for a retry, due now, with the keys that it had, and says how much: all
    /// of the instance's, or only that with this [number](crate::Pending::id).
    ///
    /// # Errors
    /// [`Error::NotFound`](crate::Error::NotFound) if no such work has the number.
    pub async fn retry_parked(&self, id: &str, only: Option<u64>) -> Result<usize> {
        recovery::retry(&self.instances, id, only).await
    }

    /// Gives up work that is parked or waits for a retry: all of the instance's, or only that with this
    /// [number](crate::Pending::id). Each piece is an entry in the history.
    pub fn discard(&self, id: &str, only: Option<u64>) -> Discard<'_> {
        Discard::new(&self.instances, id, only)
    }

    /// Deletes the instance for good, with its history, its pending work and its child machines. It waits for a
    /// step that is under way.
    pub fn delete(&self, id: &str) -> Delete<'_> {
        Delete::new(&self.instances, id)
    }

    /// Makes these fields null, now and in every past revision, and drops the data of past events, in its children too.
    pub fn redact(&self, id: &str, fields: impl IntoIterator<Item = impl Into<String>>) -> Redact<'_> {
        Redact::new(&self.instances, id, fields.into_iter().map(Into::into).collect())
    }

    /// Makes sure that nothing which has been deleted is left in SQLite's files. A deletion sees to that by itself, but
    /// does not wait for a reader that is in the way. With PostgreSQL it does nothing.
    ///
    /// # Errors
    /// [`Error::TracesRemain`](crate::Error::TracesRemain) if a reader is still in the way after a few seconds.
    pub async fn erase_traces(&self) -> Result<()> {
        redact::erase_traces(&self.instances).await
    }

    /// Stores `chart` as the machine's definition, and gives a [`Migration`](super::Migration). The instances move
    /// when you call its `finish` or `next`.
    pub fn migrate(&self, machine: &str, chart: &Chart) -> Migrate {
        Migrate::new(self.instances.clone(), machine, chart)
    }

    /// As [`migrate`](Self::migrate), to the machine's latest definition. It moves only the instances of older ones,
    /// whichever this process has and whatever is stored meanwhile.
    pub async fn migrate_to_latest(&self, machine: &str) -> Result<Migrate> {
        let (latest, older) = self.instances.catalog.latest(machine).await?;
        Ok(self.migrate(machine, &latest).only_from(older))
    }

    /// Removes old history and event ids.
    pub fn prune(&self) -> Prune<'_> {
        Prune::new(&self.instances)
    }

    /// Works until none of this runtime's machines has anything that is due or under way. It does not wait for
    /// later deadlines or retries.
    ///
    /// # Errors
    /// If the store fails, or an instance is damaged. What a handler fails at is its machine's to deal with.
    pub async fn work_until_idle(&self) -> Result<()> {
        self.worker.run_until_idle().await
    }

    /// Spreads the tables over the shards of a [Citus cluster](crate::manual::stores#citus), and says whether they
    /// were not yet. Opening does this by itself while there are no instances. Steps wait while the rows are copied.
    ///
    /// # Errors
    /// [`Error::StoreUnavailable`](crate::Error::StoreUnavailable) if the database is not the coordinator of such a cluster.
    pub async fn distribute(&self) -> Result<bool> {
        let _admitted = self.instances.admit()?;
        self.instances.store.distribute().await
    }

    /// The time by the database's clock.
    pub fn now(&self) -> Timestamp {
        self.instances.store.now()
    }

    /// Checks that the database answers and takes writes, and that this runtime still takes steps.
    pub async fn check_health(&self) -> Result<()> {
        let _admitted = self.instances.admit()?;
        self.instances.store.check_health().await
    }

    /// Refuses new steps and those that wait their turn, lets the steps and after-commit actions that are running finish, hands all other work on
    /// to the next worker, and closes the database. It holds for every clone.
    pub async fn shutdown(&self) {
        self.instances.stop().await;
        self.worker.finish().await;
        self.instances.store.close().await;
    }
}

impl Debug for Runtime {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("store", &self.instances.store.name()).finish_non_exhaustive()
    }
}
