//! Every move that can be made from a world, with every choice of the memory that comes from outside.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::play::{Fault, Label, Move, Player};
use super::world::{World, backlog, normalise};
use super::zone::{Deadline, Zone};
use crate::error::Error;
use crate::json::{Memory, field};
use crate::step::Status;
use crate::step::journal::Journal;
use crate::step::task::Work;
use crate::time::{LONGEST_DELAY, millis};
use crate::verify::model::{Model, Origin};

/// Guards and fields multiply, so one world alone could have more moves than can ever be tried.
const MOST_TRIES: usize = 200_000;

/// One move that was tried.
pub(super) struct Tried<'a> {
    pub label: &'a Label,
    pub faults: &'a [Fault],
    pub result: Arrival<'a>,
}

pub(super) enum Arrival<'a> {
    Refused,
    /// It only adds to a backlog that is as long as is followed.
    Cut,
    At(Successor<'a>),
}

pub(super) struct Successor<'a> {
    pub world: &'a World,
    pub zone: &'a Zone,
    pub deadlines: &'a [Deadline],
    pub has_same_memory: bool,
}

/// Why not every move was tried.
pub(super) enum Halt {
    Full,
    Stopped,
    TooManyMoves,
}

pub(super) type Visit<'v> = dyn FnMut(Tried<'_>) -> ControlFlow<Halt> + 'v;

pub(super) struct Mover<'m> {
    model: &'m Model,
    player: Player<'m>,
    events: Vec<usize>,
    tries: usize,
    should_stop: &'m dyn Fn() -> bool,
}

/// The world that moves start from, and the copy on which each is made.
struct Board<'a, 'v> {
    from: &'a World,
    world: World,
    zone: &'a Zone,
    visit: &'a mut Visit<'v>,
}

impl<'m> Mover<'m> {
    pub fn new(model: &'m Model, should_stop: &'m dyn Fn() -> bool) -> Self {
        Self { model, player: Player::new(model), events: Vec::new(), tries: 0, should_stop }
    }

    /// The world before the start, from which the only move is to start.
    pub fn origin(&self) -> crate::Result<World> {
        Ok(World { status: Status::unstarted(None), memory: self.model.initial_memory()? })
    }

    pub fn each(&mut self, from: &World, zone: &Zone, visit: &mut Visit<'_>) -> ControlFlow<Halt> {
        self.tries = 0;
        let (status, now) = (&from.status, from.status.time);
        if status.active.is_empty() {
            let mut board = self.board(from, zone, visit);
            return self.vary(&mut board, Move::Start, &[]);
        }
        let next_due = status.agenda().and_then(|agenda| agenda.next_due());
        let is_calm = !status.done && (!self.model.reads_clock || next_due.is_none_or(|due| due > now));
        if let Some(calm) = zone.before_any_deadline().filter(|_| is_calm) {
            let mut board = self.board(from, &calm, visit);
            self.try_offers(&mut board)?;
        }
        if self.model.reads_clock {
            let long_pause =
                Some(millis(LONGEST_DELAY)).filter(|pause| now.as_millis() < *pause && !status.done);
            let until_due = next_due.map(|due| millis(due.since(now)));
            let passes =
                [until_due.or(long_pause), until_due.map(|length| length - 1).filter(|length| *length > 0)];
            let mut board = self.board(from, zone, visit);
            return passes
                .into_iter()
                .flatten()
                .try_for_each(|length| self.vary(&mut board, Move::Pass(length), &[]));
        }
        for (due, zone) in next_due.into_iter().flat_map(|_| zone.next_due()) {
            let mut board = self.board(from, &zone, visit);
            self.vary(&mut board, Move::Fire(due), &[])?;
        }
        ControlFlow::Continue(())
    }

    fn board<'a, 'v>(&mut self, from: &'a World, zone: &'a Zone, visit: &'a mut Visit<'v>) -> Board<'a, 'v> {
        self.player.has_written = false;
        Board { from, world: from.clone(), zone, visit }
    }

