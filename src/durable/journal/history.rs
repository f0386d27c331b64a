//! Reading an instance's entries.

use super::{Entry, damaged};
use crate::durable::store::{Header, Identity, Store};
use crate::error::{Error, Result};
use crate::text::Name;

/// The most items on a page, of entries or of instances.
pub(in crate::durable) const LARGEST_PAGE: usize = 1000;
/// A page ends early once it holds this much, however many items were asked for.
pub(in crate::durable) const PAGE_BYTES: usize = 16 << 20;

/// One instance's journal. Once that instance is deleted it is empty, even if the id is used anew.
pub(in crate::durable) struct History<'a> {
    pub store: &'a Store,
    pub identity: Identity,
    pub machine: Name,
    /// The instance's revision when it was looked up.
    pub latest: u64,
}

impl<'a> History<'a> {
    pub async fn of(store: &'a Store, id: &str) -> Result<Self> {
        let header = store.header(id).await?;
        header.and_then(|header| Self::from_header(store, &header)).ok_or_else(|| Error::no_such_instance(id))
    }

    /// `None` if the row is no instance.
    pub fn from_header(store: &'a Store, header: &Header) -> Option<Self> {
        let (identity, machine) = (header.identity.clone(), header.machine()?.clone());
        Some(Self { store, identity, machine, latest: header.position.revision })
    }

    /// Those after the revision `after`, oldest first.
    pub async fn entries(&self, after: u64, most: usize, most_bytes: usize) -> Result<Vec<Entry>> {
        let rows = self.store.entries(&self.identity, after, most, most_bytes).await?;
        rows.iter().map(|row| self.entry(&row.entry, row.memory_change.as_deref())).collect()
    }

    pub fn entry(&self, account: &str, memory_change: Option<&str>) -> Result<Entry> {
        let account = serde_json::from_str(account).map_err(|cause| damaged(&self.identity.id, cause))?;
        Entry::new(&self.identity.id, &self.machine, account, memory_change)
    }
}
