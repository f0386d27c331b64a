//! A definition's `events`, from the schemas that a file's types give.

use std::collections::HashSet;

use super::super::{DONE_INVOKE, DONE_STATE, ERROR_PLATFORM};
use super::transitions::Planned;
use crate::chart::tables::Pattern;
use crate::json::layout::Object;

/// Only those that some transition takes, since the loader warns of any other.
pub(super) fn declare(schemas: &Object, transitions: &[Planned<'_>]) -> Object {
    let taken = transitions.iter().filter_map(Planned::event).map(Pattern::parse);
    let (exact, patterns): (HashSet<_>, HashSet<_>) =
        taken.partition(|each| matches!(each, Pattern::Exact(_)));
    let is_taken = |name: &str| {
        exact.contains(&Pattern::Exact(name.into())) || patterns.iter().any(|each| each.matches(name))
    };
    let declared = schemas.0.iter().filter(|(name, _)| is_taken(name) && !is_own(name));
    Object(
        declared.map(|(name, schema)| (name.clone(), Object::of("schema", schema.clone()).into())).collect(),
    )
}

/// The data of the machine's own events has another shape here.
fn is_own(name: &str) -> bool {
    ["xstate.", DONE_STATE.0, DONE_INVOKE.0, ERROR_PLATFORM].iter().any(|start| name.starts_with(start))
}
