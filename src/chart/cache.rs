//! The process-wide cache of loaded charts.
//!
//! Loading the same text again costs a hash and a comparison. A hit is the same text, never just the same
//! hash. The cache keeps the 100 most recently used charts, or as many as `STATEWRIGHT_LRU_CACHE_SIZE` says,
//! or else `STATEFLOW_LRU_CACHE_SIZE`. The variables are read at first use. A value that is not a positive
//! whole number is skipped, with a `tracing` warning.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::num::NonZeroUsize;

use foldhash::fast::RandomState;
use lru::LruCache;
use once_cell::sync::Lazy;
use parking_lot::Mutex;

use super::Chart;

const DEFAULT_CAPACITY: NonZeroUsize = NonZeroUsize::new(100).unwrap();
const VARIABLES: [&str; 2] = ["STATEWRIGHT_LRU_CACHE_SIZE", "STATEFLOW_LRU_CACHE_SIZE"];

static CACHE: Lazy<Mutex<Cache>> = Lazy::new(|| {
    let mut charts = LruCache::unbounded_with_hasher(RandomState::default());
    // Sized afterwards, so that a huge setting reserves no memory.
    charts.resize(VARIABLES.into_iter().find_map(capacity_from).unwrap_or(DEFAULT_CAPACITY));
    Mutex::new(Cache { charts, hits: 0, misses: 0 })
});

struct Cache {
    charts: LruCache<ByText, Chart, RandomState>,
    hits: u64,
    misses: u64,
}

/// A chart as a key, looked up by the bytes of its text.
struct ByText(Chart);

impl Borrow<[u8]> for ByText {
    fn borrow(&self) -> &[u8] {
        self.0.text().as_bytes()
    }
}

impl Hash for ByText {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.text().as_bytes().hash(state);
    }
}

impl PartialEq for ByText {
    fn eq(&self, other: &Self) -> bool {
        self.0.text() == other.0.text()
    }
}

impl Eq for ByText {}

/// The state of the cache at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stats {
    charts: usize,
    capacity: usize,
    hits: u64,
    misses: u64,
}

impl Stats {
    /// The charts that it holds.
    pub fn charts(&self) -> usize {
        self.charts
    }

    /// The most that it will hold.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Loads that it has answered.
    pub fn hits(&self) -> u64 {
        self.hits
    }

    /// Loads that it could not answer.
    pub fn misses(&self) -> u64 {
        self.misses
    }
}

/// Inspects the cache.
pub fn stats() -> Stats {
    let cache = CACHE.lock();
    Stats {
        charts: cache.charts.len(),
        capacity: cache.charts.cap().get(),
        hits: cache.hits,
        misses: cache.misses,
    }
}

/// Empties the cache. Charts that are in use stay alive.
pub fn clear() {
    CACHE.lock().charts.clear();
}

pub(super) fn get(text: &[u8], fits: impl FnOnce(&Chart) -> bool) -> Option<Chart> {
    let mut cache = CACHE.lock();
    let chart = cache.charts.get(text).filter(|chart| fits(chart)).cloned();
    cache.hits += u64::from(chart.is_some());
    chart
}

/// This is separate from `get`, because one load may look under two spellings of its text.
pub(super) fn count_miss() {
    CACHE.lock().misses += 1;
}

pub(super) fn put(chart: &Chart) {
    let evicted = CACHE.lock().charts.push(ByText(chart.clone()), chart.clone());
    // Freeing a large chart takes a while, and the lock is no longer held here.
    drop(evicted);
}

fn capacity_from(variable: &str) -> Option<NonZeroUsize> {
    let value = std::env::var_os(variable)?;
    let capacity = value.to_str().and_then(|text| text.trim().parse().ok());
    if capacity.is_none() {
        tracing::warn!(variable, ?value, "the cache size is not a positive whole number, so it is skipped");
    }
    capacity
}
