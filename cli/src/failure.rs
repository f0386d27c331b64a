//! A command's errors, and its exit status.

use std::fmt::Display;
use std::io;

use statewright::Error;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// The exit status. Of two, the greater is the worse.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Fine = 0,
    /// An invalid definition, a refused event, a failed case.
    No = 1,
    /// The command could not do its job.
    Unable = 2,
    /// A search hit a limit before it could decide.
    Undecided = 3,
}

impl Verdict {
    pub fn fine_if(all_is_well: bool) -> Self {
        if all_is_well { Self::Fine } else { Self::No }
    }

    pub fn of(error: &Error) -> Self {
        match error.code() {
            "unreadable" | "invalid_input" | "store_unavailable" => Self::Unable,
            _ => Self::No,
        }
    }
}

#[derive(Debug)]
pub enum Failure {
    Library {
        error: Box<Error>,
        /// The file or option that was being read.
        origin: Option<String>,
    },
    /// Something outside the library stood in the way.
    Unable { code: &'static str, message: String },
    /// Nobody is reading our output any more.
    ClosedPipe,
}

impl Failure {
    pub fn unable(code: &'static str, message: impl Display) -> Self {
        Self::Unable { code, message: message.to_string() }
    }

    pub fn unwritable(what: impl Display, cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::unable("unwritable", format!("cannot write {what}: {cause}")),
        }
    }

    /// For `map_err`, where the error does not know what it was read from.
    pub fn reading(origin: impl Display) -> impl FnOnce(Error) -> Self {
        move |error| Self::Library { error: error.into(), origin: Some(origin.to_string()) }
    }

    pub fn verdict(&self) -> Verdict {
        match self {
            Self::ClosedPipe => Verdict::Fine,
            Self::Unable { .. } => Verdict::Unable,
            Self::Library { error, .. } => Verdict::of(error),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library { error: error.into(), origin: None }
    }
}
