//! The successor function: tries every move that can be made from a configuration.

pub(super) mod arrival;
pub(super) mod choices;

use std::ops::{ControlFlow, Range};

use self::arrival::{Arrival, Tried};
use self::choices::apply_sets;
use super::configuration::{Change, Configuration, Member};
use super::label::{Break, Move};
use super::normal_form::awaits_retry;
use super::play::{Fault, Player};
use super::zone::Zone;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Payload, Work};
use crate::chart::ids::InvokeId;
use crate::error::Error;
use crate::sequencer::message::Message;
use crate::snapshot::Pending;
use crate::step::Status;
use crate::time::{LONGEST_DELAY, Timestamp, millis};
use crate::verify::checker::model::{Machine, Model};
use crate::verify::simulation::runs::unfinished_items;

/// Guards and fields multiply, so one configuration alone could have more moves than can ever be tried.
const MOST_TRIES: usize = 200_000;

/// Why not every move was tried.
pub(super) enum Halt {
    Full,
    Stopped,
    TooManyMoves,
    TooManyInstances,
}

/// Which moves to try.
#[derive(Clone, Copy)]
pub(super) enum Moves<'a> {
    /// The only one from the configuration before the start.
    Start,
    All,
    /// Those of the member at this position.
    Of(usize),
    /// All but the events that lead to the same place from every state.
    Unshared,
    /// Only the first instance's events at these positions.
    Events(&'a [usize]),
}

pub(super) type Visit<'v> = dyn FnMut(Tried<'_>) -> ControlFlow<Halt> + 'v;

pub(super) struct MoveGenerator<'m> {
    pub model: &'m Model,
    pub player: Player<'m>,
    /// The field whose validations the last try could not satisfy.
    pub unsatisfied: Option<usize>,
    /// Those of the configuration that moves start from. See [`Player::revisions`].
    revisions: Vec<u64>,
    events: Vec<usize>,
    tries: usize,
    should_stop: &'m dyn Fn() -> bool,
}

/// The configuration that moves start from, and the part of its zone in which they can be made.
pub(super) struct Expansion<'a, 'v> {
    pub from: &'a Configuration,
    pub zone: &'a Zone,
    pub visit: &'a mut Visit<'v>,
}

impl<'m> MoveGenerator<'m> {
    pub fn new(model: &'m Model, should_stop: &'m dyn Fn() -> bool) -> Self {
        let (revisions, events) = Default::default();
        Self {
            model,
            player: Player::new(model),
            revisions,
            events,
            tries: 0,
            unsatisfied: None,
            should_stop,
        }
    }

