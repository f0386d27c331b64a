//! When ticks are due. Every time here is counted from the start of the loop.

use std::time::Duration;

/// What a tick loop has done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Ticks {
    sent: u64,
    missed: u64,
}

impl Ticks {
    /// How many ticks were sent, whether or not a transition took them.
    pub fn sent(&self) -> u64 {
        self.sent
    }

    /// How many were skipped because the loop ran late. Those of a pause do not count.
    pub fn missed(&self) -> u64 {
        self.missed
    }
}

pub(super) struct Schedule {
    period: Duration,
    pub due: Duration,
    pub ticks: Ticks,
}

impl Schedule {
    pub fn new(period: Duration) -> Self {
        Self { period, due: period, ticks: Ticks::default() }
    }

    /// Notes that the step of the tick that was due has ended at `now`.
    pub fn sent(&mut self, now: Duration) {
        self.due += self.period;
        self.ticks.sent += 1;
        self.ticks.missed += self.skip_to(now);
    }

    /// Passes over the ticks that were due before `now`, and says how many they were.
    pub fn skip_to(&mut self, now: Duration) -> u64 {
        let skipped = now.saturating_sub(self.due).as_nanos().div_ceil(self.period.as_nanos());
        self.due += Duration::from_nanos_u128(skipped * self.period.as_nanos());
        skipped.try_into().unwrap_or(u64::MAX)
    }
}
