//! The tick loop on a thread of its own.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use super::schedule::{Schedule, Ticks};
use super::{Command, Ticker};
use crate::error::Result;
use crate::machine::{Instance, clock};
use crate::step::handler::{NoHandler, SyncHandler};
use crate::time::Timestamp;

/// The handle of a tick loop on a thread. Dropping it stops the loop.
#[derive(Debug)]
#[must_use = "dropping it stops the loop"]
pub struct TickThread<H = NoHandler> {
    controller: Controller,
    instance: Arc<Mutex<Instance<H>>>,
    thread: JoinHandle<Result<Ticks>>,
}

/// The lock is held through each tick, so a command is never given in the middle of one.
type CommandSlot = (Mutex<Command>, Condvar);

#[derive(Debug)]
struct Controller(Arc<CommandSlot>);

impl Controller {
    fn give(&self, command: Command) {
        let (current, changed) = &*self.0;
        *current.lock() = command;
        changed.notify_one();
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        self.give(Command::Stop);
    }
}

impl Ticker {
    /// Ticks an instance from a new thread, with no runtime. Its steps get the time of the system's clock, so
    /// start it at [`Timestamp::now`]. Its own timers run ahead of each tick, and so wait out a pause.
    ///
    /// # Panics
    /// If the system cannot start a thread, as [`thread::spawn`] does.
    pub fn spawn_thread<H: SyncHandler + Send + 'static>(self, instance: Instance<H>) -> TickThread<H> {
        let commands = Arc::new((Mutex::new(Command::Run), Condvar::new()));
        let (instance, start) = (Arc::new(Mutex::new(instance)), Instant::now());
        TickThread {
            controller: Controller(commands.clone()),
            instance: instance.clone(),
            thread: thread::spawn(move || self.run_blocking(&instance, start, &commands)),
        }
    }

    fn run_blocking<H: SyncHandler>(
        self,
        instance: &Mutex<Instance<H>>,
        start: Instant,
        (command, changed): &CommandSlot,
    ) -> Result<Ticks> {
        let mut schedule = Schedule::new(self.period);
        loop {
            let mut command = command.lock();
            changed.wait_while_until(&mut command, |command| *command == Command::Run, start + schedule.due);
            match *command {
                Command::Stop => break,
                Command::Pause => {
                    changed.wait(&mut command);
                    schedule.skip_to(start.elapsed());
                }
                Command::Run => {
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
        self.controller.give(Command::Pause);
    }

    /// Goes on, at the next whole period from the start.
    pub fn resume(&self) {
        self.controller.give(Command::Run);
    }

    /// Whether the loop has ended by itself. [`join`](Self::join) says why.
    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// Ends the loop, once any tick that is under way has finished. The result is that of [`join`](Self::join).
    pub fn stop(self) -> (Instance<H>, Result<Ticks>) {
        self.controller.give(Command::Stop);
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
