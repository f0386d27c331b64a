//! Static conditions for partial-order reduction: what the charts show about steps whose order makes no difference.

use super::Source;
use crate::chart::action::{Effect, EventName};
use crate::chart::ids::StateId;
use crate::chart::schedule::{Delay, Schedule};

use crate::chart::tables::{Kind, Pattern, State, Transition};
use crate::expr::Expr;
use crate::expr::tree::{Function, Node};

/// The events that machines may send to this one. `None` stands for a name that is worked out.
pub(super) fn incoming<'a>(sources: &'a [Source<'_>], receiver: usize) -> Vec<Option<&'a str>> {
    let mut names = Vec::new();
    for sender in sources {
        for action in sender.chart.tables().actions() {
            if let Effect::Send(send) = &action.effect
                && send.to.as_ref().is_some_and(|to| may_address(to, sender, &sources[receiver]))
            {
                names.push(if let EventName::Fixed(name) = &send.event { Some(name.as_str()) } else { None });
            }
        }
    }
    names
}

fn may_address(to: &Expr, sender: &Source<'_>, receiver: &Source<'_>) -> bool {
    let invokes = |parent: &Source<'_>, child: &Source<'_>, id: Option<&str>| {
        let mut invokes = parent.chart.tables().invokes.iter();
        invokes.any(|it| it.is_machine && it.source == child.name && id.is_none_or(|id| it.id == id))
    };
    match to.tree() {
        Node::Call(Function::Parent, _) => invokes(receiver, sender, None),
        Node::Call(Function::Child | Function::Children, args) if let [Node::Literal(id)] = &args[..] => {
            invokes(sender, receiver, id.as_str())
        }
        _ => true,
    }
}

/// Whether an event that would only be deferred may as well come later, at the moment at which it would be woken.
///
/// That needs three things. The event must be able to come at that moment, so nothing else may be due then. It must
/// have the same effect, which a validation or a named guard could spoil. And no message behind it in its sender's
/// queue may be taken meanwhile.
pub(super) fn can_postpone(source: &Source<'_>, incoming: &[Option<&str>]) -> bool {
    let tables = source.chart.tables();
    let is_taken = |name: &str| {
        tables.transitions.iter().flat_map(Transition::patterns).any(|pattern| pattern.matches(name))
    };
    let is_deferred = |name: &str| tables.states.iter().any(|state| state.defers(name).is_some());
    let has_work_at_once = tables.actions().any(|action| match &action.effect {
        Effect::Raise(message) => is_deferred(&message.name),
        Effect::Send(send) => match (&send.to, &send.event) {
            (Some(to), _) if !may_address(to, source, source) => false,
            (Some(_), EventName::Fixed(name)) => is_taken(name) || is_deferred(name),
            _ => true,
        },
        _ => false,
    });
    let is_plain = |state: &State| {
        let is_later =
            |schedule: &Schedule| matches!(schedule, Schedule::After(Delay::Fixed(it)) if !it.is_zero());
        state.kind != Kind::Parallel
            && (state.is_leaf() || !state.has_work())
            && state.timers.iter().all(|&timer| is_later(&tables[timer].schedule))
            && state.defer.iter().all(|it| matches!(it, Pattern::Exact(name) if !tables.is_reserved(name)))
    };
    let has_same_effect = !tables.uses.validations
        && !is_taken("error.execution")
        && tables.calls.iter().all(|call| !call.is_guard)
        && source.never.iter().all(|never| !never.reads_event);
    let Some(mut messages) = incoming.iter().copied().collect::<Option<Vec<_>>>() else { return false };
    messages.retain(|name| is_taken(name));
    let holds_all = |(id, state): (StateId, &State)| {
        let mut beside = tables.lineage(id).chain((id.index()..state.end.index()).map(StateId::new));
        let takes = |each: StateId| {
            messages.iter().any(|it| !tables[each].candidates(tables.event_id(it), it).is_empty())
        };
        state.defer.is_empty() || messages.iter().all(|it| state.defers(it).is_some()) && !beside.any(takes)
    };
    tables.uses.defer
        && !has_work_at_once
        && has_same_effect
        && tables.states.iter().all(is_plain)
        && tables
            .invokes
            .iter()
            .all(|it| !it.is_machine && it.each.is_none() && it.timeout.is_none_or(|it| !it.is_zero()))
        && (!messages.iter().any(|name| is_deferred(name)) || tables.states_with_ids().all(holds_all))
}

/// Whether leaving the state does nothing.
pub(in crate::verify) fn leaves_no_trace(state: &State) -> bool {
    state.on_exit.is_empty()
        && state.validations.is_empty()
        && state.histories.is_empty()
        && !state.has_work()
}
