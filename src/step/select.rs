//! Choosing the transitions of a microstep: SCXML's `selectTransitions` and `removeConflictingTransitions`.

use super::{Phase, Step};
use crate::chart::tables::{CallId, EventId, Guard, ROOT, State, StateId, TimerId, TransitionId};
use crate::error::Result;

/// What the active states are being offered.
#[derive(Clone, Copy)]
pub(super) enum Offer {
    Event,
    Timer(TimerId),
    Always,
}

pub(super) enum Choice {
    /// They are in the draft's `chosen`.
    Transitions,
    Nothing,
    /// Guards are pure, so once the handler has answered, the choice simply starts again.
    Ask(TransitionId, CallId),
}

enum Verdict {
    Take(TransitionId),
    Ask(TransitionId, CallId),
}

impl Step<'_> {
    #[inline]
    pub(super) fn select(&mut self, offer: Offer) -> Result<Choice> {
        let tables = self.tables;
        let event = if let Offer::Event = offer { self.event_id() } else { None };
        if self.phase == Phase::OfferInput && self.is_from_outside() && self.draft.answers.is_empty() {
            self.admit(event.map(|event| &tables[event]))?;
        }
        self.draft.chosen.clear();
        self.draft.declined.clear();
        for index in 0..self.draft.active.len() {
            let leaf = self.draft.active[index].state;
            if !tables[leaf].is_leaf() {
                continue;
            }
            match self.innermost_enabled(leaf, offer, event)? {
                Some(Verdict::Take(transition)) => self.choose(transition),
                Some(Verdict::Ask(transition, guard)) => return Ok(Choice::Ask(transition, guard)),
                None => {}
            }
        }
        self.draft.answers.clear();
        Ok(if self.draft.chosen.is_empty() { Choice::Nothing } else { Choice::Transitions })
    }

    #[inline(always)]
    fn event_id(&self) -> Option<EventId> {
        self.tables.event_id(self.current_event().name)
    }

    #[inline]
    fn innermost_enabled(
        &mut self,
        leaf: StateId,
        offer: Offer,
        event: Option<EventId>,
    ) -> Result<Option<Verdict>> {
        let tables = self.tables;
        let mut id = leaf;
        loop {
            let state = &tables[id];
            let verdict = match offer {
                Offer::Always => self.first_enabled(&state.always)?,
                Offer::Timer(timer) if tables[timer].state == id => {
                    self.first_enabled(&tables[timer].transitions)?
                }
                Offer::Timer(_) => None,
                Offer::Event => self.first_enabled_for_event(state, event)?,
            };
            if verdict.is_some() || id == ROOT {
                return Ok(verdict);
            }
            id = state.parent;
        }
    }

    fn first_enabled(&mut self, candidates: &[TransitionId]) -> Result<Option<Verdict>> {
        candidates.iter().find_map(|&candidate| self.try_guard(candidate).transpose()).transpose()
    }

    /// Merges the exact matches with the patterns, since both are in order of priority.
    #[inline]
    fn first_enabled_for_event(&mut self, state: &State, event: Option<EventId>) -> Result<Option<Verdict>> {
        let (mut exact, mut patterns) = (state.on_event(event), &state.on_patterns[..]);
        loop {
            let candidate = match (exact, patterns) {
                (_, [(pattern, id), rest @ ..]) if exact.first().is_none_or(|(_, first)| id < first) => {
                    patterns = rest;
                    if !pattern.matches(self.current_event().name) {
                        continue;
                    }
                    *id
                }
                ([(_, id), rest @ ..], _) => {
                    exact = rest;
                    *id
                }
                _ => return Ok(None),
            };
            if let Some(verdict) = self.try_guard(candidate)? {
                return Ok(Some(verdict));
            }
        }
    }

    #[inline(always)]
    fn try_guard(&mut self, candidate: TransitionId) -> Result<Option<Verdict>> {
        let holds = match &self.tables[candidate].body.guard {
            None => true,
            Some(Guard::Expr(expr)) => expr.holds(&self.env())?,
            Some(Guard::Named(call)) => {
                match self.draft.answers.iter().find(|(asked, _)| *asked == candidate) {
                    Some((_, answer)) => *answer,
                    None => return Ok(Some(Verdict::Ask(candidate, *call))),
                }
            }
        };
        if !holds {
            self.draft.declined.push(candidate);
        }
        Ok(holds.then_some(Verdict::Take(candidate)))
    }

    /// Two transitions conflict if they would leave the same state, which is when one's domain holds the
    /// other's. The earlier wins, unless the later starts further inside.
    #[inline(always)]
    fn choose(&mut self, new: TransitionId) {
        let (tables, chosen) = (self.tables, &mut self.draft.chosen);
        let Some(domain) = tables[new].domain else {
            if tables[tables[new].source].is_leaf() || !chosen.contains(&new) {
                chosen.push(new);
            }
            return;
        };
        let overlaps = |other: StateId| {
            other == domain || tables.is_inside(other, domain) || tables.is_inside(domain, other)
        };
        // Leaves come in order and the domains chosen so far are disjoint, so any conflicts are at the end.
        let moving = chosen.iter().rev().filter_map(|&old| Some((old, tables[old].domain?)));
        let mut conflicts = moving.take_while(|&(_, other)| overlaps(other)).peekable();
        if conflicts.peek().is_some() {
            if !conflicts.all(|(old, _)| tables.is_inside(tables[new].source, tables[old].source)) {
                return;
            }
            chosen.retain(|&old| !tables[old].domain.is_some_and(overlaps));
        }
        chosen.push(new);
    }

    /// Whether any active state has a transition for the event, whatever its guard would say.
    pub(super) fn has_candidates(&self) -> bool {
        let (event, name) = (self.event_id(), self.current_event().name);
        self.draft.active.iter().map(|active| &self.tables[active.state]).any(|state| {
            !state.on_event(event).is_empty()
                || state.on_patterns.iter().any(|(pattern, _)| pattern.matches(name))
        })
    }
}
