//! Reaching a PostgreSQL server as libpq would, and keeping a pool of sound connections to it.
//!
//! `syntax` reads a connection string, `parameters` fills in what it leaves out, and `options` checks the values.
//! `connector` makes one connection from those, and `pool` lends connections out.

mod connector;
mod environment;
mod failure;
mod options;
mod parameters;
mod passfile;
mod pool;
mod syntax;
mod tls;
mod verifier;

pub(super) use self::failure::is_transaction_conflict;
pub(super) use self::pool::Server;
use crate::error::Error;

/// `reason` must repeat no value from a connection string, since a slip can put the password anywhere in it.
fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::invalid_input("the PostgreSQL connection string", reason)
}
