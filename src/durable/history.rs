//! Reading the journal, and rebuilding a past revision from it with no handler.

use json_patch::Patch;
use serde_json::{Value, json};

use super::entry::Entry;
use super::record::Record;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

/// A page ends early once it holds this much, however many items were asked for.
pub(super) const PAGE_BYTES: usize = 16 << 20;

pub(super) struct Rebuilt {
    pub machine: Name,
    pub status: Value,
    pub memory: Value,
    pub entry: Option<Entry>,
}

/// The instance's machine and revision.
async fn find(shared: &Shared, id: &Name) -> Result<(Name, u64)> {
    let sql = "SELECT machine, revision FROM @instances WHERE id = $1 AND machine <> ''";
    let row = shared.store.query(Statement::new(Purpose::Lookup, sql).with(id.as_str())).await?.pop();
    let mut row = row.ok_or_else(|| Error::no_such_instance(id))?;
    Ok((row.take::<String>()?.into(), row.take()?))
}

pub(super) async fn entries(
    shared: &Shared,
    id: &Name,
    after: u64,
    most: usize,
    most_bytes: usize,
) -> Result<Vec<Entry>> {
    let (machine, _) = find(shared, id).await?;
    let sql = "SELECT entry, memory_change FROM @journal
               WHERE instance = $1 AND revision > $2 AND part = 0 ORDER BY revision LIMIT $3";
    let statement = Statement::new(Purpose::Scan, sql).with(id.as_str()).with(after).with(most as u64);
    let rows = shared.store.query(statement.up_to_bytes(most_bytes)).await?;
    let read = |mut row: super::store::Row| {
        let (account, changes): (String, Option<String>) = (row.take()?, row.take()?);
        Entry::read(id, &machine, &account, changes.as_deref())
    };
    rows.into_iter().map(read).collect()
}

pub(super) async fn record_at(shared: &Shared, id: &Name, revision: u64) -> Result<Record> {
    let Rebuilt { machine, status, memory, .. } = rebuild(shared, id, revision, true).await?;
    Record::parse(&shared.catalog, id.clone(), machine, &status.to_string(), &memory.to_string()).await
}

/// The instance as the step left it or, `with_sequel`, as it last was before the next revision.
pub(super) async fn rebuild(shared: &Shared, id: &Name, revision: u64, with_sequel: bool) -> Result<Rebuilt> {
    let (machine, latest) = find(shared, id).await?;
    let sql = "SELECT revision, status_change, memory_change, base_memory, CASE WHEN revision = $2 THEN entry END
               FROM @journal WHERE instance = $1 AND (revision, part) <= ($2, $3) AND revision >= coalesce((
                   SELECT revision FROM @journal WHERE instance = $1 AND revision <= $2 AND base_memory IS NOT NULL
                   ORDER BY revision DESC LIMIT 1
               ), 0)
               ORDER BY revision, part";
    let last_part = if with_sequel { i64::MAX } else { 0 };
    let rows = shared
        .store
        .query(Statement::new(Purpose::Scan, sql).with(id.as_str()).with(revision).with(last_part))
        .await?;

    let mut rebuilt = Rebuilt { machine, status: Value::Null, memory: json!({}), entry: None };
    let mut reached = None;
    for mut row in rows {
        reached = Some(row.take::<u64>()?);
        let (status, memory, base): (String, Option<String>, Option<String>) =
            (row.take()?, row.take()?, row.take()?);
        let applied = apply(&mut rebuilt.status, &status).and_then(|()| {
            base.or(memory.clone()).map_or(Ok(()), |change| apply(&mut rebuilt.memory, &change))
        });
        applied.map_err(|cause| Error::damaged(format!("the journal of {}", quoted(id)), cause))?;
        if let Some(account) = row.take::<Option<String>>()? {
            rebuilt.entry = Some(Entry::read(id, &rebuilt.machine, &account, memory.as_deref())?);
        }
    }
    if reached == Some(revision) {
        return Ok(rebuilt);
    }
    let advice = match revision {
        0 => "the first is 1".to_owned(),
        _ if revision > latest => format!("{} is at revision {latest}", quoted(id)),
        _ => return Err(why_missing(shared, id, revision).await?),
    };
    Err(Error::not_found("revision", revision, advice))
}

async fn why_missing(shared: &Shared, id: &Name, revision: u64) -> Result<Error> {
    Ok(match entries(shared, id, 0, 1, PAGE_BYTES).await?.first().map(Entry::revision) {
        Some(oldest) if oldest > revision => Error::HistoryPruned { id: id.to_string(), oldest },
        _ => Error::damaged(
            format!("the journal of {}", quoted(id)),
            format!("revision {revision} is missing"),
        ),
    })
}

/// An object is the whole document, and a list is a patch on it.
fn apply(document: &mut Value, change: &str) -> Result<(), Box<dyn std::error::Error>> {
    if change.starts_with('[') {
        json_patch::patch(document, &serde_json::from_str::<Patch>(change)?)?;
    } else {
        *document = serde_json::from_str(change)?;
    }
    Ok(())
}
