//! What the sequencer lays down for a step, beside its input.

use super::{Phase, Step};
use crate::agenda::FOREVER;
use crate::chart::ids::StateId;
use crate::chart::tables::Transition;
use crate::error::{Error, Result};
use crate::time::Timestamp;

#[derive(Debug)]
pub(crate) struct Terms {
    /// Work with no delay is due by this time at the latest, so it comes before a caller who arrived then.
    pub horizon: Timestamp,
    pub deadlines: Vec<Deadline>,
}

/// A timer that has failed, and whose step would have ended outside some of the active states.
#[derive(Debug)]
pub(crate) struct Deadline {
    pub due: Timestamp,
    /// Those states, sorted.
    pub states: Vec<StateId>,
    pub refusal: Error,
}

/// The terms of a machine that has no pending work.
pub(crate) static NO_TERMS: Terms = Terms { horizon: FOREVER, deadlines: Vec::new() };

impl Step<'_> {
    /// Refuses a microstep in which a state that a deadline holds would take an event, or be left.
    #[inline(never)]
    pub(super) fn respect_deadlines(&self) -> Result<()> {
        let (tables, is_for_event) = (self.tables, self.phase != Phase::Always);
        for deadline in &self.terms.deadlines {
            let is_held = |transition: &Transition| {
                let is_left = |domain| deadline.states.iter().any(|&held| tables.is_inside(held, domain));
                let mut around = tables.lineage(transition.source);
                is_for_event && around.any(|state| deadline.states.binary_search(&state).is_ok())
                    || transition.domain.is_some_and(is_left)
            };
            if self.draft.chosen.iter().any(|&chosen| is_held(&tables[chosen])) {
                return Err(deadline.refusal.clone());
            }
        }
        Ok(())
    }
}
