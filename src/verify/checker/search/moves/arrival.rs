//! Normalises what a move has left into its successor, or cuts it off if it only lengthens a backlog.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Expansion, Halt, MoveGenerator};
use crate::agenda::work::{Payload, Sender, Work};
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::checker::model::{Model, Origin};
use crate::verify::checker::search::configuration::{CallLog, Configuration, Member};
use crate::verify::checker::search::label::{Label, Leg, Move, Obligation};
use crate::verify::checker::search::normal_form::{awaits_retry, normalise, piles_up};
use crate::verify::checker::search::play::{Fault, Player, Receipt};
use crate::verify::checker::search::zone::{Deadline, Zone};

/// The work on a zone grows with the cube of this.
const MOST_DEADLINES: usize = 64;

/// One move that was tried.
pub(in crate::verify::checker::search) struct Tried<'a> {
    pub label: &'a Label,
    pub faults: &'a [Fault],
    pub receipts: &'a [(usize, Name, Receipt)],
    pub result: Arrival<'a>,
}

pub(in crate::verify::checker::search) enum Arrival<'a> {
    Refused,
    /// It only adds to a backlog that is as long as is followed.
    Cut,
    /// It is yet another retry of a child.
    Repeat,
    At(Successor<'a>),
}

pub(in crate::verify::checker::search) struct Successor<'a> {
    pub config: &'a Configuration,
    pub zone: &'a Zone,
    pub deadlines: &'a [Deadline],
    /// Only where there is an `eventually`.
    pub neglected: &'a [Obligation],
    /// No other instance, and no deadline, can tell that it has been made.
    pub is_silent: bool,
}

impl Successor<'_> {
    pub fn leg(&self, label: &Label) -> Leg {
        Leg { label: label.clone(), deadlines: self.deadlines.to_vec(), neglected: self.neglected.to_vec() }
    }
}

impl MoveGenerator<'_> {
    pub(super) fn arrive(&mut self, expansion: &mut Expansion<'_, '_>) -> ControlFlow<Halt, bool> {
        let (model, machine, Expansion { from, zone, visit }) = (self.model, self.machine(), expansion);
        let Player { config, actor, label, faults, receipts, .. } = &mut self.player;
        if label.what == Move::Update && label.taken.is_empty() {
            return ControlFlow::Continue(false);
        }
        if is_cut(model, from, config, label) {
            return visit(Tried { label, faults, receipts, result: Arrival::Cut }).map_continue(|()| true);
        }
        if !label.created.is_empty() {
            config.members[1..].sort_by(|one, other| one.id().cmp(&other.id()));
        }
        let (mut deadlines, mut neglected) = (Vec::new(), Vec::new());
        let mut is_silent = model.is_system() && config.members.len() == from.members.len();
        for member in &mut config.members {
            let (before, is_actor) =
                (member.change.source.map(|at| &from.members[at]), member.change.source == Some(*actor));
            // A guard's answer is not kept, unless the chart can see it in memory.
            for field in
                label.sets.iter().filter(|_| is_actor).map(|(field, _)| &machine.fields.all[*field as usize])
            {
                if field.origin == Origin::Guard && !field.is_read {
                    match from.members[*actor].memory.get(field.name.as_str()) {
                        Some(before) => member.memory.insert(field.name.to_string(), before.clone()),
                        None => member.memory.remove(field.name.as_str()),
                    };
                }
            }
            let first = member.change.source.map_or(0, |at| from.first_deadline(at));
            let own = reduce(model, member, before.filter(|_| label.what != Move::Start), config.now);
            if !model.eventually.is_empty() && own.first() == Some(&Deadline::Kept(0)) {
                neglected.push(Obligation::Deadline(member.id().cloned()));
            }
            deadlines.extend(
                own.into_iter().map(|each| {
                    if let Deadline::Kept(at) = each { Deadline::Kept(first + at) } else { each }
                }),
            );
            is_silent &= !member.change.is_touched
                || is_actor
                    && !member.status.done
                    && member.deadlines == 0
                    && before.is_some_and(|it| it.outbox().len() == member.outbox().len());
        }
        if deadlines.len() > MOST_DEADLINES {
            return ControlFlow::Break(Halt::TooManyMoves);
        }
        if !model.eventually.is_empty() {
            neglected.extend(other_obligations(model, config, label));
        }
        let zone = &if deadlines.is_empty() { Zone::without_deadlines() } else { zone.after(&deadlines) };
        let successor = Successor { config, zone, deadlines: &deadlines, neglected: &neglected, is_silent };
        visit(Tried { label, faults, receipts, result: Arrival::At(successor) }).map_continue(|()| true)
    }
}

