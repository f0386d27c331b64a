//! The values behind every typestate: an instance, with or without a checked claim about its states.

use std::fmt::{self, Debug, Formatter};
use std::marker::PhantomData;
use std::ops::Deref;

use super::Machine;
use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, ROOT, States};
use crate::step::status::{Active, is_active, is_complete};
use crate::{Error, Instance, Invocation, Memory, Message, Notice, Outcome, Report, Result, Timestamp};

/// The active states of a machine, for a [`Claim`] to look at.
#[derive(Debug, Clone, Copy)]
pub struct ActiveStates<'a>(&'a [Active]);

impl ActiveStates<'_> {
    /// Whether the state at this position of [`Chart::states`](crate::Chart::states) is active.
    #[inline]
    pub fn contains(self, position: usize) -> bool {
        let state = StateId::new(position + 1);
        self.0.last().is_some_and(|last| last.state == state) || is_active(self.0, state)
    }
}

/// A type that stands for something true of a machine's active states.
///
/// Only generated code implements this.
pub trait Claim {
    /// Whether it is true of these.
    fn holds(active: ActiveStates<'_>) -> bool;
}

/// A state that lies in the state or region `R`, or at the top of the definition `R`.
///
/// Only generated code implements this.
pub trait Within<R>: Claim {}

/// The state of a region that is known only at run time.
#[derive(Debug, Clone, Copy)]
pub enum Unknown {}

impl Claim for Unknown {
    #[inline]
    fn holds(_: ActiveStates<'_>) -> bool {
        true
    }
}

/// A machine of the definition `M` in any state, and the Rust data that it owns. Every typestate derefs to
/// it, and it derefs to its [`Instance`].
pub struct Untyped<M, H, D> {
    /// Boxed, as every transition moves it.
    pub(super) engine: Box<Engine<H>>,
    pub(super) data: D,
    machine: PhantomData<fn() -> M>,
}

#[derive(Clone)]
pub(super) struct Engine<H> {
    pub instance: Instance<H>,
    /// The time that steps have when their methods take none.
    pub now: Timestamp,
    notices: Vec<Notice>,
}

impl<H> Engine<H> {
    #[inline]
    pub fn keep_notices(&mut self, outcome: &Outcome) {
        if !(self.notices.is_empty() && outcome.notices().is_empty()) {
            self.notices = outcome.notices().to_vec();
        }
    }
}

impl<M: Machine, H> Untyped<M, H, ()> {
    pub(super) fn admit(instance: Instance<H>) -> Result<Self> {
        if let Some(reason) = why_untypable(&instance) {
            return Err(Error::invalid_snapshot(format!(
                "{reason}, which its types do not allow for; go on with an `Instance`"
            )));
        }
        let engine = Engine { now: instance.status.time, instance, notices: Vec::new() };
        Ok(Self { engine: Box::new(engine), data: (), machine: PhantomData })
    }
}

/// Why no generated type fits the instance, if none does. Only a snapshot of another definition can lead to that.
fn why_untypable<H>(instance: &Instance<H>) -> Option<&'static str> {
    let (tables, status) = (instance.chart.tables(), &instance.status);
    if status.active.is_empty() || status.done != is_complete(tables, &status.active, ROOT) {
        return Some("it has not started, or was stopped outside a final state");
    }
    let ledger = status.ledger.as_deref()?;
    let is_too_deep = |(&history, last): (&StateId, &States)| {
        tables[history].kind == Kind::History { deep: false }
            && last.iter().any(|&state| tables[state].parent != tables[history].parent)
    };
    let has_work = ledger.agenda.has_work();
    if ledger.history.iter().any(is_too_deep) {
        Some("a shallow history state remembers more than a child")
    } else if !tables.uses.agenda && (has_work || ledger.parent.is_some()) {
        Some("it has a parent, or work that an earlier definition left pending")
    } else {
        None
    }
}

