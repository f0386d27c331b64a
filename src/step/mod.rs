//! The one algorithm. It has no clock, lock, task or I/O.
//!
//! A [`Step`] works on a draft. [`Step::advance`] runs until it needs the handler, and hands the call to
//! whoever drives it, who may answer at once, await, or take a lease first. Nothing shows in the machine's
//! [`Status`] before [`Step::commit`], and a step that is dropped instead puts memory back as it was.
//!
//! The `inline` attributes here were set by `benches/speed`: they keep rare work out of the loop of `advance`, and
//! let a step be built and committed in place.

mod actions;
mod begin;
mod calendar;
mod cancelled;
mod checks;
mod commit;
mod draft;
mod event_checks;
mod forecast;
pub(crate) mod handler;
mod invokes;
pub(crate) mod key;
pub(crate) mod memory;
mod moves;
pub(crate) mod outcome;
mod plan;
mod select;
pub(crate) mod status;
pub(crate) mod terms;
pub(crate) mod undo_log;

use std::cell::Cell;
use std::sync::Arc;

use uuid::Uuid;

pub(crate) use self::draft::{Draft, Scratch};
use self::handler::call::{Call, StepCall};
use self::handler::scope::{Access, Scope};
use self::select::Offer;
pub(crate) use self::status::Status;
use self::status::{Ledger, Names, is_active};
use self::terms::Terms;
use self::undo_log::UndoLog;
use crate::agenda::task::Task;
use crate::chart::Chart;
use crate::chart::action::{ActionDef, CallDef};
use crate::chart::ids::{CallId, TransitionId};
use crate::chart::tables::{Move, Tables};
use crate::error::{Error, HandlerError, Result};
use crate::event::EventRef;
use crate::expr::{Env, MachineView};
use crate::json::Memory;
use crate::text::Name;
use crate::time::Timestamp;

/// What a step is about.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Start,
    /// The machine has been put in its states with no actions, and this is no revision.
    Arrival,
    /// From a caller, who is there to be refused.
    Event(EventRef<'a>),
    Update(&'a Memory),
    /// From the machine's own agenda, with no caller.
    Task(&'a Task),
}

impl<'a> Input<'a> {
    #[inline(always)]
    pub fn event(self, tables: &'a Tables) -> EventRef<'a> {
        match self {
            Self::Event(event) => event,
            Self::Task(task) => task.event(tables),
            _ => EventRef::named(""),
        }
    }
}

/// What to do once the moves that are planned have been made.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    Begin,
    OfferInput,
    Always,
    OfferRaised,
    End,
    Check,
    Ready,
    Committed,
}

/// What became of the input.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Fate {
    Taken,
    Deferred,
    Dropped,
}

pub(crate) struct Step<'a> {
    chart: &'a Chart,
    tables: &'a Tables,
    memory: &'a mut Memory,
    draft: &'a mut Draft,
    /// The machine's ledger as it was when the step began.
    ledger: Option<Arc<Ledger>>,
    input: Input<'a>,
    terms: &'a Terms,
    now: Timestamp,
    seed: Uuid,
    /// The revision that the machine will have.
    revision: u64,
    done: bool,
    phase: Phase,
    fate: Fate,
    /// The rest of the list of actions that is being run.
    actions: &'a [ActionDef],
    /// The first microstep's moves, where the chart has kept them. The draft's follow these.
    kept_moves: &'a [Move],
    /// Those of them that are still to make.
    kept_to_make: &'a [Move],
    /// The first of the draft's moves that is still to make.
    next_move: usize,
    microsteps: usize,
    /// The transition whose named guard the handler is answering.
    asking: Option<TransitionId>,
    /// Whether this is a dry run that has left out one of the handler's actions.
    has_passed_over: bool,
    is_forecast: bool,
    /// The caller only wants to know whether a transition takes the event, so a no need not allocate its reasons.
    pub is_optional: bool,
    work: Cell<usize>,
}

impl<'a> Step<'a> {
    #[inline(always)]
    pub fn new(
        chart: &'a Chart,
        status: &Status,
        memory: &'a mut Memory,
        draft: &'a mut Draft,
        input: Input<'a>,
        terms: &'a Terms,
        now: Timestamp,
    ) -> Self {
        let tables = chart.tables();
        draft.reset(&status.active);
        Self {
            chart,
            tables,
            memory,
            draft,
            ledger: status.ledger.clone(),
            input,
            terms,
            now,
            seed: status.seed,
            revision: status.revision + u64::from(!matches!(input, Input::Arrival)),
            done: status.done,
            phase: if matches!(input, Input::Event(_)) && !status.done {
                Phase::OfferInput
            } else {
                Phase::Begin
            },
            fate: Fate::Taken,
            actions: &[],
            kept_moves: &[],
            kept_to_make: &[],
            next_move: 0,
            microsteps: 0,
            asking: None,
            has_passed_over: false,
            is_forecast: false,
            is_optional: false,
            work: Cell::new(0),
        }
    }

