//! Admitting an input, and what becomes of one that no transition takes.

use serde_json::Value;

use super::event::{Event, EventRef, check_id};
use super::select::Offer;
use super::status::{self, Active, offered_events};
use super::task::{Incoming, Sender, Task, Work};
use super::{Fate, Input, Phase, Step};
use crate::chart::tables::{CallId, EventDef, Move, ROOT, StateId};
use crate::definition::DataSchema;
use crate::error::{Error, Result};
use crate::json::{self, MAX_DEPTH, Memory};
use crate::limits::Limit;
use crate::text::quoted;

impl Step<'_> {
    #[inline(never)]
    pub(super) fn begin(&mut self) -> Result<Phase> {
        match self.input {
            // An `error.execution` must fail here too, so that its input is parked.
            Input::Event(_) | Input::Update(_) | Input::Task(Task { failure: Some(_), .. }) if self.done => {
                Err(Error::Finished { states: self.leaf_names() })
            }
            Input::Start | Input::Task(Task { work: Work::Start, .. }) => Ok(self.start()),
            Input::Task(_) if self.done => self.input_not_taken(),
            Input::Task(Task { work: Work::Halt, .. }) => {
                self.done = true;
                Ok(Phase::Ready)
            }
            Input::Event(_) | Input::Task(_) => Ok(Phase::OfferInput),
            Input::Place(states) => Ok(self.place(states)),
            Input::Update(fields) => self.update(fields),
        }
    }

    fn start(&mut self) -> Phase {
        self.plan_entry_of(ROOT);
        self.plan_entry_below(ROOT, &[]);
        Phase::Always
    }

    /// A machine that already has states is being restored, and its caller arms what is missing.
    fn place(&mut self, targets: &[StateId]) -> Phase {
        let (tables, since) = (self.tables, self.now);
        if self.draft.active.is_empty() {
            self.done = status::place(tables, targets, since, &mut self.draft.active);
            let with_work =
                self.draft.active.iter().filter(|active| !self.done && tables[active.state].has_work());
            self.draft.moves.extend(with_work.map(|active| Move::Arm(active.state)));
        }
        Phase::Ready
    }

    fn update(&mut self, fields: &Memory) -> Result<Phase> {
        self.freeze_fields_of_active_states();
        for (field, value) in fields {
            let written = self.journal().set(field, value.clone());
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
        if let Input::Task(Task { work: Work::Timer(timer), failure: None, .. }) = self.input {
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
        match self.input {
            Input::Event(_) => true,
            Input::Task(Task { work: Work::Event(incoming), failure: None, .. }) => {
                incoming.sender != Sender::Own
            }
            _ => false,
        }
    }

    /// Checks what comes from outside, before any guard reads it.
    fn admit(&self, known: Option<&EventDef>) -> Result<()> {
        if !self.is_from_outside() {
            let is_result =
                matches!(self.input, Input::Task(Task { work: Work::Result(_), failure: None, .. }));
            let schema = known.and_then(|known| known.schema.as_deref()).filter(|_| is_result);
            return schema.map_or(Ok(()), |schema| self.check_data(schema));
        }
        let event = self.event();
        let is_plain = event.data.is_null() && event.id.is_none();
        if !is_plain || known.is_none() {
            self.check_form()?;
        }
        match known {
            Some(EventDef { reserved: true, .. }) => {
                Err(Error::ReservedEvent { event: event.name.to_owned() })
            }
            Some(EventDef { schema: Some(schema), .. }) => self.check_data(schema),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn check_data(&self, schema: &DataSchema) -> Result<()> {
        // No data is as good as an empty object, for a schema whose fields are all optional.
        let (event, empty) = (self.event(), Value::Object(Memory::new()));
        let data = if event.data.is_null() && !schema.is_valid(event.data) { &empty } else { event.data };
        // Where the event has no transition anyway, that is the more useful thing to say.
        if schema.is_valid(data) || !(self.has_candidates() || self.is_deferred_here()) {
            return Ok(());
        }
        Err(Error::InvalidEvent { event: event.name.to_owned(), problems: schema.misfits(data) })
    }

    #[inline(never)]
    fn check_form(&self) -> Result<()> {
        let event = self.event();
        let invalid =
            |problem: String| Error::InvalidEvent { event: event.name.to_owned(), problems: vec![problem] };
        if event.name.trim().is_empty() {
            return Err(invalid("its name is blank".to_owned()));
        }
        if let Some(id) = event.id {
            check_id("the event's id", id, |reason| invalid(format!("its id {reason}")))?;
        }
        self.check_size(event.name, event.data)
    }

    pub(super) fn check_size(&self, name: &str, data: &Value) -> Result<()> {
        let limits = &self.tables.settings.limits;
        if !json::nests_within(data, MAX_DEPTH) {
            return Err(Error::past(
                Limit::JsonDepth,
                limits,
                format!("the nesting of the data of {}", quoted(name)),
            ));
        }
        if name.len() + json::byte_size(data) > limits.get(Limit::EventBytes) {
            return Err(Error::past(
                Limit::EventBytes,
                limits,
                format!("the size of the event {}", quoted(name)),
            ));
        }
        Ok(())
    }

    /// What follows a choice that found no transition.
    #[inline(never)]
    pub(super) fn not_taken(&mut self) -> Result<Phase> {
        match self.phase {
            Phase::OfferInput => self.input_not_taken(),
            Phase::OfferRaised => {
                if self.is_deferred_here() {
                    self.defer(Sender::Own, self.chain() + 1)?;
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
        self.fate = match self.input {
            // An `error.execution` that is not taken must fail, so that its input is parked.
            Input::Task(Task { failure: Some(_), .. }) => return Err(self.refusal()),
            Input::Task(Task { work: Work::Event(incoming), chain, .. }) if can_wait => {
                self.defer(incoming.sender.clone(), *chain)?;
                Fate::Deferred
            }
            Input::Task(Task { work: Work::Result(_), chain, .. }) if can_wait => {
                self.defer(Sender::Own, *chain)?;
                Fate::Deferred
            }
            Input::Task(_) => Fate::Dropped,
            _ if can_wait => {
                self.defer(Sender::Caller, 0)?;
                Fate::Deferred
            }
            _ => return Err(self.refusal()),
        };
        Ok(Phase::Ready)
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

    fn is_deferred_here(&self) -> bool {
        let name = self.current_event().name;
        let defers =
            |active: &Active| self.tables[active.state].defer.iter().any(|pattern| pattern.matches(name));
        self.tables.uses.defer && self.draft.active.iter().any(defers)
    }

    fn defer(&mut self, sender: Sender, chain: u32) -> Result<()> {
        let limits = &self.tables.settings.limits;
        let own_id = match self.input {
            Input::Task(task) => Some(task.id),
            _ => None,
        };
        let kept = self
            .ledger
            .iter()
            .flat_map(|ledger| &ledger.agenda.deferred)
            .filter(|task| Some(task.id) != own_id);
        if kept.count() + self.draft.extras.deferred.len() >= limits.get(Limit::DeferredEvents) {
            return Err(Error::past(Limit::DeferredEvents, limits, "the number of deferred events"));
        }
        self.check_chain(chain)?;
        let incoming = Incoming { event: Event::from(self.current_event()), sender, label: None };
        let task = Task::new(Work::Event(incoming.into()), self.now, chain);
        self.draft.extras_mut().deferred.push(task);
        Ok(())
    }
}
