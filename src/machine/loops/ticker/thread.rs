//! The tick loop on a thread of its own.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use super::schedule::{Schedule, Ticks};
use super::{Order, Ticker};
use crate::error::Result;
use crate::machine::{Instance, clock};
use crate::step::handler::{NoHandler, SyncHandler};
use crate::time::Timestamp;

/// The handle of a tick loop on a thread. Dropping it stops the loop.
#[derive(Debug)]
#[must_use = "dropping it stops the loop"]
pub struct TickThread<H = NoHandler> {
    remote: Remote,
    instance: Arc<Mutex<Instance<H>>>,
    thread: JoinHandle<Result<Ticks>>,
}

/// The lock is held through each tick, so an order is never given in the middle of one.
type Orders = (Mutex<Order>, Condvar);

#[derive(Debug)]
struct Remote(Arc<Orders>);

impl Remote {
    fn give(&self, order: Order) {
        let (current, changed) = &*self.0;
        *current.lock() = order;
        changed.notify_one();
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.give(Order::Stop);
    }
}

impl Ticker {
    /// Ticks an instance from a new thread, with no runtime. Its steps get the time of the system's clock, so
    /// start it at [`Timestamp::now`]. Its own timers run ahead of each tick, and so wait out a pause.
    ///
    /// # Panics
    /// If the system cannot start a thread, as [`thread::spawn`] does.
    pub fn spawn_thread<H: SyncHandler + Send + 'static>(self, instance: Instance<H>) -> TickThread<H> {
        let orders = Arc::new((Mutex::new(Order::Run), Condvar::new()));
        let (instance, start) = (Arc::new(Mutex::new(instance)), Instant::now());
        TickThread {
            remote: Remote(orders.clone()),
            instance: instance.clone(),
            thread: thread::spawn(move || self.run_blocking(&instance, start, &orders)),
        }
    }

    fn run_blocking<H: SyncHandler>(
        self,
        instance: &Mutex<Instance<H>>,
        start: Instant,
        (order, changed): &Orders,
    ) -> Result<Ticks> {
        let mut schedule = Schedule::new(self.period);
        loop {
            let mut order = order.lock();
            changed.wait_while_until(&mut order, |order| *order == Order::Run, start + schedule.due);
            match *order {
                Order::Stop => break,
                Order::Pause => {
                    changed.wait(&mut order);
                    schedule.skip_to(start.elapsed());
                }
                Order::Run => {
                    let mut instance = instance.lock();
                    if !instance.is_done() {
                        instance.offer(&self.event, clock::now())?;
                        schedule.sent(start.elapsed());
                    }
                    if instance.is_done() {
                        break;
                    }
                }
            }
        }
        Ok(schedule.ticks)
    }
}

impl<H> TickThread<H> {
    /// Lends you the instance between two ticks, with the time: to read it, or to trigger events of your own.
    /// Ticks wait meanwhile, so do not use this handle inside `work`.
    pub fn with<T>(&self, work: impl FnOnce(&mut Instance<H>, Timestamp) -> T) -> T {
        work(&mut self.instance.lock(), clock::now())
    }

    /// Sends no more ticks until [`resume`](Self::resume). It waits for one that is under way.
    pub fn pause(&self) {
        self.remote.give(Order::Pause);
    }

    /// Goes on, at the next whole period from the start.
    pub fn resume(&self) {
        self.remote.give(Order::Run);
    }

    /// Whether the loop has ended by itself. [`join`](Self::join) says why.
    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// Ends the loop, once any tick that is under way has finished. The result is that of [`join`](Self::join).
    pub fn stop(self) -> (Instance<H>, Result<Ticks>) {
        self.remote.give(Order::Stop);
        self.join()
    }

    /// Waits until the loop sees that the machine has ended, which a paused one does not. It gives the instance
    /// back, even beside the refusal that ended the loop. A panic in the handler passes through.
    pub fn join(self) -> (Instance<H>, Result<Ticks>) {
        let ticks = self.thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        let instance = Arc::into_inner(self.instance).expect("the only other owner was the thread");
        (instance.into_inner(), ticks)
    }
}
