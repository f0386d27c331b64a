//! Why an attempt at a change did not commit: a conflict, which is tried again, or a failure.

use crate::error::{Error, Result};

pub(in crate::durable) enum AttemptError {
    /// The row has changed, or someone else has the lease. It is worth reading it again.
    Conflict,
    Failed(Error),
}

impl From<Error> for AttemptError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl AttemptError {
    /// Turns a write that the store has refused into a conflict.
    pub fn unless(is_made: bool) -> Result<(), Self> {
        if is_made { Ok(()) } else { Err(Self::Conflict) }
    }
}
