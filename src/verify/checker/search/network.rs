//! Implements [`Network`] for the player, so that a search starts children and carries messages as a simulation does.

use super::configuration::Member;
use super::play::{Player, Receipt, no_move};
use crate::agenda::work::Payload;
use crate::error::Result;
use crate::json::Memory;
use crate::sequencer::Goal;
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::step::handler::invocation::Invocation;
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::simulation::network::Network;
use crate::verify::simulation::registry::Registry;

/// The work on a configuration grows with its number of instances, and a search of more would not end.
const MOST_INSTANCES: usize = 64;

impl Network for Player<'_> {
    fn registry(&self) -> &Registry {
        &self.model.registry
    }

    fn now(&self) -> Timestamp {
        self.config.now
    }

    fn count(&self) -> usize {
        self.config.members.len()
    }

    fn machine(&self, at: usize) -> usize {
        self.config.members[at].machine
    }

    fn status(&self, at: usize) -> &Status {
        &self.config.members[at].status
    }

    fn status_mut(&mut self, at: usize) -> &mut Status {
        let member = &mut self.config.members[at];
        member.change.is_touched = true;
        &mut member.status
    }

    fn outbox(&self, at: usize) -> &[Message] {
        self.config.members[at].outbox()
    }

    fn outbox_mut(&mut self, at: usize) -> &mut Vec<Message> {
        &mut self.config.members[at].extras_mut().outbox
    }

    fn run(&mut self, at: usize, goal: Goal<'_>) -> bool {
        self.turn(at, goal).is_ok() && !self.is_crowded
    }

    fn add(&mut self, machine: usize, status: Status, memory: Memory) -> Result<()> {
        self.is_crowded |= self.count() >= MOST_INSTANCES;
        if self.is_crowded {
            return Err(no_move());
        }
        let member = Member::new(machine, status, memory);
        self.label.created.extend(member.id().cloned());
        self.config.members.push(member);
        self.revisions.push(0);
        Ok(())
    }

    fn remove(&mut self, at: usize) {
        let (gone, first) = (self.config.members.remove(at), &mut self.config.members[0]);
        if let Some(id) =
            gone.id().filter(|id| first.extras.as_ref().is_some_and(|it| it.calls.has_keys_of(id)))
        {
            first.extras_mut().calls.forget_keys_of(id);
        }
    }

    /// The items of an `each` begin one by one. Any other invoke has been counted with its step.
    fn on_begin(&mut self, at: usize, invocation: &Invocation) {
        if self.model.counts_calls && invocation.index.is_some() && invocation.attempt == 1 {
            let run = self.status(at).agenda().and_then(|agenda| agenda.get(invocation.task)?.invoke());
            let has_key = run.is_some_and(|invoke| self.machine_of(at).tables()[invoke].key.is_some());
            self.record(at, &[(invocation.source.clone(), has_key.then(|| invocation.key.to_string()))]);
            self.check_properties(at, None);
        }
    }

    fn on_send(&mut self, at: usize, message: &mut Message, receiver: Option<usize>) -> bool {
        let (machine, name) = (self.machine_of(at), Name::from(message.event().name));
        // One for an instance of the search finds it.
        let can_fail =
            receiver.is_none() && message.spawns().is_none_or(|it| self.registry().find(it).is_none());
        let task = can_fail.then_some(message.task.id);
        if at == self.actor && self.breaks.injected_error(&self.label, machine, &name, task).is_some() {
            return false;
        }
        if let (Payload::Event(event), Some(receiver)) = (&mut message.payload, receiver) {
            // It is made from the task's number, which says nothing of what is to come.
            event.id = None;
            self.receipts.push((self.machine(receiver), name, Receipt::Sent));
        }
        true
    }
}
