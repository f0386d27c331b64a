//! Serves the durable instances of a [`Runtime`](statewright::durable::Runtime) to any language.
//!
//! | to | use |
//! |---|---|
//! | listen for HTTP and gRPC, as `statewright serve` does | [`Listening`] |
//! | mount the routes in a service of your own, as an axum 0.8 `Router` | [`Server`] |
//! | answer an error as they do, in routes of your own | [`problem_response`] |
//! | let a program in another language carry out the actions | [`Webhook`] |
//! | count steps in `/metrics` | [`Metrics`] |
//!
//! The [manual](statewright::manual::server) describes the routes, the guards and the limits.

mod builder;
mod fields;
mod grpc;
mod http;
mod inspector;
mod limits;
mod listener;
mod metrics;
mod problem;
mod router;
mod server;
mod service;
mod settings;
mod setup_error;
mod trace;
mod webhook;

pub use self::builder::ServerBuilder;
pub use self::listener::Listening;
pub use self::metrics::Metrics;
pub use self::problem::problem_response;
pub use self::server::Server;
pub use self::setup_error::SetupError;
pub use self::webhook::Webhook;
