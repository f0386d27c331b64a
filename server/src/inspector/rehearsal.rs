//! Finding out whether an input can be afforded, before it is played.
//!
//! A wait runs all its steps in one call and keeps a report of each, so a ticking machine can fill gigabytes
//! before anyone gets to look. A rehearsal takes a copy through the same time, a deadline at a time.

use std::time::{Duration, Instant};

use serde_json::json;
use statewright::verify::{Input, Simulation};
use statewright::{Chart, Limit, Pending, PendingKind, Timestamp};

use super::bounds::{check_time, too_much};
use crate::problem::Result;

/// Of the reports and messages of one input, as JSON.
const MOST_BYTES: usize = 1 << 20;

pub fn rehearse(chart: &Chart, simulation: &Simulation, input: &Input, began: Instant) -> Result<()> {
    let Some(end) = end_of(simulation, input)? else { return Ok(()) };
    let (mut simulation, mut gap, mut bytes) = (simulation.clone(), Duration::ZERO, 0);
    // The real wait gets no further than this.
    for _ in 0..=chart.limit_of(Limit::WaitSteps) {
        let turn = simulation.play(&Input::Wait(gap));
        let sent: Vec<_> = turn.sent().iter().map(|message| message.event().data()).collect();
        bytes += json!([turn.reports(), sent]).to_string().len();
        if bytes > MOST_BYTES {
            return Err(too_much(format!("the steps of one wait report more than {} MiB", MOST_BYTES >> 20)));
        }
        check_time(began)?;
        let pending = simulation.snapshot()?.pending();
        let ahead = pending.iter().map(Pending::due).filter(|due| turn.time() < *due && *due <= end);
        let Some(next) = ahead.min() else { break };
        gap = Duration::from_millis(next.as_millis().abs_diff(turn.time().as_millis()));
    }
    Ok(())
}

/// Where the input will move the clock to, if it may. The end of an invoke first waits out its backoff.
fn end_of(simulation: &Simulation, input: &Input) -> Result<Option<Timestamp>> {
    Ok(match input {
        Input::Wait(length) => Some(simulation.snapshot()?.time() + *length),
        Input::Finish(invoke, _) | Input::Fail(invoke, _) => {
            let pending = simulation.snapshot()?.pending();
            let is_it = |work: &&Pending| work.kind() == PendingKind::Invoke && work.name() == invoke;
            pending.iter().find(is_it).map(Pending::due)
        }
        _ => None,
    })
}
