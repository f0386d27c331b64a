//! The journal: what each revision of an instance did, and how a past one is rebuilt with no handler.

mod entry;
pub(super) mod history;
pub(super) mod patch;
pub(super) mod rebuild;

pub use self::entry::Entry;
pub(super) use self::entry::{Account, sorted};
use crate::error::Error;
use crate::text::quoted;

pub(super) fn damaged(id: &str, cause: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the journal of {}", quoted(id)), cause)
}
