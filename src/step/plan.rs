//! Turning chosen transitions into moves, in the order of SCXML's `exitStates`, `executeTransitionContent` and
//! `enterStates`.

use std::ops::Range;

use super::{Phase, Step};
use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{Kind, Move, ROOT, States, Tables, Transition};
use crate::error::{Error, Result};
use crate::limits::Limit;

impl Step<'_> {
    /// Checks that the chosen transitions may be taken.
    #[inline(always)]
    pub(super) fn begin_microstep(&mut self) -> Result<()> {
        self.microsteps += 1;
        if self.microsteps > self.tables.settings.limits.get(Limit::Microsteps) {
            return Err(self.unsettled());
        }
        if !self.terms.deadlines.is_empty() {
            self.respect_deadlines()?;
        }
        self.validate()?;
        self.phase = Phase::Always;
        Ok(())
    }

    /// The loop is whatever kept being left in the second half of the step.
    #[cold]
    fn unsettled(&self) -> Error {
        let taken: Vec<_> = self.taken().collect();
        let recent = taken[taken.len() / 2..].iter().chain(&self.draft.chosen);
        let mut sources: Vec<_> = recent.map(|&transition| self.tables[transition].source).collect();
        sources.sort_unstable();
        sources.dedup();
        Error::Unsettled {
            states: self.tables.names(sources),
            max: self.tables.settings.limits.get(Limit::Microsteps),
        }
    }

    /// Plans the only transition that was chosen, or takes the plan that an earlier step has left in the chart.
    #[inline(always)]
    pub(super) fn plan_alone(&mut self, transition: TransitionId) {
        let transition = &self.tables[transition];
        match transition.plan.get() {
            Some(plan) if self.kept_moves.is_empty() && self.next_move == 0 => {
                (self.kept_moves, self.kept_to_make) = (plan, plan);
            }
            Some(plan) => self.draft.moves.extend_from_slice(plan),
            None => self.plan_and_keep(transition),
        }
    }

    #[inline(never)]
    fn plan_and_keep(&mut self, transition: &Transition) {
        let (tables, start) = (self.tables, self.draft.moves.len());
        self.plan_chosen();
        let plan = &self.draft.moves[start..];
        if is_worth_keeping(tables, transition, plan) {
            transition.plan.get_or_init(|| match *plan {
                [Move::Leave(from), Move::Take(transition), Move::Enter(to)]
                    if tables[transition].body.actions.is_empty() && tables[to].on_enter.is_empty() =>
                {
                    [Move::Hop { from, transition, to }].into()
                }
                _ => plan.into(),
            });
        }
    }

    pub(super) fn plan_chosen(&mut self) {
        let (tables, count) = (self.tables, self.draft.chosen.len());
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
            if state.has_work() {
                self.draft.moves.push(Move::Disarm(id));
            }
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
}

/// Whether the transition will always have this plan: it leaves only its source and the states around that, and no
/// history is recorded or consulted. A long plan is not kept, so that a chart cannot grow by more than its own size.
fn is_worth_keeping(tables: &Tables, transition: &Transition, plan: &[Move]) -> bool {
    const LONGEST: usize = 24;
    let Some(domain) = transition.domain else { return true };
    let is_plain =
        |state: StateId| tables[state].kind != Kind::Parallel && tables[state].histories.is_empty();
    plan.len() <= LONGEST
        && tables[transition.source].is_leaf()
        && is_plain(domain)
        && plan.iter().all(|each| match *each {
            Move::Leave(state) => is_plain(state),
            Move::Enter(state) => tables[state].histories.is_empty(),
            _ => true,
        })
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
