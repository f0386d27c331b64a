//! What callers ask of a runtime. Each file is one operation, with the types that the caller holds for it.

pub(super) mod adopt;
pub(super) mod adoptee;
pub(super) mod bulk;
pub(super) mod children;
mod condition;
pub(super) mod count;
pub(super) mod create;
mod cursor;
pub(super) mod delete;
mod expected;
pub(super) mod feed;
#[cfg(feature = "postgres")]
mod in_transaction;
pub(super) mod keyed;
pub(super) mod list;
pub(super) mod migrate;
pub(super) mod prune;
pub(super) mod query;
pub(super) mod receipt;
pub(super) mod recovery;
pub(super) mod redact;
mod selection;
pub(super) mod subscription;
pub(super) mod trigger;
pub(super) mod wait;

use crate::error::Result;
use crate::event::checked_id;
use crate::text::Name;

/// The name for an entry's `by`.
fn author(by: &str) -> Result<Option<Name>> {
    checked_id("the name of who did it", by).map(Some)
}
