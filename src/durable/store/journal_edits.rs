//! Rewriting an instance's journal: cutting off its old part, and erasing values from it.
//!
//! Each rewrite names the instance's `journal_edit` as it was before the rows were read, and changes it. Otherwise a
//! pruning could write a base with values that were erased meanwhile.

use super::Store;
use super::instances::Position;
use super::statement::{Purpose, Statement};
use super::write::{Identity, new_token};
use crate::error::Result;
use crate::text::Name;

/// The rows of the instance `$1`, if the transaction's first statement has made `$2` its `journal_edit`.
const OURS: &str = "@owned_if(journal_edit = $2)";

/// The right to rewrite a journal, which lasts until someone else has.
pub(in crate::durable) struct JournalEdit {
    instance: Identity,
    token: i64,
}

/// All of an instance as one step left it, from which later revisions can be rebuilt.
pub(in crate::durable) struct Base {
    pub revision: u64,
    pub snapshot: String,
    pub memory: String,
    pub tasks: String,
}

/// A row of the journal, with each column that can hold a user's values.
#[derive(Clone, PartialEq)]
pub(in crate::durable) struct JournalTexts {
    pub position: Position,
    pub entry: Option<String>,
    pub snapshot_change: Option<String>,
    pub task_changes: Option<String>,
    pub memory_change: Option<String>,
    pub base_memory: Option<String>,
    pub base_tasks: Option<String>,
}

impl Store {
    /// `None` if the instance is gone.
    pub async fn begin_journal_edit(&self, instance: &Identity) -> Result<Option<JournalEdit>> {
        let sql = "SELECT journal_edit FROM @instances WHERE id = $1 AND creation = $2 AND machine <> ''";
        let token =
            self.first(Statement::about(Purpose::Lookup, sql, instance), |mut row| row.take()).await?;
        Ok(token.map(|token| JournalEdit { instance: instance.clone(), token }))
    }

    /// Says how many rows each change has changed, or with `None` that someone else came first.
    async fn edit_journal(
        &self,
        edit: &mut JournalEdit,
        changes: impl FnOnce(&dyn Fn(String) -> Statement) -> Vec<Statement>,
    ) -> Result<Option<Vec<u64>>> {
        let token = new_token();
        let change = |sql| Statement::new(Purpose::Change, sql).with(&edit.instance.id).with(token);
        let take = "UPDATE @instances SET journal_edit = $2 WHERE id = $1 AND creation = $3 AND journal_edit = $4 AND machine <> ''";
        let take = change(take.to_owned()).with(edit.instance.creation.0).with(edit.token);
        let mut changed = self.backend.transact([take].into_iter().chain(changes(&change)).collect()).await?;
        edit.token = token;
        Ok((changed.remove(0) == 1).then_some(changed))
    }

    /// Deletes the rows before `base`, and says whether there were any. Event ids keep their outcomes.
    pub async fn cut_journal(&self, mut edit: JournalEdit, base: Base) -> Result<bool> {
        let keep_outcomes = format!(
            "UPDATE @event_ids AS e
             SET entry = (SELECT entry FROM @journal WHERE @owned_if(TRUE) AND revision = e.revision AND part = 0)
             WHERE {OURS} AND revision < $3 AND entry IS NULL"
        );
        let drop_earlier = format!("DELETE FROM @journal WHERE {OURS} AND revision < $3");
        let make_base = format!(
            "UPDATE @journal SET snapshot_change = $4, base_memory = $5, base_tasks = $6
             WHERE {OURS} AND revision = $3 AND part = 0"
        );
        let changed = self.edit_journal(&mut edit, |change| {
            let make_base =
                change(make_base).with(base.revision).with(base.snapshot).with(base.memory).with(base.tasks);
            vec![
                change(keep_outcomes).with(base.revision),
                change(drop_earlier).with(base.revision),
                make_base,
            ]
        });
        Ok(changed.await?.is_some_and(|changed| changed[1] > 0))
    }

    /// The rows before a position, newest first.
    pub async fn journal_before(
        &self,
        instance: &Identity,
        before: Position,
        most: u64,
        most_bytes: usize,
    ) -> Result<Vec<JournalTexts>> {
        let sql = "SELECT revision, part, entry, snapshot_change, task_changes, memory_change, base_memory, base_tasks
            FROM @journal WHERE @owned_if(creation = $2) AND (revision, part) < ($3, $4)
            ORDER BY revision DESC, part DESC LIMIT $5";
        let page =
            Statement::about(Purpose::Scan, sql, instance).with(before.revision).with(before.part).with(most);
        self.all(page.up_to_bytes(most_bytes), |mut row| {
            Ok(JournalTexts {
                position: Position { revision: row.take()?, part: row.take()? },
                entry: row.take()?,
                snapshot_change: row.take()?,
                task_changes: row.take()?,
                memory_change: row.take()?,
                base_memory: row.take()?,
                base_tasks: row.take()?,
            })
        })
        .await
    }

    /// False if someone else came first.
    pub async fn rewrite_journal(&self, edit: &mut JournalEdit, rows: Vec<JournalTexts>) -> Result<bool> {
        let sql = format!(
            "UPDATE @journal SET entry = $5, snapshot_change = $6, task_changes = $7, memory_change = $8,
                base_memory = $9, base_tasks = $10
             WHERE {OURS} AND revision = $3 AND part = $4"
        );
        let changed = self.edit_journal(edit, |change| {
            Vec::from_iter(rows.into_iter().map(|row| {
                let texts = [
                    row.entry,
                    row.snapshot_change,
                    row.task_changes,
                    row.memory_change,
                    row.base_memory,
                    row.base_tasks,
                ];
                let at = change(sql.clone()).with(row.position.revision).with(row.position.part);
                texts.into_iter().fold(at, Statement::with)
            }))
        });
        Ok(changed.await?.is_some())
    }

    /// The entries that event ids have kept of pruned revisions, by id.
    pub async fn pruned_entries(
        &self,
        instance: &Identity,
        after: &str,
        most: u64,
        most_bytes: usize,
    ) -> Result<Vec<(Name, String)>> {
        let sql = "SELECT id, entry FROM @event_ids WHERE @owned_if(creation = $2) AND id > $3 AND entry IS NOT NULL
            ORDER BY id LIMIT $4";
        let page =
            Statement::about(Purpose::Scan, sql, instance).with(after).with(most).up_to_bytes(most_bytes);
        self.all(page, |mut row| Ok((row.take()?, row.take()?))).await
    }

    /// False if someone else came first.
    pub async fn rewrite_pruned_entries(
        &self,
        edit: &mut JournalEdit,
        entries: Vec<(Name, String)>,
    ) -> Result<bool> {
        let sql = format!("UPDATE @event_ids SET entry = $4 WHERE {OURS} AND id = $3");
        let changed = self.edit_journal(edit, |change| {
            entries.into_iter().map(|(id, entry)| change(sql.clone()).with(&id).with(entry)).collect()
        });
        Ok(changed.await?.is_some())
    }
}
