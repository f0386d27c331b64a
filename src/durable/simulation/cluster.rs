//! The simulation's processes, which callers reach at random, and which are started again when they die.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::shop::{self, Shop, pause};
use crate::durable::runtime::Runtime;
use crate::durable::store::Store;
use crate::durable::store::simulated::{Call, Clock, Database};
use crate::error::{Error, Result};

pub(super) const LEASE: Duration = Duration::from_secs(3);
const PROCESSES: usize = 3;
const STORE_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Cluster {
    pub shop: Shop,
    pub database: RefCell<Database>,
    pub calls: RefCell<mpsc::UnboundedReceiver<Call>>,
    /// Of a thousand calls, how many meet with a fault. It falls to none for the checks at the end.
    pub fault_rate: Cell<u32>,
    pub faults: Cell<usize>,
    /// When the last stall ends, and the last call that was held up arrives.
    pub delayed_until: Cell<Instant>,
    pub clock: Clock,
    sender: mpsc::UnboundedSender<Call>,
    /// All that there have been, by number.
    processes: RefCell<Vec<Process>>,
}

#[derive(Default)]
struct Process {
    /// `None` while it starts, and once it has died.
    runtime: Option<Runtime>,
    death: CancellationToken,
}

impl Cluster {
    pub fn new() -> Self {
        let ((sender, calls), clock) = (mpsc::unbounded_channel(), Clock::start());
        Self {
            shop: Shop::default(),
            database: Database::new(clock).into(),
            calls: calls.into(),
            fault_rate: [0, 10, 30, 80][fastrand::usize(..4)].into(),
            faults: 0.into(),
            delayed_until: Instant::now().into(),
            clock,
            sender,
            processes: RefCell::default(),
        }
    }

    /// Keeps so many processes running, for as long as it is polled.
    pub async fn supervise(&self) {
        let supervising = async |_| loop {
            let (number, process) = (self.processes.borrow().len(), Process::default());
            let death = process.death.clone();
            self.processes.borrow_mut().push(process);
            if let Some(Ok(runtime)) = death.run_until_cancelled(self.start(number)).await
                && !death.is_cancelled()
            {
                self.processes.borrow_mut()[number].runtime = Some(runtime);
                death.cancelled().await;
            }
            self.kill(number);
            pause(2000).await;
        };
        futures_util::future::join_all((0..PROCESSES).map(supervising)).await;
    }

    async fn start(&self, number: usize) -> Result<Runtime> {
        let store = Store::simulated(number, self.clock, self.sender.clone(), STORE_TIMEOUT);
        let builder = Runtime::builder().lease(LEASE).patience(4 * LEASE).poll_interval(LEASE);
        let runtime = builder.start(store.into(), watch::Sender::new(())).await?;
        for (name, chart) in shop::MACHINES.iter() {
            runtime.register(name, chart, self.shop.clone(), ()).await?;
        }
        Ok(runtime)
    }

    pub fn kill(&self, number: usize) {
        let process = &mut self.processes.borrow_mut()[number];
        process.death.cancel();
        process.runtime = None;
    }

    pub fn is_dead(&self, number: usize) -> bool {
        self.processes.borrow()[number].death.is_cancelled()
    }

    /// Asks one process after another until one gives an answer that trying again would not change.
    pub async fn ask<T>(&self, request: impl AsyncFn(&Runtime) -> Result<T>) -> Result<T> {
        loop {
            let running = Vec::from_iter(
                self.processes.borrow().iter().filter_map(|it| Some((it.runtime.clone()?, it.death.clone()))),
            );
            if let Some((runtime, death)) = fastrand::choice(running) {
                match death.run_until_cancelled(Box::pin(request(&runtime))).await {
                    Some(Err(error)) if error.is_damage() => return Err(error),
                    None | Some(Err(Error::StoreUnavailable { .. } | Error::Busy { .. })) => {}
                    Some(answer) => return answer,
                }
            }
            pause(300).await;
        }
    }
}
