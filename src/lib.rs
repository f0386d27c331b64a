//! A runtime for state machines written as JSON.

mod chart;
pub mod compat;
mod definition;
mod error;
mod expr;
mod json;
mod limits;
mod machine;
mod step;
mod text;
mod time;
#[cfg(feature = "verify")]
pub mod verify;

pub use async_trait::async_trait;

pub use crate::chart::{Action, Chart, Loader, cache};
pub use crate::definition::schema::DEFINITION_SCHEMA;
pub use crate::definition::{decode_text, parse_json};
pub use crate::error::{Diagnostic, Error, HandlerError, Result, Severity, Violation};
pub use crate::json::Memory;
pub use crate::limits::Limit;
pub use crate::machine::{Builder, Instance, InstanceBuilder, Lagged, StateMachine, Subscription, System};
pub use crate::step::event::{AsEvent, Event, EventRef};
pub use crate::step::handler::{Handler, NoHandler, SyncHandler};
pub use crate::step::jobs::{Invocation, Message};
pub use crate::step::outcome::{Notice, Outcome};
pub use crate::step::report::{Report, ReportKind};
pub use crate::step::scope::Scope;
pub use crate::step::snapshot::{Pending, PendingKind, Snapshot};
pub use crate::text::printable;
pub use crate::time::Timestamp;
