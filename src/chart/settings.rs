//! What a loader is set up with, which a chart keeps.

use super::retry::QuickAttempts;
use crate::limits::Limits;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub limits: Limits,
    pub retry: QuickAttempts,
}