    fn try_offers(&mut self, board: &mut Board<'_, '_>) -> ControlFlow<Halt> {
        let (model, status) = (self.model, &board.from.status);
        let mut events = std::mem::take(&mut self.events);
        events.clear();
        events.extend(status.active.iter().flat_map(|active| &model.offers.by_state[active.state.index()]));
        events.sort_unstable();
        events.dedup();
        for &event in &events {
            let (name, offers) = &model.offers.events[event];
            let checked = self.checked_fields(board.from, name);
            offers.clone().try_for_each(|offer| self.vary(board, Move::Offer(offer as u32), &checked))?;
        }
        self.events = events;

        for task in status.agenda().into_iter().flat_map(|agenda| &agenda.queue) {
            if let (Work::Invoke(run), Some(_)) = (&task.work, task.held_until) {
                model
                    .offers
                    .endings(run.invoke)
                    .try_for_each(|offer| self.vary(board, Move::Offer(offer as u32), &[]))?;
            }
        }
        let tables = model.tables();
        if !model.fields.listed.is_empty()
            && status.active.iter().any(|active| !tables[active.state].always.is_empty())
        {
            self.vary(board, Move::Update, &[])?;
        }
        ControlFlow::Continue(())
    }

    /// The validated fields whose every value is to be tried with this event.
    fn checked_fields(&self, world: &World, event: &str) -> Vec<usize> {
        let (tables, fields, mut checked) = (self.model.tables(), &self.model.fields, Vec::new());
        if !tables.uses.validations {
            return checked;
        }
        let id = tables.event_ids.get(event).copied();
        for state in world.status.active.iter().map(|active| &tables[active.state]) {
            let by_pattern =
                state.on_patterns.iter().filter(|(pattern, _)| pattern.matches(event)).map(|on| on.1);
            for transition in state.on_event(id).iter().map(|on| on.1).chain(by_pattern) {
                let is_missing =
                    |each: &&usize| field::get(&world.memory, &fields.all[**each].name).is_none();
                checked.extend(&fields.checked_by[transition.index()]);
                checked.extend(fields.guarding[transition.index()].iter().filter(is_missing));
            }
        }
        checked.sort_unstable();
        checked.dedup();
        checked
    }

    fn vary(&mut self, board: &mut Board<'_, '_>, what: Move, checked: &[usize]) -> ControlFlow<Halt> {
        self.player.label.what = what;
        self.player.label.sets.clear();
        let varied: Vec<_> = self.model.fields.listed.iter().chain(checked).copied().collect();
        self.choose(board, &varied).map_continue(drop)
    }

    /// Tries each value of each of the fields, the one that it has first. True if any try was accepted.
    fn choose(&mut self, board: &mut Board<'_, '_>, fields: &[usize]) -> ControlFlow<Halt, bool> {
        let [first, rest @ ..] = fields else { return self.attempt(board) };
        let field = &self.model.fields.all[*first];
        let present = field::get(&board.from.memory, &field.name);
        let can_change = !field.values.is_empty() && !self.is_frozen(board.from, &field.name);
        let mut is_accepted = (present.is_some() || !can_change) && self.choose(board, rest)?;
        for (value, _) in (0..).zip(&field.values).filter(|(_, value)| can_change && Some(*value) != present)
        {
            is_accepted |= self.with(*first, value, |mover| mover.choose(board, rest))?;
        }
        ControlFlow::Continue(is_accepted)
    }

    fn is_frozen(&self, world: &World, name: &str) -> bool {
        let tables = self.model.tables();
        let mut validations = world.status.active.iter().flat_map(|active| &tables[active.state].validations);
        field::get(&world.memory, name).is_some()
            && validations.any(|each| each.field == name && each.freezes(&world.memory).is_some())
    }

    fn with<T>(&mut self, field: usize, value: u32, next: impl FnOnce(&mut Self) -> T) -> T {
        self.player.label.sets.push((field as u32, value));
        let result = next(self);
        self.player.label.sets.pop();
        result
    }

    fn is_set(&self, field: usize) -> bool {
        self.player.label.sets.iter().any(|(each, _)| *each as usize == field)
    }

    /// Makes the move with the choices so far, and goes on to any choice that this shows to be needed.
    fn attempt(&mut self, board: &mut Board<'_, '_>) -> ControlFlow<Halt, bool> {
        self.tries += 1;
        if self.tries > MOST_TRIES {
            return ControlFlow::Break(Halt::TooManyMoves);
        }
        if (self.should_stop)() {
            return ControlFlow::Break(Halt::Stopped);
        }
        let Board { from, world, .. } = board;
        world.status.clone_from(&from.status);
        if self.player.has_written {
            world.memory.clone_from(&from.memory);
        }
        self.player.has_written = !self.player.label.sets.is_empty();
        apply_sets(self.model, &self.player.label, &mut world.memory);
        let result = self.player.play(world);

        if let Some(guard) = self.player.asked.iter().copied().find(|&guard| !self.is_set(guard)) {
            let if_false = self.with(guard, 0, |mover| mover.attempt(board))?;
            return ControlFlow::Continue(self.with(guard, 1, |mover| mover.attempt(board))? || if_false);
        }
        match result {
            Ok(()) => self.arrive(board),
            Err(Error::ValidationFailed { violations }) => {
                self.mend(board, violations.first().map_or("", |first| first.field()))
            }
            Err(Error::GuardFailed { .. } | Error::NoTransition { .. }) => ControlFlow::Continue(false),
            Err(_) if self.is_guess() || self.player.label.what == Move::Update => {
                ControlFlow::Continue(false)
            }
            Err(error) => {
                self.player.faults.push(Fault::Step(error));
                let Player { label, faults, .. } = &self.player;
                (board.visit)(Tried { label, faults, result: Arrival::Refused }).map_continue(|()| false)
            }
        }
    }

