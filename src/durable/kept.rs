//! Events that wait for an instance to have a value: handing them over once and in order, and letting them expire.
//!
//! No commit touches both an event's row and its instance. The row first names the instance, the instance then takes
//! the event with its id, and only then is the row emptied. After a crash anyone goes on from there.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use opentelemetry::context::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::instance::{AttemptError, BusinessKey, Guard, Instances, Record, event_id};
use super::store::{Identity, KeyedRow};
use super::trace;
use crate::agenda::FOREVER;
use crate::agenda::task::TraceContext;
use crate::agenda::work::{Incoming, Sender};
use crate::error::{Error, Result};
use crate::event::Event;
use crate::json::is_default;
use crate::text::{Name, quoted};

/// How often a queue is polled where no commit would wake it, as when one of two instances gives up its value.
const LOOK_AGAIN: Duration = Duration::from_secs(2);
/// How long a worker waits its turn at an instance, while other queues wait for it.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
const ARRIVALS_AT_ONCE: usize = 1000;
const QUEUES_AT_ONCE: usize = 128;

/// What a row has for as long as its event is kept.
#[derive(Serialize, Deserialize)]
pub(super) struct KeptBody {
    pub index: Name,
    pub value: Value,
    pub event: Event,
    #[serde(default, skip_serializing_if = "is_default")]
    pub by: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub trace: Option<Arc<TraceContext>>,
}

impl KeptBody {
    pub fn of(row: &KeyedRow) -> Result<Self> {
        serde_json::from_str(row.body.as_deref().unwrap_or_default())
            .map_err(|cause| Error::damaged(format!("the kept event {}", quoted(&row.id)), cause))
    }
}

/// What came of offering an event to the instance that its row names.
enum Handover {
    Made,
    /// It is gone, has finished, or has given up the value.
    Declined,
    NoRoom,
}

/// Sees to some of the queues that need it, and says whether there may be more.
pub(super) async fn deliver_due(instances: &Instances) -> Result<bool> {
    let store = &instances.store;
    let has_more = store.wake_for_arrivals(ARRIVALS_AT_ONCE).await? == ARRIVALS_AT_ONCE;
    let queues = store.due_queues(QUEUES_AT_ONCE).await?;
    let delivering = queues.iter().map(async |queue| match deliver(instances, queue, LOCK_PATIENCE).await {
        Err(error) if error.is_damage() => {
            tracing::error!(%error, "kept events cannot be delivered");
            put_off(instances, queue, LOOK_AGAIN * 30).await
        }
        result => result.map(drop),
    });
    join_all(delivering).await.into_iter().collect::<Result<()>>()?;
    Ok(has_more || !queues.is_empty())
}

/// Lets go of an instance, and hands it the events that are kept for the values which it has just got. Left to a worker,
/// they would come after its caller's next event, which may end it. If this fails, a worker still sees to them.
pub(super) async fn release_and_deliver(guard: Guard<'_>) {
    let (instances, queues) = (guard.instances, guard.into_arrivals());
    for some in queues.chunks(QUEUES_AT_ONCE) {
        for queue in Box::pin(instances.store.waiting_queues(some)).await.unwrap_or_default() {
            let _ = Box::pin(deliver(instances, &queue, LOCK_PATIENCE)).await;
        }
    }
}

/// Hands over as many of a queue's events as can be, and says whether any are left.
pub(super) async fn deliver(instances: &Instances, queue: &str, patience: Duration) -> Result<bool> {
    let store = &instances.store;
    while let Some(mut row) = store.first_kept(queue).await? {
        let body = KeptBody::of(&row)?;
        let key = BusinessKey {
            machine: row.machine.clone(),
            index: body.index.clone(),
            value: body.value.clone(),
        };
        if row.instance.is_none() {
            let holders = store.holders(&key.machine, &key.index_keys()).await?;
            match &holders[..] {
                // By when it got the value, and not by how late a worker has come to look.
                [(holder, since)] if row.expires >= Some(*since) => row.instance = Some(holder.clone()),
                _ if row.expires <= Some(store.now()) => {
                    expire(instances, &row, &body).await?;
                    continue;
                }
                _ if put_off_unless_changed(instances, queue, &key, holders.len()).await? => return Ok(true),
                _ => continue,
            }
            if !store.put_keyed(&mut row).await? {
                continue;
            }
        }
        let holder = row.instance.clone().expect("it has been given one");
        match hand_over(instances, &holder, &key, &body, patience)
            .with_context(trace::resumed(body.trace.as_deref()))
            .await?
        {
            Handover::Made => (row.body, row.position) = (None, None),
            Handover::Declined => row.instance = None,
            Handover::NoRoom => {
                put_off(instances, queue, LOOK_AGAIN).await?;
                return Ok(true);
            }
        }
        store.put_keyed(&mut row).await?;
    }
    Ok(false)
}

