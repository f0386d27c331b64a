//! A busy handler that tries again every millisecond for a lock that another connection has.
//!
//! SQLite's own handler soon sleeps 100 ms between tries. A busy process frees the lock only for moments between its
//! commits, so one that tries so seldom could run out of time.

use std::cell::Cell;
use std::time::{Duration, Instant};

pub(super) const BETWEEN_TRIES: Duration = Duration::from_millis(1);

thread_local! {
    // Not in a closure, which some of the versions of rusqlite that we allow do not take.
    static PATIENCE: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static BEGAN: Cell<Instant> = Cell::new(Instant::now());
}

/// Runs `work`, in which a connection on this thread waits so long for each lock.
pub(super) fn with_patience<T>(patience: Duration, work: impl FnOnce() -> T) -> T {
    let outer = PATIENCE.replace(patience);
    let result = work();
    PATIENCE.set(outer);
    result
}

/// The busy handler: whether to try again.
pub(super) fn wait(tries: i32) -> bool {
    if tries == 0 {
        BEGAN.set(Instant::now());
    }
    std::thread::sleep(BETWEEN_TRIES);
    BEGAN.get().elapsed() < PATIENCE.get()
}
