//! Short ways to make the errors that many modules raise.

use std::fmt::Display;

use super::{Error, HandlerError};
use crate::limits::{Limit, Limits};

impl Error {
    #[cold]
    pub(crate) fn past(limit: Limit, limits: &Limits, what: impl Display) -> Self {
        Self::LimitExceeded { what: what.to_string(), limit, max: limits.get(limit) }
    }

    /// For a limit that no loader can change.
    #[cold]
    pub(crate) fn past_fixed(limit: Limit, what: impl Display) -> Self {
        Self::past(limit, &Limits::default(), what)
    }

    pub(crate) fn invalid_input(what: impl Display, reason: impl Display) -> Self {
        Self::InvalidInput { what: what.to_string(), reason: reason.to_string() }
    }

    pub(crate) fn unreadable(file: &str, cause: std::io::Error) -> Self {
        Self::Unreadable { file: file.to_owned(), cause: cause.into() }
    }

    pub(crate) fn invalid_snapshot(reason: impl Display) -> Self {
        Self::InvalidSnapshot { reason: reason.to_string(), unknown_states: Vec::new() }
    }

    pub(crate) fn not_found(kind: &'static str, id: impl Display, advice: impl Display) -> Self {
        Self::NotFound { kind, id: id.to_string(), advice: advice.to_string() }
    }

    pub(crate) fn no_such_instance(id: &str) -> Self {
        Self::not_found("instance", id, "check the id, or create the instance first")
    }

    pub(crate) fn from_handler(call: &str, cause: HandlerError) -> Self {
        match cause.missing_handler_advice() {
            Some(advice) => Self::HandlerRequired { call: call.to_owned(), advice: advice.to_owned() },
            None => Self::ActionFailed { action: call.to_owned(), cause },
        }
    }
}