/// Cuts a member down to what can make a difference to the future, and says where each of its deadlines is from.
#[inline]
pub(in crate::verify::checker::search) fn reduce(
    model: &Model,
    member: &mut Member,
    before: Option<&Member>,
    now: Timestamp,
) -> Vec<Deadline> {
    let machine = &model.machines[member.machine];
    if member.change.has_written && member.status.active.len() + usize::from(member.status.done) > 0 {
        let id = member.status.id(machine.tables());
        machine.cone.memory.reduce_fields(&mut member.memory, [id, id]);
    }
    member.extras.take_if(|extras| extras.outbox.is_empty() && extras.calls == CallLog::default());
    if before.is_some_and(|before| has_same_ledger(before, member)) {
        return (0..member.deadlines).map(Deadline::Kept).collect();
    }
    let deadlines = normalise(model, machine.tables(), &mut member.status, now);
    member.deadlines = deadlines.len();
    deadlines
}

fn has_same_ledger(before: &Member, after: &Member) -> bool {
    before.status.ledger.as_ref().map(Arc::as_ptr) == after.status.ledger.as_ref().map(Arc::as_ptr)
}

/// Whether the move has added to a backlog that was as long as is followed.
#[inline]
fn is_cut(model: &Model, from: &Configuration, to: &Configuration, label: &Label) -> bool {
    let mut pairs = to
        .members
        .iter()
        .filter(|it| it.change.is_touched)
        .filter_map(|it| Some((&from.members[it.change.source?], it)));
    let leaves_more_behind =
        !label.created.is_empty() && left_behind(from) > 0 && left_behind(to) > model.backlog;
    let is_from_outside = label.what.offer().is_some() || matches!(label.what, Move::Deliver(_));
    let piles_up_work = |before: &Member, after: &Member| {
        is_from_outside
            && !has_same_ledger(before, after)
            && piles_up(&before.status, &after.status, model.backlog)
    };
    let piles_up_messages = |before: &Member, after: &Member| {
        after.outbox().iter().any(|message| {
            let Payload::Event(event) = &message.payload else { return false };
            let waiting = |config, sender| waiting(config, sender, &message.to, &event.name);
            waiting(from, before) >= model.backlog.max(1) && waiting(to, after) > waiting(from, before)
        })
    };
    leaves_more_behind
        || pairs.any(|(before, after)| piles_up_work(before, after) || piles_up_messages(before, after))
}

/// How many children are still there though their parent has moved on.
fn left_behind(config: &Configuration) -> usize {
    let parent = |child: &Member| child.status.ledger.as_ref().and_then(|ledger| ledger.parent.clone());
    let is_awaited = |child: &Member| {
        let mut agendas = config
            .members
            .iter()
            .filter(|it| it.id() == parent(child).as_ref())
            .filter_map(|it| it.status.agenda());
        agendas.any(|agenda| child.id().is_some_and(|id| agenda.run_with_child(id).is_some()))
    };
    config.members.iter().filter(|child| parent(child).is_some() && !is_awaited(child)).count()
}

/// How many such messages are on their way, or deferred by their receiver.
fn waiting(config: &Configuration, sender: &Member, to: &Name, event: &str) -> usize {
    let sent = sender.outbox().iter().filter(|message| message.to == *to && message.event().name == event);
    let receiver = config.members.iter().find(|member| member.id() == Some(to));
    let deferred =
        receiver.and_then(|it| it.status.agenda()).into_iter().flat_map(|agenda| agenda.deferred());
    let is_one = |work: &Work| match work {
        Work::Event(it) if let Sender::Instance(id) = &it.sender => {
            it.event.name == event && Some(id) == sender.id()
        }
        _ => false,
    };
    sent.count() + deferred.filter(|task| is_one(&task.work)).count()
}

/// The obligations, other than a zone's deadlines, that are still owed and that the move has not served.
fn other_obligations(model: &Model, config: &Configuration, label: &Label) -> Vec<Obligation> {
    let mut obligations = Vec::new();
    for member in &config.members {
        let (agenda, is_actor) =
            (member.status.agenda(), !model.is_system() || member.id() == label.instance.as_ref());
        if model.reads_clock
            && !matches!(label.what, Move::Pass(_))
            && agenda.is_some_and(|it| it.next_due().is_some())
        {
            obligations.push(Obligation::Deadline(None));
        }
        if agenda.is_some_and(|it| it.tasks().any(awaits_retry))
            && !(is_actor && matches!(label.what, Move::Retry(..)))
        {
            obligations.push(Obligation::Retry(member.id().cloned()));
        }
        let is_served = |from: &Name, to: &Name| {
            label.what == Move::Deliver(from.clone()) && label.instance.as_ref() == Some(to)
        };
        let unserved = member.outbox().iter().filter(|message| !is_served(&message.from, &message.to));
        obligations
            .extend(unserved.map(|message| Obligation::Delivery(message.from.clone(), message.to.clone())));
    }
    obligations.dedup();
    obligations
}
