//! Every move that can be made from a world, and what comes of each.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::choices::apply_sets;
use super::play::{Fault, Label, Move, Player};
use super::world::{World, normalise, piles_up};
use super::zone::{Deadline, Zone};
use crate::agenda::task::Standing;
use crate::agenda::work::Work;
use crate::error::Error;
use crate::step::Status;
use crate::time::{LONGEST_DELAY, millis};
use crate::verify::model::{Model, Origin};

/// Guards and fields multiply, so one world alone could have more moves than can ever be tried.
const MOST_TRIES: usize = 200_000;
/// The work on a zone grows with the cube of this.
const MOST_DEADLINES: usize = 64;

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
    pub model: &'m Model,
    pub player: Player<'m>,
    /// The field whose validations the last try could not satisfy.
    pub unsatisfied: Option<usize>,
    events: Vec<usize>,
    tries: usize,
    should_stop: &'m dyn Fn() -> bool,
}

/// The world that moves start from, and the copy on which each is made.
pub(super) struct Board<'a, 'v> {
    pub from: &'a World,
    world: World,
    zone: &'a Zone,
    visit: &'a mut Visit<'v>,
}

impl<'m> Mover<'m> {
    pub fn new(model: &'m Model, should_stop: &'m dyn Fn() -> bool) -> Self {
        Self {
            model,
            player: Player::new(model),
            events: Vec::new(),
            tries: 0,
            unsatisfied: None,
            should_stop,
        }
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

        for task in status.agenda().into_iter().flat_map(|agenda| agenda.armed()) {
            if let Work::Invoke(run) = &task.work
                && (task.held_until.is_some() || task.standing == Standing::Parked)
            {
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

    /// Makes the move with the choices so far, and goes on to any choice that this shows to be needed. True if any
    /// try was accepted.
    pub(super) fn attempt(&mut self, board: &mut Board<'_, '_>) -> ControlFlow<Halt, bool> {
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

        self.unsatisfied = None;
        if let Some(guard) = self.player.asked.iter().copied().find(|&guard| !self.is_set(guard)) {
            return self.each_answer(board, guard);
        }
        let is_start = self.player.label.what == Move::Start;
        match result {
            Ok(())
                if self
                    .player
                    .faults
                    .iter()
                    .any(|fault| matches!(fault, Fault::Step(error) if self.blames_guess(error))) =>
            {
                ControlFlow::Continue(false)
            }
            Ok(()) => self.arrive(board),
            Err(Error::ValidationFailed { ref violations }) if self.satisfy(board, violations)? => {
                ControlFlow::Continue(true)
            }
            Err(
                Error::ValidationFailed { .. }
                | Error::GuardFailed { .. }
                | Error::NoTransition { .. }
                | Error::Overdue { .. },
            ) if !is_start => ControlFlow::Continue(false),
            Err(error) if self.blames_guess(&error) => ControlFlow::Continue(false),
            Err(error) => {
                self.player.faults = vec![Fault::Step(error)];
                let Player { label, faults, .. } = &self.player;
                (board.visit)(Tried { label, faults, result: Arrival::Refused }).map_continue(|()| false)
            }
        }
    }

    /// Whether the error only shows that data which was made up has the wrong shape.
    fn blames_guess(&self, error: &Error) -> bool {
        matches!(self.player.label.what, Move::Offer(offer) if self.model.offers.all[offer as usize].is_guess)
            && matches!(error, Error::ExpressionFailed { expression, .. } if expression.contains("event.data"))
    }

    fn arrive(&mut self, board: &mut Board<'_, '_>) -> ControlFlow<Halt, bool> {
        let (model, Board { from, world, zone, visit }) = (self.model, board);
        let Player { label, faults, has_written, .. } = &self.player;
        if label.what == Move::Update && label.taken.is_empty() {
            return ControlFlow::Continue(false);
        }
        let is_untouched = match (&from.status.ledger, &world.status.ledger) {
            (Some(before), Some(after)) => Arc::ptr_eq(before, after),
            (before, after) => before.is_none() && after.is_none(),
        };
        if !is_untouched
            && matches!(label.what, Move::Offer(_))
            && piles_up(&from.status, &world.status, model.backlog)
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
            false => normalise(model.tables(), &mut world.status, model.reads_clock),
        };
        if deadlines.len() > MOST_DEADLINES {
            return ControlFlow::Break(Halt::TooManyMoves);
        }
        let zone = &if deadlines.is_empty() { Zone::without_deadlines() } else { zone.after(&deadlines) };
        let successor = Successor { world, zone, deadlines: &deadlines, has_same_memory: !has_written };
        visit(Tried { label, faults, result: Arrival::At(successor) }).map_continue(|()| true)
    }
}
