//! Rebuilding a past revision: the last base before it, and then each change since.

use std::collections::BTreeMap;
use std::error::Error as StdError;

use serde_json::Value;
use serde_json::value::RawValue;

use super::history::{History, PAGE_BYTES};
use super::{Entry, damaged, patch};
use crate::durable::store::{Base, Extent, JournalRow};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::text::quoted;

/// Tasks by number, as the journal has them. A task that is gone is `None`.
pub(in crate::durable) type TaskChanges = BTreeMap<u64, Option<Box<RawValue>>>;

/// An instance as it once was. What its [`Extent`] leaves out is empty.
#[derive(Default)]
pub(in crate::durable) struct Rebuilt {
    pub memory: Memory,
    pub snapshot: Value,
    pub tasks: BTreeMap<u64, Box<RawValue>>,
    pub entry: Option<Entry>,
}

impl Rebuilt {
    pub fn into_base(self, revision: u64) -> Base {
        let (snapshot, tasks) = (self.snapshot.to_string(), patch::to_text(&self.tasks));
        Base { revision, snapshot, memory: patch::to_text(&self.memory), tasks }
    }

    pub(in crate::durable) fn apply(&mut self, row: &JournalRow) -> Result<(), Box<dyn StdError>> {
        match (&row.base_memory, &row.memory_change) {
            (Some(base), _) => self.memory = serde_json::from_str(base)?,
            (None, Some(change)) => patch::apply_to_memory(&mut self.memory, change)?,
            (None, None) => {}
        }
        if let Some(change) = &row.snapshot_change {
            patch::apply_or_replace(&mut self.snapshot, change)?;
        }
        // A base is the first row, so there are no tasks before it.
        let changes = row.base_tasks.as_deref().or(row.task_changes.as_deref()).unwrap_or("{}");
        for (number, task) in serde_json::from_str::<TaskChanges>(changes)? {
            match task {
                Some(task) => self.tasks.insert(number, task),
                None => self.tasks.remove(&number),
            };
        }
        Ok(())
    }
}

impl History<'_> {
    pub async fn rebuild(&self, revision: u64, extent: Extent) -> Result<Rebuilt> {
        let rows = self.store.journal(&self.identity, revision, extent).await?;
        if rows.last().is_none_or(|last| last.revision != revision) || revision == 0 {
            return Err(self.why_missing(revision).await?);
        }
        let mut rebuilt = Rebuilt::default();
        for row in rows {
            rebuilt.apply(&row).map_err(|cause| damaged(&self.identity.id, cause))?;
            if let Some(account) = &row.entry {
                rebuilt.entry = Some(self.entry(account, row.memory_change.as_deref())?);
            }
        }
        Ok(rebuilt)
    }

    async fn why_missing(&self, revision: u64) -> Result<Error> {
        let id = &self.identity.id;
        if revision == 0 {
            return Ok(Error::not_found("revision", revision, "the first is 1"));
        }
        if revision > self.latest {
            return Ok(Error::not_found(
                "revision",
                revision,
                format!("{} is at revision {}", quoted(id), self.latest),
            ));
        }
        Ok(match self.entries(0, 1, PAGE_BYTES).await?.first().map(Entry::revision) {
            Some(oldest) if oldest > revision => Error::HistoryPruned { id: id.to_string(), oldest },
            None if !self.store.has_instance(&self.identity).await? => Error::no_such_instance(id),
            _ => damaged(id, format!("revision {revision} is missing")),
        })
    }
}
