//! Where a step would end if nothing in it failed.

use super::Step;
use super::status::is_active;
use crate::chart::ids::StateId;
use crate::error::{Error, Result};

impl Step<'_> {
    /// Runs the step with no handler: its actions are passed over, and named guards hold. So does a guard that fails,
    /// and no action or validation refuses it. The only error is a deadline's. Drop the step afterwards.
    pub fn forecast(&mut self) -> Result<()> {
        self.is_forecast = true;
        loop {
            match self.advance() {
                Ok(Some(call)) => self.reply(call, Ok(true))?,
                Err(error @ Error::Overdue { .. }) => return Err(error),
                // What is left says that the input is not taken, or comes when the last move has been made.
                Ok(None) | Err(_) => return Ok(()),
            }
        }
    }

    /// Whether the state is active as the step stands. None is once the machine has ended.
    pub fn is_in(&self, state: StateId) -> bool {
        !self.done && is_active(&self.draft.active, state)
    }

    /// A forecast goes on past a failure, as if it had given `instead`.
    #[inline]
    pub(super) fn or_in_forecast<T>(&self, result: Result<T>, instead: T) -> Result<T> {
        if self.is_forecast { result.or(Ok(instead)) } else { result }
    }
}
