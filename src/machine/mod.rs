//! The ways to run a chart in a process: owned and synchronous, shared on tokio, or many by id.

pub(crate) mod actor;
mod automaton;
pub(crate) mod background;
mod builder;
pub(crate) mod clock;
pub(crate) mod closure;
pub(crate) mod core;
mod family;
mod instance;
mod instance_builder;
mod launch;
mod origin;
pub(crate) mod reentry;
mod scan;
mod state_machine;
mod system;
mod ticker;
pub(crate) mod watch;

pub use self::automaton::{Automaton, Halt};
pub use self::builder::StateMachineBuilder;
pub use self::instance::Instance;
pub use self::instance_builder::InstanceBuilder;
pub use self::scan::Scan;
pub use self::state_machine::StateMachine;
pub use self::system::System;
pub use self::ticker::{TickTask, TickThread, Ticker, Ticks};
pub use self::watch::{Lagged, Subscription};
