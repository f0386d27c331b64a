//! Waiting for an instance's states.
//!
//! A wait counts against the limit on streams, not on requests, or waiters could keep out the events that they wait for.

use std::time::Duration;

use statewright::durable::{Receipt, WaitFor, Waited};

use super::Service;
use crate::fields::duration;
use crate::limits::concurrency::Permit;
use crate::problem::{Problem, Result};

const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// A wait with its permit. The permit is acquired before the step, so that no step is taken whose wait is then refused.
pub struct Until {
    states: Vec<String>,
    timeout: Option<Duration>,
    _permit: Permit,
}

impl Until {
    pub(super) fn states(until: Option<&Self>) -> Vec<String> {
        until.map(|until| until.states.clone()).unwrap_or_default()
    }
}

pub(super) fn wait_length(field: &str, written: Option<String>) -> Result<Option<Duration>> {
    match duration(field, written)? {
        Some(length) if length > LONGEST_WAIT => {
            Err(Problem::invalid(format!("`{field}` must be at most 10m; ask again to wait longer")))
        }
        length => Ok(length),
    }
}

impl Service {
    /// `None` if the client has named no state.
    pub fn until(&self, states: Vec<String>, timeout: Option<String>) -> Result<Option<Until>> {
        match (states.is_empty(), wait_length("timeout", timeout)?) {
            (true, None) => Ok(None),
            (true, Some(_)) => Err(Problem::invalid("`timeout` needs an `until`, with a state to wait for")),
            (false, timeout) => Ok(Some(Until { states, timeout, _permit: self.0.streams.try_acquire()? })),
        }
    }

    pub async fn wait_for(&self, id: String, states: Vec<String>, timeout: Option<String>) -> Result<Waited> {
        let until = self
            .until(states, timeout)?
            .ok_or_else(|| Problem::invalid("give `until`, with a state to wait for"))?;
        self.check_running()?;
        self.unless_stopping(self.plan_wait(&id, &until)).await
    }

    /// The step is on disk, so a shutdown only cuts the wait short.
    pub(super) async fn wait_after(&self, receipt: Receipt, until: Option<Until>) -> Receipt {
        let Some(until) = until else { return receipt };
        let wait = self.plan_wait(receipt.entry().instance_id(), &until);
        match self.stopping().run_until_cancelled(wait.clone().after(receipt.clone())).await {
            Some(receipt) => receipt,
            None => wait.timeout(Duration::ZERO).after(receipt).await,
        }
    }

    fn plan_wait(&self, id: &str, until: &Until) -> WaitFor {
        until.timeout.into_iter().fold(self.runtime().wait_for(id, &until.states), WaitFor::timeout)
    }
}
