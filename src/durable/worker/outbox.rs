//! The sender's side of messages: claiming those that are due, and removing them once they have arrived.
//!
//! No write touches two instances. The addressee takes a message and its id in one commit, and the sender removes
//! it in another. After a crash between the two it is delivered again, and the id turns it away.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;

use super::addressee::{Child, Refusal};
use super::concurrency_limit::Permit;
use super::delivery::Delivery;
use super::job::{AFTER_A_FAULT, Job};
use crate::agenda::task::Task;
use crate::agenda::work::{Lane, Payload, Work};
use crate::agenda::{FOREVER, Queue};
use crate::durable::instance::{LoadedInstance, Record};
use crate::error::Error;
use crate::step::handler::invocation::Invocation;
use crate::time::Timestamp;

/// How many messages go to one addressee before any is recorded as delivered, and to how many addressees at once.
const MOST_MESSAGES: usize = 64;
const MOST_ADDRESSEES: usize = 256;
/// Deliveries keep their visit's permit for as long as the worker moves this many messages on in each `PACE_WINDOW`.
/// So senders are taken up no faster than their addressee takes messages, and a slow addressee does not use up the permits.
const HEALTHY_PACE: u64 = 20;
const PACE_WINDOW: Duration = Duration::from_secs(1);

impl Job {
    /// Holds the first message that is due for each addressee, which keeps those behind it from other workers too.
    /// `children` are held already.
    pub fn claim_deliveries(
        &self,
        instance: &mut LoadedInstance,
        children: Vec<Invocation>,
        now: Timestamp,
    ) -> Vec<Delivery> {
        let (agenda, Record { chart, status, .. }) = (instance.agenda(), &instance.record);
        let tables = chart.tables();
        let new_child =
            |invocation: Invocation| Child { unstarted: status.child(tables, &invocation, now), invocation };
        let mut deliveries = BTreeMap::new();
        for child in children.into_iter().map(new_child) {
            let to = child.invocation.child.clone().unwrap_or_default();
            deliveries.insert(to.clone(), Delivery::new(to, Some(child)));
        }
        for first in agenda.ready(Queue::Sends, now) {
            let Some(lane @ Lane::To(to)) = &first.lane() else { continue };
            let delivery = deliveries.entry(to.clone()).or_insert_with(|| {
                // Another worker may be making it. It must be there before any word to it, and is made only once.
                let is_unmade = |run: &&Task| run.held_until != Some(FOREVER) && run.next_attempt() <= now;
                let unmade =
                    status.run_of_child(to).filter(is_unmade).and_then(|run| status.invocation(tables, run));
                Delivery::new(to.clone(), unmade.map(new_child))
            });
            let due = agenda.lane(lane).take(MOST_MESSAGES).take_while(|task| task.next_attempt() <= now);
            delivery.messages.extend(due.map_while(|task| status.message(tables, task)));
        }
        for first in deliveries.values().filter_map(|delivery| delivery.messages.first()) {
            instance.record.status.agenda_mut().hold(first.task.id, Some(self.hold_from(now)));
        }
        deliveries.into_values().collect()
    }

    /// Whatever has arrived while one commit records deliveries shares the next.
    pub async fn deliver(self, deliveries: Vec<Delivery>, visit: Arc<Permit>) {
        let held = Mutex::new(BTreeSet::from_iter(deliveries.iter().flat_map(Delivery::held_tasks)));
        let attempts = stream::iter(deliveries).map(|delivery| delivery.attempt(&self));
        let (arrived, mut arrivals) = tokio::sync::mpsc::unbounded_channel();
        let delivering = attempts.buffer_unordered(MOST_ADDRESSEES).for_each(move |delivery| {
            // The receiver is there until this has ended. A delivery is boxed, since a channel makes room for 32 at once,
            // and thousands of senders may be waiting for one addressee.
            let _ = arrived.send(Box::new(delivery));
            std::future::ready(())
        });
        let recording = async {
            let mut ended = Vec::new();
            while arrivals.recv_many(&mut ended, MOST_ADDRESSEES).await > 0 {
                self.record(|instance, now| {
                    ended.iter().for_each(|delivery| record_delivery(instance, delivery, now))
                })
                .await;
                for delivery in ended.drain(..) {
                    delivery.held_tasks().for_each(|task| _ = held.lock().remove(&task));
                }
            }
        };
        let moved_so_far = || self.worker.messages_moved.load(Ordering::Relaxed);
        let keeping_permit = async move {
            loop {
                let before = moved_so_far();
                tokio::time::sleep(PACE_WINDOW).await;
                if moved_so_far() - before < HEALTHY_PACE {
                    break;
                }
            }
            drop(visit);
            std::future::pending().await
        };
        let working = async {
            tokio::select! {
                biased;
                _ = async { tokio::join!(delivering, recording) } => {}
                () = keeping_permit => {}
            }
        };
        self.holding(|| held.lock().iter().copied().collect(), working).await;
    }
}

/// Records what has come of a delivery. What it did not get to is left for the next.
fn record_delivery(instance: &mut LoadedInstance, delivery: &Delivery, now: Timestamp) {
    let Record { chart, status, .. } = &mut instance.record;
    let tables = chart.tables();
    let next_try = matches!(delivery.refusal, Some(Refusal::Fault)).then(|| now + AFTER_A_FAULT);
    if let Some(Child { invocation, .. }) =
        delivery.child.as_ref().filter(|child| status.awaits(tables, &child.invocation))
    {
        match &delivery.refusal {
            _ if delivery.has_child => status.agenda_mut().hold(invocation.task, Some(FOREVER)),
            Some(Refusal::Failed(error)) => {
                status.end_attempt(tables, invocation.task, Err(error.into()), invocation.chain, now);
            }
            _ => status.agenda_mut().hold(invocation.task, next_try),
        }
    }
    let (arrived, rest) = delivery.messages.split_at(delivery.arrived);
    arrived.iter().for_each(|message| status.finish_job(tables, &message.task, Ok(()), now));
    let Some(next) = rest.first().map(|message| &message.task).filter(|task| status.awaits_job(task)) else {
        return;
    };
    let is_being_stopped = || {
        let mut lane =
            status.agenda().into_iter().flat_map(|agenda| agenda.lane(&Lane::To(delivery.to.clone())));
        lane.any(|task| matches!(&task.work, Work::Send(send) if send.payload == Payload::Halt))
    };
    match delivery.refusal.as_ref().filter(|_| delivery.has_child || delivery.child.is_none()) {
        // A child whose state was left before a worker had made it.
        Some(Refusal::Failed(Error::NotFound { .. }))
            if delivery.is_for_child_of(&instance.identity) && is_being_stopped() =>
        {
            status.finish_job(tables, next, Ok(()), now);
        }
        Some(Refusal::Failed(error)) => status.finish_job(tables, next, Err(error.clone()), now),
        Some(Refusal::Backlog(error)) => status.wait_for_turn(next.id, error, now),
        Some(Refusal::Busy | Refusal::Fault) | None => status.agenda_mut().hold(next.id, next_try),
    }
}
