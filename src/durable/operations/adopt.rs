//! Making instances from the rows of an existing status column.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::future::join_all;

use super::adoptee::Adoptee;
use super::create::{claim_id, unstarted};
use crate::chart::Chart;
use crate::durable::instance::{AttemptError, Instances, Record};
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::sequencer::arrival;
use crate::step::outcome::report::ReportKind;
use crate::step::status::resolve_placement;

/// How many are under way together, and so can share commits.
const AT_ONCE: usize = 256;
/// How far the clock that wrote a row may be ahead of the database's.
const CLOCK_SKEW: Duration = Duration::from_secs(60);

/// What became of the rows that were to be adopted.
#[derive(Debug, Clone, Default)]
pub struct Adoption {
    created: u64,
    moving: u64,
    existing: u64,
    refused: Vec<(String, Error)>,
}

impl Adoption {
    /// How many instances were made.
    pub fn created(&self) -> u64 {
        self.created
    }

    /// How many of those are in states from which an `always` transition holds, or may, as its guard is named. Each
    /// takes that as a step of its own, which is due at once.
    pub fn taking_always(&self) -> u64 {
        self.moving
    }

    /// How many ids had an instance already, which was left as it was.
    pub fn existing(&self) -> u64 {
        self.existing
    }

    /// The id of each row that does not fit the definition or contradicts an earlier row, with the reason.
    pub fn refused(&self) -> &[(String, Error)] {
        &self.refused
    }
}

pub(in crate::durable) async fn adopt(
    instances: &Instances,
    machine: &str,
    mut rows: impl Iterator<Item = Adoptee>,
) -> Result<Adoption> {
    let chart = instances.catalog.current(machine).await?;
    instances.catalog.check_children(&chart).await?;
    let mut adoption = Adoption::default();
    let mut seen = SeenRows::default();
    loop {
        let _admitted = instances.admit()?;
        let mut batch: Vec<_> = rows.by_ref().take(AT_ONCE).collect();
        if batch.is_empty() {
            return Ok(adoption);
        }
        for row in batch.extract_if(.., |row| seen.contradicts(row)) {
            let cause = "an earlier row has the same id and differs from it; keep one of the two";
            adoption.refused.push((row.id, Error::invalid_input("the row", cause)));
        }
        let results = join_all(batch.iter().map(|row| adopt_one(instances, machine, &chart, row))).await;
        for (row, result) in batch.into_iter().zip(results) {
            match result {
                Ok(will_move) => {
                    adoption.created += 1;
                    adoption.moving += u64::from(will_move);
                }
                Err(Error::AlreadyExists { .. }) => adoption.existing += 1,
                Err(error @ Error::StoreUnavailable { .. }) if !error.is_damage() => return Err(error),
                Err(error) => adoption.refused.push((row.id, error)),
            }
        }
    }
}

/// A hash of the first row with each id. The id is hashed too, to 128 bits, as a million of them would take 100 MiB.
#[derive(Default)]
struct SeenRows {
    hashes: BTreeMap<[u64; 2], u64>,
    hasher: RandomState,
}

impl SeenRows {
    fn contradicts(&mut self, row: &Adoptee) -> bool {
        let hash = self.hasher.hash_one((&row.states, row.memory.as_ref().ok(), row.since));
        let id = [0_u8, 1].map(|half| self.hasher.hash_one((half, &row.id)));
        *self.hashes.entry(id).or_insert(hash) != hash
    }
}

/// Says whether an `always` is to move the instance on.
async fn adopt_one(instances: &Instances, machine: &str, chart: &Chart, row: &Adoptee) -> Result<bool> {
    let (states, now) = (resolve_placement(chart.tables(), &row.states)?, instances.store.now());
    let mut placed = unstarted(machine.into(), instance_id(&row.id)?, chart.clone(), row.memory.clone()?)?;
    let Record { status, memory, .. } = &mut placed;
    if let Some(since) = row.since.filter(|since| *since > now + CLOCK_SKEW) {
        return Err(Error::invalid_input(
            "the row",
            format!("its `since`, {since}, is in the future; check its time zone"),
        ));
    }
    // An instance's time never goes back, so a later one would make its deadlines pass early.
    arrival::place(chart, status, memory, &states, row.since.map_or(now, |since| since.min(now)))?;
    status.start_new_crons(chart.tables(), None, now);
    let will_move = status.will_settle();
    let report = status.revise(chart.tables(), ReportKind::Adopted, Vec::new(), now);

    let mut guard = instances.lock_for_caller(placed.id.clone()).await?;
    loop {
        let attempt = async {
            let instance = claim_id(&mut guard, &placed).await?;
            instance.save(instances, Some(instance.account(report.clone()))).await
        };
        let result: Result<(), AttemptError> = attempt.await;
        match result {
            Ok(()) => return Ok(will_move),
            Err(error) => guard.recover(error).await?,
        }
    }
}
