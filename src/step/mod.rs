//! The one algorithm. It has no clock, lock, task or I/O.
//!
//! A [`Step`] works on a draft. [`Step::advance`] runs until it needs the handler, and hands the call to
//! whoever drives it, who may answer at once, await, or take a lease first. Nothing shows in the machine's
//! [`Status`] before [`Step::commit`], and a step that is dropped instead puts memory back as it was.
//!
//! The `inline` attributes here were set by `benches/speed`: they keep rare work out of the loop of `advance`, and
//! let a step be built and committed in place.

mod actions;
pub(crate) mod agenda;
mod begin;
mod checks;
mod commit;
mod draft;
pub(crate) mod event;
pub(crate) mod handler;
pub(crate) mod invocation;
mod jobs;
pub(crate) mod journal;
pub(crate) mod key;
pub(crate) mod message;
mod moves;
pub(crate) mod outcome;
pub(crate) mod report;
pub(crate) mod scope;
mod select;
pub(crate) mod snapshot;
pub(crate) mod status;
pub(crate) mod task;

use std::cell::Cell;
use std::sync::Arc;

use uuid::Uuid;

use self::draft::Move;
pub(crate) use self::draft::{Draft, Scratch};
use self::event::EventRef;
use self::journal::Journal;
use self::key::{Identity, Key};
use self::scope::{Access, Scope};
use self::select::{Choice, Offer};
pub(crate) use self::status::Status;
use self::status::{Ledger, Names, is_active};
use self::task::Task;
use crate::chart::Chart;
use crate::chart::action::{ActionDef, CallDef};
use crate::chart::tables::{CallId, StateId, Tables, TransitionId};
use crate::error::{Error, HandlerError, Result};
use crate::expr::{Env, MachineView};
use crate::json::Memory;
use crate::time::Timestamp;

