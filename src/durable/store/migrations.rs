//! What both databases do alike in bringing a schema up to date.

use std::time::Duration;

use crate::error::Error;

/// The version of the schema that this release makes.
pub(super) const VERSION: i64 = 2;

/// How long a process that is closing its connections is waited for, before it counts as using the database.
pub(super) const WAIT_FOR_OLD_PROCESSES: Duration = Duration::from_secs(2);

/// For each version from 1, the files that lead to it. A released one never changes.
pub(super) type Migrations = [&'static [&'static str]; VERSION as usize];

/// The statements from one `-- step:` comment to the next.
pub(super) struct Step {
    title: &'static str,
    pub sql: &'static str,
}

/// The steps that lead on from `version`.
pub(super) fn steps_after(migrations: &Migrations, version: i64) -> impl Iterator<Item = Step> {
    let files = migrations.iter().skip(version as usize).flat_map(|files| files.iter());
    files.flat_map(|file| {
        file.split("\n-- step: ").enumerate().map(|(index, text)| match text.split_once('\n') {
            Some((title, sql)) if index > 0 => Step { title, sql },
            _ => Step { title: "", sql: text },
        })
    })
}

impl Step {
    /// `percent` is of this step.
    pub fn report_progress(&self, store: &str, percent: i64) {
        if !self.title.is_empty() {
            tracing::info!(store, step = self.title, percent, "migrating to schema {VERSION}");
        }
    }
}

/// A later release that only adds says, in `schema_versions`, that this one may go on using the database.
pub(super) fn check_usable(store: &str, version: i64, usable_from: Option<i64>) -> Result<(), Error> {
    if version <= VERSION || usable_from.is_some_and(|oldest| oldest <= VERSION) {
        return Ok(());
    }
    let reason = format!("its schema has version {version}, and this release knows only up to {VERSION}");
    Err(Error::store(store, reason, "upgrade statewright; nothing has been changed"))
}

pub(super) fn in_use_by_old_release(store: &str) -> Error {
    let reason = format!(
        "it must be migrated to schema {VERSION}, but a process of statewright 0.1.0, or another program, is using it"
    );
    Error::store(store, reason, "stop those processes first, and open it again; nothing has been changed")
}
