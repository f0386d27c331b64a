//! A store with no faults that answers one call at a time, for tests that look or act between two calls.

use std::pin::pin;
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use crate::durable::builder::RuntimeBuilder;
use crate::durable::runtime::Runtime;
use crate::durable::store::Store;
use crate::durable::store::simulated::{Call, Clock, Database, Fate};

pub(super) struct Lockstep {
    pub database: Database,
    calls: mpsc::UnboundedReceiver<Call>,
}

impl Lockstep {
    pub async fn start(builder: RuntimeBuilder) -> (Self, Runtime) {
        let ((sender, calls), clock) = (mpsc::unbounded_channel(), Clock::start());
        let mut this = Self { database: Database::new(clock), calls };
        let store = Store::simulated(0, clock, sender, Duration::from_secs(1));
        let starting = builder.without_worker().start(store.into(), watch::Sender::new(()));
        let runtime = this.finish(starting).await.unwrap();
        (this, runtime)
    }

    /// `None` if the operation has not ended after so many calls. It then stands still until it is polled again.
    pub async fn answer<T>(&mut self, calls: usize, operation: impl Future<Output = T>) -> Option<T> {
        let mut operation = pin!(operation);
        for _ in 0..calls {
            tokio::select! {
                biased;
                result = &mut operation => return Some(result),
                Some(call) = self.calls.recv() => self.database.serve(call, Fate::Answered)(),
            }
        }
        None
    }

    pub async fn finish<T>(&mut self, operation: impl Future<Output = T>) -> T {
        self.answer(usize::MAX, operation).await.expect("it may make any number of calls")
    }
}
