//! What memory must satisfy: validations before a microstep, invariants and read-only fields at the end.

use super::{Phase, Step};
use crate::agenda::work::Work;
use crate::chart::validation::Validation;
use crate::error::{Error, Fault, Result, Violation};
use crate::json::{self, field};
use crate::limits::Limit;

impl Step<'_> {
    /// Checks the chosen transitions, and the states that they leave, against memory as it was before the step.
    #[inline(always)]
    pub(super) fn validate(&mut self) -> Result<()> {
        match self.phase {
            _ if !self.tables.uses.validations => Ok(()),
            // Nothing has been written yet.
            Phase::OfferInput => self.validate_chosen(true),
            _ => self.validate_after_writes(),
        }
    }

    #[inline(never)]
    fn validate_after_writes(&mut self) -> Result<()> {
        if self.draft.chosen.iter().all(|&each| self.tables[each].body.validations.is_empty()) {
            return Ok(());
        }
        self.undo_log().rewind();
        let result = self.validate_chosen(false);
        self.undo_log().replay();
        result
    }

    #[inline(never)]
    fn validate_chosen(&mut self, is_first: bool) -> Result<()> {
        if self.is_forecast {
            return Ok(());
        }
        if self.tables.uses.read_only {
            self.freeze_fields(is_first);
        }
        let check_states = is_first && self.is_from_outside();
        let (tables, env, mut violations) = (self.tables, self.env(), Vec::new());
        for transition in self.draft.chosen.iter().map(|&each| &tables[each]) {
            if let Some(domain) =
                transition.domain.filter(|_| check_states && !transition.body.skip_state_validations)
            {
                for left in &self.draft.active[self.active_below(domain)] {
                    for validation in &tables[left.state].validations {
                        validation.check(&env, &mut violations)?;
                    }
                }
            }
            for validation in &transition.body.validations {
                validation.check(&env, &mut violations)?;
            }
        }
        refuse_if_any(violations)
    }

    #[inline(never)]
    fn freeze_fields(&mut self, is_first: bool) {
        let tables = self.tables;
        if is_first {
            self.freeze_fields_of_active_states();
        }
        for index in 0..self.draft.chosen.len() {
            self.freeze(&tables[self.draft.chosen[index]].body.validations);
        }
    }

    pub(super) fn freeze_fields_of_active_states(&mut self) {
        let tables = self.tables;
        for index in 0..self.draft.active.len() {
            self.freeze(&tables[self.draft.active[index].state].validations);
        }
    }

    fn freeze(&mut self, validations: &[Validation]) {
        for validation in validations {
            if let Some(rule) = validation.freezes(self.memory) {
                let before = field::get(self.memory, &validation.field).cloned();
                self.draft.extras_mut().frozen.push((before, validation.violation(rule, Fault::Changed)));
            }
        }
    }

    /// The last word on a step that has settled.
    #[inline(always)]
    pub(super) fn check(&self) -> Result<()> {
        if self.draft.has_extras {
            self.check_frozen_fields()?;
            self.check_pending_work()?;
        }
        if self.tables.invariants.is_empty() { Ok(()) } else { self.check_invariants() }
    }

    #[inline(never)]
    pub fn check_invariants(&self) -> Result<()> {
        for (name, invariant) in &self.tables.invariants {
            if !invariant.holds(&self.env())? {
                return Err(Error::InvariantFailed {
                    name: name.to_string(),
                    expression: invariant.text().to_owned(),
                });
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn check_frozen_fields(&self) -> Result<()> {
        let mut violations = Vec::new();
        for (before, violation) in &self.draft.extras.frozen {
            let is_unchanged = match (before, field::get(self.memory, &violation.field)) {
                (Some(before), Some(after)) => json::equal(before, after),
                (before, after) => before.is_none() && after.is_none(),
            };
            if !is_unchanged && !violations.contains(violation) {
                violations.push(violation.clone());
            }
        }
        refuse_if_any(violations)
    }

    /// Messages that wait their turn do not count. They are held to the limits as they arrive, and a machine with a full
    /// inbox must still be able to work it off.
    fn check_pending_work(&self) -> Result<()> {
        let (limits, new) = (
            &self.tables.settings.limits,
            self.draft.extras.scheduled.iter().filter(|task| !task.work.is_in_bulk()).count(),
        );
        let kept = || self.ledger.as_ref().map_or(0, |ledger| ledger.agenda.len() - ledger.agenda.inbox().0);
        if new > 0 && kept() + new > limits.get(Limit::PendingWork) {
            return Err(Error::past(Limit::PendingWork, limits, "the machine's pending work"));
        }
        self.check_pending_bytes()
    }

    /// With nothing else pending there is always room, since the size of one event has a limit of its own.
    pub(super) fn check_pending_bytes(&self) -> Result<()> {
        let (limits, extras) = (&self.tables.settings.limits, &self.draft.extras);
        let works = extras.scheduled.iter().chain(&extras.deferred).map(|task| &task.work);
        let sum = |in_bulk| {
            works.clone().filter(|work| work.is_in_bulk() == in_bulk).map(Work::bytes).sum::<usize>()
        };
        let (new, in_bulk) = (sum(false), sum(true));
        // These are counted apart. They may wait long for their children, and must not keep out what those send back.
        let waiting = self.ledger.as_ref().map_or(0, |ledger| ledger.agenda.bulk_bytes());
        if in_bulk > 0 && waiting + in_bulk > limits.get(Limit::PendingBytes) {
            return Err(Error::past(Limit::PendingBytes, limits, "the size of the machine's sends to lists"));
        }
        let done = if self.is_woken() { self.work().map_or(0, Work::bytes) } else { 0 };
        let kept = self.ledger.as_ref().map_or(0, |ledger| ledger.agenda.bytes() - ledger.agenda.inbox().1);
        if new > done && kept > done && kept - done + new > limits.get(Limit::PendingBytes) {
            return Err(Error::past(Limit::PendingBytes, limits, "the size of the machine's pending work"));
        }
        Ok(())
    }
}

#[inline]
fn refuse_if_any(violations: Vec<Violation>) -> Result<()> {
    if violations.is_empty() { Ok(()) } else { Err(Error::ValidationFailed { violations }) }
}
