//! Getting one instance's messages into another, once each and in order.
//!
//! No write touches two instances. The addressee takes a message and its id in one commit, and the sender strikes
//! it off in another. After a crash between the two it is delivered again, and the id turns it away.

use super::access::{Access, Setback};
use super::commit;
use super::jobs::{Owner, SOON, finish_job, is_unfinished};
use super::live::{Found, Live};
use super::record::Record;
use super::save::{memory_text, reservation};
use super::shared::Shared;
use super::trigger::event_id;
use super::worker::BRIEFLY;
use crate::error::{Error, Result};
use crate::step::Status;
use crate::step::agenda::FOREVER;
use crate::step::jobs::{Invocation, Message};
use crate::step::journal::initial_memory;
use crate::step::task::{Ending, Payload};
use crate::text::Name;

/// All that one instance has for one other.
#[derive(Default)]
pub(super) struct Delivery {
    /// The addressee is a child that has yet to be made.
    pub child: Option<Invocation>,
    pub messages: Vec<Message>,
}

/// It says nothing about the message, which is simply tried again.
fn is_passing(error: &Error) -> bool {
    matches!(error, Error::Busy { .. } | Error::StoreUnavailable { .. })
}

impl Delivery {
    pub async fn run(self, owner: Owner, to: Name, sender: Status) {
        let shared = &*owner.shared;
        let made = match &self.child {
            Some(invocation) => make_child(shared, &to, &sender, invocation).await,
            None => Ok(()),
        };
        let mut results: Vec<Result<()>> = Vec::new();
        // Nothing may overtake a message that has failed.
        while made.is_ok()
            && results.last().is_none_or(Result::is_ok)
            && let [message, later @ ..] = &self.messages[results.len()..]
        {
            let is_being_stopped = later.iter().any(|later| later.payload == Payload::Halt);
            results.push(match deliver(shared, message).await {
                // A child whose state was left before a worker had made it.
                Err(Error::NotFound { .. }) if is_being_stopped => Ok(()),
                result => result,
            });
        }

        let is_passing_fault = results.last().unwrap_or(&made).as_ref().is_err_and(is_passing);
        let finishing = owner.finish(|status, tables, now| {
            let again = is_passing_fault.then(|| now + SOON);
            if let Some(invocation) = self.child.as_ref().filter(|invocation| status.awaits(invocation)) {
                match &made {
                    Ok(()) => status.ledger_mut().agenda.hold(invocation.task, Some(FOREVER)),
                    Err(error) if is_passing(error) => {
                        status.ledger_mut().agenda.hold(invocation.task, again)
                    }
                    Err(error) => {
                        let ending = Ending::from_error(error);
                        status.end_invoke(tables, invocation.task, ending, false, invocation.chain, now);
                    }
                }
            }
            for (index, Message { task, .. }) in self.messages.iter().enumerate() {
                match results.get(index).filter(|result| !result.as_ref().is_err_and(is_passing)) {
                    Some(result) => finish_job(status, tables, task, result.clone(), now),
                    None if is_unfinished(status, task) => status.ledger_mut().agenda.hold(task.id, again),
                    None => {}
                }
            }
        });
        finishing.await;
    }
}

async fn deliver(shared: &Shared, message: &Message) -> Result<()> {
    let mut access = Access::acquire(shared, message.to.clone(), BRIEFLY).await?;
    while let Err(setback) = try_deliver(&mut access, message).await {
        access.recover(setback).await?;
    }
    Ok(())
}

/// Stopping a child and handing in its result need no id, since a second time changes nothing.
async fn try_deliver(access: &mut Access<'_>, message: &Message) -> Result<(), Setback> {
    let (shared, now) = (access.shared, access.shared.store.now());
    let event_id = if let Payload::Event(event) = &message.payload { event_id(event)? } else { None };
    let live = match access.find(event_id.as_ref().map(|event| event.event_id.as_str())).await? {
        Found::Instance(_, Some(_)) => return Ok(()),
        Found::Instance(live, None) => access.hold(live),
        // A worker may still be on its way to make the child, which must then find the id taken.
        Found::Nothing if message.payload == Payload::Halt => {
            let reservation = reservation(&message.to, uuid::Uuid::new_v4(), Some(message.from.clone()), now);
            return commit::write(shared, &reservation).await;
        }
        Found::Nothing | Found::Reservation { .. } => return Err(Error::no_such_instance(&message.to).into()),
    };
    if message.payload == Payload::Halt && live.record.parent() != Some(&message.from) {
        return Ok(());
    }
    live.is_dirty = true;
    let Record { chart, status, .. } = &mut live.record;
    status.receive(chart.tables(), message, now)?;
    match live.prepare(shared, None, event_id) {
        Some(prepared) => live.commit(shared, prepared).await.map(drop),
        None => Ok(()),
    }
}

/// Its first step is left to a worker that has its handler.
async fn make_child(shared: &Shared, id: &Name, parent: &Status, invocation: &Invocation) -> Result<()> {
    let (chart, now) = (shared.catalog.current(invocation.name()).await?, shared.store.now());
    let (status, input) = parent.child(invocation, now)?;
    let memory = initial_memory(chart.tables(), input)?;
    memory_text(&chart, &memory)?;
    let child = Record { id: id.clone(), machine: invocation.name().into(), chart, status, memory };

    let mut access = Access::acquire(shared, id.clone(), BRIEFLY).await?;
    loop {
        let live = match access.find(None).await? {
            Found::Nothing => access.hold(Box::new(Live::unstored(child.clone(), None, now))),
            // Its seed is derived from the invoke, so this is the same child, made by an earlier try.
            Found::Instance(live, _) if live.record.status.seed == child.status.seed => return Ok(()),
            Found::Instance(..) | Found::Reservation { .. } => {
                return Err(Error::AlreadyExists { id: id.to_string() });
            }
        };
        match live.save(shared, None).await {
            Ok(()) => return Ok(()),
            Err(setback) => access.recover(setback).await?,
        }
    }
}
