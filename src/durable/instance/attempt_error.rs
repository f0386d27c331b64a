//! Why an attempt at a step did not commit.

use crate::error::{Error, Result};

/// Why an attempt at a change did not come to its end.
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
    /// For the verdict on a write.
    pub fn unless(is_made: bool) -> Result<(), Self> {
        if is_made { Ok(()) } else { Err(Self::Conflict) }
    }
}
