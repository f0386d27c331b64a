//! Choosing the transitions of a microstep: SCXML's `selectTransitions` and `removeConflictingTransitions`.

use super::Step;
use super::status::Active;
use crate::chart::ids::{CallId, EventId, StateId, TimerId, TransitionId};
use crate::chart::tables::{Guard, ROOT, State};
use crate::error::Result;

/// What the active states are being offered.
#[derive(Clone, Copy)]
pub(super) enum Offer {
    /// `None` for a name that the chart does not spell out.
    Event(Option<EventId>),
    Timer(TimerId),
    Always,
}

enum Verdict {
    Take(TransitionId),
    Ask(TransitionId, CallId),
}

impl Step<'_> {
    /// Chooses transitions and plans their microstep, or gives a named guard that the handler must answer first.
    /// Guards are pure, so the offer is then simply made again.
    pub(super) fn offer(&mut self, offer: Offer) -> Result<Option<CallId>> {
        self.draft.chosen.clear();
        self.draft.declined.clear();
        self.draft.deferrals.clear();
        if self.tables.uses.defer && matches!(offer, Offer::Event(_)) {
            self.note_deferrals();
        }
        // The root is first, and is never a leaf.
        let mut index = 1;
        while let Some(&Active { state: leaf, .. }) = self.draft.active.get(index) {
            index += 1;
            if !self.tables[leaf].is_leaf() {
                continue;
            }
            match self.innermost_enabled(leaf, offer)? {
                Some(Verdict::Take(transition)) => self.choose(transition),
                Some(Verdict::Ask(transition, guard)) => {
                    self.asking = Some(transition);
                    return Ok(Some(guard));
                }
                None => {}
            }
        }
        self.draft.answers.clear();
        if self.draft.chosen.is_empty() {
            self.phase = self.not_taken()?;
            return Ok(None);
        }
        self.begin_microstep()?;
        match self.draft.chosen[..] {
            [only] => self.plan_alone(only),
            _ => self.plan_chosen(),
        }
        Ok(None)
    }

    #[inline(never)]
    fn note_deferrals(&mut self) {
        let mut deferrals = std::mem::take(&mut self.draft.deferrals);
        deferrals.extend(self.deferrals());
        self.draft.deferrals = deferrals;
    }

    pub(super) fn event_id(&self) -> Option<EventId> {
        self.tables.event_id(self.current_event().name)
    }

    #[inline(always)]
    fn innermost_enabled(&mut self, leaf: StateId, offer: Offer) -> Result<Option<Verdict>> {
        let tables = self.tables;
        let mut id = leaf;
        loop {
            let state = &tables[id];
            let verdict = match offer {
                Offer::Event(event) if !state.on_patterns.is_empty() || !self.draft.deferrals.is_empty() => {
                    self.first_matching(state, event)?
                }
                Offer::Event(Some(event)) => self.first_enabled(state.on_event(event))?,
                Offer::Always => self.first_enabled(state.always.iter().copied())?,
                Offer::Timer(timer) if tables[timer].state == id => {
                    self.first_enabled(tables[timer].transitions.iter().copied())?
                }
                Offer::Event(None) | Offer::Timer(_) => None,
            };
            if verdict.is_some() || id == ROOT {
                return Ok(verdict);
            }
            id = state.parent;
        }
    }

    #[inline(always)]
    fn first_enabled(&mut self, candidates: impl Iterator<Item = TransitionId>) -> Result<Option<Verdict>> {
        for candidate in candidates {
            let Some(guard) = &self.tables[candidate].body.guard else {
                return Ok(Some(Verdict::Take(candidate)));
            };
            if let Some(verdict) = self.try_guard(candidate, guard)? {
                return Ok(Some(verdict));
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn first_matching(&mut self, state: &State, event: Option<EventId>) -> Result<Option<Verdict>> {
        let (name, deferrals) = (self.current_event().name, &self.draft.deferrals);
        let mut candidates = state.candidates(event, name);
        candidates.retain(|&mut each| !deferrals.iter().any(|&by| self.tables.is_outranked(each, name, by)));
        self.first_enabled(candidates.into_iter())
    }

    #[inline(never)]
    fn try_guard(&mut self, candidate: TransitionId, guard: &Guard) -> Result<Option<Verdict>> {
        let holds = match guard {
            Guard::Expr(expr) => self.or_in_forecast(expr.holds(&self.env()), true)?,
            Guard::Named(call) => match self.draft.answers.iter().find(|(asked, _)| *asked == candidate) {
                Some((_, answer)) => *answer,
                None => return Ok(Some(Verdict::Ask(candidate, *call))),
            },
        };
        if !holds {
            self.draft.declined.push(candidate);
        }
        Ok(holds.then_some(Verdict::Take(candidate)))
    }

    #[inline(always)]
    fn choose(&mut self, new: TransitionId) {
        if self.draft.chosen.is_empty() {
            self.draft.chosen.push(new)
        } else {
            self.choose_beside_others(new)
        }
    }

    /// Two transitions conflict if they would leave the same state, which is when one's domain holds the
    /// other's. The earlier wins, unless the later starts further inside.
    #[inline(never)]
    fn choose_beside_others(&mut self, new: TransitionId) {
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

    /// Whether an `always` transition of an active state holds, or may: one whose guard is named or fails counts.
    pub fn may_take_always(&self) -> bool {
        let mut candidates = self.draft.active.iter().flat_map(|active| &self.tables[active.state].always);
        candidates.any(|&candidate| match &self.tables[candidate].body.guard {
            Some(Guard::Expr(expr)) => expr.holds(&self.env()).unwrap_or(true),
            Some(Guard::Named(_)) | None => true,
        })
    }

    /// Whether any active state has a transition for the event, whatever its guard would say.
    pub(super) fn has_candidates(&self) -> bool {
        let (event, name) = (self.event_id(), self.current_event().name);
        let mut states = self.draft.active.iter().map(|active| &self.tables[active.state]);
        states.any(|state| !state.candidates(event, name).is_empty())
    }
}
