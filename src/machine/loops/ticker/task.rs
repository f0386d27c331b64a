//! The tick loop as a tokio task.

use std::panic::resume_unwind;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};

use super::schedule::{Schedule, Ticks};
use super::{Command, Ticker};
use crate::error::{Error, Result};
use crate::machine::StateMachine;
use crate::machine::shared::background::require_runtime;

/// The handle of a tick loop on tokio. Dropping it stops the loop.
#[derive(Debug)]
#[must_use = "dropping it stops the loop"]
pub struct TickTask {
    commands: watch::Sender<Command>,
    task: JoinHandle<Result<Ticks>>,
}

impl Ticker {
    /// Ticks a shared machine from a new task. Tokio's timers count whole milliseconds, so for a shorter period
    /// use [a thread](Self::spawn_thread).
    ///
    /// # Errors
    /// [`Error::RuntimeRequired`] outside a tokio runtime with time enabled.
    pub fn spawn<C: Send + Sync + 'static>(self, machine: &StateMachine<C>) -> Result<TickTask> {
        require_runtime()?;
        let (commands, receiver) = watch::channel(Command::Run);
        Ok(TickTask { commands, task: tokio::spawn(self.run(machine.clone(), Instant::now(), receiver)) })
    }

    async fn run<C: Send + Sync + 'static>(
        self,
        machine: StateMachine<C>,
        start: Instant,
        mut commands: watch::Receiver<Command>,
    ) -> Result<Ticks> {
        let mut schedule = Schedule::new(self.period);
        while !machine.is_done() {
            let other_command =
                async { commands.wait_for(|&command| command != Command::Run).await.map(|command| *command) };
            match timeout_at(start + schedule.due, other_command).await {
                Ok(Ok(Command::Pause)) => {
                    if commands.changed().await.is_err() {
                        break;
                    }
                    schedule.skip_to(start.elapsed());
                }
                Ok(_) => break,
                Err(_due) => match machine.trigger(&self.event).await {
                    Ok(_) | Err(Error::NoTransition { .. } | Error::GuardFailed { .. }) => {
                        schedule.sent(start.elapsed());
                    }
                    Err(Error::Finished { .. }) => break,
                    Err(error) => return Err(error),
                },
            }
        }
        Ok(schedule.ticks)
    }
}

impl TickTask {
    /// Sends no more ticks until [`resume`](Self::resume). One that is under way finishes, and the machine's
    /// own timers go on.
    pub fn pause(&self) {
        self.commands.send_replace(Command::Pause);
    }

    /// Goes on, at the next whole period from the start.
    pub fn resume(&self) {
        self.commands.send_replace(Command::Run);
    }

    /// Whether the loop has ended by itself. [`join`](Self::join) says why.
    pub fn is_finished(&self) -> bool {
        self.task.is_finished()
    }

    /// Ends the loop, once any tick that is under way has finished. The result is that of [`join`](Self::join).
    pub async fn stop(self) -> Result<Ticks> {
        self.commands.send_replace(Command::Stop);
        self.join().await
    }

    /// Waits until the loop sees that the machine has ended. A paused loop does not look.
    ///
    /// # Errors
    /// The refusal that ended the loop, or [`Error::RuntimeRequired`] if its runtime has shut down. A panic in
    /// the handler passes through.
    pub async fn join(self) -> Result<Ticks> {
        self.task.await.unwrap_or_else(|error| match error.try_into_panic() {
            Ok(panic) => resume_unwind(panic),
            Err(_) => Err(Error::RuntimeRequired),
        })
    }
}
