//! A `StateMachine`, alone or in a `System`, on tokio's paused clock.

use std::time::Duration;

use futures_util::FutureExt;
use serde_json::Value;
use statewright::{
    Chart, HandlerError, Report, Result, Snapshot, StateMachine, Subscription, System, Timestamp,
};

use crate::driver::{Answer, Driver, ID};
use crate::owned::answer;
use crate::world::{Run, World};
use crate::{cases, play};

struct Shared {
    machine: StateMachine,
    system: Option<System>,
    world: World,
    now: Timestamp,
    subscription: Subscription,
    reports: Vec<Report>,
}

impl Driver for Shared {
    /// Whether it is in a system.
    type Setup = bool;

    async fn begin(is_in_system: &bool, chart: &Chart, world: &World) -> Result<Self> {
        let system = is_in_system.then(System::new);
        let mut builder = StateMachine::builder(chart).id(ID).handler(world.clone());
        if let Some(system) = &system {
            builder = builder.system(system);
        }
        let machine = builder.start().await?;
        let (subscription, now) = (machine.subscribe(), machine.snapshot().await?.time());
        Ok(Self { machine, system, world: world.clone(), now, subscription, reports: Vec::new() })
    }

    fn now(&self) -> Timestamp {
        self.now
    }

    async fn trigger(&mut self, event: &str) -> Answer {
        answer(match &self.system {
            Some(system) => system.trigger(ID, event).await,
            None => self.machine.trigger(event).await,
        })
    }

    async fn update(&mut self, fields: Value) -> Answer {
        answer(self.machine.update(fields).await)
    }

    async fn can(&mut self, event: &str) -> Result<()> {
        self.machine.can(event).await
    }

    async fn retry(&mut self) {
        self.machine.retry_parked();
    }

    async fn discard(&mut self) {
        self.machine.discard(None).await.unwrap();
    }

    async fn restart(&mut self) {
        self.reports().await;
        let saved = Snapshot::from_json(self.snapshot().await.to_json()).unwrap();
        self.system = self.system.take().map(|_| System::new());
        let mut builder = StateMachine::builder(self.machine.chart()).handler(self.world.clone());
        if let Some(system) = &self.system {
            builder = builder.system(system);
        }
        self.machine = builder.restore(saved).unwrap();
        self.subscription = self.machine.subscribe();
        // The old machine's services look like the new one's until tokio has dropped them.
        tokio::task::yield_now().await;
    }

    async fn jump(&mut self, by: Duration) {
        tokio::time::advance(by).await;
        self.now = self.now + by;
    }

    async fn work(&mut self) {
        self.reports().await;
        tokio::task::yield_now().await;
    }

    async fn finish(&mut self, service: &str, result: Result<Value, HandlerError>) {
        self.world.finish(service, result);
    }

    fn running(&self) -> Vec<Run> {
        self.world.running()
    }

    async fn snapshot(&mut self) -> Snapshot {
        self.machine.snapshot().await.unwrap()
    }

    async fn reports(&mut self) -> Vec<Report> {
        while let Some(report) = self.subscription.next().now_or_never().and_then(Result::unwrap) {
            self.reports.push(report);
        }
        self.reports.clone()
    }
}

#[tokio::test(start_paused = true)]
async fn a_state_machine_passes_every_case() {
    play::all::<Shared>(&false, cases::written().chain(cases::random(300)).chain(crate::each::random(150)))
        .await;
}

#[tokio::test(start_paused = true)]
async fn a_machine_in_a_system_passes_every_case() {
    play::all::<Shared>(&true, cases::written().chain(cases::random(100)).chain(crate::each::random(50)))
        .await;
}
