//! Serves the durable instances of a [`Runtime`](statewright::durable::Runtime) to any language.
//!
//! Begin with [`Server`]. It listens by itself, as `statewright serve` does, or gives routers to mount in a
//! service of your own. A [`Webhook`] lets a program in another language carry out the actions.

mod grpc;
mod guard;
mod http;
mod inspector;
mod intake;
mod listener;
mod metrics;
mod problem;
mod server;
mod service;
mod webhook;

pub use self::listener::Listening;
pub use self::metrics::Metrics;
pub use self::server::{Server, ServerBuilder, SetupError};
pub use self::webhook::Webhook;
