//! An instance inside a control loop that the caller owns.

use std::time::Duration;

use serde_json::{Value, json};

use crate::error::Result;
use crate::event::Event;
use crate::json::Memory;
use crate::machine::Instance;
use crate::step::Input;
use crate::step::handler::{NoHandler, SyncHandler};
use crate::step::outcome::Outcome;
use crate::time::Timestamp;

/// An [`Instance`] for a scan cycle: write the inputs, run one [`cycle`](Self::cycle), read the outputs. It adds
/// the time in state, a timeout that starts again on each change of state, and an error code.
///
/// Once the first cycles have filled the thread's buffers, one in which no transition is taken allocates
/// nothing, as long as its guards build no text or list and nothing keeps reports or traces.
///
/// ```
/// use std::time::Duration;
/// use statewright::{Chart, Instance, Scan, Timestamp};
///
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Opening"}, {"name": "Open"}, {"name": "Stuck"}],
///     "transitions": [
///         {"from": "Opening", "event": "tick", "to": "Open", "guard": "memory.at_end"},
///         {"from": "Opening", "event": "timeout", "to": "Stuck"}
///     ]
/// }"#)?;
/// let mut valve = Scan::new(Instance::builder(&chart).start(Timestamp::ZERO)?);
/// valve.set_timeout(Duration::from_secs(2), 41);
/// for millis in (0..=2_000).step_by(10) {
///     valve.set_input("at_end", false);
///     valve.cycle(Timestamp::from_millis(millis))?;
/// }
/// assert_eq!((valve.instance().state(), valve.error_code()), ("Stuck", Some(41)));
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Scan<H = NoHandler> {
    instance: Instance<H>,
    /// The time of the last cycle.
    now: Timestamp,
    timeout: Option<(Duration, i32)>,
    /// When the visit began whose timeout has been taken. A transition that stays put must not take it again.
    timed_out_visit: Option<Timestamp>,
    error_code: Option<i32>,
}

impl<H: SyncHandler> Scan<H> {
    /// Wraps an instance. There is no timeout, and no error.
    pub fn new(instance: Instance<H>) -> Self {
        Self { now: instance.status.time, instance, timeout: None, timed_out_visit: None, error_code: None }
    }

    /// Runs the timers that are due, and then the first of these that applies: a transition on `timeout`, if
    /// the time is up; a transition on `tick`; a step that lets `always` transitions see the new inputs.
    /// It gives that step's outcome, or `None` if none applies, as when the machine has ended.
    ///
    /// # Errors
    /// Any refusal other than the lack of a transition whose guard holds. The step has then changed nothing.
    pub fn cycle(&mut self, now: Timestamp) -> Result<Option<Outcome>> {
        self.now = now;
        self.instance.advance(now);
        let visit = Some(self.changed_at());
        if let Some((_, code)) = self.timeout
            && self.is_timed_out()
            && self.timed_out_visit != visit
            && let Some(outcome) = self.instance.offer("timeout", now)?
        {
            self.timed_out_visit = visit;
            self.error_code.get_or_insert(code);
            return Ok(Some(outcome));
        }
        match self.instance.offer("tick", now)? {
            None if self.instance.chart.tables().uses.always && !self.instance.is_done() => {
                self.instance.for_caller(Input::Update(&Memory::new()), now).map(Some)
            }
            outcome => Ok(outcome),
        }
    }

    /// Records an error code, unless there is one already, and offers the event `error` with the data
    /// `{"code": code}`. It gives `None` if no transition takes that.
    pub fn fail(&mut self, code: i32, now: Timestamp) -> Result<Option<Outcome>> {
        self.now = now;
        self.error_code.get_or_insert(code);
        self.instance.offer(Event::new("error").data(json!({"code": code})), now)
    }
}

impl<H> Scan<H> {
    /// Writes a top-level field of memory. It is no step and nothing checks it. It allocates only for a field
    /// that is new, or a value that itself does.
    pub fn set_input(&mut self, field: &str, value: impl Into<Value>) {
        match self.instance.memory.get_mut(field) {
            Some(slot) => *slot = value.into(),
            None => _ = self.instance.memory.insert(field.to_owned(), value.into()),
        }
    }

    /// How long it was, at the last cycle, since any state was entered. A transition back to its own source
    /// enters it again, and one with `"to": null` does not.
    pub fn time_in_state(&self) -> Duration {
        self.now.since(self.changed_at())
    }

    /// Sets how long the machine may go without a change of state. Past that, each cycle offers the event
    /// `timeout` until a transition takes it, and `code` then becomes the error code. So a state with no such
    /// transition can rest for ever.
    pub fn set_timeout(&mut self, limit: Duration, code: i32) {
        self.timeout = Some((limit, code));
    }

    /// Removes the timeout.
    pub fn clear_timeout(&mut self) {
        self.timeout = None;
    }

    /// Whether the time in state had reached the timeout at the last cycle.
    pub fn is_timed_out(&self) -> bool {
        self.timeout.is_some_and(|(limit, _)| self.time_in_state() >= limit)
    }

    /// The first error since the last [`clear_error`](Self::clear_error). Later ones are often only its effects.
    pub fn error_code(&self) -> Option<i32> {
        self.error_code
    }

    /// Acknowledges the error, and gives its code.
    pub fn clear_error(&mut self) -> Option<i32> {
        self.error_code.take()
    }

    /// The instance.
    pub fn instance(&self) -> &Instance<H> {
        &self.instance
    }

    /// The instance, to trigger events of your own. A change of state through it also restarts the timeout.
    pub fn instance_mut(&mut self) -> &mut Instance<H> {
        &mut self.instance
    }

    /// Gives the instance back.
    pub fn into_instance(self) -> Instance<H> {
        self.instance
    }

    fn changed_at(&self) -> Timestamp {
        self.instance.status.active.iter().map(|active| active.since).max().unwrap_or(self.now)
    }
}
