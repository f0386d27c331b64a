//! The ways to run a chart in a process: owned and synchronous, shared on tokio, or many by id.

mod builder;
pub(crate) mod clock;
mod instance;
mod loops;
mod origin;
pub(crate) mod reentry;
pub(crate) mod shared;
mod state_machine;
mod system;
pub(crate) mod watch;

pub use self::builder::StateMachineBuilder;
pub use self::instance::Instance;
pub use self::instance::builder::InstanceBuilder;
pub use self::loops::automaton::{Automaton, Halt};
pub use self::loops::scan::Scan;
pub use self::loops::ticker::{TickTask, TickThread, Ticker, Ticks};
pub use self::state_machine::StateMachine;
pub use self::system::System;
pub use self::watch::{Lagged, Subscription};
