//! Logging a definition's warnings, once in a process however often it is loaded.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;

use lru::LruCache;
use once_cell::sync::Lazy;
use parking_lot::Mutex;
use tracing::Level;

use super::Chart;

const TARGET: &str = "statewright::load";

/// How many texts are remembered, so that a process that loads new ones for ever does not grow.
const MOST_TEXTS: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

static HASHER: Lazy<RandomState> = Lazy::new(RandomState::new);

/// The hashes of the texts. The chart cache will not do, since it can be small, and can be cleared.
static LOGGED: Lazy<Mutex<LruCache<u64, (), RandomState>>> =
    Lazy::new(|| Mutex::new(LruCache::with_hasher(MOST_TEXTS, RandomState::new())));

pub(super) fn log_once(chart: &Chart, file: Option<&str>) {
    if chart.warnings().is_empty() || !tracing::event_enabled!(target: TARGET, Level::WARN) {
        return;
    }
    let hash = HASHER.hash_one(chart.text());
    if LOGGED.lock().put(hash, ()).is_none() {
        for warning in chart.warnings() {
            tracing::warn!(target: TARGET, machine = chart.id(), file, "{warning}");
        }
    }
}
