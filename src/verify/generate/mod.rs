//! Cases that are generated from a search, to cover its states, transitions or loops.

pub(super) mod loops;
pub(super) mod paths;
pub(super) mod tours;
