//! Finding where an event that is sent by a value must go, and getting it there once.
//!
//! An event with an id has a row that names its instance before that takes a step for it. The row is given another only
//! when the instance has not accepted the id and no longer has the value, so that no earlier attempt can still land there.

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::Context;
use tokio::time::Instant;
use uuid::Uuid;

use super::Sent;
use super::kept_event::KeptEvent;
use crate::durable::instance::{BusinessKey, Found, Instances, event_id};
use crate::durable::journal::patch::to_text;
use crate::durable::kept::{self, KeptBody};
use crate::durable::operations::create::Create;
use crate::durable::operations::receipt::Receipt;
use crate::durable::operations::trigger::{Request, Trigger};
use crate::durable::store::{Creation, EventId, Identity, KeyedRow};
use crate::durable::trace;
use crate::error::{Error, Result};
use crate::event::Event;
use crate::json::{Memory, field};
use crate::limits::Limit;
use crate::step::memory::initial_memory;
use crate::step::undo_log::UndoLog;
use crate::text::{Name, quoted};

/// How long an event is kept that did not ask for it, but has to queue behind one that is kept.
const KEPT_BEHIND: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) struct Sending<'a> {
    pub instances: &'a Arc<Instances>,
    pub key: BusinessKey,
    pub queue: Name,
    pub event: Event,
    pub event_id: Option<EventId>,
    pub by: Option<Name>,
    pub keep: Option<Duration>,
    pub create: Option<Memory>,
}

/// How an instance stands to the event.
#[derive(PartialEq)]
enum Standing {
    HasAccepted,
    Ready,
    /// A kept event has arrived there, and has yet to take its step.
    Behind,
    LacksValue,
    Gone,
}

