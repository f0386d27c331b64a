//! Sending an event at a fixed rate.

mod schedule;
mod task;
mod thread;

use std::time::Duration;

pub use self::schedule::Ticks;
pub use self::task::TickTask;
pub use self::thread::TickThread;
use crate::error::{Error, Result};
use crate::event::Event;
use crate::time::LONGEST_DELAY;

/// Sends a machine the event `tick` at a fixed rate, from [a task](Self::spawn) or [a thread](Self::spawn_thread).
///
/// Tick number `n` is due `n` periods after the start, on a monotonic clock, so slow steps add up to no drift.
/// Ticks that come due during a slow step are skipped and counted, and never sent in a burst. A tick that no
/// transition takes is no error. The loop ends when it is stopped, when its handle is dropped, when the
/// machine ends, or when a tick is refused for any other reason.
///
/// ```
/// use std::time::Duration;
/// use statewright::{Chart, StateMachine, Ticker};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() -> statewright::Result<()> {
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Two"}, {"name": "One"}, {"name": "Go", "type": "final"}],
///     "transitions": [{"from": "Two", "event": "tick", "to": "One"}, {"from": "One", "event": "tick", "to": "Go"}]
/// }"#)?;
/// let countdown = StateMachine::builder(&chart).start().await?;
/// let ticks = Ticker::every(Duration::from_secs(1))?.spawn(&countdown)?.join().await?;
/// assert_eq!((ticks.sent(), countdown.state().as_str()), (2, "Go"));
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Ticker {
    period: Duration,
    event: Event,
}

impl Ticker {
    /// A ticker with this period.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if the period is zero, or over 100 years.
    pub fn every(period: Duration) -> Result<Self> {
        if period.is_zero() || period > LONGEST_DELAY {
            let reason = format!("it is {period:?}; give more than zero, and at most 100 years");
            return Err(Error::invalid_input("the period", reason));
        }
        Ok(Self { period, event: Event::new("tick") })
    }

    /// Sends an event of this name in place of `tick`.
    pub fn event(mut self, name: impl AsRef<str>) -> Self {
        self.event = Event::new(name);
        self
    }
}

/// What the handle wants of the loop.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Command {
    Run,
    Pause,
    Stop,
}