impl<M: Machine, H, D> Untyped<M, H, D> {
    /// The Rust data that it owns.
    pub fn data(&self) -> &D {
        &self.data
    }

    /// Whether the state is active, as a leaf or as an ancestor of one.
    pub fn is_in(&self, state: M::State) -> bool {
        self.matches(state.as_ref())
    }

    /// What the `emit` actions of the last accepted event or update announced.
    pub fn notices(&self) -> &[Notice] {
        &self.engine.notices
    }

    /// Makes the claim `S`, or hands the machine back if it is not true.
    #[inline]
    pub fn claim<S: Within<M>>(self) -> Result<Typed<M, S, H, D>, Self> {
        let holds = S::holds(ActiveStates(&self.engine.instance.status.active));
        if holds { Ok(Typed { machine: self, claim: PhantomData }) } else { Err(self) }
    }
}

impl<M, H, D> Deref for Untyped<M, H, D> {
    type Target = Instance<H>;

    fn deref(&self) -> &Instance<H> {
        &self.engine.instance
    }
}

impl<M, H: Clone, D: Clone> Clone for Untyped<M, H, D> {
    fn clone(&self) -> Self {
        Self { engine: self.engine.clone(), data: self.data.clone(), machine: PhantomData }
    }
}

impl<M, H, D> Debug for Untyped<M, H, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.engine.instance.fmt(f)
    }
}

/// A machine of which `S` is true. It lends out mutably only what cannot change its states.
pub struct Typed<M, S, H, D> {
    machine: Untyped<M, H, D>,
    claim: PhantomData<fn() -> S>,
}

impl<M, S, H, D> Debug for Typed<M, S, H, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.machine.fmt(f)
    }
}

impl<M, S, H, D> Typed<M, S, H, D> {
    /// Gives up the claim.
    #[inline]
    pub fn into_untyped(self) -> Untyped<M, H, D> {
        self.machine
    }

    /// Turns the data that it owns into other data, by value.
    pub fn map_data<E>(self, change: impl FnOnce(D) -> E) -> Typed<M, S, H, E> {
        let Untyped { engine, data, machine } = self.machine;
        Typed { machine: Untyped { engine, data: change(data), machine }, claim: PhantomData }
    }

    /// The Rust data that it owns, mutably.
    pub fn data_mut(&mut self) -> &mut D {
        &mut self.machine.data
    }

    /// As [`Instance::memory_mut`].
    pub fn memory_mut(&mut self) -> &mut Memory {
        self.machine.engine.instance.memory_mut()
    }

    /// As [`Instance::handler_mut`].
    pub fn handler_mut(&mut self) -> &mut H {
        self.machine.engine.instance.handler_mut()
    }

    /// As [`Instance::take_invocations`]. Hand each result to [`finish`](super::Typestate::finish).
    pub fn take_invocations(&mut self, now: Timestamp) -> Vec<Invocation> {
        self.machine.engine.instance.take_invocations(now)
    }

    /// As [`Instance::take_messages`].
    pub fn take_messages(&mut self, now: Timestamp) -> Vec<Message> {
        self.machine.engine.instance.take_messages(now)
    }

    /// As [`Instance::take_reports`].
    pub fn take_reports(&mut self) -> Vec<Report> {
        self.machine.engine.instance.take_reports()
    }

    /// Sets the time of later steps, in a machine whose methods take none. A snapshot records it.
    pub fn set_time(&mut self, now: Timestamp) {
        self.machine.engine.now = now;
    }
}

impl<M, S, H, D> Deref for Typed<M, S, H, D> {
    type Target = Untyped<M, H, D>;

    fn deref(&self) -> &Self::Target {
        &self.machine
    }
}

impl<M, S, H: Clone, D: Clone> Clone for Typed<M, S, H, D> {
    fn clone(&self) -> Self {
        Self { machine: self.machine.clone(), claim: PhantomData }
    }
}