/// What a step is about.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Start,
    /// Arms timers and invokes for states that become active with no actions and no revision.
    Place(&'a [StateId]),
    /// From a caller, who is there to be refused.
    Event(EventRef<'a>),
    Update(&'a Memory),
    /// From the machine's own agenda, with no caller.
    Task(&'a Task),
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
    event: EventRef<'a>,
    now: Timestamp,
    seed: Uuid,
    /// The revision that the machine will have.
    revision: u64,
    done: bool,
    phase: Phase,
    fate: Fate,
    /// The rest of the list of actions that is being run.
    actions: &'a [ActionDef],
    next_move: usize,
    microsteps: usize,
    /// The transition whose named guard the handler is answering.
    asking: Option<TransitionId>,
    /// Whether this is a dry run that has left out one of the handler's actions.
    has_passed_over: bool,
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
            event: match input {
                Input::Event(event) => event,
                Input::Task(task) => task.event(tables),
                Input::Start | Input::Place(_) | Input::Update(_) => EventRef::named(""),
            },
            now,
            seed: status.seed,
            revision: status.revision + u64::from(!matches!(input, Input::Place(_))),
            done: status.done,
            phase: if matches!(input, Input::Event(_)) && !status.done {
                Phase::OfferInput
            } else {
                Phase::Begin
            },
            fate: Fate::Taken,
            actions: &[],
            next_move: 0,
            microsteps: 0,
            asking: None,
            has_passed_over: false,
            is_optional: false,
            work: Cell::new(0),
        }
    }

    /// Runs until the handler is needed, or to the end. After a call, pass its result to [`Self::reply`].
    pub fn advance(&mut self) -> Result<Option<&'a CallDef>> {
        loop {
            while let [action, rest @ ..] = self.actions {
                self.actions = rest;
                if let Some(call) = self.perform(action)? {
                    return Ok(Some(self.call(call)));
                }
            }
            if let Some(&next) = self.draft.moves.get(self.next_move) {
                self.next_move += 1;
                self.make(next)?;
                continue;
            }
            let offer = match self.phase {
                Phase::Begin => {
                    self.phase = self.begin()?;
                    continue;
                }
                Phase::OfferInput => self.input_offer(),
                Phase::Always if self.tables.uses.always => Offer::Always,
                Phase::Always if self.draft.extras.raised.is_empty() => break,
                Phase::Always => {
                    self.phase = self.next_raised();
                    continue;
                }
                Phase::OfferRaised => Offer::Event,
                Phase::End => {
                    self.plan_end();
                    continue;
                }
                Phase::Check => break,
                Phase::Ready | Phase::Committed => return Ok(None),
            };
            match self.select(offer)? {
                Choice::Ask(transition, guard) => {
                    self.asking = Some(transition);
                    return Ok(Some(self.call(guard)));
                }
                Choice::Transitions => {
                    self.plan_microstep()?;
                    self.phase = Phase::Always;
                }
                Choice::Nothing => self.phase = self.not_taken()?,
            }
        }
        self.check()?;
        self.phase = Phase::Ready;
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
    /// Once an action has been passed over, memory may lack what it would have written. So a refusal after
    /// that says nothing about the real step, and the dry run ends there with a yes.
    pub fn advance_dry(&mut self) -> Result<Option<&'a CallDef>> {
        loop {
            match self.advance() {
                Ok(Some(call)) if !call.is_guard => self.has_passed_over = true,
                Err(_) if self.has_passed_over => return Ok(None),
                other => return other,
            }
        }
    }

    #[inline]
    fn call(&mut self, call: CallId) -> &'a CallDef {
        self.draft.calls.push(call);
        &self.tables[call]
    }

    /// What the handler sees during `call`.
    #[inline(always)]
    pub fn scope<'s, C>(&'s mut self, call: &'s CallDef, context: &'s C) -> Scope<'s, C> {
        let identity = self.identity();
        let Draft { undo, calls, extras, .. } = &mut *self.draft;
        Scope {
            context,
            params: &call.params,
            event: extras.current_event.as_ref().map_or(self.event, Into::into),
            time: self.now,
            names: Names::of(self.ledger.as_deref(), self.tables),
            key: Key::Derived { seed: self.seed, identity, tables: self.tables, calls },
            memory: Access::Journaled(self.memory, undo),
        }
    }

    /// Memory for a closure that writes to it directly. It is copied first only if the step could still be
    /// refused afterwards.
    #[inline]
    pub fn unjournaled_memory(&mut self) -> &mut Memory {
        if self.can_still_fail() {
            self.journal().keep_copy();
        }
        self.memory
    }

    #[inline]
    fn can_still_fail(&self) -> bool {
        let tables = self.tables;
        let any_can_fail = |actions: &[ActionDef]| actions.iter().any(ActionDef::can_fail);
        tables.uses.more_than_calls
            && (!tables.invariants.is_empty()
                || self.draft.extras.can_refuse()
                || any_can_fail(self.actions)
                || self.draft.active.iter().any(|active| !tables[active.state].always.is_empty())
                || self.draft.moves[self.next_move..].iter().any(|next| match *next {
                    Move::RunExit(state) => any_can_fail(&tables[state].on_exit),
                    Move::Take(transition) => any_can_fail(&tables[transition].body.actions),
                    Move::Enter(state) => {
                        any_can_fail(&tables[state].on_enter) || !tables[state].always.is_empty()
                    }
                    Move::Arm(_) | Move::Complete(_) => true,
                    Move::Leave(_) => false,
                }))
    }

    #[inline]
    fn identity(&self) -> Identity<'a> {
        match (self.input, self.event.id) {
            (Input::Task(task), _) if task.failure.is_some() => Identity::Failure(task.id),
            (_, Some(id)) => Identity::Event(id),
            (Input::Task(task), None) => Identity::Task(task.id),
            (Input::Update(fields), None) => Identity::Update(self.revision, fields),
            _ => Identity::Content(self.revision, self.event),
        }
    }

    /// The input, or the raised event that has taken its place.
    #[inline]
    fn current_event(&self) -> EventRef<'_> {
        self.draft.extras.current_event.as_ref().map_or(self.event, Into::into)
    }

    #[inline]
    fn env(&self) -> Env<'_> {
        let EventRef { name, data, .. } = self.current_event();
        Env {
            memory: self.memory,
            event_name: name,
            event_data: data,
            time: self.now,
            machine: self,
            limits: &self.tables.settings.limits,
            work: &self.work,
        }
    }

    #[inline]
    fn journal(&mut self) -> Journal<'_> {
        Journal::new(self.memory, &mut self.draft.undo)
    }

    fn leaf_names(&self) -> Vec<String> {
        self.tables.names(status::leaves(self.tables, &self.draft.active))
    }

    /// A `tracing` span for this step, if anyone is listening.
    #[inline]
    pub fn span(&self) -> Option<tracing::Span> {
        let (machine, revision) = (self.tables.id.as_deref(), self.revision);
        let span =
            || tracing::info_span!("step", machine, instance = self.id(), event = self.event.name, revision);
        self.is_traced().then(span)
    }

    #[inline]
    pub fn is_traced(&self) -> bool {
        tracing::Level::INFO <= tracing::level_filters::LevelFilter::current()
            && !matches!(self.input, Input::Place(_))
    }
}

impl Drop for Step<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.phase != Phase::Committed {
            self.journal().roll_back();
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
        let tables = self.tables;
        let mut invokes = self.draft.active.iter().flat_map(|active| &tables[active.state].invokes);
        let &invoke = invokes.find(|&&invoke| tables[invoke].id == name && tables[invoke].is_machine)?;
        let entered_in_this_step =
            self.draft.moves[..self.next_move].contains(&Move::Enter(tables[invoke].state));
        let earlier = self
            .ledger
            .as_ref()
            .filter(|_| !entered_in_this_step)
            .and_then(|ledger| ledger.agenda.child_of(invoke));
        Some(earlier.unwrap_or_else(|| self.new_child_id(invoke)).into())
    }

    fn is_active(&self, state: &str) -> Option<bool> {
        Some(is_active(&self.draft.active, *self.tables.state_ids.get(state)?))
    }
}
