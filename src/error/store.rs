//! Making the errors of a store.

use std::error::Error as StdError;
use std::fmt::Display;
use std::sync::Arc;

use super::Error;

const AFTER_DAMAGE: &str = "restore the database from a backup";
const AFTER_LATER_RELEASE: &str = "upgrade this process, or go through one that has been upgraded";

impl Error {
    pub(crate) fn store(what: impl Display, reason: impl Display, advice: impl Display) -> Self {
        let (what, reason, advice) = (what.to_string(), reason.to_string(), advice.to_string());
        Self::StoreUnavailable { what, reason, advice, cause: None }
    }

    #[cfg(feature = "sqlite")]
    pub(crate) fn store_because(
        what: &str,
        cause: impl StdError + Send + Sync + 'static,
        advice: &'static str,
    ) -> Self {
        Self::store(what, &cause, advice).caused_by(cause)
    }

    pub(crate) fn caused_by(mut self, source: impl StdError + Send + Sync + 'static) -> Self {
        if let Self::StoreUnavailable { cause, .. } = &mut self {
            *cause = Some(Arc::new(source));
        }
        self
    }

    pub(crate) fn damaged(what: impl Display, reason: impl Display) -> Self {
        Self::store(what, format!("it is damaged: {reason}"), AFTER_DAMAGE)
    }

    pub(crate) fn needs_later_release(what: impl Display) -> Self {
        Self::store(what, "it needs a later release of statewright", AFTER_LATER_RELEASE)
    }

    /// Whether it is about one thing in a store that otherwise works.
    pub(crate) fn is_damage(&self) -> bool {
        matches!(self, Self::StoreUnavailable { advice, .. } if advice == AFTER_DAMAGE || advice == AFTER_LATER_RELEASE)
    }
}
