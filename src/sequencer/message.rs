//! Sends between instances: what leaves one agenda, and how it joins another.

use std::time::Duration;

use uuid::Uuid;

use super::failures::Failure;
use crate::agenda::task::{Task, TaskKey};
use crate::agenda::work::{Ending, Incoming, Payload, Sender, Work};
use crate::agenda::{FOREVER, Queue};
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::event::{Event, EventRef};
use crate::json::Memory;
use crate::limits::Limit;
use crate::step::Status;
use crate::step::memory::memory_from;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// The bounds on how long work that has no room waits before it is tried again.
const SHORTEST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A `send` or a `spawn` on its way to another instance.
#[derive(Debug, Clone)]
pub struct Message {
    pub(crate) task: Task,
    pub(crate) from: Name,
    pub(crate) to: Name,
    pub(crate) payload: Payload,
}

impl Message {
    /// The id of the instance that sent it.
    pub fn from(&self) -> &str {
        &self.from
    }

    /// The id of the instance that it is for.
    pub fn to(&self) -> &str {
        &self.to
    }

    /// For a `spawn`, the machine of which [`to`](Self::to) is to become an instance. Its input is the event's data.
    pub fn spawns(&self) -> Option<&str> {
        if let Payload::Spawn(event) = &self.payload { Some(&event.name) } else { None }
    }

    /// The instance that a `spawn` makes, which has yet to start, and its memory before its own defaults.
    pub(crate) fn spawned(&self, now: Timestamp) -> Result<(Status, Memory)> {
        let event = self.event();
        let memory = memory_from(event.data, || format!("the spawn of {}", quoted(&self.to)))?;
        // Derived, so that a second delivery can tell the instance that the first made from a stranger.
        let seed = Uuid::new_v5(&Uuid::NAMESPACE_OID, event.id.unwrap_or_default().as_bytes());
        let mut status = Status::about_to_start(Some(self.to.clone()), seed, self.task.chain, now);
        status.ledger_mut().is_unwatched = true;
        Ok((status, memory))
    }

    /// The event. Its id is the same however often the message is delivered.
    pub fn event(&self) -> EventRef<'_> {
        match &self.payload {
            Payload::Event(event) | Payload::Spawn(event) => event.into(),
            Payload::Halt | Payload::Ended(_) => EventRef::named(""),
        }
    }
}

impl Status {
    /// The first outgoing message that is due. It stays on the agenda until it is known to have arrived.
    pub fn next_message(&self, tables: &Tables, now: Timestamp) -> Option<Message> {
        self.message(tables, self.agenda()?.ready(Queue::Sends, now).next()?)
    }

    pub fn message(&self, tables: &Tables, task: &Task) -> Option<Message> {
        let (Work::Send(outgoing), None) = (&task.work, task.announcement()) else { return None };
        let mut payload = outgoing.payload.clone();
        // The children that an invoke with a `key` makes in turn have one seed, and must not pass for each other's
        // repeats. Work that 0.1.0 left is from no such child, and keeps the id that it had.
        let may_share_seed = matches!(payload, Payload::Event(_))
            && task.key != TaskKey::OfNumber
            && self.ledger.as_ref().is_some_and(|ledger| ledger.parent.is_some());
        if let Payload::Event(event) | Payload::Spawn(event) = &mut payload {
            let key = task.key(tables, self.seed);
            let id = if may_share_seed { Uuid::new_v5(&key, self.id(tables).as_bytes()) } else { key };
            event.id = Some(id.to_string().into());
        }
        Some(Message { task: task.clone(), from: self.id(tables).into(), to: outgoing.to.clone(), payload })
    }

    /// For a driver that leaves delivery to its user: takes out the events that are due for other instances. The user
    /// also runs any child machines, and learns from `awaits` when to stop one.
    pub fn take_messages(&mut self, tables: &Tables, now: Timestamp) -> Vec<Message> {
        let mut taken = Vec::new();
        while let Some(message) = self.next_message(tables, now) {
            self.agenda_mut().take(message.task.id);
            if matches!(message.payload, Payload::Event(_) | Payload::Spawn(_)) {
                taken.push(message);
            }
        }
        taken
    }