async fn put_off(instances: &Instances, queue: &str, length: Duration) -> Result<()> {
    let (store, now) = (&instances.store, instances.store.now());
    store.put_off_kept(queue, &store.queue(queue).await?, now, now + length).await
}

/// Puts off a queue whose value `holders` instances were seen to have, which is none or several. False if that has changed.
async fn put_off_unless_changed(
    instances: &Instances,
    queue: &str,
    key: &BusinessKey,
    holders: usize,
) -> Result<bool> {
    let (store, now) = (&instances.store, instances.store.now());
    // In this order: an instance that gets the value after the second look wakes the rows, and so changes their tokens.
    let rows = store.queue(queue).await?;
    let is_on_its_way = rows.first().is_some_and(|row| row.instance.is_some());
    if is_on_its_way || store.holders(&key.machine, &key.index_keys()).await?.len() != holders {
        return Ok(false);
    }
    for expired in rows.iter().filter(|row| row.instance.is_none() && row.expires <= Some(now)) {
        if let Some(row) =
            store.keyed_event(queue, &expired.id).await?.filter(|row| row.token == expired.token)
        {
            expire(instances, &row, &KeptBody::of(&row)?).await?;
        }
    }
    store
        .put_off_kept(queue, &rows, now, if holders == 0 { FOREVER } else { now + LOOK_AGAIN })
        .await
        .map(|()| true)
}

async fn expire(instances: &Instances, row: &KeyedRow, body: &KeptBody) -> Result<()> {
    if instances.store.remove_keyed(row).await? {
        let (machine, index, event, id) = (&*row.machine, &*body.index, &*body.event.name, &*row.id);
        tracing::warn!(machine, index, value = %body.value, event, id, "a kept event has expired, as no one instance had its value");
        instances.store.count_expiry(machine).await?;
    }
    Ok(())
}

async fn hand_over(
    instances: &Instances,
    holder: &Identity,
    key: &BusinessKey,
    body: &KeptBody,
    patience: Duration,
) -> Result<Handover> {
    let handing = async {
        let mut guard = instances.lock(holder.id.clone(), patience).await?;
        loop {
            match try_hand_over(&mut guard, holder, key, body).await {
                Ok(handover) => return Ok(handover),
                Err(error) => guard.recover(error).await?,
            }
        }
    };
    match handing.await {
        Err(Error::NotFound { .. }) => Ok(Handover::Declined),
        Err(Error::Busy { .. } | Error::LimitExceeded { .. }) => Ok(Handover::NoRoom),
        result => result,
    }
}

async fn try_hand_over(
    guard: &mut Guard<'_>,
    holder: &Identity,
    key: &BusinessKey,
    body: &KeptBody,
) -> Result<Handover, AttemptError> {
    let instances = guard.instances;
    let (instance, accepted) = guard.read(body.event.id.as_deref()).await?;
    if instance.identity == *holder && accepted.is_some() {
        return Ok(Handover::Made);
    } else if instance.identity != *holder || !instance.takes(key) {
        return Ok(Handover::Declined);
    }
    let incoming =
        Incoming { event: body.event.clone(), sender: Sender::Caller, label: None, by: body.by.clone() };
    let Record { chart, status, .. } = &mut instance.record;
    status.queue_incoming(chart.tables(), incoming, 1, instances.store.now())?;
    let prepared = instance.prepare(instances, None, event_id(&body.event)?)?;
    instance.commit(instances, prepared).await.map(|_| Handover::Made)
}
