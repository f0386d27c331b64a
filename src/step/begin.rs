//! Admitting an input, and what becomes of one that no transition takes.

use serde_json::Value;

use super::select::Offer;
use super::status::offered_events;
use super::{Fate, Input, Phase, Step};
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Incoming, Sender, Work};
use crate::chart::deferral::Closeness;
use crate::chart::ids::{CallId, StateId};
use crate::chart::tables::{EventDef, ROOT};
use crate::definition::DataSchema;
use crate::error::{Error, Result};
use crate::event::{Event, EventRef};
use crate::json::Memory;
use crate::limits::Limit;

impl<'a> Step<'a> {
    /// The work that is the input, unless its `error.execution` has taken its place.
    #[inline]
    pub(super) fn work(&self) -> Option<&'a Work> {
        match self.input {
            Input::Task(task) if task.announcement().is_none() => Some(&task.work),
            _ => None,
        }
    }

    #[inline(never)]
    pub(super) fn begin(&mut self) -> Result<Phase> {
        match self.input {
            Input::Event(_) | Input::Update(_) if self.done => {
                Err(Error::Finished { states: self.leaf_names() })
            }
            Input::Start => Ok(self.start()),
            Input::Event(_) => Ok(Phase::OfferInput),
            Input::Update(fields) => self.update(fields),
            Input::Arrival => Ok(Phase::Ready),
            Input::Task(_) if self.done => self.input_not_taken(),
            Input::Task(_) => Ok(match self.work() {
                Some(Work::Start) => self.start(),
                Some(Work::Settle) => Phase::Always,
                Some(Work::Timer(_)) => {
                    self.describe_occurrence();
                    Phase::OfferInput
                }
                Some(Work::Halt) => {
                    self.done = true;
                    Phase::Ready
                }
                _ => Phase::OfferInput,
            }),
        }
    }

    fn start(&mut self) -> Phase {
        self.plan_entry_of(ROOT);
        self.plan_entry_below(ROOT, &[]);
        Phase::Always
    }

    fn update(&mut self, fields: &Memory) -> Result<Phase> {
        self.freeze_fields_of_active_states();
        for (field, value) in fields {
            let written = self.undo_log().set(field, value.clone());
            written.map_err(|refusal| {
                refusal.into_error(field, |reason| Error::invalid_input("the update", reason))
            })?;
        }
        Ok(Phase::Always)
    }

    #[inline(always)]
    pub(super) fn offer_input(&mut self) -> Result<Option<CallId>> {
        if let Input::Event(EventRef { name, data: Value::Null, id: None }) = self.input
            && let Some(leaf) = self.draft.active.last()
            && let Some(transition) = self.tables.certain_choice(leaf.state, name)
        {
            self.draft.chosen.clear();
            self.draft.chosen.push(transition);
            self.begin_microstep()?;
            self.plan_alone(transition);
            return Ok(None);
        }
        self.admit_and_offer()
    }

    #[inline(never)]
    fn admit_and_offer(&mut self) -> Result<Option<CallId>> {
        if let Some(Work::Timer(timer)) = self.work() {
            return self.offer(Offer::Timer(*timer));
        }
        let (tables, event) = (self.tables, self.event_id());
        // Once a guard has been asked, this is not the first offer.
        if self.draft.answers.is_empty() {
            self.admit(event.map(|event| &tables[event]))?;
        }
        self.offer(Offer::Event(event))
    }

    /// Whether the input comes from a caller or from another instance.
    #[inline]
    pub(super) fn is_from_outside(&self) -> bool {
        matches!(self.input, Input::Event(_))
            || matches!(self.work(), Some(Work::Event(incoming)) if incoming.sender != Sender::Own)
    }

    pub(super) fn is_from_a_caller(&self) -> bool {
        matches!(self.input, Input::Event(_))
            || matches!(self.work(), Some(Work::Event(incoming)) if incoming.sender == Sender::Caller)
    }

    /// Checks what comes from outside, before any guard reads it.
    fn admit(&self, known: Option<&EventDef>) -> Result<()> {
        if !self.is_from_outside() {
            let is_result = matches!(self.work(), Some(Work::Result(_)));
            let schema = known.and_then(|known| known.schema.as_deref()).filter(|_| is_result);
            return schema.map_or(Ok(()), |schema| self.check_data(schema));
        }
        let event = self.event();
        let is_plain = event.data.is_null() && event.id.is_none();
        if !is_plain || known.is_none() {
            self.tables.check_form(event)?;
        }
        match known {
            Some(known) if known.reserved || known.private && self.is_from_a_caller() && !self.is_woken() => {
                Err(Error::ReservedEvent { event: event.name.to_owned() })
            }
            Some(EventDef { schema: Some(schema), .. }) => self.check_data(schema),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn check_data(&self, schema: &DataSchema) -> Result<()> {
        // Where the event has no transition anyway, that is the more useful thing to say.
        schema.check(self.event()).or_else(|misfit| {
            if self.has_candidates() || self.is_deferred_here() { Err(misfit) } else { Ok(()) }
        })
    }

    /// What follows a choice that found no transition.
    #[inline(never)]
    pub(super) fn not_taken(&mut self) -> Result<Phase> {
        match self.phase {
            Phase::OfferInput => self.input_not_taken(),
            Phase::OfferRaised => {
                if self.is_deferred_here() {
                    let event = self.kept(Sender::Own, self.chain() + 1);
                    self.defer(event)?;
                }
                // Nothing has moved, but the guard of an `always` may read the event.
                Ok(Phase::Always)
            }
            _ => Ok(self.next_raised()),
        }
    }

    #[inline]
    pub(super) fn next_raised(&mut self) -> Phase {
        if self.draft.extras.raised.is_empty() {
            return Phase::Check;
        }
        let extras = self.draft.extras_mut();
        extras.current_event = extras.raised.pop_front();
        Phase::OfferRaised
    }

    fn input_not_taken(&mut self) -> Result<Phase> {
        let can_wait = !self.done && self.is_deferred_here();
        let kept = match (self.input, self.work()) {
            (Input::Task(task), Some(Work::Event(incoming))) if can_wait => {
                let kept = self
                    .kept(incoming.sender.clone(), task.chain.max(u32::from(incoming.sender == Sender::Own)));
                // The handler has seen its keys already.
                if task.is_stuck() { Task { id: task.id, key: task.key, ..kept } } else { kept }
            }
            (Input::Task(task), Some(Work::Result(_))) if can_wait => {
                self.kept(Sender::Own, task.chain.max(1))
            }
            // The sequencer must hear that nothing takes a failure, so that it is retried or parked.
            (Input::Task(_), _) if self.is_failure() => {
                return Err(if self.done {
                    Error::Finished { states: self.leaf_names() }
                } else {
                    self.refusal()
                });
            }
            (Input::Task(task), _) => {
                // A `cron` goes on to its next time though no guard holds at this one.
                if task.occurrence.is_some() {
                    self.follow_calendar()?;
                }
                self.fate = Fate::Dropped;
                return Ok(Phase::Ready);
            }
            _ if can_wait => self.kept(Sender::Caller, 0),
            _ => return Err(self.refusal()),
        };
        self.defer(kept)?;
        self.fate = Fate::Deferred;
        Ok(Phase::Ready)
    }

    /// Whether the input is an `error.execution`, or the `error.invoke` of an invoke whose state is active.
    fn is_failure(&self) -> bool {
        let Input::Task(task) = self.input else { return false };
        task.announcement().is_some()
            || self
                .ledger
                .as_ref()
                .is_some_and(|ledger| ledger.agenda.failed_run(self.tables, task).is_some())
    }

    #[cold]
    fn refusal(&self) -> Error {
        if self.is_optional {
            return Error::NoTransition { event: String::new(), states: Vec::new(), offered: Vec::new() };
        }
        let (tables, event, states) = (self.tables, self.event().name.to_owned(), self.leaf_names());
        let mut guards: Vec<String> = Vec::new();
        for guard in self.draft.declined.iter().filter_map(|&declined| tables[declined].body.guard.as_ref()) {
            let text = tables.guard_text(guard);
            if !guards.iter().any(|listed| listed == text) {
                guards.push(text.to_owned());
            }
        }
        if guards.is_empty() {
            Error::NoTransition { event, states, offered: offered_events(tables, &self.draft.active) }
        } else {
            Error::GuardFailed { event, states, guards }
        }
    }

    /// The active states that defer the event which is on offer, each with how closely it matches.
    ///
    /// An `error.execution` is never kept, and `*` does not keep an `error.invoke`: no result would come to end the wait.
    pub(super) fn deferrals(&self) -> impl Iterator<Item = (StateId, Closeness)> {
        let is_failure =
            self.tables.uses.defer && self.draft.extras.current_event.is_none() && self.is_failure();
        let can_defer = self.tables.uses.defer && !(is_failure && self.work().is_none());
        let (name, active) =
            (self.current_event().name, if can_defer { &self.draft.active[..] } else { &[] });
        let deferrals =
            active.iter().filter_map(|each| Some((each.state, self.tables[each.state].defers(name)?)));
        deferrals.filter(move |(_, closeness)| !is_failure || *closeness > Closeness::Any)
    }

    fn is_deferred_here(&self) -> bool {
        self.deferrals().next().is_some()
    }

    fn kept(&self, sender: Sender, chain: u32) -> Task {
        let incoming = Incoming { event: Event::from(self.current_event()), sender, label: None, by: None };
        Task::new(Work::Event(incoming.into()), self.now, chain)
    }

    fn defer(&mut self, event: Task) -> Result<()> {
        let limits = &self.tables.settings.limits;
        let kept = self.ledger.as_ref().map_or(0, |ledger| ledger.agenda.deferred_len());
        let others = kept - usize::from(self.is_woken()) + self.draft.extras.deferred.len();
        if others >= limits.get(Limit::DeferredEvents) {
            return Err(Error::past(Limit::DeferredEvents, limits, "the number of deferred events"));
        }
        self.check_chain(event.chain)?;
        self.draft.extras_mut().deferred.push(event);
        self.check_pending_bytes()
    }

    /// Whether the input is a deferred event that is being tried again.
    #[inline]
    pub(super) fn is_woken(&self) -> bool {
        matches!(self.input, Input::Task(task) if task.standing == Standing::Deferred)
    }
}
