//! A caller's step on a stored instance.

use std::fmt::{self, Debug, Formatter};

use serde_json::json;
use uuid::Uuid;

use super::access::{Access, Setback};
use super::entry::{Account, Entry, Receipt};
use super::history;
use super::live::{Accepted, Live};
use super::save::{Prepared, to_text};
use super::shared::Shared;
use super::store::EventId;
use crate::error::{Error, Result};
use crate::event::{Event, check_id, checked_id, instance_id};
use crate::json::{Memory, canonical};
use crate::machine::actor::BoxFuture;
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
    pub(super) shared: &'a Shared,
    id: Result<Name>,
    request: Result<Request>,
    by: Result<Option<Name>>,
    revision: Option<u64>,
}

pub(super) enum Request {
    Event(Event),
    Update(Memory),
}

/// A trigger whose parts have been checked.
pub(super) struct Order {
    request: Request,
    event_id: Option<EventId>,
    by: Option<Name>,
    revision: Option<u64>,
    arrival: Timestamp,
}

/// A step that has run, or that need not.
pub(super) enum Staged<'a> {
    Repeat(Receipt),
    Ready(&'a mut Live, Box<Prepared>, Receipt),
}

pub(super) fn author(by: &str) -> Result<Option<Name>> {
    checked_id("the name of who did it", by).map(Some)
}

impl<'a> Trigger<'a> {
    pub(super) fn new(shared: &'a Shared, id: &str, request: Result<Request>) -> Self {
        Self { shared, id: instance_id(id), request, by: Ok(None), revision: None }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    /// Refuses it unless the instance is still at this revision.
    pub fn if_revision(mut self, revision: u64) -> Self {
        self.revision = Some(revision);
        self
    }

    async fn run(self) -> Result<Receipt> {
        let shared = self.shared;
        let _admitted = shared.admit()?;
        let (mut access, order) = self.begin().await?;
        loop {
            let setback = match order.stage(&mut access).await {
                Ok(Staged::Repeat(receipt)) => return Ok(receipt),
                Ok(Staged::Ready(live, prepared, receipt)) => match live.commit(shared, *prepared).await {
                    Ok(_) => {
                        follow_up(shared, live).await;
                        return Ok(receipt);
                    }
                    Err(setback) => setback,
                },
                Err(setback) => setback,
            };
            access.recover(setback).await?;
        }
    }

    pub(super) async fn begin(self) -> Result<(Access<'a>, Order)> {
        let Self { shared, id, request, by, revision } = self;
        let (id, request, by) = (id?, request?, by?);
        let event_id = match &request {
            Request::Event(event) => event_id(event)?,
            Request::Update(_) => None,
        };
        let access = Access::for_caller(shared, id).await?;
        Ok((access, Order { request, event_id, by, revision, arrival: shared.store.now() }))
    }
}

pub(super) fn event_id(event: &Event) -> Result<Option<EventId>> {
    let Some(id) = &event.id else { return Ok(None) };
    let invalid = |reason: &str| Error::InvalidEvent {
        event: event.name.to_string(),
        problems: vec![format!("its id {reason}")],
    };
    check_id("the event's id", id, invalid)?;
    let content = Uuid::new_v5(&Uuid::NAMESPACE_OID, canonical(&json!([event.name, event.data])).as_bytes());
    Ok(Some(EventId { event_id: id.clone(), content: content.to_string() }))
}

impl Order {
    pub async fn stage<'l>(&self, access: &'l mut Access<'_>) -> Result<Staged<'l>, Setback> {
        let shared = access.shared;
        let live = match &self.event_id {
            Some(event) if !access.can_presume_id_unused(self.arrival).await? => {
                match access.read(Some(&event.event_id)).await? {
                    (live, Some(accepted)) => {
                        return Ok(Staged::Repeat(repeat(shared, live, event, accepted).await?));
                    }
                    (live, None) => live,
                }
            }
            _ => access.presume().await?,
        };
        let input = match &self.request {
            Request::Event(event) => Input::Event(event.into()),
            Request::Update(fields) => Input::Update(fields),
        };
        let admitted = live.drive(shared, Sequencer::new(Goal::Caller(input), self.arrival)).await?;
        let (id, actual) = (&live.record.id, live.record.status.revision);
        if let Some(expected) = self.revision.filter(|expected| *expected != actual) {
            return Err(Error::StaleRevision { id: id.to_string(), expected, actual }.into());
        }
        let (input, terms) = admitted.expect("a turn for a caller has the caller's step")?;
        let (by, event_id) = (self.by.clone(), self.event_id.as_ref().map(|event| event.event_id.clone()));
        let account =
            live.step(shared, input, &terms).await?.map(|account| Account { by, event_id, ..account });
        let prepared = live.prepare(shared, account, self.event_id.clone());
        let (entry, prepared) = prepared
            .and_then(|prepared| Some((prepared.entry.clone()?, prepared)))
            .expect("a caller's step makes a revision");
        let receipt = Receipt::new(entry, prepared.stored.memory.clone(), false);
        Ok(Staged::Ready(live, prepared.into(), receipt))
    }
}

async fn repeat(shared: &Shared, live: &Live, event: &EventId, accepted: Accepted) -> Result<Receipt> {
    let (id, machine) = (&live.record.id, &live.record.machine);
    let Some(account) = accepted.entry.filter(|_| accepted.content == event.content) else {
        return Err(Error::EventIdReused { id: id.to_string(), event_id: event.event_id.to_string() });
    };
    let first = Entry::read(id, machine, &account, None)?;
    match history::rebuild(shared, id, first.revision(), false).await {
        Ok(rebuilt) => {
            Ok(Receipt::new(rebuilt.entry.unwrap_or(first), to_text(&rebuilt.memory).into(), true))
        }
        Err(Error::HistoryPruned { .. } | Error::NotFound { .. }) => {
            Ok(Receipt::new(first, to_text(&live.record.memory).into(), true))
        }
        Err(other) => Err(other),
    }
}

/// Runs the deferred events that a caller's step has woken. That step is committed whatever comes of this, and
/// what is left undone is still due for a worker.
pub(super) async fn follow_up(shared: &Shared, live: &mut Live) {
    if live.drive(shared, Sequencer::new(Goal::FollowUp, shared.store.now())).await.is_err() {
        live.release_lease().await;
    }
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
