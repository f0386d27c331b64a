//! The marketplace in memory or in a store, with a clock that moves only when it is told to.

use std::ffi::OsStr;
use std::time::Duration;

use serde_json::Value;
use statewright::durable::{ManualClock, Runtime};
use statewright::{Chart, System, Timestamp};

use crate::outside::Outside;
use crate::{MACHINES, in_memory};

pub struct Market {
    pub outside: Outside,
    /// In memory it only follows tokio's paused clock.
    clock: ManualClock,
    home: Home,
}

enum Home {
    Memory(System),
    Store(Runtime),
}

impl Market {
    pub fn in_memory() -> Self {
        let (outside, clock) = (Outside::default(), ManualClock::new(Timestamp::now()));
        Self { home: Home::Memory(in_memory(&outside).unwrap()), outside, clock }
    }

    pub async fn stored(location: impl AsRef<OsStr>) -> Self {
        let (outside, clock) = (Outside::default(), ManualClock::new(Timestamp::now()));
        let runtime =
            Runtime::builder().clock(&clock).without_worker().open(location.as_ref()).await.unwrap();
        for (name, definition) in MACHINES {
            runtime.register(name, &Chart::load(definition).unwrap(), outside.clone(), ()).await.unwrap();
        }
        Self { home: Home::Store(runtime), outside, clock }
    }

    pub async fn start(&self, machine: &str, id: &str, memory: Value) {
        match &self.home {
            Home::Memory(system) => system.start(machine, id, memory).await.unwrap(),
            Home::Store(runtime) => _ = runtime.create(machine, id).memory(memory).await.unwrap(),
        }
        self.pass(Duration::from_millis(1)).await;
    }

    pub async fn trigger(&self, id: &str, event: &str) {
        match &self.home {
            Home::Memory(system) => _ = system.trigger(id, event).await.unwrap(),
            Home::Store(runtime) => _ = runtime.trigger(id, event).await.unwrap(),
        }
        self.pass(Duration::from_millis(1)).await;
    }

    pub async fn state(&self, id: &str) -> String {
        match &self.home {
            Home::Memory(system) => system.snapshot(id).await.unwrap().states().join(", "),
            Home::Store(runtime) => runtime.get(id).await.unwrap().state().to_owned(),
        }
    }

    /// Moves the clock, and lets all the work that is then due be done.
    pub async fn pass(&self, time: Duration) {
        self.clock.advance(time);
        match &self.home {
            Home::Memory(_) => tokio::time::sleep(time).await,
            Home::Store(runtime) => runtime.work_until_idle().await.unwrap(),
        }
    }

    pub async fn pass_until(&self, time: &str) {
        self.pass(time.parse::<Timestamp>().unwrap().since(self.clock.now())).await;
    }
}
