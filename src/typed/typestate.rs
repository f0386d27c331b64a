//! What every typestate, and every enum of them, can do.

use std::any::type_name;
use std::fmt::{self, Debug, Display, Formatter};

use serde_json::Value;

use super::{Machine, Untyped};
use crate::text::quoted_list;
use crate::{AsEvent, Error, HandlerError, Instance, Invocation, Outcome, SyncHandler, Timestamp};

/// The enum of all states of the machine that `T` is a typestate of.
pub type Any<T> =
    <<T as Typestate>::Machine as Machine>::Any<<T as Typestate>::Handler, <T as Typestate>::Data>;

type UntypedOf<T> = Untyped<<T as Typestate>::Machine, <T as Typestate>::Handler, <T as Typestate>::Data>;

/// A generated typestate, or an enum of them. Where an event has the name of one of these methods, the event's
/// method wins, and this one is still there as `Typestate::advance(machine, now)`.
///
/// Only generated code implements this.
pub trait Typestate: Sized {
    /// The definition.
    type Machine: Machine;
    /// What runs the actions.
    type Handler: SyncHandler;
    /// The Rust data that it owns.
    type Data;

    /// Gives a machine this type, or hands it back if it is in other states.
    fn narrow(machine: UntypedOf<Self>) -> Result<Self, UntypedOf<Self>>;

    /// Forgets the state.
    fn widen(self) -> UntypedOf<Self>;

    /// Converts to another typestate of the same machine, if that is true of it. Else the error is
    /// [`Error::UnknownState`].
    fn cast<T>(self) -> Result<T, Refused<Self>>
    where
        T: Typestate<Machine = Self::Machine, Handler = Self::Handler, Data = Self::Data>,
    {
        T::narrow(self.widen()).map_err(|machine| {
            let reason = format!("the machine is in {}", quoted_list(&machine.states()));
            let error = Error::UnknownState { name: type_name::<T>().to_owned(), reason };
            Refused::new(narrow_or_panic(machine), error, false)
        })
    }

    /// Converts to the enum of all states.
    fn into_any(self) -> Any<Self> {
        narrow_or_panic(self.widen())
    }

    /// Takes it apart.
    fn into_parts(self) -> (Instance<Self::Handler>, Self::Data) {
        let Untyped { engine, data, .. } = self.widen();
        (engine.instance, data)
    }

    /// As [`Instance::trigger`], for an event that is known only at run time, or that has an id.
    fn trigger(self, event: impl AsEvent, now: Timestamp) -> (Any<Self>, Result<Outcome, Error>) {
        step(self, now, |instance| instance.trigger(event, now))
    }

    /// As [`Instance::update`].
    fn update(self, fields: impl Into<Value>, now: Timestamp) -> (Any<Self>, Result<Outcome, Error>) {
        step(self, now, |instance| instance.update(fields, now))
    }

    /// As [`Instance::advance`].
    fn advance(self, now: Timestamp) -> Any<Self> {
        let mut machine = self.widen();
        machine.engine.now = now;
        machine.engine.instance.advance(now);
        narrow_or_panic(machine)
    }

    /// As [`Instance::finish`].
    fn finish(
        self,
        invocation: &Invocation,
        result: Result<Value, HandlerError>,
        now: Timestamp,
    ) -> Any<Self> {
        let mut machine = self.widen();
        machine.engine.now = now;
        machine.engine.instance.finish(invocation, result, now);
        narrow_or_panic(machine)
    }
}

fn step<T: Typestate>(
    value: T,
    now: Timestamp,
    run: impl FnOnce(&mut Instance<T::Handler>) -> Result<Outcome, Error>,
) -> (Any<T>, Result<Outcome, Error>) {
    let mut machine = value.widen();
    machine.engine.now = now;
    let result = run(&mut machine.engine.instance).inspect(|outcome| machine.engine.keep_notices(outcome));
    (narrow_or_panic(machine), result)
}

/// Gives a machine the type that the generator predicted. It can fail only if the generator is wrong or its
/// output was edited, and then to stop is better than to go on under a false type.
#[inline]
pub(super) fn narrow_or_panic<T: Typestate>(machine: UntypedOf<T>) -> T {
    #[cold]
    fn mismatch(states: &[&str], wanted: &str) -> ! {
        panic!("the machine is in {}, which is no {wanted}; generate its types again", quoted_list(states))
    }
    T::narrow(machine).unwrap_or_else(|machine| mismatch(&machine.states(), type_name::<T>()))
}

/// Why a call was refused, and the machine as it was before.
pub struct Refused<T> {
    machine: T,
    error: Box<Error>,
    is_overdue: bool,
}

impl<T> Refused<T> {
    #[cold]
    pub(super) fn new(machine: T, error: Error, is_overdue: bool) -> Self {
        Self { machine, error: Box::new(error), is_overdue }
    }

    /// The reason.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// Whether the event was not tried, since a timer or other work must [run first](Typestate::advance).
    pub fn is_overdue(&self) -> bool {
        self.is_overdue
    }

    /// The machine, unchanged.
    pub fn into_machine(self) -> T {
        self.machine
    }

    /// The machine and the reason.
    pub fn into_parts(self) -> (T, Error) {
        (self.machine, *self.error)
    }
}

impl<T> Debug for Refused<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Refused").field("error", &self.error).finish_non_exhaustive()
    }
}

impl<T> Display for Refused<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.error, f)
    }
}

impl<T> std::error::Error for Refused<T> {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

/// Drops the machine, so that `?` works.
impl<T> From<Refused<T>> for Error {
    fn from(refused: Refused<T>) -> Self {
        *refused.error
    }
}