    /// That of the instance whose move it is.
    pub fn machine(&self) -> &'m Machine {
        &self.model.machines[self.player.label.machine as usize]
    }

    pub fn each(
        &mut self,
        from: &Configuration,
        zone: &Zone,
        moves: Moves<'_>,
        visit: &mut Visit<'_>,
    ) -> ControlFlow<Halt> {
        self.tries = 0;
        self.player.config.members.clear();
        if self.model.is_system() {
            self.revisions = used_revisions(self.model, from);
        }
        let actors = match moves {
            Moves::Of(at) => at..at + 1,
            Moves::Start | Moves::Events(_) => 0..1,
            Moves::All | Moves::Unshared => 0..from.members.len(),
        };
        for at in actors {
            let (member, first) = (&from.members[at], from.first_deadline(at));
            let (own, label) = (first..first + member.deadlines, &mut self.player.label);
            (label.instance, label.machine) =
                (member.id().filter(|_| self.model.is_system()).cloned(), member.machine as u32);
            (label.own, self.player.actor) = (own.start as u32..own.end as u32, at);
            if let Moves::Start = moves {
                return self.start(&mut Expansion { from, zone, visit });
            }
            let next_due = member.status.agenda().and_then(|agenda| agenda.next_due());
            let is_calm = !self.model.reads_clock || next_due.is_none_or(|due| due > from.now);
            if let Some(calm) = zone.before_any(own.clone()).filter(|_| is_calm) {
                self.try_inputs(&mut Expansion { from, zone: &calm, visit }, moves)?;
            }
            if !matches!(moves, Moves::Events(_)) {
                self.try_time(from, zone, own, visit)?;
            }
        }
        ControlFlow::Continue(())
    }

    fn try_time(
        &mut self,
        from: &Configuration,
        zone: &Zone,
        own: Range<usize>,
        visit: &mut Visit<'_>,
    ) -> ControlFlow<Halt> {
        let due = |member: &Member| member.status.agenda().and_then(|agenda| agenda.next_due());
        let (at, own_due) = (self.player.actor, due(&from.members[self.player.actor]));
        if !self.model.reads_clock {
            let mut sets = own_due.into_iter().flat_map(|_| zone.next_due(own.clone()));
            return sets.try_for_each(|(due, zone)| {
                self.vary(&mut Expansion { from, zone: &zone, visit }, Move::Fire(due), &[])
            });
        }
        let until = |due: Timestamp| millis(due.since(from.now));
        let until_due = from.members.iter().filter_map(due).map(until).min();
        let long_pause =
            Some(millis(LONGEST_DELAY)).filter(|pause| from.now.as_millis() < *pause && !from.is_done());
        let passes = [
            own_due.map(until).filter(|length| Some(*length) == until_due),
            long_pause.filter(|_| at == 0 && until_due.is_none()),
            until_due.map(|length| length - 1).filter(|length| at == 0 && *length > 0),
        ];
        let mut expansion = Expansion { from, zone, visit };
        passes.into_iter().flatten().try_for_each(|length| self.vary(&mut expansion, Move::Pass(length), &[]))
    }

    fn try_inputs(&mut self, expansion: &mut Expansion<'_, '_>, moves: Moves<'_>) -> ControlFlow<Halt> {
        let (machine, member) = (self.machine(), &expansion.from.members[self.player.actor]);
        let (offers, status) = (&machine.offers, &member.status);
        let mut events = std::mem::take(&mut self.events);
        events.clear();
        match moves {
            _ if status.done => {}
            Moves::Events(only) => events.extend(only),
            _ => {
                events.extend(status.active.iter().flat_map(|active| &offers.by_state[active.state.index()]));
                events.extend(if matches!(moves, Moves::Unshared) { &[][..] } else { &offers.shared });
                events.sort_unstable();
                events.dedup();
            }
        }
        for (name, offers) in events.iter().map(|&event| &offers.events[event]) {
            if !is_postponed(machine, status, name) {
                let checked = self.checked_fields(member, name);
                offers
                    .clone()
                    .try_for_each(|offer| self.vary(expansion, Move::Offer(offer as u32), &checked))?;
            }
        }
        self.events = events;
        if matches!(moves, Moves::Events(_)) {
            return ControlFlow::Continue(());
        }
        self.try_work(expansion, status)?;
        let tables = machine.tables();
        let has_always = || status.active.iter().any(|active| !tables[active.state].always.is_empty());
        if !machine.fields.listed.is_empty() && !status.done && has_always() {
            self.vary(expansion, Move::Update, &[])?;
        }
        self.try_messages(expansion, member)
    }

    fn try_work(&mut self, expansion: &mut Expansion<'_, '_>, status: &Status) -> ControlFlow<Halt> {
        let Some(agenda) = status.agenda() else { return ControlFlow::Continue(()) };
        for task in agenda.armed() {
            let Work::Invoke(run) = &task.work else { continue };
            let (mut endings, is_parked) =
                (self.machine().offers.endings(run.invoke), task.standing == Standing::Parked);
            if task.is_whole() {
                self.try_items(expansion, status, run.invoke)?;
            } else if is_parked && self.runs_here(run.invoke) {
                self.retry(expansion, task)?;
            } else if is_parked || task.held_until.is_some() {
                endings.try_for_each(|offer| self.vary(expansion, Move::Offer(offer as u32), &[]))?;
            }
        }
        let can_fail = !self.machine().offers.failure_codes.is_empty() && !status.done;
        agenda
            .tasks()
            .filter(|task| can_fail && awaits_retry(task))
            .try_for_each(|task| self.retry(expansion, task))
    }

    /// Any item that is under way can be the next to end.
    fn try_items(
        &mut self,
        expansion: &mut Expansion<'_, '_>,
        status: &Status,
        invoke: InvokeId,
    ) -> ControlFlow<Halt> {
        let machine = self.machine();
        let has_room =
            status.agenda().is_some_and(|agenda| agenda.has_room_for_item(machine.tables(), invoke));
        for run in unfinished_items(status, invoke) {
            let (Some(item), is_parked) = (run.item(), run.standing == Standing::Parked) else { continue };
            if is_parked && (!has_room || self.runs_here(invoke)) {
                self.retry(expansion, run)?;
            } else if is_parked || run.held_until.is_some() {
                let mut endings = machine.offers.endings(invoke);
                endings
                    .try_for_each(|offer| self.vary(expansion, Move::Item(offer as u32, item.index), &[]))?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether it is a child machine of the search, which ends by itself.
    fn runs_here(&self, invoke: InvokeId) -> bool {
        let invoke = &self.machine().tables()[invoke];
        invoke.is_machine && self.model.registry.find(&invoke.source).is_some()
    }

    /// Each attempt at a child has an id of its own, so only the first retry is followed.
    fn retry(&mut self, expansion: &mut Expansion<'_, '_>, task: &Task) -> ControlFlow<Halt> {
        if matches!(&task.work, Work::Invoke(run) if run.earlier_attempts > 0 && self.runs_here(run.invoke)) {
            return (expansion.visit)(Tried {
                label: &self.player.label,
                faults: &[],
                receipts: &[],
                result: Arrival::Repeat,
            });
        }
        let pending = Pending::of(self.machine().tables(), uuid::Uuid::nil(), task);
        self.vary(expansion, Move::Retry(task.id, pending.name().into()), &[])
    }

    fn try_messages(&mut self, expansion: &mut Expansion<'_, '_>, member: &Member) -> ControlFlow<Halt> {
        let is_postponed = |message: &Message| match &message.payload {
            Payload::Event(event) => is_postponed(self.machine(), &member.status, &event.name),
            _ => false,
        };
        let senders = expansion.from.members.iter().filter(|sender| {
            sender.outbox().iter().any(|message| Some(&message.to) == member.id() && !is_postponed(message))
        });
        let senders: Vec<_> = senders.filter_map(Member::id).collect();
        senders.into_iter().try_for_each(|sender| self.vary(expansion, Move::Deliver(sender.clone()), &[]))
    }

    /// Makes the player's configuration the one that moves start from again, copying only what the last move has changed.
    fn restore(&mut self, from: &Configuration) {
        let Configuration { members, now } = &mut self.player.config;
        let is_in_place = |(at, member): (usize, &Member)| member.change.source == Some(at);
        if members.len() != from.members.len() || !members.iter().enumerate().all(is_in_place) {
            members.clone_from(&from.members);
            members.iter_mut().for_each(|member| member.change = Change::default());
        }
        for (at, (member, original)) in members.iter_mut().zip(&from.members).enumerate() {
            if member.change.has_written {
                member.memory.clone_from(&original.memory);
            }
            if member.change.is_touched {
                member.status.clone_from(&original.status);
                (member.extras, member.deadlines) = (original.extras.clone(), original.deadlines);
            }
            member.change = Change { source: Some(at), ..Change::default() };
        }
        *now = from.now;
        self.player.revisions.clone_from(&self.revisions);
    }

    /// Makes the move with the choices so far, and goes on to any choice that this shows to be needed. True if any
    /// try was accepted.
    pub(super) fn attempt(&mut self, expansion: &mut Expansion<'_, '_>) -> ControlFlow<Halt, bool> {
        self.tries += 1;
        if self.tries > MOST_TRIES {
            return ControlFlow::Break(Halt::TooManyMoves);
        }
        if (self.should_stop)() {
            return ControlFlow::Break(Halt::Stopped);
        }
        self.restore(expansion.from);
        let (machine, Player { config, actor, label, .. }) = (self.machine(), &mut self.player);
        let member = &mut config.members[*actor];
        // The memory that it is given has yet to be reduced.
        member.change.has_written = !label.sets.is_empty() || label.what == Move::Start;
        apply_sets(machine, label, &mut member.memory);
        let result = self.player.play();
        self.unsatisfied = None;
        if self.player.is_crowded {
            return ControlFlow::Break(Halt::TooManyInstances);
        }
        if let Some(guard) = self.player.asked.iter().copied().find(|&guard| !self.is_set(guard)) {
            return self.each_answer(expansion, guard);
        }
        let is_start = self.player.label.what == Move::Start;
        let blames_guess = |fault: &Fault| matches!(fault, Fault::Step(_, error) if self.blames_guess(error));
        match result {
            Ok(()) if self.player.faults.iter().any(blames_guess) => ControlFlow::Continue(false),
            Ok(()) => {
                let is_accepted = self.arrive(expansion)?;
                self.each_break(expansion).map_continue(|()| is_accepted)
            }
            Err(Error::ValidationFailed { ref violations }) if self.satisfy(expansion, violations)? => {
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
                self.player.faults = vec![Fault::Step(self.player.label.machine as usize, error)];
                let Player { label, faults, .. } = &self.player;
                (expansion.visit)(Tried { label, faults, receipts: &[], result: Arrival::Refused })
                    .map_continue(|()| false)
            }
        }
    }

    /// Makes the move again with each call or send failing that comes after those which have.
    fn each_break(&mut self, expansion: &mut Expansion<'_, '_>) -> ControlFlow<Halt> {
        let points = std::mem::take(&mut self.player.breaks.points);
        let next = self.player.label.breaks.last().map_or(0, |last| last.point + 1);
        for (point, (name, _)) in points.iter().enumerate().skip(next).filter(|(_, (_, can_fail))| *can_fail)
        {
            let earlier = points[..point].iter().filter(|(other, _)| other == name).count();
            for code in 0..self.machine().offers.failure_codes.len() {
                self.player.label.breaks.push(Break { point, name: name.clone(), earlier, code });
                let flow = self.attempt(expansion);
                self.player.label.breaks.pop();
                flow?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether the error only shows that data which was made up has the wrong shape.
    fn blames_guess(&self, error: &Error) -> bool {
        self.player.label.what.offer().is_some_and(|offer| self.machine().offers.all[offer].is_guess)
            && matches!(error, Error::ExpressionFailed { expression, .. } if expression.contains("event.data"))
    }
}

/// Whether the event would only be deferred, and so may as well come once it would be woken.
fn is_postponed(machine: &Machine, status: &Status, event: &str) -> bool {
    let tables = machine.tables();
    let states = || status.active.iter().map(|active| &tables[active.state]);
    machine.can_postpone
        && states().any(|state| state.defers(event).is_some())
        && states().all(|state| state.candidates(tables.event_id(event), event).is_empty())
}

/// A new child must not get an id that anything still has in it, be that a message, a task or a field of memory.
fn used_revisions(model: &Model, config: &Configuration) -> Vec<u64> {
    let parts = config.members.iter().map(|member| {
        let tasks = member.status.agenda().into_iter().flat_map(|agenda| agenda.tasks());
        let messages = member.outbox().iter().map(|message| (&message.to, &message.payload));
        (member.id(), &member.memory, Vec::from_iter(tasks.map(|task| &task.work)), Vec::from_iter(messages))
    });
    let text = serde_json::to_string(&Vec::from_iter(parts)).expect("every key can be written as text");
    let used = |member: &Member| {
        let invokes =
            model.machines[member.machine].tables().invokes.iter().filter(|invoke| invoke.is_machine);
        let revisions = invokes.flat_map(|invoke| {
            let prefix =
                serde_json::Value::from(format!("{}/{}/", member.id().map_or("", |id| id), invoke.id))
                    .to_string();
            let rests: Vec<_> = text.split(&prefix[1..prefix.len() - 1]).skip(1).collect();
            rests
                .into_iter()
                .filter_map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok())
        });
        revisions.fold(0, |used, revision| used | 1u64.unbounded_shl(revision))
    };
    config.members.iter().map(used).collect()
}
