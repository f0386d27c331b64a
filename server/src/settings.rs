//! What a server is set up with.

use statewright::Loader;

use crate::Metrics;

/// The builder's options that need no validation. The token and the hosts are in the `Guard`.
pub struct Settings {
    pub loader: Loader,
    pub metrics: Metrics,
    pub requests: usize,
    pub streams: usize,
}
