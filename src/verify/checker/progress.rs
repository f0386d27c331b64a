//! The counts that a search reports, while it runs and when it has ended.

use serde::Serialize;

/// How far a search has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Progress {
    /// The distinct configurations that it has reached: states, memory, history and pending work.
    pub configurations: usize,
    /// The inputs that they have accepted.
    pub steps: usize,
    /// The configurations whose inputs it has yet to try.
    pub waiting: usize,
}
