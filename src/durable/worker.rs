//! Finding the instances that have work due, and visiting each.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::sleep;

use super::access::{Access, Setback};
use super::catalog::WORKABLE;
use super::jobs;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::Timestamp;

/// Few, so that other workers get their share, and each machine its turn.
const MOST_CLAIMED: usize = 64;
/// A visit ends after so many steps, so that an instance which is never idle lets callers in.
const MOST_STEPS: usize = 32;
/// Whoever has the instance for longer than this will wake a worker again when they are done with it.
pub(super) const BRIEFLY: Duration = Duration::from_millis(250);
/// Between looks at work that is due, but that others have in hand.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);

/// The first error of a visit, for someone who waits for all to be done.
type Trouble = Arc<Mutex<Option<Error>>>;

/// What the machines of this runtime need.
struct Outlook {
    due: Vec<String>,
    next: Option<Timestamp>,
}

/// Works until the runtime stops. A store that is away is simply tried again.
pub(super) async fn run(shared: Arc<Shared>) {
    let (mut nudge, mut elsewhere) = (shared.nudge.subscribe(), shared.elsewhere.subscribe());
    let mut was_failing = false;
    loop {
        nudge.mark_unchanged();
        elsewhere.mark_unchanged();
        let pause = round(&shared, &Trouble::default()).await;
        if let (Err(error), false) = (&pause, was_failing) {
            tracing::error!(%error, "the worker cannot reach its store, and will keep trying");
        }
        was_failing = pause.is_err();
        match pause.unwrap_or(shared.settings.poll_interval) {
            Duration::ZERO => {}
            pause => tokio::select! {
                () = sleep(pause) => {}
                _ = nudge.changed() => {}
                _ = elsewhere.changed() => {}
            },
        }
    }
}

/// Works until nothing is due or under way, here or in any other process.
pub(super) async fn run_until_idle(shared: &Arc<Shared>) -> Result<()> {
    let (trouble, mut nudge) = (Trouble::default(), shared.nudge.subscribe());
    loop {
        nudge.mark_unchanged();
        let pause = {
            let _admitted = shared.admit()?;
            round(shared, &trouble).await?
        };
        if let Some(error) = trouble.lock().take() {
            return Err(error);
        }
        if pause.is_zero() {
            continue;
        }
        if !shared.work.is_empty() {
            tokio::select! {
                () = shared.work.wait() => {}
                () = sleep(pause) => {}
                _ = nudge.changed() => {}
            }
        } else if is_owed(shared).await? {
            sleep(pause.min(BRIEFLY / 10)).await;
        } else {
            return trouble.lock().take().map_or(Ok(()), Err);
        }
    }
}

/// Starts a visit to some of the instances that are due, and says how long to wait before the next round.
async fn round(shared: &Arc<Shared>, trouble: &Trouble) -> Result<Duration> {
    let Outlook { due, next } = outlook(shared).await?;
    let mut has_claimed = false;
    for machine in due {
        drop(shared.visits.acquire().await);
        for id in claim(shared, machine, shared.visits.available_permits().clamp(1, MOST_CLAIMED)).await? {
            let (room, visitor, trouble) =
                (shared.visits.clone().acquire_owned().await, shared.clone(), trouble.clone());
            shared.spawn_work(async move {
                if let Err(error) = visit(&visitor, &id).await {
                    tracing::error!(instance = %id, %error, "the worker cannot go on with an instance");
                    trouble.lock().get_or_insert(error);
                }
                drop(room);
            });
            has_claimed = true;
        }
    }
    let poll = shared.settings.poll_interval;
    let until_next = next.map_or(poll, |next| next.since(shared.store.now()).clamp(SHORTEST_SLEEP, poll));
    Ok(if has_claimed { Duration::ZERO } else { until_next })
}

/// It only reads, one index entry for each machine, so an idle worker costs next to nothing.
async fn outlook(shared: &Shared) -> Result<Outlook> {
    let sql = format!(
        "SELECT m.name, (SELECT min(wake) FROM @instances WHERE machine = m.name AND wake IS NOT NULL) FROM {WORKABLE}"
    );
    let rows = shared.store.query(shared.catalog.with_workable(Statement::new(Purpose::Lookup, sql))).await?;
    let (mut outlook, now) = (Outlook { due: Vec::new(), next: None }, shared.store.now());
    for mut row in rows {
        let (machine, Some(wake)) = (row.take()?, row.take::<Option<Timestamp>>()?) else { continue };
        outlook.next = Some(outlook.next.map_or(wake, |next| next.min(wake)));
        outlook.due.extend((wake <= now).then_some(machine));
    }
    Ok(outlook)
}

/// Puts their wake-up off for a little, so that other workers pass them by. Any commit puts it right again.
async fn claim(shared: &Shared, machine: String, most: usize) -> Result<Vec<Name>> {
    let sql = "WITH due AS MATERIALIZED (
                   SELECT id FROM @instances WHERE machine = $1 AND wake <= $2 ORDER BY wake LIMIT $3 @skip_locked
               )
               UPDATE @instances SET wake = $4 WHERE id IN (SELECT id FROM due) RETURNING id";
    let now = shared.store.now();
    let statement = Statement::new(Purpose::Change, sql).with(machine).with(now).with(most as u64);
    let rows = shared.store.query(statement.with(now + shared.settings.claim())).await?;
    rows.into_iter().map(|mut row| row.take::<String>().map(Name::from)).collect()
}

/// A lease or a hold puts a wake-up off by one lease at most, so only that much of the index is read.
async fn is_owed(shared: &Shared) -> Result<bool> {
    let sql = format!(
        "SELECT name FROM (SELECT m.name FROM {WORKABLE}) workable WHERE EXISTS
         (SELECT 1 FROM @instances WHERE machine = workable.name AND wake <= $3 AND owed <= $4)"
    );
    let (statement, now) =
        (shared.catalog.with_workable(Statement::new(Purpose::Scan, sql)), shared.store.now());
    Ok(!shared.store.query(statement.with(now + shared.settings.lease).with(now)).await?.is_empty())
}

async fn visit(shared: &Arc<Shared>, id: &Name) -> Result<()> {
    let visiting = async {
        let mut access = Access::acquire(shared, id.clone(), BRIEFLY).await?;
        while let Err(setback) = do_what_is_due(shared, &mut access).await {
            access.recover(setback).await?;
        }
        Ok(())
    };
    match visiting.await {
        // In each case the instance is someone else's now.
        Err(Error::Busy { .. } | Error::NotFound { .. } | Error::HandlerRequired { .. }) => Ok(()),
        other => other,
    }
}

async fn do_what_is_due(shared: &Arc<Shared>, access: &mut Access<'_>) -> Result<(), Setback> {
    let (live, _) = access.read(None).await?;
    for _ in 0..MOST_STEPS {
        jobs::start(shared, live).await?;
        if live.run_due(shared, shared.store.now(), 1).await? || shared.stopping.is_cancelled() {
            break;
        }
    }
    Ok(())
}
