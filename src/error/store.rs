//! Making the errors of a store.

use std::error::Error as StdError;
use std::fmt::Display;
use std::sync::Arc;

use super::Error;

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
        Self::store(what, format!("it is damaged: {reason}"), "restore the database from a backup")
    }
}
