//! A `Runtime` with its worker, on a manual clock.

use std::time::Duration;

use serde_json::Value;
use statewright::durable::{ManualClock, Receipt, Runtime};
use statewright::{Chart, HandlerError, Report, Result, Snapshot, Timestamp};

use crate::driver::{Answer, Driver, ID};
use crate::world::{Run, World};
use crate::{cases, play};

const HOUR: Duration = Duration::from_secs(60 * 60);

struct Stored {
    runtime: Runtime,
    location: String,
    clock: ManualClock,
    chart: Chart,
    world: World,
}

async fn open(location: &str, clock: &ManualClock, chart: &Chart, world: &World) -> Runtime {
    // No lease runs out while the clock jumps, and no load on the host counts as a fault.
    let builder = Runtime::builder().clock(clock).lease(1000 * HOUR).store_timeout(HOUR).patience(HOUR);
    let runtime = builder.poll_interval(Duration::from_millis(1)).open(location).await.unwrap();
    runtime.register("machine", chart, world.clone(), ()).await.unwrap();
    runtime
}

fn answer(receipt: Result<Receipt>) -> Answer {
    receipt.map(|receipt| (receipt.states().to_vec(), receipt.revision()))
}

impl Driver for Stored {
    /// The database.
    type Setup = String;

    async fn begin(location: &String, chart: &Chart, world: &World) -> Result<Self> {
        let clock = ManualClock::new(Timestamp::from_millis(1_700_000_000_000));
        let runtime = open(location, &clock, chart, world).await;
        runtime.create("machine", ID).await?;
        let (location, chart, world) = (location.clone(), chart.clone(), world.clone());
        Ok(Self { runtime, location, clock, chart, world })
    }

    fn now(&self) -> Timestamp {
        self.clock.now()
    }

    async fn trigger(&mut self, event: &str) -> Answer {
        answer(self.runtime.trigger(ID, event).await)
    }

    async fn update(&mut self, fields: Value) -> Answer {
        answer(self.runtime.update(ID, fields).await)
    }

    async fn can(&mut self, event: &str) -> Result<()> {
        self.runtime.can(ID, event).await
    }

    async fn retry(&mut self) {
        self.runtime.retry_parked(ID, None).await.unwrap();
    }

    async fn discard(&mut self) {
        self.runtime.discard(ID, None).await.unwrap();
    }

    async fn restart(&mut self) {
        self.runtime.shutdown().await;
        self.runtime = open(&self.location, &self.clock, &self.chart, &self.world).await;
        // The old worker may have claimed the instance as it stopped, and on this clock a claim never runs out.
        let runtime = self.runtime.clone();
        tokio::spawn(async move { runtime.work_until_idle().await });
    }

    async fn jump(&mut self, by: Duration) {
        self.clock.advance(by);
    }

    async fn work(&mut self) {
        tokio::task::yield_now().await;
    }

    async fn finish(&mut self, service: &str, result: Result<Value, HandlerError>) {
        self.world.finish(service, result);
    }

    fn running(&self) -> Vec<Run> {
        self.world.running()
    }

    async fn snapshot(&mut self) -> Snapshot {
        self.runtime.get(ID).await.unwrap().snapshot()
    }

    async fn reports(&mut self) -> Vec<Report> {
        let history = self.runtime.history(ID, 0, usize::MAX).await.unwrap();
        history.iter().map(|entry| entry.report().clone()).collect()
    }

    async fn end(mut self) {
        let last = self.snapshot().await;
        assert_eq!(
            self.runtime.get_at(ID, last.revision()).await.unwrap().snapshot().pending(),
            last.pending()
        );
        self.runtime.delete(ID).await.unwrap();
        self.runtime.shutdown().await;
    }
}

#[tokio::test]
async fn sqlite_passes_every_case() {
    let directory = tempfile::tempdir().unwrap();
    let location = directory.path().join("test.db").to_str().unwrap().to_owned();
    play::all::<Stored>(&location, cases::written().chain(cases::random(40)).chain(crate::each::random(20)))
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_passes_every_case() {
    let url = std::env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this test under .ci/postgres");
    let location = format!("{url}?schema=drivers_{}", uuid::Uuid::new_v4().simple());
    play::all::<Stored>(&location, cases::written().chain(cases::random(40)).chain(crate::each::random(20)))
        .await;
}
