//! The values that memory from outside, and named guards, are given for one move.

use std::ops::ControlFlow;

use super::{Expansion, Halt, MoveGenerator};
use crate::error::Violation;
use crate::json::{Memory, field};
use crate::step::undo_log::UndoLog;
use crate::verify::checker::model::{Machine, Origin};
use crate::verify::checker::search::configuration::Member;
use crate::verify::checker::search::label::{Label, Move};

/// A field whose every value is to be tried.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(super) struct Varied {
    field: usize,
    /// Nothing insists on it here, so if it is missing it may stay so.
    is_optional: bool,
}

impl MoveGenerator<'_> {
    /// The validated fields that this event checks, or that its guards need and memory lacks.
    pub(super) fn checked_fields(&self, member: &Member, event: &str) -> Vec<Varied> {
        let (tables, fields, mut varied) = (self.machine().tables(), &self.machine().fields, Vec::new());
        if !tables.uses.validations {
            return varied;
        }
        let (id, active) =
            (tables.event_id(event), || member.status.active.iter().map(|active| active.state));
        for state in active().map(|state| &tables[state]) {
            for id in state.candidates(id, event) {
                let transition = &tables[id];
                let domain = transition.domain.filter(|_| !transition.body.skip_state_validations);
                let left =
                    active().filter(|&state| domain.is_some_and(|domain| tables.is_inside(state, domain)));
                let lists =
                    left.map(|state| &tables[state].validations).chain([&transition.body.validations]);
                varied.extend(
                    lists
                        .flat_map(|list| fields.checked_by(list))
                        .map(|field| Varied { field, is_optional: false }),
                );
                let is_missing =
                    |each: &&usize| field::get(&member.memory, &fields.all[**each].name).is_none();
                varied.extend(
                    fields.guarding[id.index()]
                        .iter()
                        .filter(is_missing)
                        .map(|&field| Varied { field, is_optional: true }),
                );
            }
        }
        varied.sort_unstable();
        varied.dedup_by_key(|each| each.field);
        varied
    }

    /// An instance that is resumed has its lists already.
    pub(super) fn start(&mut self, expansion: &mut Expansion<'_, '_>) -> ControlFlow<Halt> {
        let lists = self
            .machine()
            .fields
            .initial
            .iter()
            .filter(|_| expansion.from.members[0].status.active.is_empty());
        self.vary(
            expansion,
            Move::Start,
            &Vec::from_iter(lists.map(|&field| Varied { field, is_optional: false })),
        )
    }

    pub(super) fn vary(
        &mut self,
        expansion: &mut Expansion<'_, '_>,
        what: Move,
        checked: &[Varied],
    ) -> ControlFlow<Halt> {
        self.player.label.what = what;
        self.player.label.sets.clear();
        let listed = self.machine().fields.listed.iter().map(|&field| Varied { field, is_optional: false });
        self.choose(expansion, &listed.chain(checked.iter().copied()).collect::<Vec<_>>())
    }

    /// Tries each value of each of the fields, the one that it has first.
    fn choose(&mut self, expansion: &mut Expansion<'_, '_>, fields: &[Varied]) -> ControlFlow<Halt> {
        let [first, rest @ ..] = fields else { return self.attempt(expansion).map_continue(drop) };
        let field = &self.machine().fields.all[first.field];
        let present = field::get(&expansion.from.members[self.player.actor].memory, &field.name);
        let can_change = !field.values.is_empty()
            && !self.is_frozen(&expansion.from.members[self.player.actor], &field.name);
        if present.is_some() || first.is_optional || !can_change {
            self.choose(expansion, rest)?;
        }
        let mut others =
            field.values.iter().enumerate().filter(|(_, value)| can_change && Some(*value) != present);
        others.try_for_each(|(value, _)| {
            self.with(first.field, value, |generator| generator.choose(expansion, rest))
        })
    }

    pub(super) fn each_answer(
        &mut self,
        expansion: &mut Expansion<'_, '_>,
        guard: usize,
    ) -> ControlFlow<Halt, bool> {
        (0..self.machine().fields.all[guard].values.len()).try_fold(false, |is_accepted, answer| {
            self.with(guard, answer, |generator| generator.attempt(expansion))
                .map_continue(|now| now || is_accepted)
        })
    }

    /// Looks for a value of a field, or of a condition on it, with which the validations pass. One is enough, since
    /// the fields that an expression reads have each been given every value already.
    pub(super) fn satisfy(
        &mut self,
        expansion: &mut Expansion<'_, '_>,
        violations: &[Violation],
    ) -> ControlFlow<Halt, bool> {
        let fields = &self.machine().fields;
        let broken: Option<Vec<_>> =
            violations.iter().map(|violation| fields.validated(violation.field())).collect();
        let Some(&broken) = broken.as_ref().and_then(|broken| broken.first()) else {
            return ControlFlow::Continue(false);
        };
        let levers =
            |broken: usize| [broken].into_iter().chain(fields.all[broken].conditions.iter().copied());
        let is_open = |field: &usize| {
            let (is_set, field) = (self.is_set(*field), &fields.all[*field]);
            !is_set
                && field.origin == Origin::Validated
                && !self.is_frozen(&expansion.from.members[self.player.actor], &field.name)
        };
        if let Some(field) = levers(broken).find(is_open) {
            for value in 0..fields.all[field].values.len() {
                if self.with(field, value, |generator| generator.attempt(expansion))? {
                    return ControlFlow::Continue(true);
                }
                // Another value here cannot help with what stands in the way now.
                if !self.unsatisfied.is_some_and(|other| levers(other).any(|lever| lever == field)) {
                    return ControlFlow::Continue(false);
                }
            }
        }
        self.unsatisfied = Some(broken);
        ControlFlow::Continue(false)
    }

    fn is_frozen(&self, member: &Member, name: &str) -> bool {
        let tables = self.machine().tables();
        let mut validations =
            member.status.active.iter().flat_map(|active| &tables[active.state].validations);
        field::get(&member.memory, name).is_some()
            && validations.any(|each| each.field == name && each.freezes(&member.memory).is_some())
    }

    fn with<T>(&mut self, field: usize, value: usize, next: impl FnOnce(&mut Self) -> T) -> T {
        self.player.label.sets.push((field as u32, value as u32));
        let result = next(self);
        self.player.label.sets.pop();
        result
    }

    pub(super) fn is_set(&self, field: usize) -> bool {
        self.player.label.sets.iter().any(|(each, _)| *each as usize == field)
    }
}

/// A value that cannot be written, because its path leads through a number or the like, is passed over.
pub(in crate::verify) fn apply_sets(machine: &Machine, label: &Label, memory: &mut Memory) {
    for &(field, value) in &label.sets {
        let field = &machine.fields.all[field as usize];
        let value = field.values[value as usize].clone();
        match field.origin {
            Origin::Guard => _ = memory.insert(field.name.to_string(), value),
            Origin::Listed | Origin::Validated | Origin::Initial => {
                _ = UndoLog::new(memory, &mut Vec::new()).set(&field.name, value)
            }
        }
    }
}
