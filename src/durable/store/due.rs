//! Finding the instances that need a worker. Tombstones count as those of a machine with no name.

use futures_util::future::try_join_all;

use super::Store;
use super::statement::{Purpose, Statement};
use super::write::{Change, Write};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

/// SQLite takes no more than 500 parts in a `UNION`.
const MACHINES_AT_ONCE: usize = 100;

impl Store {
    /// The first wake-up of each machine that has any. It reads one index entry for each, so an idle worker costs
    /// next to nothing.
    pub async fn first_wakes(&self, machines: &[Name]) -> Result<Vec<(Name, Timestamp)>> {
        let mut wakes = Vec::new();
        for machines in machines.chunks(MACHINES_AT_ONCE) {
            // A part for each, since Citus refuses a subquery that is correlated with a list.
            let parts = (1..=machines.len()).map(|n| {
                format!("SELECT CAST(${n} AS TEXT), min(wake) FROM @instances WHERE machine = ${n} AND wake IS NOT NULL")
            });
            let statement = Statement::new(Purpose::Lookup, Vec::from_iter(parts).join(" UNION ALL "));
            let rows = self.all(machines.iter().fold(statement, Statement::with), |mut row| {
                Ok(Some(row.take()?).zip(row.take::<Option<Timestamp>>()?))
            });
            wakes.extend(rows.await?.into_iter().flatten());
        }
        Ok(wakes)
    }

    /// Some of the machine's instances that are due, whose wake-ups are now put off until `until`, so that other
    /// workers pass them by. Any commit puts a wake-up right again.
    ///
    /// Each claim is a write of its own, since no statement can lock rows across shards.
    pub async fn claim_due(&self, machine: &str, most: usize, until: Timestamp) -> Result<Vec<Name>> {
        let sql = "SELECT id FROM @instances WHERE machine = $1 AND wake <= $2 ORDER BY wake LIMIT $3";
        let due_by = self.now();
        let due = Statement::new(Purpose::Lookup, sql).with(machine).with(due_by).with(most as u64);
        let ids: Vec<Name> = self.all(due, |mut row| row.take()).await?;
        let claim = |id| self.enqueue(Write::new(id, None, None, Change::Claim { due_by, until }));
        let mut replies: Vec<_> = ids.iter().map(claim).collect();
        let verdicts = try_join_all(replies.iter_mut().map(|reply| reply.is_made(self))).await?;
        Ok(ids.into_iter().zip(verdicts).filter_map(|(id, is_ours)| is_ours.then_some(id)).collect())
    }

    /// Some of the instances whose work is due but claimed, leased or held, each with its machine. That puts a
    /// wake-up off to `horizon` at most, so only that much of the index is read.
    pub async fn owing(
        &self,
        machines: &[Name],
        horizon: Timestamp,
        most: usize,
    ) -> Result<Vec<(Name, Name)>> {
        let sql = "SELECT machine, id FROM @instances
                   WHERE machine IN (SELECT value FROM @each($1)) AND wake <= $2 AND owed <= $3 LIMIT $4";
        let statement = Statement::new(Purpose::Scan, sql).with_each(machines).with(horizon).with(self.now());
        self.all(statement.with(most as u64), |mut row| Ok((row.take()?, row.take()?))).await
    }
}
