//! Sends between instances: what leaves one agenda, and how it joins another.

use super::event::EventRef;
use super::key::task_key;
use super::status::Status;
use super::task::{Ending, Incoming, Payload, Sender, Task, Work};
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// A `send` on its way to another instance.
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

    /// The event. Its id is the same however often the message is delivered.
    pub fn event(&self) -> EventRef<'_> {
        match &self.payload {
            Payload::Event(event) => event.into(),
            Payload::Halt | Payload::Ended(_) => EventRef::named(""),
        }
    }
}

impl Status {
    /// The first outgoing message that is due. It stays on the agenda until it is known to have arrived.
    pub fn next_message(&self, tables: &Tables, now: Timestamp) -> Option<Message> {
        self.agenda()?.ready(now).find_map(|task| self.message(tables, task))
    }

    pub fn message(&self, tables: &Tables, task: &Task) -> Option<Message> {
        let (Work::Send(outgoing), None) = (&task.work, &task.failure) else { return None };
        let mut payload = outgoing.payload.clone();
        if let Payload::Event(event) = &mut payload {
            event.id = Some(task_key(self.seed, task.id).to_string().into());
        }
        Some(Message { task: task.clone(), from: self.id(tables).into(), to: outgoing.to.clone(), payload })
    }

    /// Puts a message from another instance on the agenda.
    pub fn receive(&mut self, tables: &Tables, message: &Message, now: Timestamp) -> Result<()> {
        let chain = message.task.chain.max(1);
        let limits = &tables.settings.limits;
        match &message.payload {
            Payload::Event(_)
                if self.agenda().is_some_and(|agenda| agenda.len() >= limits.get(Limit::PendingWork)) =>
            {
                return Err(Error::past(
                    Limit::PendingWork,
                    limits,
                    format!("the pending work of {}", quoted(&message.to)),
                ));
            }
            Payload::Event(event) => {
                let incoming = Incoming {
                    event: event.clone(),
                    sender: Sender::Instance(message.from.clone()),
                    label: None,
                };
                self.ledger_mut().agenda.add(Task::new(Work::Event(incoming.into()), now, chain));
            }
            Payload::Halt if self.done => {}
            Payload::Halt => _ = self.ledger_mut().agenda.add(Task::new(Work::Halt, now, chain)),
            Payload::Ended(ending) => {
                let mut running = self.agenda().into_iter().flat_map(|agenda| &agenda.queue);
                if let Some(id) =
                    running.find(|task| task.child().as_ref() == Some(&message.from)).map(|task| task.id)
                {
                    self.end_invoke(
                        tables,
                        id,
                        ending.clone(),
                        matches!(ending, Ending::Error(_)),
                        chain,
                        now,
                    );
                }
            }
        }
        Ok(())
    }
}