    /// Looks for a value of the field, or of a condition on it, with which the validations pass. One is enough, since
    /// the fields that an expression reads have each been given every value already.
    fn mend(&mut self, board: &mut Board<'_, '_>, name: &str) -> ControlFlow<Halt, bool> {
        let fields = &self.model.fields;
        let Some(broken) = fields.validated(name) else { return ControlFlow::Continue(false) };
        let is_open = |field: &usize| {
            !self.is_set(*field)
                && fields.all[*field].origin == Origin::Validated
                && !self.is_frozen(board.from, &fields.all[*field].name)
        };
        let Some(field) = [broken].iter().chain(&fields.all[broken].conditions).copied().find(is_open) else {
            return ControlFlow::Continue(false);
        };
        for value in 0..fields.all[field].values.len() as u32 {
            if self.with(field, value, |mover| mover.attempt(board))? {
                return ControlFlow::Continue(true);
            }
        }
        ControlFlow::Continue(false)
    }

    fn is_guess(&self) -> bool {
        matches!(self.player.label.what, Move::Offer(offer) if self.model.offers.all[offer as usize].is_guess)
    }

    fn arrive(&mut self, board: &mut Board<'_, '_>) -> ControlFlow<Halt, bool> {
        let (model, Board { from, world, zone, visit }) = (self.model, board);
        let Player { label, faults, has_written, .. } = &self.player;
        let is_wrong_guess = self.is_guess()
            && faults.iter().any(|fault| matches!(fault, Fault::Step(Error::ExpressionFailed { .. })));
        if is_wrong_guess || (label.what == Move::Update && label.taken.is_empty()) {
            return ControlFlow::Continue(false);
        }
        let is_untouched = match (&from.status.ledger, &world.status.ledger) {
            (Some(before), Some(after)) => Arc::ptr_eq(before, after),
            (before, after) => before.is_none() && after.is_none(),
        };
        let is_piling_up = || backlog(&world.status) > model.backlog.max(backlog(&from.status));
        if !is_untouched
            && matches!(label.what, Move::Offer(_))
            && backlog(&from.status) > 0
            && is_piling_up()
        {
            return visit(Tried { label, faults, result: Arrival::Cut }).map_continue(|()| true);
        }
        // A guard's answer is not kept, unless the chart can see it in memory.
        for field in label.sets.iter().map(|(field, _)| &model.fields.all[*field as usize]) {
            if field.origin == Origin::Guard && !field.is_read {
                match from.memory.get(field.name.as_str()) {
                    Some(before) => world.memory.insert(field.name.to_string(), before.clone()),
                    None => world.memory.remove(field.name.as_str()),
                };
            }
        }
        let deadlines: Vec<_> = match is_untouched {
            true => (0..zone.deadlines()).map(Deadline::Kept).collect(),
            false => normalise(&mut world.status, model.reads_clock),
        };
        let zone = &if deadlines.is_empty() { Zone::without_deadlines() } else { zone.after(&deadlines) };
        let successor = Successor { world, zone, deadlines: &deadlines, has_same_memory: !has_written };
        visit(Tried { label, faults, result: Arrival::At(successor) }).map_continue(|()| true)
    }
}

/// A value that cannot be written, because its path leads through a number or the like, is passed over.
pub(in crate::verify) fn apply_sets(model: &Model, label: &Label, memory: &mut Memory) {
    for &(field, value) in &label.sets {
        let field = &model.fields.all[field as usize];
        let value = field.values[value as usize].clone();
        match field.origin {
            Origin::Guard => _ = memory.insert(field.name.to_string(), value),
            Origin::Listed | Origin::Validated => {
                _ = Journal::new(memory, &mut Vec::new()).set(&field.name, value)
            }
        }
    }
}
