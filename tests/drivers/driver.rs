//! What a case needs of a driver.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::{Chart, HandlerError, Report, Result, Snapshot, Timestamp};

use crate::world::{Run, World};

/// Every driver's instance has this id, from which its jitter comes.
pub const ID: &str = "machine";

/// The states that a caller's step has left the machine in, and its revision.
pub type Answer = Result<(Vec<String>, u64)>;

pub trait Driver: Sized {
    /// What it needs in order to begin, such as the location of a database.
    type Setup;

    async fn begin(setup: &Self::Setup, chart: &Chart, world: &World) -> Result<Self>;
    fn now(&self) -> Timestamp;
    async fn trigger(&mut self, event: &str) -> Answer;
    async fn update(&mut self, fields: Value) -> Answer;
    async fn can(&mut self, event: &str) -> Result<()>;
    async fn retry(&mut self);
    async fn discard(&mut self);
    /// Ends the process, and goes on in another.
    async fn restart(&mut self);
    /// Moves the clock, and waits for nothing.
    async fn jump(&mut self, by: Duration);
    /// Lets the work that is due get on.
    async fn work(&mut self);
    async fn finish(&mut self, service: &str, result: Result<Value, HandlerError>);
    /// Each service that is running.
    fn running(&self) -> Vec<Run>;
    async fn snapshot(&mut self) -> Snapshot;
    /// Those of all revisions that it has been able to watch.
    async fn reports(&mut self) -> Vec<Report>;
    async fn end(self) {}

    /// All that a user can see of the machine.
    async fn view(&mut self) -> Value {
        let snapshot = self.snapshot().await;
        json!({
            "states": snapshot.states(), "memory": snapshot.memory(), "revision": snapshot.revision(),
            "done": snapshot.is_done(), "pending": snapshot.pending(), "parked": snapshot.parked(),
            "running": self.running(),
        })
    }
}

pub fn owned(states: Vec<&str>) -> Vec<String> {
    states.into_iter().map(str::to_owned).collect()
}
