//! A caller's step on a stored instance.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;

use super::author;
use super::create::Create;
use super::expected::Expected;
use super::receipt::Receipt;
use crate::durable::instance::{
    AttemptError, BusinessKey, Found, Guard, Instances, LoadedInstance, MemoryText, Prepared, Progress,
    event_id,
};
use crate::durable::journal::Account;
use crate::durable::kept;
use crate::durable::store::{Accepted, EventId, Extent};
use crate::error::{Error, Result};
use crate::event::{Event, instance_id};
use crate::json::Memory;
use crate::machine::shared::actor::BoxFuture;
use crate::sequencer::{Goal, Sequencer};
use crate::step::Input;
use crate::text::Name;
use crate::time::Timestamp;

/// An event or an update on its way to a stored instance. Await it.
///
/// Timers and sends that are already due run first, so a late payment cannot slip past its deadline.
///
/// ```
/// use statewright::Event;
/// use statewright::durable::Runtime;
///
/// /// `seen` is the revision that the clerk had on the screen.
/// async fn approve(runtime: &Runtime, request_id: &str, seen: u64) -> statewright::Result<()> {
///     let event = Event::new("approve").id(request_id);
///     let receipt = runtime.trigger("order-17", event).by("ada").if_revision(seen).await?;
///     println!("now in {:?}, at revision {}", receipt.states(), receipt.revision());
///     Ok(())
/// }
/// ```
///
/// # Errors
/// Why it was refused, which has changed nothing and used up no id. Besides a machine's own reasons:
/// [`Error::NotFound`], [`Error::StaleRevision`], [`Error::EventIdReused`], [`Error::Busy`],
/// [`Error::HandlerRequired`] and [`Error::StoreUnavailable`].
///
/// # Cancel safety
/// The step commits whole or not at all, wherever the future is dropped. To learn which, send the event again
/// with the same id.
#[must_use = "nothing happens until it is awaited"]
pub struct Trigger<'a> {
    pub(super) instances: &'a Arc<Instances>,
    pub(super) id: Result<Name>,
    request: Result<Request>,
    pub(super) by: Result<Option<Name>>,
    pub(super) expected: Expected,
    /// It is refused as [`Error::NotFound`] unless the instance still has this, and no kept event is ahead of it.
    pub(super) key: Option<&'a BusinessKey>,
    /// The machine and the memory to create the instance with, if it is not there.
    create: Option<(String, Value)>,
}

pub(in crate::durable) enum Request {
    Event(Event),
    Update(Memory),
}

/// A trigger whose parts have been checked.
pub(super) struct Checked<'a> {
    request: Request,
    event_id: Option<EventId>,
    by: Option<Name>,
    expected: Expected,
    key: Option<&'a BusinessKey>,
    arrival: Timestamp,
}

/// A step that has run and is yet to be committed, or that need not run.
pub(super) enum Staged<'a> {
    Repeat(Box<Receipt>),
    Ready(&'a mut LoadedInstance, Box<Prepared>),
}

/// How an event would be accepted.
pub(super) enum Prediction {
    Step,
    Repeat,
}

