//! An `Instance`, with the loop that its owner has to write.

use std::time::Duration;

use serde_json::Value;
use statewright::{Chart, HandlerError, Instance, Invocation, Outcome, Report, Result, Snapshot, Timestamp};

use crate::driver::{Answer, Driver, ID, owned};
use crate::world::{Run, World, run_of};

pub struct Owned {
    pub machine: Instance<World>,
    now: Timestamp,
    services: Vec<Invocation>,
    reports: Vec<Report>,
}

pub fn answer(outcome: Result<Outcome>) -> Answer {
    outcome.map(|outcome| (owned(outcome.states()), outcome.revision()))
}

impl Driver for Owned {
    /// The time at which it begins.
    type Setup = Timestamp;

    async fn begin(&now: &Timestamp, chart: &Chart, world: &World) -> Result<Self> {
        let builder = Instance::builder(chart).id(ID).handler(world.clone()).keep_reports();
        let machine = builder.start(now)?;
        Ok(Self { machine, now, services: Vec::new(), reports: Vec::new() })
    }

    fn now(&self) -> Timestamp {
        self.now
    }

    async fn trigger(&mut self, event: &str) -> Answer {
        answer(self.machine.trigger(event, self.now))
    }

    async fn update(&mut self, fields: Value) -> Answer {
        answer(self.machine.update(fields, self.now))
    }

    async fn can(&mut self, event: &str) -> Result<()> {
        self.machine.can(event, self.now)
    }

    async fn retry(&mut self) {
        self.machine.retry_parked(self.now);
    }

    async fn discard(&mut self) {
        self.machine.discard(None, self.now);
    }

    async fn restart(&mut self) {
        self.reports().await;
        let saved = Snapshot::from_json(self.snapshot().await.to_json()).unwrap();
        let builder = Instance::builder(self.machine.chart()).handler(self.machine.handler().clone());
        (self.machine, self.services) = (builder.keep_reports().restore(saved).unwrap(), Vec::new());
    }

    async fn jump(&mut self, by: Duration) {
        self.now = self.now + by;
    }

    async fn work(&mut self) {
        while self.machine.next_deadline().is_some_and(|due| due <= self.now) {
            self.machine.advance(self.now);
            self.services.extend(self.machine.take_invocations(self.now));
        }
    }

    async fn finish(&mut self, service: &str, result: Result<Value, HandlerError>) {
        let run = self.services.iter().find(|run| run_of(run).0 == service && self.machine.awaits(run));
        assert!(self.machine.finish(run.expect("the service is running"), result, self.now));
    }

    fn running(&self) -> Vec<Run> {
        let running = self.services.iter().filter(|run| self.machine.awaits(run));
        let mut running: Vec<_> = running.map(run_of).collect();
        running.sort();
        running
    }

    async fn snapshot(&mut self) -> Snapshot {
        self.machine.snapshot().unwrap()
    }

    async fn reports(&mut self) -> Vec<Report> {
        self.reports.extend(self.machine.take_reports());
        self.reports.clone()
    }
}
