//! Keeping a job's hold while its worker cannot get at the instance.
//!
//! A hold is in the instance's row, and a slow step keeps every writer from that. So a worker that has to wait
//! notes the renewal in a table apart, and whoever finds a hold run out looks there before taking the job over.

use std::convert::Infallible;

use tokio::time::sleep;

use super::live::Live;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::Result;
use crate::time::Timestamp;

/// Notes renewals for as long as it is polled. The first comes only after a wait that is out of the ordinary.
pub(super) async fn keep_noting(shared: &Shared, id: &str, tasks: &[u64]) -> Infallible {
    let sql = "INSERT INTO @renewals SELECT i.id, CAST(value AS BIGINT), $2 FROM @instances i, @each($3) WHERE i.id = $1
               ON CONFLICT (instance, task) DO UPDATE SET until = $2";
    loop {
        sleep(shared.settings.renewal()).await;
        let (store, until) = (shared.store.clone(), shared.store.now() + shared.settings.lease);
        let tasks: Vec<_> = tasks.iter().map(u64::to_string).collect();
        let note = Statement::new(Purpose::Change, sql).with(id).with(until).with_each(&tasks);
        // In a task, since a statement that is dropped costs its connection. A store that is away may be back in time.
        let _ = tokio::spawn(async move { store.query(note).await }).await;
    }
}

/// Puts back the holds that have run out in the row, but have been renewed apart from it.
pub(super) async fn restore(shared: &Shared, live: &mut Live, now: Timestamp) -> Result<()> {
    let ready = live.record.status.agenda().into_iter().flat_map(|agenda| agenda.unhindered(now));
    let lapsed: Vec<_> =
        ready.filter(|task| task.held_until.is_some_and(|until| until <= now)).map(|task| task.id).collect();
    if lapsed.is_empty() {
        return Ok(());
    }
    let sql = "SELECT task, until FROM @renewals WHERE instance = $1 AND until > $2";
    let rows =
        shared.store.query(Statement::new(Purpose::Lookup, sql).with(live.record.id.as_str()).with(now));
    for mut row in rows.await? {
        let (task, until) = (row.take()?, row.take()?);
        if lapsed.contains(&task) {
            live.status_mut().agenda_mut().hold(task, Some(until));
        }
    }
    Ok(())
}
