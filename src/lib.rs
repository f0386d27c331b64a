//! A runtime for state machines written as JSON.
//!
//! Load a definition into a [`Chart`], build a [`StateMachine`] from it, and trigger events from any number of
//! tasks. The machine takes one step at a time, and each step happens whole or not at all.
//!
//! ```
//! use serde_json::json;
//! use statewright::{Chart, Event, Snapshot, StateMachine};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> statewright::Result<()> {
//! let chart = Chart::load(r#"{
//!     "states": [{"name": "Unpaid"}, {"name": "Paid"}, {"name": "Expired"}],
//!     "transitions": [
//!         {"from": "Unpaid", "event": "pay", "to": "Paid", "guard": "event.data.amount == memory.total"},
//!         {"from": "Unpaid", "after": "30m", "to": "Expired"}
//!     ]
//! }"#)?;
//! let order = StateMachine::builder(&chart).memory(json!({"total": 40})).start().await?;
//! let saved = order.snapshot().await?.to_json();
//!
//! // Later, in another process. The timer has kept its deadline.
//! let order = StateMachine::builder(&chart).restore(Snapshot::from_json(saved)?)?;
//! order.trigger(Event::new("pay").data(json!({"amount": 40}))).await?;
//! assert_eq!(order.state(), "Paid");
//! # Ok(()) }
//! ```
//!
//! # Where to look
//!
//! | to | use |
//! |---|---|
//! | check a definition | [`Chart`], or a [`Loader`] for other limits |
//! | write one in Rust | [`builder`] |
//! | share a machine between tasks | [`StateMachine`], with [`Handlers`] for its actions |
//! | run one with no runtime and no clock | [`Instance`], with [`SyncHandlers`] |
//! | run one in a control loop, or over input | [`Ticker`], [`Scan`], [`Instance::feed`] |
//! | let machines send to each other, or run children | [`System`] |
//! | save and restore | [`Snapshot`] |
//! | keep instances in SQLite or PostgreSQL | `durable::Runtime`, and [its page](manual::durable) |
//! | find a deadlock before it ships | `verify::Checker`, and [its page](manual::checking) |
//! | draw, import or export | the module `convert` |
//! | make a wrong call fail to compile | [`typed`] |
//! | read JSON as we do, or print users' text safely | [`parse_json`], [`decode_text`], [`printable`] |
//! | tell refusals apart | [`Error`] |
//! | move over from stateflow 0.4 | [`compat`] |
//!
//! # Words
//!
//! - A *definition* is the JSON text, and a *chart* is that text once it has been checked.
//! - An *instance* is one run of a chart, whether in a [`StateMachine`], an [`Instance`] or a database. Where many
//!   are kept by id, a *machine* is the name under which their chart is registered.
//! - A *step* handles one input. Its caller gets an [`Outcome`] or a refusal, which is an [`Error`].
//! - Each committed change is a *revision*, which a [`Report`] describes.
//! - A caller *triggers* an event, which on the command line is `send`. In a definition, `send` is an action.
//!
//! # Features
//!
//! None is on by default.
//!
//! | feature | adds |
//! |---|---|
//! | `sqlite`, `postgres` | `durable`: instances in that database |
//! | `verify` | `verify`: the model checker, simulations, cases and coverage |
//! | `proptest` | that, and a strategy for valid sequences of inputs |
//! | `diagram`, `svg` | `convert::diagram`: Mermaid and DOT; SVG too, with a dependency under the EPL-2.0 |
//! | `xstate` | `convert::xstate`: configs in and out |
//! | `proto` | `convert::proto`: states and events as a .proto file |
//! | `codegen` | `convert::rust`: typestates, whose generated code needs no feature |
//! | `rust-import` | `convert::rust_import`: the builder's chains, read from source |
//! | `openapi` | utoipa's `ToSchema` for the types that a server answers with |
//! | `stream` | `Instance::feed_stream` |
//!
//! The [`manual`] describes the definition format, and each of these topics in turn.

#![warn(missing_debug_implementations)]

mod agenda;
pub mod builder;
mod chart;
pub mod compat;
#[cfg(any(
    feature = "codegen",
    feature = "diagram",
    feature = "proto",
    feature = "rust-import",
    feature = "xstate"
))]
pub mod convert;
mod definition;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub mod durable;
mod error;
mod event;
mod expr;
mod handlers;
mod json;
mod limits;
mod machine;
pub mod manual;
mod sequencer;
mod snapshot;
mod step;
mod text;
mod time;
pub mod typed;
#[cfg(feature = "verify")]
pub mod verify;

pub use async_trait::async_trait;

pub use crate::chart::{Action, Chart, Loader, cache};
pub use crate::definition::{DEFINITION_SCHEMA, decode_text, parse_json};
pub use crate::error::{Diagnostic, Error, HandlerError, Result, Severity, Violation};
pub use crate::event::{AsEvent, Event, EventRef};
pub use crate::handlers::{Handlers, SyncHandlers, extract};
pub use crate::json::Memory;
pub use crate::limits::Limit;
pub use crate::machine::{
    Automaton, Halt, Instance, InstanceBuilder, Lagged, Scan, StateMachine, StateMachineBuilder,
    Subscription, System, TickTask, TickThread, Ticker, Ticks,
};
pub use crate::sequencer::message::Message;
pub use crate::snapshot::{EachProgress, Pending, PendingKind, Snapshot};
pub use crate::step::handler::invocation::Invocation;
pub use crate::step::handler::scope::Scope;
pub use crate::step::handler::test_scope::TestScope;
pub use crate::step::handler::{Handler, NoHandler, SyncHandler};
pub use crate::step::outcome::report::{CancelledService, Report, ReportKind};
pub use crate::step::outcome::{Notice, Outcome};
pub use crate::text::printable;
pub use crate::time::Timestamp;
