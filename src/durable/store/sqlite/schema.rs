//! Making sure that the file is ours, and bringing its schema up to date.

use rusqlite::{Connection, OptionalExtension, TransactionBehavior, named_params};

use super::failure::{NOT_OURS, explain};
use crate::durable::store::migrations::{Migrations, Step, VERSION, check_usable, steps_after};
use crate::error::{Error, Result};

const MIGRATIONS: Migrations =
    [&[include_str!("schema/1.sql")], &[include_str!("schema/2_catalog.sql"), include_str!("schema/2.sql")]];

/// "STWR", in the header field that SQLite keeps for this.
const APPLICATION_ID: i64 = 0x5354_5752;

/// How many instances are copied between two reports of progress.
const COPIED_AT_ONCE: i64 = 100_000;

/// 0 for a file with nothing in it. It fails for one that this release must not use.
pub(super) fn version(connection: &Connection, name: &str) -> Result<i64> {
    let failed = |cause| explain(name, cause);
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
               FROM pragma_application_id, pragma_user_version";
    match connection.query_row(sql, [], |row| <(i64, i64, i64)>::try_from(row)).map_err(failed)? {
        (0, 0, 0) => Ok(0),
        (APPLICATION_ID, version @ 1..=VERSION, _) => Ok(version),
        (APPLICATION_ID, version @ 1.., _) => {
            check_usable(name, version, usable_from(connection, version).map_err(failed)?).map(|()| version)
        }
        _ => Err(Error::store(name, "it is a SQLite file of another program", NOT_OURS)),
    }
}

fn usable_from(connection: &Connection, version: i64) -> rusqlite::Result<Option<i64>> {
    if !connection.table_exists(None, "schema_versions")? {
        return Ok(None);
    }
    let sql = "SELECT usable_from FROM schema_versions WHERE version = ?";
    connection.query_row(sql, [version], |row| row.get(0)).optional()
}

/// It is one transaction, so an interruption leaves the file as it was. What does not fit in the cache goes to the log.
pub(super) fn migrate(connection: &mut Connection, name: &str) -> Result<()> {
    let failed = |cause| explain(name, cause);
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(failed)?;
    // Read again under the lock, as another process may have come first.
    let found = version(&transaction, name)?;
    if found >= VERSION {
        return Ok(());
    }
    let report = |step: &Step, percent| (found > 0).then(|| step.report_progress(name, percent));
    for step in steps_after(&MIGRATIONS, found) {
        run(&transaction, &step, |percent| _ = report(&step, percent)).map_err(failed)?;
    }
    let header = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}");
    transaction.execute_batch(&header).and_then(|()| transaction.commit()).map_err(failed)
}

/// A step that names `:first` and `:last` is run for each range of the instances that are to be copied.
fn run(connection: &Connection, step: &Step, report: impl Fn(i64)) -> rusqlite::Result<()> {
    if !step.sql.contains(":first") {
        report(0);
        return connection.execute_batch(step.sql);
    }
    let sql = "SELECT coalesce(max(rowid), 0) FROM old_instances";
    let (end, mut copy): (i64, _) =
        (connection.query_row(sql, [], |row| row.get(0))?, connection.prepare(step.sql)?);
    for first in (1..=end).step_by(COPIED_AT_ONCE as usize) {
        report(100 * (first - 1) / end);
        copy.execute(named_params! {":first": first, ":last": first + COPIED_AT_ONCE - 1})?;
    }
    Ok(())
}
