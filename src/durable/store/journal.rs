//! Reading an instance's journal.

use super::Store;
use super::statement::{Purpose, Row, Statement};
use super::write::Identity;
use crate::error::Result;

/// What the history shows of a revision.
pub(in crate::durable) struct EntryRow {
    pub entry: String,
    pub memory_change: Option<String>,
}

/// How much of an instance is to be rebuilt.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::durable) enum Extent {
    /// Only memory, as the revision's step left it.
    Memory,
    /// All of it, as that step left it.
    Step,
    /// All of it, as it last was before the next revision.
    Revision,
}

/// A row of the journal. The columns that its [`Extent`] does not need are `None`.
pub(in crate::durable) struct JournalRow {
    pub revision: u64,
    /// Only for the revision that was asked for.
    pub entry: Option<String>,
    pub memory_change: Option<String>,
    pub base_memory: Option<String>,
    pub snapshot_change: Option<String>,
    pub task_changes: Option<String>,
    pub base_tasks: Option<String>,
}

impl JournalRow {
    pub(super) fn read(mut row: Row) -> Result<Self> {
        Ok(Self {
            revision: row.take()?,
            entry: row.take()?,
            memory_change: row.take()?,
            base_memory: row.take()?,
            snapshot_change: row.take()?,
            task_changes: row.take()?,
            base_tasks: row.take()?,
        })
    }
}

/// The end of a query for the rows from the last base up to the revision `$3`. `own` finds all of the instance's.
pub(super) fn since_last_base(own: &str) -> String {
    format!(
        "revision <= $3 AND revision >= coalesce((
            SELECT revision FROM {own} AND revision <= $3 AND part = 0 AND base_memory IS NOT NULL
            ORDER BY revision DESC LIMIT 1
         ), 0) ORDER BY revision, part"
    )
}

impl Store {
    /// Oldest first. It ends early once it has `most_bytes`.
    pub async fn entries(
        &self,
        instance: &Identity,
        after: u64,
        most: usize,
        most_bytes: usize,
    ) -> Result<Vec<EntryRow>> {
        let sql = "SELECT entry, memory_change FROM @journal
                   WHERE @owned_if(creation = $2) AND revision > $3 AND part = 0 ORDER BY revision LIMIT $4";
        let statement = Statement::about(Purpose::Scan, sql, instance).with(after).with(most as u64);
        let statement = statement.up_to_bytes(most_bytes);
        self.all(statement, |mut row| Ok(EntryRow { entry: row.take()?, memory_change: row.take()? })).await
    }

    /// The rows from the last base up to `revision`.
    pub async fn journal(
        &self,
        instance: &Identity,
        revision: u64,
        extent: Extent,
    ) -> Result<Vec<JournalRow>> {
        let (columns, parts) = match extent {
            // A child's input is stored before its first revision.
            Extent::Memory => ("NULL, NULL, NULL", "(part = 0 OR revision = 0)"),
            Extent::Step => ("snapshot_change, task_changes, base_tasks", "(revision < $3 OR part = 0)"),
            Extent::Revision => ("snapshot_change, task_changes, base_tasks", "TRUE"),
        };
        let sql = format!(
            "SELECT revision, CASE WHEN revision = $3 THEN entry END, memory_change, base_memory, {columns}
             FROM @journal WHERE @owned_if(creation = $2) AND {parts} AND {}",
            since_last_base("@journal WHERE @owned_if(TRUE)")
        );
        self.all(Statement::about(Purpose::Scan, sql, instance).with(revision), JournalRow::read).await
    }
}
