//! What a server is set up with.

use statewright::Loader;

use crate::Metrics;

/// What cannot be wrong, and so needs no check.
pub struct Settings {
    pub loader: Loader,
    pub metrics: Metrics,
    pub requests: usize,
    pub streams: usize,
}
