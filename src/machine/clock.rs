//! Wall-clock time, read from tokio's clock so that paused time works in tests.
//!
//! One reading of the monotonic clock gives the time, through an offset that is measured once. A suspended
//! host or a stepped system clock makes the offset wrong, so it is measured again after each second, and
//! those who sleep are woken if it has changed. A thread works the date out once for each millisecond in which it asks.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Once;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::task::Poll;
use std::time::{Duration, SystemTime};

use once_cell::sync::Lazy;
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::time::{Timestamp, millis};

/// A smaller error than this is left alone, so that time does not jitter.
const TOLERATED_DRIFT: u64 = 1000;

/// How far behind the process's first reading a runtime with paused time may be, and still be told exactly.
const HEAD_START: Duration = Duration::from_secs(24 * 60 * 60);

/// Keeps the arithmetic on instants in range.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);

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

/// One millisecond of the monotonic clock.
#[derive(Clone, Copy)]
struct Tick {
    start: Instant,
    end: Instant,
    /// From the anchor to `start`.
    millis: i64,
}

thread_local! {
    static LAST_TICK: Cell<Option<Tick>> = const { Cell::new(None) };
}

#[inline]
pub(crate) fn now() -> Timestamp {
    let instant = Instant::now();
    let millis = match LAST_TICK.get() {
        // A thread may go from one runtime to another whose paused clock is behind.
        Some(tick) if tick.start <= instant && instant < tick.end => tick.millis,
        _ => begin_tick(instant),
    };
    Timestamp::from_millis(ANCHOR.millis.load(Ordering::Relaxed) + millis)
}

#[inline(never)]
fn begin_tick(instant: Instant) -> i64 {
    let elapsed = instant.into_std().saturating_duration_since(ANCHOR.instant);
    if ANCHOR.checked.load(Ordering::Relaxed) != elapsed.as_secs() {
        ANCHOR.checked.store(elapsed.as_secs(), Ordering::Relaxed);
        correct_drift();
    }
    let millis = millis(elapsed);
    let start = Instant::from_std(ANCHOR.instant + Duration::from_millis(millis.unsigned_abs()));
    LAST_TICK.set(Some(Tick { start, end: start + Duration::from_millis(1), millis }));
    millis
}

/// The offset has been corrected.
static STEPPED: Notify = Notify::const_new();

/// Sleeps until `now` reaches `time`, or `alarm` rings. It may also end early, so look at the time afterwards.
pub(super) async fn sleep_until(time: Timestamp, alarm: impl Future<Output = ()>) {
    watch_for_steps();
    // Made before the offset is read, so that no correction comes between the two unseen.
    let (mut stepped, mut alarm) = (pin!(STEPPED.notified()), pin!(alarm));
    let anchored = Timestamp::from_millis(ANCHOR.millis.load(Ordering::Relaxed));
    let instant = Instant::from_std(ANCHOR.instant + time.min(now() + LONGEST_SLEEP).since(anchored));
    let woken = poll_fn(|context| match alarm.as_mut().poll(context) {
        Poll::Pending => stepped.as_mut().poll(context),
        rung => rung,
    });
    let _ = tokio::time::timeout_at(instant, woken).await;
}

/// One thread for the whole process looks at the wall clock each second. Were each machine to wake for that, a million
/// idle ones would keep a core busy, and a test that skips a month of paused time would stop at each second of it.
fn watch_for_steps() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let watch = || {
            loop {
                std::thread::sleep(Duration::from_secs(1));
                correct_drift();
            }
        };
        if let Err(error) = std::thread::Builder::new().name("statewright-clock".to_owned()).spawn(watch) {
            tracing::warn!(%error, "no thread can watch the clock, so timers may be late after a suspend");
        }
    });
}

#[cold]
pub(crate) fn correct_drift() {
    let measured = wall_time_at(ANCHOR.instant);
    if measured.abs_diff(ANCHOR.millis.load(Ordering::Relaxed)) > TOLERATED_DRIFT {
        ANCHOR.millis.store(measured, Ordering::Relaxed);
        STEPPED.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// To the offset, a host that has been suspended for an hour is one whose anchor is an hour behind.
    #[tokio::test]
    async fn a_sleep_ends_once_the_wall_clock_has_jumped_past_it() {
        let hour = Duration::from_secs(60 * 60);
        let mut sleep = pin!(sleep_until(now() + hour, std::future::pending()));
        let mut is_over =
            async || poll_fn(|context| Poll::Ready(sleep.as_mut().poll(context).is_ready())).await;
        assert!(!is_over().await);
        ANCHOR.millis.fetch_sub(millis(hour), Ordering::Relaxed);
        correct_drift();
        assert!(is_over().await);
    }
}