    /// Takes back a message that the user could not deliver: it has no target, or is a `spawn` whose id is taken.
    pub fn bounce(&mut self, tables: &Tables, message: Message, now: Timestamp) {
        let error = match message.payload {
            Payload::Spawn(_) => Error::AlreadyExists { id: message.to.into() },
            _ => Error::no_such_instance(&message.to),
        };
        let id = self.agenda_mut().add(message.task);
        self.fail(tables, id, &error, now);
    }

    /// Tells the machine that one of its children is gone before it has ended.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn lose_child(&mut self, tables: &Tables, child: &Name, now: Timestamp) {
        if let Some(run) = self.run_of_child(child).map(|run| run.id) {
            let failure = Failure::new("deleted", format!("the child machine {} was deleted", quoted(child)));
            self.end_attempt(tables, run, Err(failure), 0, now);
        }
    }

    /// Queues an event from another instance, and gives its number.
    pub fn receive_event(
        &mut self,
        tables: &Tables,
        from: &str,
        event: &Event,
        chain: u32,
        now: Timestamp,
    ) -> Result<u64> {
        let incoming =
            Incoming { event: event.clone(), sender: Sender::Instance(from.into()), label: None, by: None };
        self.queue_incoming(tables, incoming, chain, now)
    }

    pub fn queue_incoming(
        &mut self,
        tables: &Tables,
        incoming: Incoming,
        chain: u32,
        now: Timestamp,
    ) -> Result<u64> {
        let work = Work::Event(incoming.into());
        self.check_room(tables, &work)?;
        Ok(self.agenda_mut().add(Task::new(work, now, chain)))
    }

    /// Puts off a send whose receiver has no room, or a step that has none, until the backlog is worked off. That is no
    /// failed attempt, so it never leads to an `error.execution` or to parking. The longer it has waited, the less often it looks.
    pub fn wait_for_turn(&mut self, id: u64, refusal: &Error, now: Timestamp) {
        self.agenda_mut().edit(id, |task| {
            let wait = (now.since(task.due) / 2).clamp(SHORTEST_WAIT, LONGEST_WAIT);
            let failing = task.note_failure(Failure { is_final: false, ..refusal.into() }, now);
            (failing.count, failing.retry_at) = (0, Some(now + wait));
        });
    }

    /// Whether its pending work will shrink with no help: some is due or under way, or only waits its turn.
    pub fn is_draining(&self, now: Timestamp) -> bool {
        let waits_its_turn = |input: &Task| input.failing.as_ref().is_some_and(|failing| failing.count == 0);
        self.has_input_due(now)
            || self.agenda().is_some_and(|agenda| {
                agenda.has_jobs_due(now) || agenda.next_input(FOREVER).is_some_and(waits_its_turn)
            })
    }

    fn check_room(&self, tables: &Tables, message: &Work) -> Result<()> {
        let limits = &tables.settings.limits;
        let (count, bytes) = self.agenda().map_or((0, 0), |agenda| (agenda.len(), agenda.bytes()));
        let passed = if count >= limits.get(Limit::PendingWork) {
            Limit::PendingWork
        } else if bytes > 0 && bytes + message.bytes() > limits.get(Limit::PendingBytes) {
            Limit::PendingBytes
        } else {
            return Ok(());
        };
        Err(Error::past(passed, limits, format!("the pending work of {}", quoted(self.id(tables)))))
    }

    /// Puts a message from another instance on the agenda.
    pub fn receive(&mut self, tables: &Tables, message: &Message, now: Timestamp) -> Result<()> {
        let chain = message.task.chain.max(1);
        match &message.payload {
            Payload::Event(event) => _ = self.receive_event(tables, &message.from, event, chain, now)?,
            Payload::Spawn(_) => return Err(Error::AlreadyExists { id: message.to.to_string() }),
            Payload::Halt if self.done => {}
            Payload::Halt => _ = self.agenda_mut().add(Task::new(Work::Halt, now, chain)),
            Payload::Ended(ending) => {
                let result = match ending.clone() {
                    Ending::Done(output) => Ok(output),
                    Ending::Error(data) => Err(Failure { data, is_final: false, retry_after: None }),
                };
                if let Some(run) = self.run_of_child(&message.from).map(|run| run.id) {
                    // By when the child ended, and not by how late a worker has brought word of it.
                    self.end_attempt(tables, run, result, chain, message.task.due.min(now));
                }
            }
        }
        Ok(())
    }
}
