//! What the tests share: a database of either kind, a runtime on a manual clock, and a handler that they steer.

mod call_log;
mod db;
mod process;
mod shop;

use std::fmt::Debug;
use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::ops::Deref;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use serde_json::{Value, json};
use statewright::durable::{Entry, ManualClock, Migrate, Migrated, Runtime, RuntimeBuilder};
use statewright::{Chart, Result, Timestamp};

pub use self::call_log::CallLog;
pub use self::db::Db;
pub use self::process::{Process, next_order};
pub use self::shop::Shop;

pub const T0: Timestamp = Timestamp::from_millis(1_700_000_000_000);
pub const MOMENT: Duration = Duration::from_millis(50);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(60 * 60);
pub const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Makes a test for each store of each `async fn(&Db)`. A file can call these macros only once for each store, so tests
/// that are for SQLite alone follow `; only_on_sqlite:`.
macro_rules! on_both_stores {
    ($($test:ident),+ $(,)? $(; only_on_sqlite: $($sqlite:ident),+ $(,)?)?) => {
        on_sqlite!($($test),+ $($(, $sqlite)+)?);
        on_servers!($($test),+);
    };
}

/// On one PostgreSQL server, and on a Citus cluster.
macro_rules! on_servers {
    ($($test:ident),+ $(,)?) => {
        on_postgres!($($test),+);
        on_citus!($($test),+);
    };
}

macro_rules! on_citus {
    ($($test:ident),+ $(,)?) => {
        mod citus {$(
            #[test]
            #[ignore = "needs Citus"]
            fn $test() {
                crate::kit::run(module_path!(), stringify!($test), crate::kit::Db::citus, super::$test);
            }
        )+}
    };
}

