//! Delivering what one instance has for one other: making the addressee if it is a child, and then each message in order.

use std::sync::atomic::Ordering;

use opentelemetry::context::FutureExt;

use super::addressee::{Addressee, Child, Refusal};
use super::job::Job;
use crate::agenda::work::Payload;
use crate::durable::store::Identity;
use crate::durable::trace::{self, Activity};
use crate::sequencer::message::Message;
use crate::text::Name;

/// What one instance has for one other, and how far that has got.
pub(super) struct Delivery {
    pub to: Name,
    /// The addressee is a child that may have yet to be made.
    pub child: Option<Child>,
    pub messages: Vec<Message>,
    pub has_child: bool,
    /// How many of the messages have arrived.
    pub arrived: usize,
    /// Why it got no further.
    pub refusal: Option<Refusal>,
}

impl Delivery {
    pub fn new(to: Name, child: Option<Child>) -> Self {
        Self { to, child, messages: Vec::new(), has_child: false, arrived: 0, refusal: None }
    }

    pub fn held_tasks(&self) -> impl Iterator<Item = u64> {
        self.child
            .iter()
            .map(|child| child.invocation.task)
            .chain(self.messages.first().map(|first| first.task.id))
    }

    /// A child's id begins with its parent's.
    pub fn is_for_child_of(&self, sender: &Identity) -> bool {
        self.to.strip_prefix(sender.id.as_str()).is_some_and(|rest| rest.starts_with('/'))
    }

    /// It waits its turn at a busy addressee as a caller would.
    pub async fn attempt(mut self, sender: &Job) -> Self {
        let result = sender.instances().stopping.run_until_cancelled(self.deliver(sender)).await;
        self.refusal = result.unwrap_or(Err(Refusal::Busy)).err();
        self
    }

    async fn deliver(&mut self, sender: &Job) -> Result<(), Refusal> {
        let addressee = Addressee { id: &self.to, sender };
        if let Some(child) = &self.child {
            let span =
                sender.span(Activity::Child, child.invocation.name(), child.invocation.trace.as_deref());
            let made = Box::pin(addressee.make(child)).with_context(span.clone()).await;
            made.inspect_err(|error| trace::fail(&span, error.code()))
                .map_err(|error| addressee.refusal(error))?;
            self.has_child = true;
        }
        // Nothing may overtake a message that has failed.
        for message in &self.messages {
            let name = match &message.payload {
                Payload::Event(event) | Payload::Spawn(event) => &event.name,
                Payload::Halt => "cancel",
                Payload::Ended(_) => "result",
            };
            let span = sender.span(Activity::Send, name, message.task.trace.as_deref());
            let taken = addressee.take_in_turn(message).with_context(span.clone()).await;
            if let Err(Refusal::Failed(error)) = &taken {
                trace::fail(&span, error.code());
            }
            taken?;
            self.arrived += 1;
            sender.worker.messages_moved.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    }
}