impl<'a> Trigger<'a> {
    pub(in crate::durable) fn new(instances: &'a Arc<Instances>, id: &str, request: Result<Request>) -> Self {
        Self {
            instances,
            id: instance_id(id),
            request,
            by: Ok(None),
            expected: Expected::default(),
            key: None,
            create: None,
        }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    /// Refuses it unless the instance is still at this revision.
    pub fn if_revision(mut self, revision: u64) -> Self {
        self.expected.revision = Some(revision);
        self
    }

    /// First starts the instance with this memory, unless it is there. However many callers race, one makes it. The start
    /// is a commit of its own, and stays if the event is then refused.
    pub fn or_create(mut self, machine: &str, memory: impl Into<Value>) -> Self {
        self.create = Some((machine.to_owned(), memory.into()));
        self
    }

    /// Says whether it would be accepted, and writes nothing. It is [`Runtime::can`](crate::durable::Runtime::can), but heeds
    /// [`if_revision`](Self::if_revision) too. It is only for an event to an instance that is there.
    pub async fn dry_run(self) -> Result<()> {
        self.predict().await.map(drop)
    }

    pub(super) async fn predict(self) -> Result<Prediction> {
        let Self { instances, id, request, by, expected, create, .. } = self;
        let (id, request, _) = (id?, request?, by?);
        let (Request::Event(event), None) = (request, create) else {
            return Err(Error::invalid_input(
                "the dry run",
                "it can try neither an `update` nor `or_create`",
            ));
        };
        let event_id = event_id(&event)?;
        let Found::Instance(instance, accepted) = instances.find(&id, event.id.as_deref(), None).await?
        else {
            return Err(Error::no_such_instance(&id));
        };
        if let Some((event_id, accepted)) = event_id.zip(accepted) {
            return first_entry(&id, &event_id, accepted).map(|_| Prediction::Repeat);
        }
        expected.check(&instance.identity, instance.record.revision())?;
        instance.dry_run(instances, (&event).into()).await.map(|()| Prediction::Step)
    }

    async fn run(self) -> Result<Receipt> {
        let instances = self.instances;
        let _admitted = instances.admit()?;
        let (mut guard, checked) = self.begin().await?;
        loop {
            let patience = guard.patience;
            let attempt = async {
                let (instance, prepared) = match checked.stage(&mut guard).await? {
                    Staged::Repeat(receipt) => return Ok(*receipt),
                    Staged::Ready(instance, prepared) => (instance, *prepared),
                };
                let entry = instance.commit(instances, prepared).await?;
                let receipt = Receipt::first(entry, instance);
                instance.follow_up(instances, patience).await;
                Ok(receipt)
            };
            match attempt.await {
                Ok(receipt) => {
                    kept::release_and_deliver(guard).await;
                    return Ok(receipt);
                }
                Err(error) => guard.recover(error).await?,
            }
        }
    }

    pub(super) async fn begin(self) -> Result<(Guard<'a>, Checked<'a>)> {
        let Self { instances, id, request, by, expected, key, create } = self;
        let (id, request, by) = (id?, request?, by?);
        let event_id = match &request {
            Request::Event(event) => event_id(event)?,
            Request::Update(_) => None,
        };
        if let Some((machine, memory)) = create {
            let mut create = Create::new(instances, &machine, &id).memory(memory);
            create.by = Ok(by.clone());
            Box::pin(create_unless_there(instances, &machine, &id, &request, create)).await?;
        }
        let guard = instances.lock_for_caller(id).await?;
        Ok((guard, Checked { request, event_id, by, expected, key, arrival: instances.store.now() }))
    }
}

impl Checked<'_> {
    /// Runs what is due, for as long as the caller has patience, and then the caller's own step.
    pub async fn stage<'g>(&self, guard: &'g mut Guard<'_>) -> Result<Staged<'g>, AttemptError> {
        let (instances, patience) = (guard.instances, guard.patience);
        let instance = match &self.event_id {
            None => guard.cached_or_read().await?,
            Some(_) if self.can_presume_id_unused(guard).await? => guard.cached_or_read_unconfirmed().await?,
            Some(event) => match guard.read(Some(&event.event_id)).await? {
                (instance, Some(accepted)) => {
                    self.expected.check_creation(&instance.identity)?;
                    return Ok(Staged::Repeat(
                        Box::pin(repeat(instances, instance, event, accepted)).await?.into(),
                    ));
                }
                (instance, None) => instance,
            },
        };
        let input = match &self.request {
            Request::Event(event) => Input::Event(event.into()),
            Request::Update(fields) => Input::Update(fields),
        };
        let mut sequencer = Sequencer::new(Goal::Caller(input), self.arrival);
        let admitted = loop {
            match instance.advance(instances, &mut sequencer).await? {
                Progress::Caller(admitted) => break admitted,
                // The caller's step is next, so it is not turned away for having waited too long.
                _ if !instance.record.status.has_input_due(self.arrival) => {}
                _ => patience.check(instances, instance.record.id())?,
            }
        };
        self.expected.check(&instance.identity, instance.record.revision())?;
        if let Some(key) = self.key.filter(|key| !instance.takes(key) || instance.has_callers_event()) {
            return Err(key.no_holder().into());
        }
        let (input, terms) = admitted?;
        let (by, event_id) = (self.by.clone(), self.event_id.as_ref().map(|event| event.event_id.clone()));
        let account =
            instance.step(instances, input, &terms).await?.map(|account| Account { by, event_id, ..account });
        let prepared = instance.prepare(instances, account, self.event_id.clone())?;
        Ok(Staged::Ready(instance, prepared.into()))
    }

    /// Whether the step can leave it to its lease or its commit to find that its event's id has been used. Most are
    /// new, so a first attempt does, unless other work is due and would be written before either.
    async fn can_presume_id_unused(&self, guard: &mut Guard<'_>) -> Result<bool> {
        if !guard.is_first_attempt() {
            return Ok(false);
        }
        let instance = guard.cached_or_read().await?;
        let status = &instance.record.status;
        Ok(!status.has_input_due(self.arrival.max(status.time))
            && instance.agenda().blocked().next().is_none())
    }
}

async fn create_unless_there(
    instances: &Instances,
    machine: &str,
    id: &str,
    request: &Request,
    create: Create<'_>,
) -> Result<()> {
    let machine_there = async || {
        Ok::<_, Error>(instances.store.header(id).await?.and_then(|header| header.machine().cloned()))
    };
    let mut found = machine_there().await?;
    if found.is_none() {
        if let Request::Event(event) = request {
            instances.catalog.current(machine).await?.tables().check_ahead(event.into())?;
        }
        found = match create.await {
            Err(Error::AlreadyExists { .. }) => machine_there().await?,
            created => created.map(|_| None)?,
        };
    }
    if found.is_some_and(|other| other != machine) {
        Err(Error::AlreadyExists { id: id.to_owned() })
    } else {
        Ok(())
    }
}

/// The journal's entry from when the event's id was first used. It fails if that was for another event.
fn first_entry(id: &str, event: &EventId, accepted: Accepted) -> Result<String> {
    match accepted.entry {
        Some(entry) if accepted.content == event.content => Ok(entry),
        _ => Err(Error::EventIdReused { id: id.to_owned(), event_id: event.event_id.to_string() }),
    }
}

/// The first outcome of an event whose id has been used.
async fn repeat(
    instances: &Instances,
    instance: &LoadedInstance,
    event: &EventId,
    accepted: Accepted,
) -> Result<Receipt> {
    let account = first_entry(instance.record.id(), event, accepted)?;
    let history = instance.history(&instances.store);
    let first = history.entry(&account, None)?;
    let (entry, memory) = match history.rebuild(first.revision(), Extent::Memory).await {
        Ok(rebuilt) => (rebuilt.entry.unwrap_or(first), MemoryText::of(&rebuilt.memory)),
        Err(Error::HistoryPruned { .. } | Error::NotFound { .. }) => (first, instance.memory_text()),
        Err(other) => return Err(other),
    };
    Ok(Receipt::repeat(instances.with_ancestors(vec![entry]).await?.remove(0), memory))
}

impl<'a> IntoFuture for Trigger<'a> {
    type Output = Result<Receipt>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Trigger<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trigger").field("id", &self.id).finish_non_exhaustive()
    }
}