macro_rules! on_sqlite {
    ($($(#[$attribute:meta])* $test:ident),+ $(,)?) => {
        mod sqlite {$(
            #[test]
            $(#[$attribute])*
            fn $test() {
                crate::kit::run(module_path!(), stringify!($test), crate::kit::Db::sqlite, super::$test);
            }
        )+}
    };
}

macro_rules! on_postgres {
    ($($test:ident),+ $(,)?) => {
        mod postgres {$(
            #[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                crate::kit::run(module_path!(), stringify!($test), crate::kit::Db::postgres, super::$test);
            }
        )+}
    };
}

/// Runs a test or, in a [`Process`] that a test has started, that process's part.
pub fn run(module: &str, name: &str, new_db: fn(String) -> Db, test: impl AsyncFnOnce(&Db)) {
    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
    tokio.block_on(async {
        process::play_any_part().await;
        let db = new_db(format!("{}::{name}", module.split_once("::").unwrap().1));
        tokio::time::timeout(5 * MINUTE, test(&db)).await.expect("the test hangs");
    });
}

/// So patient that a machine under load fails no test.
pub fn patient() -> RuntimeBuilder {
    Runtime::builder().store_timeout(2 * MINUTE).patience(HOUR).handler_timeout(HOUR)
}

/// A runtime with no worker, on a clock that stands at [`T0`], whose machines have a [`Shop`] for a handler.
pub struct Rig {
    pub runtime: Runtime,
    pub clock: ManualClock,
    pub shop: Shop,
    location: String,
    machines: Vec<(&'static str, Chart)>,
}

impl Rig {
    pub async fn new(db: &Db, machines: &[(&'static str, Value)]) -> Self {
        Self::with(patient().without_worker(), db, machines).await
    }

    pub async fn with(builder: RuntimeBuilder, db: &Db, machines: &[(&'static str, Value)]) -> Self {
        let machines = machines.iter().map(|(name, definition)| (*name, chart(definition))).collect();
        Self::open(builder, db.location.clone(), ManualClock::new(T0), machines).await
    }

    /// With the machine `m`, and its instance `a`.
    pub async fn one(db: &Db, definition: Value) -> Self {
        Self::one_with(patient().without_worker(), db, definition).await
    }

    pub async fn one_with(builder: RuntimeBuilder, db: &Db, definition: Value) -> Self {
        let rig = Self::with(builder, db, &[("m", definition)]).await;
        rig.create("m", "a").await.unwrap();
        rig
    }

    /// Another host: it shares only the database and the time.
    pub async fn peer(&self) -> Self {
        self.peer_with(patient().without_worker()).await
    }

    pub async fn peer_with(&self, builder: RuntimeBuilder) -> Self {
        Self::open(builder, self.location.clone(), self.clock.clone(), self.machines.clone()).await
    }

    async fn open(
        builder: RuntimeBuilder,
        location: String,
        clock: ManualClock,
        machines: Vec<(&'static str, Chart)>,
    ) -> Self {
        let (runtime, shop) = (builder.clock(&clock).open(&location).await.unwrap(), Shop::default());
        for (name, chart) in &machines {
            runtime.register(name, chart, shop.clone(), ()).await.unwrap();
        }
        Self { runtime, clock, shop, location, machines }
    }

    pub async fn settle(&self) {
        self.work_until_idle().await.unwrap();
    }

    pub async fn pass(&self, time: Duration) {
        self.clock.advance(time);
        self.settle().await;
    }

    pub async fn state(&self, id: &str) -> String {
        self.get(id).await.unwrap().state().to_owned()
    }

    pub async fn field(&self, id: &str, name: &str) -> Value {
        self.get(id).await.unwrap().memory().get(name).cloned().unwrap_or_default()
    }

    pub async fn revision(&self, id: &str) -> u64 {
        self.get(id).await.unwrap().revision()
    }

    /// Runs the worker only until `enough` has happened, which `work_until_idle` alone would not stop at.
    pub async fn work_until(&self, enough: impl Future<Output = ()>) {
        let working = async {
            self.settle().await;
            std::future::pending().await
        };
        tokio::select! {
            () = enough => {}
            () = working => {}
        }
    }

    pub async fn reaches(&self, id: &str, state: &str) {
        let mut subscription = self.subscribe(id, None).await.unwrap();
        while self.state(id).await != state {
            subscription.next().await.unwrap();
        }
    }
}

impl Deref for Rig {
    type Target = Runtime;

    fn deref(&self) -> &Runtime {
        &self.runtime
    }
}

#[track_caller]
pub fn chart(definition: &Value) -> Chart {
    Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

/// `note` calls no handler, `pay` does, and `dawdle` is a payment that waits for [`Shop::release`].
pub fn order() -> Value {
    json!({
        "memory": {"notes": 0},
        "states": [
            {"name": "Open", "states": [{"name": "Unpaid"}, {"name": "Paid"}]},
            {"name": "Expired"},
            {"name": "Shipped", "type": "final", "output": {"notes": "memory.notes"}}
        ],
        "transitions": [
            {"from": "Unpaid", "event": "pay", "to": "Paid", "actions": [{"action_type": "charge"}]},
            {"from": "Unpaid", "event": "dawdle", "to": "Paid", "actions": [{"action_type": "wait"}]},
            {"from": "Unpaid", "after": "30m", "to": "Expired"},
            {"from": "Paid", "event": "ship", "to": "Shipped"},
            {"from": "*", "event": "note", "to": null, "actions": [{"assign": {"notes": "memory.notes + 1"}}]}
        ]
    })
}

/// `label` gives it a parcel number, each `scan` adds its data to a list, and `check` calls the handler's `flaky`.
pub fn shipment() -> Value {
    json!({
        "indexes": {"parcel": "memory.parcel"},
        "memory": {"scans": []},
        "events": {"weigh": {"schema": {"type": "number"}}, "settle": {"private": true}},
        "states": [{"name": "Moving"}, {"name": "Delivered", "type": "final"}],
        "transitions": [
            {"from": "Moving", "event": "label", "to": null, "actions": [{"assign": {"parcel": "event.data"}}]},
            {"from": "Moving", "event": ["scan", "weigh"], "to": null, "actions": [{"assign": {"scans": "memory.scans + [event.data]"}}]},
            {"from": "Moving", "event": "check", "to": null, "actions": [{"action_type": "flaky"}, {"assign": {"scans": "memory.scans + [0]"}}]},
            {"from": "Moving", "event": ["deliver", "settle"], "to": "Delivered"}
        ]
    })
}

/// A machine that `go` takes from `A` to `B`, with these actions.
pub fn doing(actions: Value) -> Value {
    json!({
        "states": [{"name": "A"}, {"name": "B"}],
        "transitions": [{"from": "A", "event": "go", "to": "B", "actions": actions}]
    })
}

/// Runs a migration to its end, and gives what became of each instance.
pub async fn migrate_all(migrate: Migrate) -> Vec<Migrated> {
    let (mut migration, mut all) = (migrate.await.unwrap(), Vec::new());
    while let Some(batch) = migration.next().await.unwrap() {
        all.extend(batch);
    }
    assert_eq!(all.len() as u64, migration.total());
    all
}

/// Polls a future at most so many times, and then drops it. It says whether the future had ended.
pub async fn ends_within_polls(polls: u32, future: impl IntoFuture) -> bool {
    let (mut future, mut left) = (pin!(future.into_future()), polls);
    poll_fn(|context| {
        left -= 1;
        match future.as_mut().poll(context) {
            Poll::Pending if left > 0 => Poll::Pending,
            poll => Poll::Ready(poll.is_ready()),
        }
    })
    .await
}

pub fn random_below(end: u64) -> u64 {
    RandomState::new().hash_one(()) % end
}

pub async fn journal(runtime: &Runtime, id: &str) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    loop {
        match runtime.history(id, entries.last().map_or(0, Entry::revision), usize::MAX).await.unwrap() {
            page if page.is_empty() => return entries,
            page => entries.extend(page),
        }
    }
}

pub async fn assert_matches_its_journal(runtime: &Runtime, id: &str) {
    let stored = runtime.get(id).await.unwrap();
    let rebuilt = runtime.get_at(id, stored.revision()).await.unwrap();
    assert_eq!(rebuilt.snapshot().to_json(), stored.snapshot().to_json());
    assert!(journal(runtime, id).await.iter().map(Entry::revision).eq(1..=stored.revision()), "{id}");
}

#[track_caller]
pub fn code<T: Debug>(result: Result<T>) -> &'static str {
    result.unwrap_err().code()
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T>, code: &str, part: &str) {
    let error = result.unwrap_err();
    assert!(error.code() == code && error.to_string().contains(part), "expected {code}, {part:?}: {error:?}");
}
