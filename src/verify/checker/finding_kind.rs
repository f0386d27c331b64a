//! The sorts of thing that the checker finds.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

/// What sort of thing a [`Finding`](crate::verify::Finding) is. It serializes and displays in snake case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FindingKind {
    /// What should never be true can become so.
    Never,
    /// A run can end, or go on for ever, without entering the state.
    Eventually,
    /// A state that should be reachable is not. As a [witness](crate::verify::Verification::witnesses), it is.
    Reach,
    /// A step is refused because it would break an invariant.
    Invariant,
    /// An expression fails while it runs.
    Expression,
    /// A step, or a chain of sends, does not come to rest.
    Unsettled,
    /// An input with no caller fails for another reason, and no transition takes its `error.execution`.
    Parked,
    /// Nothing can happen, and the machine has not ended.
    Deadlock,
    /// One machine sends another a message that it never takes.
    UnhandledMessage,
    /// The machine goes on, but can no longer end.
    Livelock,
    /// No inputs lead into a state.
    UnreachableState,
    /// A transition from a state that is reached is never taken.
    DeadTransition,
}

impl Display for FindingKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
