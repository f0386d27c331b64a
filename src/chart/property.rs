//! A definition's `properties`: its claims for the model checker. No step reads them.

use crate::text::Name;

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(not(feature = "verify"), allow(dead_code, reason = "only the checker reads it"))]
pub(crate) struct Property {
    /// `None` for one that is not from a definition.
    pub name: Option<Name>,
    pub claim: Claim,
}

/// It is kept as text, since it may name the states and calls of children, which only a search knows.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Claim {
    Never(String),
    Reach(String),
    Eventually { state: String, is_fair: bool },
}
