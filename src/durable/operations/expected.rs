//! What must still be true of an instance for a caller's change to go ahead.

use crate::durable::store::{Creation, Header, Identity};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Default)]
pub(super) struct Expected {
    pub creation: Option<Creation>,
    pub revision: Option<u64>,
}

impl Expected {
    /// That it has taken no step since its row was read.
    pub fn as_in(header: &Header) -> Self {
        Self { creation: Some(header.identity.creation), revision: Some(header.position.revision) }
    }

    /// Fails if the id is another instance's by now.
    pub fn check_creation(&self, instance: &Identity) -> Result<()> {
        match self.creation {
            Some(expected) if expected != instance.creation => Err(Error::no_such_instance(&instance.id)),
            _ => Ok(()),
        }
    }

    pub fn check(&self, instance: &Identity, actual: u64) -> Result<()> {
        self.check_creation(instance)?;
        match self.revision {
            Some(expected) if expected != actual => {
                Err(Error::StaleRevision { id: instance.id.to_string(), expected, actual })
            }
            _ => Ok(()),
        }
    }
}
