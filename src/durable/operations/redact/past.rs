//! Erasing values from an instance's journal.
//!
//! It goes from the newest row to the oldest, so every revision can be rebuilt wherever it is interrupted.

use serde_json::Value;

use super::rows::{BYTES_AT_ONCE, ROWS_AT_ONCE, parse, rows_before};
use super::selector::{Selector, erase_failure};
use super::survey::Survey;
use crate::durable::instance::Instances;
use crate::durable::store::{Identity, JournalEdit, JournalTexts, Position};
use crate::error::Result;
use crate::text::Name;

/// Rewrites all that came before the revision of the redaction.
pub(super) async fn erase(
    instances: &Instances,
    instance: &Identity,
    survey: &Survey,
    revision: u64,
) -> Result<()> {
    // A pruning that comes between may have copied values to a row that was done, so then it begins again.
    while let Some(mut edit) = instances.store.begin_journal_edit(instance).await? {
        if erase_rows(instances, instance, survey, revision, &mut edit).await?
            && erase_pruned(instances, instance, &mut edit).await?
        {
            break;
        }
    }
    Ok(())
}

async fn erase_rows(
    instances: &Instances,
    instance: &Identity,
    survey: &Survey,
    revision: u64,
    edit: &mut JournalEdit,
) -> Result<bool> {
    let (fields, finder, mut before) =
        (Selector::of(&survey.paths), survey.finder()?, Position { revision, part: 0 });
    let erased = |text: &Option<String>, selector: &Selector<'_>| {
        edited(instance, text.as_deref(), |change| {
            selector.visit_change(change, &mut |key, value| selector.erase(key, value, &finder))
        })
    };
    while let rows = rows_before(instances, instance, before).await?
        && let Some(oldest) = rows.last()
    {
        before = oldest.position;
        let mut changed = Vec::new();
        for row in &rows {
            let new = JournalTexts {
                position: row.position,
                entry: edited(instance, row.entry.as_deref(), erase_entry)?,
                snapshot_change: erased(&row.snapshot_change, &Selector::Snapshot)?,
                task_changes: erased(&row.task_changes, &Selector::Work)?,
                memory_change: erased(&row.memory_change, &fields)?,
                base_memory: erased(&row.base_memory, &fields)?,
                base_tasks: erased(&row.base_tasks, &Selector::Work)?,
            };
            changed.extend((new != *row).then_some(new));
        }
        if !instances.store.rewrite_journal(edit, changed).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The first outcomes that event ids have kept of pruned revisions.
async fn erase_pruned(instances: &Instances, instance: &Identity, edit: &mut JournalEdit) -> Result<bool> {
    let mut after = Name::default();
    loop {
        let mut entries =
            instances.store.pruned_entries(instance, &after, ROWS_AT_ONCE, BYTES_AT_ONCE).await?;
        let last = entries.last().map(|(id, _)| id.clone());
        for (_, entry) in &mut entries {
            *entry = edited(instance, Some(entry), erase_entry)?.unwrap_or_default();
        }
        // Even with none, since only a write shows that nobody has come between.
        match (instances.store.rewrite_pruned_entries(edit, entries).await?, last) {
            (true, Some(last)) => after = last,
            (is_made, _) => return Ok(is_made),
        }
    }
}

/// Text that the edit leaves alone stays as it was written.
fn edited(instance: &Identity, text: Option<&str>, edit: impl Fn(&mut Value)) -> Result<Option<String>> {
    let Some(text) = text else { return Ok(None) };
    let old = parse(instance, text)?;
    let mut new = old.clone();
    edit(&mut new);
    Ok(Some(if new == old { text.to_owned() } else { new.to_string() }))
}

fn erase_entry(entry: &mut Value) {
    // That of an earlier redaction has only the names of its fields.
    let Some(members) =
        entry.as_object_mut().filter(|members| members.get("kind").is_none_or(|kind| kind != "redacted"))
    else {
        return;
    };
    members.remove("data");
    members.get_mut("error").into_iter().for_each(erase_failure);
    let notices = members.get_mut("notices").and_then(Value::as_array_mut).into_iter().flatten();
    notices.filter_map(|notice| notice.get_mut("data")).for_each(|data| *data = Value::Null);
}
