//! Turning the errors of PostgreSQL, and of connecting to it, into ours, each with advice on what to do.

use std::error::Error as _;
use std::io;
use std::time::Duration;

use tokio_postgres::error::SqlState;

use super::options::Host;
use crate::error::Error;

const CHECK_THE_SERVER: &str = "check that the server is running and can be reached, and try again";
pub(super) const NEEDS_WRITES: &str = "connect to a server that takes writes";

#[derive(Debug, thiserror::Error)]
pub(super) enum ConnectError {
    #[error("its name cannot be resolved: {0}")]
    Lookup(io::Error),
    #[error("it did not answer within the `connect_timeout` of {0:?}")]
    Timeout(Duration),
    #[error("{}", reason(.0))]
    Driver(tokio_postgres::Error),
}

impl ConnectError {
    /// Of several failures, the one that got furthest is the likeliest to say what is wrong.
    pub fn progress(&self) -> u8 {
        match self {
            Self::Lookup(_) | Self::Timeout(_) => 0,
            Self::Driver(cause) => 1 + u8::from(advice(cause) != CHECK_THE_SERVER),
        }
    }
}

/// The error for a connection that no host took.
pub(super) fn unreachable(store: &str, failures: Vec<(&Host, ConnectError)>) -> Error {
    let reason = match &failures[..] {
        [(_, only)] => only.to_string(),
        _ => {
            failures.iter().map(|(host, cause)| format!("{host}: {cause}")).collect::<Vec<_>>().join(", and ")
        }
    };
    match failures.into_iter().map(|(_, cause)| cause).max_by_key(ConnectError::progress) {
        Some(ConnectError::Driver(cause)) => Error::store(store, reason, advice(&cause)).caused_by(cause),
        _ => Error::store(store, reason, CHECK_THE_SERVER),
    }
}

pub(super) fn explain(store: &str, cause: tokio_postgres::Error) -> Error {
    Error::store(store, reason(&cause), advice(&cause)).caused_by(cause)
}

fn reason(cause: &tokio_postgres::Error) -> String {
    match (cause.as_db_error(), cause.source()) {
        (Some(error), _) => error.message().to_owned(),
        (None, Some(source)) => format!("{cause}: {source}"),
        (None, None) => cause.to_string(),
    }
}

fn advice(cause: &tokio_postgres::Error) -> &'static str {
    match cause.code() {
        Some(&SqlState::DISK_FULL) => "make room on the server's disk, and try again",
        Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => NEEDS_WRITES,
        Some(&SqlState::INSUFFICIENT_PRIVILEGE) => "grant the user this right",
        Some(&SqlState::INVALID_CATALOG_NAME) => "check the database's name, or create it",
        Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) => {
            "check the user, and what the server's pg_hba.conf asks for, such as TLS or a client certificate"
        }
        Some(code) if code.code().starts_with("28") => "check the user and the password",
        Some(code) if code.code().starts_with("42") => "check that nothing else has changed the schema",
        Some(_) => CHECK_THE_SERVER,
        None => advice_by_text(&reason(cause)),
    }
}

/// The driver keeps the kinds of its own errors private, so only their text tells them apart.
fn advice_by_text(reason: &str) -> &'static str {
    let known = [
        ("password missing", "give one in the connection string, in `PGPASSWORD` or in `~/.pgpass`"),
        ("does not allow writes", NEEDS_WRITES),
        (
            "channel binding",
            "`channel_binding=require` needs TLS, and a password that the server checks by SCRAM",
        ),
        ("does not support TLS", "turn TLS on at the server, or choose another `sslmode`"),
        (
            "invalid peer certificate",
            "give its authority as `sslrootcert`; to be checked, a certificate must be of version 3 and no \
             authority's own, and for `verify-full` have the host among its alternative names",
        ),
        (
            "received fatal alert",
            "check that the server accepts our `sslcert`, and that `sslkey` belongs to it",
        ),
    ];
    known.iter().find(|(sign, _)| reason.contains(sign)).map_or(CHECK_THE_SERVER, |(_, advice)| advice)
}

/// The server has ended this transaction so that another can go on. A second try is likely to pass.
pub(in crate::durable) fn is_transaction_conflict(cause: &tokio_postgres::Error) -> bool {
    matches!(cause.code(), Some(&SqlState::T_R_SERIALIZATION_FAILURE | &SqlState::T_R_DEADLOCK_DETECTED))
}
