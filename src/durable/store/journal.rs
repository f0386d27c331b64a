//! Reading an instance's journal, and cutting off its old part.

use super::Store;
use super::statement::{Purpose, Statement};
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
    pub token: i64,
    /// Only for the revision that was asked for.
    pub entry: Option<String>,
    pub memory_change: Option<String>,
    pub base_memory: Option<String>,
    pub snapshot_change: Option<String>,
    pub task_changes: Option<String>,
    pub base_tasks: Option<String>,
}

/// All of an instance as one step left it, from which later revisions can be rebuilt.
pub(in crate::durable) struct Base {
    pub revision: u64,
    /// That of the step's row.
    pub token: i64,
    pub snapshot: String,
    pub memory: String,
    pub tasks: String,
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
            "SELECT revision, token, CASE WHEN revision = $3 THEN entry END, memory_change, base_memory, {columns}
             FROM @journal WHERE @owned_if(creation = $2) AND {parts} AND revision <= $3 AND revision >= coalesce((
                 SELECT revision FROM @journal
                 WHERE @owned_if(TRUE) AND revision <= $3 AND part = 0 AND base_memory IS NOT NULL
                 ORDER BY revision DESC LIMIT 1
             ), 0)
             ORDER BY revision, part"
        );
        self.all(Statement::about(Purpose::Scan, sql, instance).with(revision), |mut row| {
            Ok(JournalRow {
                revision: row.take()?,
                token: row.take()?,
                entry: row.take()?,
                memory_change: row.take()?,
                base_memory: row.take()?,
                snapshot_change: row.take()?,
                task_changes: row.take()?,
                base_tasks: row.take()?,
            })
        })
        .await
    }

    /// Deletes the rows before `base`, and says whether there were any. Event ids keep their outcomes.
    pub async fn cut_journal(&self, id: &str, base: Base) -> Result<bool> {
        // The token, in case the id has been deleted and used anew meanwhile.
        const IS_SAME: &str =
            "EXISTS (SELECT 1 FROM @journal WHERE @owned_if(TRUE) AND revision = $2 AND token = $3)";
        let keep_outcomes = format!(
            "UPDATE @event_ids AS e
             SET entry = (SELECT entry FROM @journal WHERE @owned_if(TRUE) AND revision = e.revision AND part = 0)
             WHERE @owned_if(TRUE) AND revision < $2 AND entry IS NULL AND {IS_SAME}"
        );
        let drop_earlier =
            format!("DELETE FROM @journal WHERE @owned_if(TRUE) AND revision < $2 AND {IS_SAME}");
        let make_base = "UPDATE @journal SET snapshot_change = $4, base_memory = $5, base_tasks = $6
                         WHERE @owned_if(TRUE) AND revision = $2 AND part = 0 AND token = $3";
        let at_base =
            |sql| Statement::new(Purpose::Change, sql).with(id).with(base.revision).with(base.token);
        // Oldest rows first, so that two prunings lock them in the same order.
        let (keep_outcomes, drop_earlier) = (at_base(keep_outcomes), at_base(drop_earlier));
        let make_base = at_base(make_base.into()).with(base.snapshot).with(base.memory).with(base.tasks);
        Ok(self.backend.transact(vec![keep_outcomes, drop_earlier, make_base]).await?[1] > 0)
    }
}
