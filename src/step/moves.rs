//! Making a step's moves: leaving and entering states, and running the actions on the way.

use serde_json::Value;

use super::status::{Active, is_complete};
use super::{Phase, Step};
use crate::chart::ids::{CallId, StateId};
use crate::chart::tables::{Kind, Move, ROOT};
use crate::error::Result;
use crate::event::Event;
use crate::time::Timestamp;

impl Step<'_> {
    /// Every move of the step, those made and those still to make.
    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        self.kept_moves.iter().chain(&self.draft.moves).copied()
    }

    pub(super) fn moves_made(&self) -> usize {
        self.kept_moves.len() - self.kept_to_make.len() + self.next_move
    }

    /// Makes the planned moves and runs their actions, up to the next call that the handler must make.
    #[inline(always)]
    pub(super) fn make_moves(&mut self) -> Result<Option<CallId>> {
        loop {
            while let [action, rest @ ..] = self.actions {
                self.actions = rest;
                if let Some(call) = self.perform(action)? {
                    return Ok(Some(call));
                }
            }
            let next = if let Some(&next) = self.kept_to_make.split_off_first() {
                next
            } else if let Some(&next) = self.draft.moves.get(self.next_move) {
                self.next_move += 1;
                next
            } else {
                if self.draft.has_gaps {
                    self.close_gaps();
                }
                return Ok(None);
            };
            self.make(next)?;
        }
    }

    #[inline(always)]
    fn make(&mut self, next: Move) -> Result<()> {
        let tables = self.tables;
        match next {
            Move::RunExit(state) => self.actions = &tables[state].on_exit,
            Move::Leave(state) => {
                let active = &mut self.draft.active;
                match active[..] {
                    [.., last] if last.state == state => _ = active.pop(),
                    _ => self.leave_within(state),
                }
            }
            Move::Disarm(state) => self.disarm(state),
            Move::Take(transition) => self.actions = &tables[transition].body.actions,
            Move::Enter(state) => {
                let active = &mut self.draft.active;
                match active[..] {
                    [.., last] if last.state < state && !self.draft.has_gaps => {
                        active.push(Active::new(state, self.now))
                    }
                    _ => insert_within(active, state, self.now),
                }
                self.actions = &tables[state].on_enter;
            }
            Move::Arm(state) => self.arm(state)?,
            Move::Complete(state) => self.complete(state)?,
            Move::Hop { from, to, .. } => {
                if let Some(left) = self.draft.active.iter_mut().rfind(|each| each.state == from) {
                    *left = Active::new(to, self.now);
                }
            }
        }
        Ok(())
    }

    /// It leaves a gap, which a state that is entered can fill. Shifting the rest for each region would cost their square.
    #[inline(never)]
    fn leave_within(&mut self, state: StateId) {
        let position = self.draft.active.partition_point(|each| each.state < state);
        (self.draft.active[position].is_gap, self.draft.has_gaps) = (true, true);
    }

    #[inline(never)]
    fn close_gaps(&mut self) {
        if std::mem::take(&mut self.draft.has_gaps) {
            self.draft.active.retain(|each| !each.is_gap);
        }
    }

    /// Raises `done.state.` for the parent of a final state, and for each parallel state that this completes.
    #[inline(never)]
    fn complete(&mut self, reached: StateId) -> Result<()> {
        self.close_gaps();
        let tables = self.tables;
        let mut output = match &tables[reached].output {
            Some(output) => self.or_in_forecast(output.fill(&self.env()), Value::Null)?,
            None => Value::Null,
        };
        for state in tables.lineage(reached).skip(1) {
            let is_parallel = tables[state].kind == Kind::Parallel;
            if !(if is_parallel {
                is_complete(tables, &self.draft.active, state)
            } else {
                state == tables[reached].parent
            }) {
                break;
            }
            if state == ROOT {
                if let Some(deadline) = self.terms.deadlines.first() {
                    return Err(deadline.refusal.clone());
                }
                self.draft.extras_mut().output = output;
                (self.done, self.phase) = (true, Phase::End);
                break;
            }
            let done = Event::new(format!("done.state.{}", tables[state].name)).data(output.take());
            self.draft.extras_mut().raised.push_back(done);
        }
        Ok(())
    }
}

#[inline(never)]
fn insert_within(active: &mut Vec<Active>, state: StateId, now: Timestamp) {
    let entered = Active::new(state, now);
    let position = active.partition_point(|each| each.state < entered.state);
    // The later first, since it may be this very state, which must not be there twice.
    match [position, position.wrapping_sub(1)]
        .into_iter()
        .find(|&beside| active.get(beside).is_some_and(|each| each.is_gap))
    {
        Some(gap) => active[gap] = entered,
        None => active.insert(position, entered),
    }
}
