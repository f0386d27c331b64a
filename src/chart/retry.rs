//! Retry policies: how often failed work is tried, how long it waits in between, and when it is parked.

use std::time::Duration;

use crate::time::millis;

const DEFAULT_BACKOFF: Duration = Duration::from_secs(1);
const DEFAULT_MAX_BACKOFF: Duration = Duration::from_secs(5 * 60);
/// For an invoke that states its `attempts`. They are few, so they may spread further.
const STATED_MAX_BACKOFF: Duration = Duration::from_secs(60 * 60);
const DEFAULT_PARK_AFTER: Duration = Duration::from_secs(3 * 24 * 60 * 60);
pub(super) const DEFAULT_JITTER: f64 = 0.25;

/// The attempts at an input that come before `error.execution`, as a loader is told them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct QuickAttempts {
    pub attempts: u32,
    pub backoff: Duration,
}

impl Default for QuickAttempts {
    fn default() -> Self {
        Self { attempts: 3, backoff: DEFAULT_BACKOFF }
    }
}

/// The keys of a `retry` object that its author has written.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct WrittenRetry {
    pub attempts: Option<u32>,
    pub backoff: Option<Duration>,
    pub max_backoff: Option<Duration>,
    pub jitter: Option<f64>,
    pub park_after: Option<Duration>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Retry {
    /// How many are made before the machine is told of the failure.
    pub attempts: u32,
    backoff: Duration,
    max_backoff: Duration,
    /// The largest share that is taken off a wait. Unless it is stated, the quick attempts have none.
    jitter: Option<f64>,
    /// How long a failure that no transition takes is retried. `None` where `attempts` is all there are.
    pub park_after: Option<Duration>,
}

impl Default for Retry {
    fn default() -> Self {
        Self::for_inputs(WrittenRetry::default(), QuickAttempts::default())
    }
}

impl Retry {
    pub(super) fn for_inputs(definition: WrittenRetry, loader: QuickAttempts) -> Self {
        let backoff = definition.backoff.unwrap_or(loader.backoff);
        Self {
            attempts: definition.attempts.unwrap_or(loader.attempts),
            backoff,
            max_backoff: definition.max_backoff.unwrap_or(DEFAULT_MAX_BACKOFF.max(backoff)),
            jitter: definition.jitter,
            park_after: Some(definition.park_after.unwrap_or(DEFAULT_PARK_AFTER)),
        }
    }

    /// What the invoke leaves unsaid it takes from the definition, except for the number of attempts.
    pub(super) fn for_invoke(invoke: WrittenRetry, definition: WrittenRetry) -> Self {
        let backoff = invoke.backoff.or(definition.backoff).unwrap_or(DEFAULT_BACKOFF);
        let (longest, park_after) = match invoke.attempts {
            Some(_) => (STATED_MAX_BACKOFF, None),
            None => (DEFAULT_MAX_BACKOFF, Some(definition.park_after.unwrap_or(DEFAULT_PARK_AFTER))),
        };
        // A cap that the invoke has not set itself never cuts its first wait short.
        let inherited_max = definition.max_backoff.unwrap_or(longest).max(backoff);
        Self {
            attempts: invoke.attempts.unwrap_or(1),
            backoff,
            max_backoff: invoke.max_backoff.unwrap_or(inherited_max),
            jitter: invoke.jitter.or(definition.jitter),
            park_after,
        }
    }

    /// The wait after so many attempts have failed. `asked` is the handler's wish, and `draw`, from 0 to 1, says
    /// how much of the jitter applies.
    pub fn wait(&self, failures: u32, asked: Option<Duration>, draw: f64) -> Duration {
        let is_quick = failures < self.attempts;
        // Nothing doubles from zero, and days of attempts with no pause would flood whatever is failing.
        let first = if self.backoff.is_zero() && !is_quick { DEFAULT_BACKOFF } else { self.backoff };
        if let Some(asked) = asked {
            return asked.min(DEFAULT_PARK_AFTER.max(self.park_after.unwrap_or_default())).max(first);
        }
        let doubled = first.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1)));
        let jitter = self.jitter.unwrap_or(if is_quick { 0.0 } else { DEFAULT_JITTER });
        let full = millis(doubled.min(self.max_backoff)) as f64;
        Duration::from_millis((full * (1.0 - jitter * draw)).ceil() as u64)
    }
}
