//! Leaving and entering states: SCXML's `exitStates`, `executeTransitionContent` and `enterStates`.

use std::ops::Range;

use serde_json::Value;

use super::draft::Move;
use super::event::Event;
use super::status::{Active, is_complete};
use super::{Phase, Step};
use crate::chart::tables::{Kind, ROOT, StateId, States, Tables};
use crate::error::{Error, Result};
use crate::limits::Limit;

impl Step<'_> {
    /// Turns the chosen transitions into moves.
    #[inline]
    pub(super) fn plan_microstep(&mut self) -> Result<()> {
        let tables = self.tables;
        self.microsteps += 1;
        if self.microsteps > tables.settings.limits.get(Limit::Microsteps) {
            return Err(self.unsettled());
        }
        self.validate()?;

        let count = self.draft.chosen.len();
        for index in (0..count).rev() {
            if let Some(domain) = tables[self.draft.chosen[index]].domain {
                self.plan_exit_below(domain);
            }
        }
        for &transition in &self.draft.chosen {
            self.draft.moves.push(Move::Take(transition));
        }
        for index in 0..count {
            let transition = &tables[self.draft.chosen[index]];
            if let Some(domain) = transition.domain {
                self.plan_entry_below(domain, &transition.targets);
            }
        }
        Ok(())
    }

    /// The positions in the draft of the active descendants of a state. They stand together, as ids are in
    /// the order of the file.
    #[inline]
    pub(super) fn active_below(&self, state: StateId) -> Range<usize> {
        let (active, end) = (&self.draft.active, self.tables[state].end);
        if state == ROOT {
            return 1..active.len();
        }
        let start = active.partition_point(|each| each.state <= state);
        start..start + active[start..].iter().take_while(|each| each.state < end).count()
    }

    #[inline]
    fn plan_exit_below(&mut self, domain: StateId) {
        for index in self.active_below(domain).rev() {
            let id = self.draft.active[index].state;
            let state = &self.tables[id];
            if !state.histories.is_empty() {
                self.record_history(id);
            }
            if !state.on_exit.is_empty() {
                self.draft.moves.push(Move::RunExit(id));
            }
            self.draft.moves.push(Move::Leave(id));
        }
    }

    #[inline(never)]
    fn record_history(&mut self, state: StateId) {
        let tables = self.tables;
        for &history in &tables[state].histories {
            let deep = tables[history].kind == Kind::History { deep: true };
            let below = self.draft.active[self.active_below(state)].iter().map(|active| active.state);
            let recorded = below
                .filter(|&each| if deep { tables[each].is_leaf() } else { tables[each].parent == state });
            let recorded: States = recorded.collect();
            self.draft.extras_mut().history.push((history, recorded));
        }
    }

    #[inline(always)]
    pub(super) fn plan_entry_below(&mut self, domain: StateId, targets: &[StateId]) {
        let (tables, draft) = (self.tables, &mut *self.draft);
        if let [target] = *targets
            && tables[target].parent == domain
            && (tables[domain].kind, tables[target].kind) == (Kind::Compound, Kind::Atomic)
        {
            // The usual case leaves nothing for defaults to decide.
            return plan_entry(tables, target, &mut draft.moves);
        }
        let recorded = |history: StateId| {
            let in_this_step = draft.extras.history.iter().rev().find(|(each, _)| *each == history);
            in_this_step.map(|(_, states)| states).or_else(|| self.ledger.as_ref()?.history.get(&history))
        };
        tables.descend(domain, targets, &recorded, &mut |state| plan_entry(tables, state, &mut draft.moves));
    }

    pub(super) fn plan_entry_of(&mut self, state: StateId) {
        plan_entry(self.tables, state, &mut self.draft.moves);
    }

    /// The states stay listed as active, since a machine that has ended reports its last ones.
    #[inline(never)]
    pub(super) fn plan_end(&mut self) {
        self.draft.moves.extend(self.draft.active.iter().rev().map(|active| Move::RunExit(active.state)));
        self.phase = Phase::Check;
    }

    #[inline]
    pub(super) fn make(&mut self, next: Move) -> Result<()> {
        let tables = self.tables;
        match next {
            Move::RunExit(state) => self.actions = &tables[state].on_exit,
            Move::Leave(state) => {
                let active = &mut self.draft.active;
                if active.pop_if(|last| last.state == state).is_none() {
                    active.remove(active.partition_point(|each| each.state < state));
                }
                if tables[state].has_work() {
                    self.disarm(state);
                }
            }
            Move::Take(transition) => self.actions = &tables[transition].body.actions,
            Move::Enter(state) => {
                let (active, entered) = (&mut self.draft.active, Active { state, since: self.now });
                if active.last().is_none_or(|last| last.state < state) {
                    active.push(entered);
                } else {
                    active.insert(active.partition_point(|each| each.state < state), entered);
                }
                self.actions = &tables[state].on_enter;
            }
            Move::Arm(state) => self.arm(state)?,
            Move::Complete(state) => self.complete(state)?,
        }
        Ok(())
    }

    /// Raises `done.state.` for the parent of a final state, and for each parallel state that this completes.
    #[inline(never)]
    fn complete(&mut self, reached: StateId) -> Result<()> {
        let tables = self.tables;
        let mut output = match &tables[reached].output {
            Some(output) => output.fill(&self.env())?,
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
                self.draft.extras_mut().output = output;
                (self.done, self.phase) = (true, Phase::End);
                break;
            }
            let done = Event::new(format!("done.state.{}", tables[state].name)).data(output.take());
            self.draft.extras_mut().raised.push_back(done);
        }
        Ok(())
    }

    /// The loop is whatever kept being left in the second half of the step.
    #[cold]
    fn unsettled(&self) -> Error {
        let recent = self.draft.moves[self.draft.moves.len() / 2..].iter().filter_map(|made| match made {
            Move::Take(transition) => Some(transition),
            _ => None,
        });
        let mut sources: Vec<_> =
            recent.chain(&self.draft.chosen).map(|&transition| self.tables[transition].source).collect();
        sources.sort_unstable();
        sources.dedup();
        Error::Unsettled {
            states: self.tables.names(sources),
            max: self.tables.settings.limits.get(Limit::Microsteps),
        }
    }
}

#[inline(always)]
fn plan_entry(tables: &Tables, state: StateId, moves: &mut Vec<Move>) {
    moves.push(Move::Enter(state));
    if tables[state].has_work() {
        moves.push(Move::Arm(state));
    }
    if tables[state].kind == Kind::Final {
        moves.push(Move::Complete(state));
    }
}
