//! Deciding which wins where one state defers an event and another has a transition for it.

use super::ids::{StateId, TransitionId};
use super::tables::{Pattern, State, Tables, Trigger};

/// How closely a pattern matches an event. A name is closest, then the longest prefix, then `*`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Closeness {
    Any,
    Prefix(usize),
    Name,
}

fn closest(patterns: &[Pattern], event: &str) -> Option<Closeness> {
    let matching = patterns.iter().filter(|pattern| pattern.matches(event));
    let closeness = matching.map(|pattern| match pattern {
        Pattern::Any => Closeness::Any,
        Pattern::Under(prefix) => Closeness::Prefix(prefix.len()),
        Pattern::Exact(_) => Closeness::Name,
    });
    closeness.max()
}

impl State {
    /// How closely its `defer` matches the event, if it does.
    pub fn defers(&self, event: &str) -> Option<Closeness> {
        closest(&self.defer, event)
    }
}

impl Tables {
    /// Whether the `defer` of an active state outranks a transition for the event. The closer match wins, and of two
    /// that are as close, the inner state's. A state's own transition wins a tie with its `defer`, and one from
    /// further inside, or from another region, is never outranked.
    pub fn is_outranked(
        &self,
        transition: TransitionId,
        event: &str,
        (state, deferral): (StateId, Closeness),
    ) -> bool {
        let (source, trigger) = (self[transition].source, &self[transition].body.trigger);
        let Trigger::Events(patterns) = trigger else { return false };
        let Some(taken) = closest(patterns, event) else { return false };
        if state == source { deferral > taken } else { deferral >= taken && self.is_inside(state, source) }
    }
}
