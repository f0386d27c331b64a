//! Cases, which are inputs with what to expect after each, and what they cover.

pub(super) mod case;
pub(super) mod coverage;
pub(super) mod expectation;
pub(super) mod observation;