impl Sending<'_> {
    pub async fn run(&self) -> Result<Sent> {
        let (began, patience) = (Instant::now(), self.instances.settings.patience);
        loop {
            match self.attempt().await? {
                Some(sent) => return Ok(sent),
                None if began.elapsed() >= patience => {
                    return Err(Error::Busy { id: self.key.condition(), waited: patience });
                }
                None => drop(self.instances.admit()?),
            }
        }
    }

    /// `None` if someone else has changed what it went by.
    async fn attempt(&self) -> Result<Option<Sent>> {
        let (instances, store) = (self.instances, &self.instances.store);
        let mut row = self.own_row().await?;
        if row.expires.is_some() {
            let mut first = KeptEvent::new(&row, self.body(&row));
            first.is_repeat = true;
            return Ok(Some(Sent::Kept(first.into())));
        }
        if let Some(instance) = &row.instance {
            match self.standing(instance).await? {
                Standing::HasAccepted => return Ok(Some(Sent::Taken(self.trigger(instance).await?.into()))),
                Standing::Ready | Standing::Behind => {}
                // It may have had its effect there, so it must go to no other.
                Standing::Gone if !row.is_refused => {
                    let advice = "the instance that it went to has been deleted; give a new event a new id";
                    return Err(Error::not_found("outcome for the event", &row.id, advice));
                }
                Standing::LacksValue | Standing::Gone => row.instance = None,
            }
        }
        let holder = match row.instance.clone() {
            Some(instance) => instance,
            None => match &store.holders(&self.key.machine, &self.key.index_keys()).await?[..] {
                [] => return self.with_no_holder(row).await,
                [(holder, _)] => holder.clone(),
                several => {
                    let ids = several.iter().map(|(holder, _)| holder.id.to_string()).collect();
                    return Err(Error::Ambiguous { key: self.key.condition(), ids });
                }
            },
        };
        if kept::deliver(instances, &self.queue, instances.settings.patience).await? {
            return self.keep(row).await;
        }
        (row.instance, row.is_refused) = (Some(holder.clone()), false);
        if self.event_id.is_some() && !self.put(&mut row).await? {
            return Ok(None);
        }
        let error = match self.trigger(&holder).await {
            Ok(receipt) => return Ok(Some(Sent::Taken(receipt.into()))),
            Err(error @ Error::StoreUnavailable { .. }) => return Err(error),
            Err(Error::NotFound { .. }) if self.standing(&holder).await? == Standing::Behind => {
                return self.keep(row).await;
            }
            Err(error) => error,
        };
        // A refusal uses up no id.
        row.is_refused = true;
        if self.event_id.is_some() {
            store.put_keyed(&mut row).await?;
        }
        if let Error::NotFound { .. } = error { Ok(None) } else { Err(error) }
    }

    async fn with_no_holder(&self, row: KeyedRow) -> Result<Option<Sent>> {
        self.instances.catalog.check_index(&[self.key.machine.to_string()], &self.key.index).await?;
        match &self.create {
            Some(memory) => self.create(memory.clone()).await.map(|()| None),
            None if self.keep.is_some() => self.keep(row).await,
            // A concurrent copy of this event may have just finished the instance.
            None if self.event_id.is_some() && self.own_row().await?.token != row.token => Ok(None),
            None => Err(self.key.no_holder()),
        }
    }

    async fn trigger(&self, instance: &Identity) -> Result<Receipt> {
        let mut trigger = Trigger::new(self.instances, &instance.id, Ok(Request::Event(self.event.clone())));
        (trigger.by, trigger.key, trigger.expected.creation) =
            (Ok(self.by.clone()), Some(&self.key), Some(instance.creation));
        trigger.await
    }

    async fn standing(&self, instance: &Identity) -> Result<Standing> {
        Ok(match self.instances.find(&instance.id, self.event.id.as_deref(), None).await? {
            Found::Instance(found, accepted) if found.identity == *instance => match accepted {
                Some(_) => Standing::HasAccepted,
                None if !found.takes(&self.key) => Standing::LacksValue,
                None if found.has_callers_event() => Standing::Behind,
                None => Standing::Ready,
            },
            _ => Standing::Gone,
        })
    }

    fn new_row(&self, id: Name) -> KeyedRow {
        let (queue, machine, written) =
            (self.queue.clone(), self.key.machine.clone(), self.instances.store.now());
        KeyedRow {
            queue,
            id,
            machine,
            written,
            content: self.event_id.as_ref().map_or(0, |event| event.content),
            ..KeyedRow::default()
        }
    }

    /// The event's row, or one that is yet to be stored. It fails if another event has used the id.
    async fn own_row(&self) -> Result<KeyedRow> {
        let Some(id) = &self.event.id else { return Ok(self.new_row(Uuid::new_v4().to_string().into())) };
        let (store, mut own) = (&self.instances.store, self.new_row(id.clone()));
        for row in store.keyed_events(&self.key.machine, id).await? {
            if (&row.queue, row.content) == (&own.queue, own.content) {
                own = row;
            } else if !self.free_if_refused(&row).await? {
                return Err(self.reused(&row));
            }
        }
        Ok(own)
    }

    /// Removes the row of another event with this id, if that was refused and so has not used the id up.
    async fn free_if_refused(&self, row: &KeyedRow) -> Result<bool> {
        let Some(instance) = row.instance.as_ref().filter(|_| row.is_refused) else { return Ok(false) };
        Ok(self.standing(instance).await? != Standing::HasAccepted
            && self.instances.store.remove_keyed(row).await?)
    }

    fn reused(&self, first: &KeyedRow) -> Error {
        let id = first
            .instance
            .as_ref()
            .map(|instance| &instance.id)
            .filter(|id| !id.is_empty())
            .unwrap_or(&first.machine);
        Error::EventIdReused { id: id.to_string(), event_id: first.id.to_string() }
    }

    /// False if a concurrent copy of the event came first. Rows of one id under two values lie on two shards, so each looks for the other after.
    async fn put(&self, row: &mut KeyedRow) -> Result<bool> {
        let (store, is_new) = (&self.instances.store, row.token.is_none());
        let is_made = store.put_keyed(row).await?;
        if is_made
            && is_new
            && self.event_id.is_some()
            && let Some(rival) =
                store.keyed_events(&row.machine, &row.id).await?.iter().find(|other| other.queue != row.queue)
        {
            store.remove_keyed(row).await?;
            return Err(self.reused(rival));
        }
        Ok(is_made)
    }

    fn body(&self, row: &KeyedRow) -> KeptBody {
        let (BusinessKey { index, value, .. }, trace) =
            (self.key.clone(), Context::map_current(trace::stored));
        KeptBody { index, value, event: self.event.clone().id(&row.id), by: self.by.clone(), trace }
    }

    async fn keep(&self, mut row: KeyedRow) -> Result<Option<Sent>> {
        let (store, chart) =
            (&self.instances.store, self.instances.catalog.current(&self.key.machine).await?);
        let (body, limits, now) = (self.body(&row), &chart.tables().settings.limits, store.now());
        chart.tables().check_ahead((&body.event).into())?;
        let ahead = store.queue(&self.queue).await?;
        if ahead.len() >= limits.get(Limit::DeferredEvents) && ahead.iter().all(|other| other.id != row.id) {
            return Err(Error::past(
                Limit::DeferredEvents,
                limits,
                format!("the number of events kept for {}", quoted(&self.key.condition())),
            ));
        }
        row.content = event_id(&body.event)?.map_or(0, |event| event.content);
        row.position = Some(ahead.last().and_then(|last| last.position).map_or(0, |last| last + 1));
        (row.written, row.expires) = (now, Some(now + self.keep.unwrap_or(KEPT_BEHIND)));
        (row.body, row.is_refused) = (Some(to_text(&body)), false);
        Ok(self.put(&mut row).await?.then(|| Sent::Kept(KeptEvent::new(&row, body).into())))
    }

    /// Those who race agree on an id through the value's row with no event id, and then only one can make the instance.
    async fn create(&self, mut memory: Memory) -> Result<()> {
        let (instances, store, key) = (self.instances, &self.instances.store, &self.key);
        let chart = instances.catalog.current(&key.machine).await?;
        chart.tables().check_ahead((&self.event).into())?;
        let mut claim =
            store.keyed_event(&self.queue, "").await?.unwrap_or_else(|| self.new_row(Name::default()));
        let is_spent = match claim.instance.as_ref().filter(|claimed| !claimed.id.is_empty()) {
            Some(claimed) => match instances.find(&claimed.id, None, None).await? {
                Found::Instance(made, _) if made.takes(key) => return Ok(()),
                found => matches!(found, Found::Instance(..) | Found::Tombstone(_)),
            },
            None => true,
        };
        if is_spent {
            claim.instance =
                Some(Identity { id: Uuid::new_v4().to_string().into(), creation: Creation::default() });
            claim.written = store.now();
            if !store.put_keyed(&mut claim).await? {
                return Ok(());
            }
        }
        let index = chart.tables().indexes.iter().find(|index| index.name == key.index);
        if let Some(path) = index.and_then(|index| index.expr.memory_path()).map(|keys| keys.join("."))
            && field::get(&memory, &path).is_none()
        {
            memory = initial_memory(chart.tables(), memory)?;
            let value = if field::get(&memory, &path).is_some_and(|default| default.is_array()) {
                vec![key.value.clone()].into()
            } else {
                key.value.clone()
            };
            // Where it cannot be set, the start is refused for lacking the value.
            let _ = UndoLog::new(&mut memory, &mut Vec::new()).set(&path, value);
        }
        let mut create =
            Create::new(instances, &key.machine, &claim.instance.expect("it has been given one").id);
        (create.memory, create.by, create.key) = (Ok(memory), Ok(self.by.clone()), Some(key));
        match create.await {
            Ok(_) | Err(Error::AlreadyExists { .. }) => Ok(()),
            Err(error) => Err(error),
        }
    }
}