    /// Runs until the handler is needed, or to the end. After a call, pass its result to [`Self::reply`].
    pub fn advance(&mut self) -> Result<Option<&'a CallDef>> {
        loop {
            if self.phase == Phase::OfferInput
                && let Some(guard) = self.offer_input()?
            {
                return Ok(Some(self.call(guard)));
            }
            if let Some(action) = self.make_moves()? {
                return Ok(Some(self.call(action)));
            }
            if self.phase == Phase::Always && !self.tables.uses.always && self.draft.extras.raised.is_empty()
            {
                break;
            }
            match self.phase {
                Phase::Check => break,
                Phase::Ready | Phase::Committed => return Ok(None),
                _ => {}
            }
            if let Some(guard) = self.go_on()? {
                return Ok(Some(self.call(guard)));
            }
        }
        if self.tables.uses.calendar {
            self.follow_calendar()?;
        }
        self.check()?;
        self.phase = Phase::Ready;
        Ok(None)
    }

    /// The phases that a step of one microstep for a caller never has. It may stop to ask a named guard.
    #[inline(never)]
    fn go_on(&mut self) -> Result<Option<CallId>> {
        match self.phase {
            Phase::Begin => self.phase = self.begin()?,
            Phase::Always if self.tables.uses.always => return self.offer(Offer::Always),
            Phase::Always => self.phase = self.next_raised(),
            Phase::OfferRaised => return self.offer(Offer::Event(self.event_id())),
            Phase::End => self.plan_end(),
            Phase::OfferInput | Phase::Check | Phase::Ready | Phase::Committed => {}
        }
        Ok(None)
    }

    /// Takes the handler's result for the call that `advance` gave: a guard's answer, or any `Ok` for an action.
    #[inline]
    pub fn reply(&mut self, call: &CallDef, result: Result<bool, HandlerError>) -> Result<()> {
        let answer = result.map_err(|cause| Error::from_handler(&call.action.action_type, cause))?;
        if let Some(transition) = self.asking.take() {
            self.draft.answers.push((transition, answer));
        }
        Ok(())
    }

    /// Runs to the next named guard, passing over the handler's actions, as a dry run must.
    ///
    /// Once an action has been passed over, memory may lack what it would have written. So a refusal of a caller
    /// after that says nothing about the real step, and the dry run ends there with a yes.
    pub fn advance_dry(&mut self) -> Result<Option<&'a CallDef>> {
        loop {
            match self.advance() {
                Ok(Some(call)) if self.pass_over(call) => {}
                Err(_) if self.has_passed_over && matches!(self.input, Input::Event(_)) => return Ok(None),
                other => return other,
            }
        }
    }

    /// Leaves out a call that `advance` has given, if it is an action, and says whether it did.
    pub fn pass_over(&mut self, call: &CallDef) -> bool {
        self.has_passed_over |= !call.is_guard;
        !call.is_guard
    }

    #[inline]
    fn call(&mut self, call: CallId) -> &'a CallDef {
        self.draft.calls.push(call);
        &self.tables[call]
    }

    /// What the handler sees during `call`.
    #[inline(always)]
    pub fn scope<'s, C>(&'s mut self, call: &'s CallDef, context: &'s C) -> Scope<'s, C> {
        let Draft { undo, calls, chosen_key, extras, .. } = &mut *self.draft;
        let call = StepCall {
            definition: call,
            tables: self.tables,
            input: &self.input,
            raised: &extras.current_event,
            ledger: self.ledger.as_deref(),
            time: self.now,
            revision: self.revision,
            seed: &self.seed,
            chosen_key,
            calls,
        };
        Scope { context, call: Call::InStep(call), memory: Access::Logged(self.memory, undo) }
    }

    /// Memory for a closure that writes to it directly, once the step has a copy to roll back to.
    #[inline]
    pub fn unlogged_memory(&mut self) -> &mut Memory {
        let Draft { undo, spare_copy, .. } = &mut *self.draft;
        UndoLog::new(self.memory, undo).keep_copy(spare_copy);
        self.memory
    }

    #[inline(always)]
    fn event(&self) -> EventRef<'a> {
        self.input.event(self.tables)
    }

    /// The input, or the raised event that has taken its place.
    #[inline(always)]
    fn current_event(&self) -> EventRef<'_> {
        self.draft.extras.current_event.as_ref().map_or(self.event(), Into::into)
    }

    #[inline]
    fn env(&self) -> Env<'_> {
        let EventRef { name, data, .. } = self.current_event();
        Env {
            memory: self.memory,
            event_name: name,
            event_data: data,
            time: self.now,
            item: None,
            machine: self,
            limits: &self.tables.settings.limits,
            work: &self.work,
        }
    }

    #[inline]
    fn undo_log(&mut self) -> UndoLog<'_> {
        UndoLog::new(self.memory, &mut self.draft.undo)
    }

    fn leaf_names(&self) -> Vec<String> {
        self.tables.names(status::leaves(self.tables, &self.draft.active))
    }
}

/// Whether anyone wants the [`span`] of a step.
#[inline]
pub(crate) fn is_traced() -> bool {
    tracing::Level::INFO <= tracing::level_filters::LevelFilter::current()
}

/// The `tracing` span for the step that `input` is about to make.
pub(crate) fn span(tables: &Tables, status: &Status, input: Input<'_>) -> tracing::Span {
    if let Input::Arrival = input {
        return tracing::Span::none();
    }
    let (machine, instance, event) = (tables.id.as_deref(), status.id(tables), input.event(tables).name);
    tracing::info_span!("step", machine, instance, event, revision = status.revision + 1)
}

impl Drop for Step<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.phase != Phase::Committed {
            self.undo_log().roll_back();
        }
    }
}

impl MachineView for Step<'_> {
    fn id(&self) -> &str {
        Names::of(self.ledger.as_deref(), self.tables).instance
    }

    fn parent(&self) -> Option<&str> {
        self.ledger.as_ref()?.parent.as_deref()
    }

    fn child(&self, name: &str) -> Option<String> {
        self.child_id(name).map(Into::into)
    }

    fn children(&self, invoke: &str, env: &Env<'_>) -> Result<Vec<Name>> {
        self.children_ids(invoke, env)
    }

    fn is_active(&self, state: &str) -> Option<bool> {
        Some(is_active(&self.draft.active, *self.tables.state_ids.get(state)?))
    }
}
