//! What generated typestates are made of. The [manual](crate::manual::typestates) shows them in use.
//!
//! A typed machine is an [`Instance`](crate::Instance) with a claim about its active states in its type. The
//! claim is checked whenever it is made, so no value has the wrong type, whatever the generator predicted.
//!
//! A generated file keeps compiling with later releases, so it is safe to commit one.

mod builder;
#[doc(hidden)]
pub mod generated;
mod slot;
mod typestate;
mod value;

pub use self::builder::{BadItem, Builder};
pub use self::slot::{Poisoned, Slot};
pub use self::typestate::{Any, Refused, Typestate};
pub use self::value::{ActiveStates, Claim, Typed, Unknown, Untyped, Within};
use crate::{Chart, SyncHandler};

/// A definition that has been turned into types. Each generated file has one, called `Definition`.
///
/// Only generated code implements this.
pub trait Machine: Sized + 'static {
    /// The plain enum of its states.
    type State: AsRef<str>;
    /// The state that it starts in, or an enum of those that it may.
    type Start<H: SyncHandler>: Typestate<Machine = Self, Handler = H, Data = ()>;
    /// The enum of all its typestates.
    type Any<H: SyncHandler, D>: Typestate<Machine = Self, Handler = H, Data = D>;

    /// The chart, for a [`StateMachine`](crate::StateMachine) or a store to run the same definition.
    fn chart() -> &'static Chart;
}
