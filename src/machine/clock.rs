//! Wall-clock time, read from tokio's clock so that paused time works in tests.
//!
//! One reading of the monotonic clock gives the time, through an offset that is measured once. A suspended
//! host or a stepped system clock makes the offset wrong, so it is measured again after each second.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use once_cell::sync::Lazy;
use tokio::time::Instant;

use crate::time::{Timestamp, millis};

/// A smaller error than this is left alone, so that time does not jitter.
const TOLERATED_DRIFT: u64 = 1000;

/// How far behind the process's first reading a runtime with paused time may be, and still be told exactly.
const HEAD_START: Duration = Duration::from_secs(24 * 60 * 60);

struct Anchor {
    instant: std::time::Instant,
    /// The wall-clock time at `instant`.
    millis: AtomicI64,
    /// The second after `instant` in which `millis` was last checked.
    checked: AtomicU64,
}

static ANCHOR: Lazy<Anchor> = Lazy::new(|| {
    let now = std::time::Instant::now();
    let instant = now.checked_sub(HEAD_START).unwrap_or(now);
    Anchor { instant, millis: AtomicI64::new(wall_time_at(instant)), checked: AtomicU64::new(0) }
});

/// Both clocks here are the real ones, whatever tokio has been told to pretend.
fn wall_time_at(instant: std::time::Instant) -> i64 {
    Timestamp::from(SystemTime::now() - instant.elapsed()).as_millis()
}

#[inline]
pub(crate) fn now() -> Timestamp {
    let anchor = &*ANCHOR;
    let elapsed = Instant::now().into_std().saturating_duration_since(anchor.instant);
    if anchor.checked.load(Ordering::Relaxed) != elapsed.as_secs() {
        anchor.checked.store(elapsed.as_secs(), Ordering::Relaxed);
        correct_drift();
    }
    Timestamp::from_millis(anchor.millis.load(Ordering::Relaxed) + millis(elapsed))
}

/// The instant at which `now` reaches `time`, or `longest` from now if that is sooner.
pub(super) fn instant_of(time: Timestamp, longest: Duration) -> Instant {
    let anchored = Timestamp::from_millis(ANCHOR.millis.load(Ordering::Relaxed));
    Instant::from_std(ANCHOR.instant + time.min(now() + longest).since(anchored))
}

#[cold]
pub(crate) fn correct_drift() {
    let measured = wall_time_at(ANCHOR.instant);
    if measured.abs_diff(ANCHOR.millis.load(Ordering::Relaxed)) > TOLERATED_DRIFT {
        ANCHOR.millis.store(measured, Ordering::Relaxed);
    }
}
