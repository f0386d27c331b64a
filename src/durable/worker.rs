//! Finding the instances that have work due, and visiting each.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::access::{Access, Setback};
use super::catalog::WORKABLE;
use super::shared::Shared;
use super::store::{Change, Purpose, Statement, Write};
use super::{commit, delete, jobs};
use crate::error::{Error, Result};
use crate::sequencer::{Goal, Sequencer};
use crate::text::Name;
use crate::time::Timestamp;

/// Few, so that other workers get their share, and each machine its turn.
const MOST_CLAIMED: usize = 64;
/// A visit ends after so many steps, so that an instance which is never idle lets callers in.
const MOST_STEPS: usize = 32;
/// A process that keeps a visit out for longer than this has written, and so has set the next wake-up itself.
const BRIEFLY: Duration = Duration::from_millis(250);
/// Between looks at work that is due, but that others have in hand.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);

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
        let pause = round(&shared).await;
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
    let (trouble, mut nudge) = (shared.trouble.subscribe(), shared.nudge.subscribe());
    let check = || {
        let last = trouble.borrow();
        last.clone().filter(|_| last.has_changed()).map_or(Ok(()), Err)
    };
    loop {
        nudge.mark_unchanged();
        let admitted = shared.admit()?;
        let pause = round(shared).await?;
        check()?;
        if pause.is_zero() {
            continue;
        }
        if shared.work.is_empty() {
            let owed = owed(shared).await?;
            if owed.is_empty() {
                return check();
            }
            // Whoever claimed them may never come, and under a manual clock a claim does not run out.
            start_visits(shared, owed).await;
            sleep(pause.min(BRIEFLY / 10)).await;
        }
        drop(admitted);
        tokio::select! {
            () = shared.work.wait() => {}
            () = sleep(pause) => {}
            _ = nudge.changed() => {}
        }
    }
}

/// Starts a visit to some of the instances that are due, and says how long to wait before the next round.
async fn round(shared: &Arc<Shared>) -> Result<Duration> {
    let Outlook { due, next } = outlook(shared).await?;
    let mut has_claimed = false;
    for machine in due {
        drop(shared.visits.acquire().await);
        let ids = claim(shared, machine, shared.visits.available_permits().clamp(1, MOST_CLAIMED)).await?;
        has_claimed |= !ids.is_empty();
        start_visits(shared, ids).await;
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
    read_ids(shared, statement.with(now + shared.settings.claim())).await
}

/// Some of the instances whose work is due, but claimed, leased or held. That puts a wake-up off by one lease at
/// most, so only that much of the index is read.
async fn owed(shared: &Shared) -> Result<Vec<Name>> {
    let sql = format!(
        "SELECT id FROM @instances
         WHERE machine IN (SELECT m.name FROM {WORKABLE}) AND wake <= $3 AND owed <= $4 LIMIT {MOST_CLAIMED}"
    );
    let (statement, now) =
        (shared.catalog.with_workable(Statement::new(Purpose::Scan, sql)), shared.store.now());
    read_ids(shared, statement.with(now + shared.settings.lease).with(now)).await
}

async fn read_ids(shared: &Shared, statement: Statement) -> Result<Vec<Name>> {
    let rows = shared.store.query(statement).await?;
    rows.into_iter().map(|mut row| row.take::<String>().map(Name::from)).collect()
}

async fn start_visits(shared: &Arc<Shared>, ids: Vec<Name>) {
    for id in ids {
        let (room, visitor) = (shared.visits.clone().acquire_owned().await, shared.clone());
        shared.spawn_work(async move {
            match visit(&visitor, &id).await {
                // In each case the instance is someone else's now.
                Ok(()) | Err(Error::Busy { .. } | Error::NotFound { .. } | Error::HandlerRequired { .. }) => {
                }
                Err(error) => visitor.report_trouble(&id, error),
            }
            drop(room);
        });
    }
}

/// It queues with this process's callers, or an instance that always has some would never get its jobs done.
async fn visit(shared: &Arc<Shared>, id: &Name) -> Result<()> {
    if !shared.in_line.lock().insert(id.clone()) {
        return Ok(());
    }
    let turn = Access::acquire(shared, id.clone(), shared.settings.longest_wait());
    let turn = shared.stopping.run_until_cancelled(turn).await;
    shared.in_line.lock().remove(id);
    let Some(mut access) = turn.transpose()?.map(|access| access.with_patience(BRIEFLY)) else {
        return Ok(());
    };
    while let Err(setback) = do_what_is_due(shared, &mut access).await {
        access.recover(setback).await?;
    }
    Ok(())
}

async fn do_what_is_due(shared: &Arc<Shared>, access: &mut Access<'_>) -> Result<(), Setback> {
    let (live, _) = access.read(None).await?;
    if delete::is_orphan(shared, &live.record).await? {
        return delete::try_delete(access, Some(0), false).await;
    }
    let token = live.stored.token;
    for _ in 0..MOST_STEPS {
        jobs::start(shared, live).await?;
        let now = shared.store.now();
        if !live.record.status.has_input_due(now) || shared.stopping.is_cancelled() {
            break;
        }
        live.drive(shared, Sequencer::new(Goal::FirstDue, now)).await?;
    }
    // It was woken early, and no commit has taken the place of the claim.
    let (wake, now) = (live.stored.wake, shared.store.now());
    if let Some(token) = token.filter(|_| live.stored.token == token && wake.is_none_or(|wake| wake > now)) {
        let change = Change::Lease { length: 0, wake, event_id: None };
        let write =
            Write { id: live.record.id.clone(), expected: Some(token), leased: Some(false), token, change };
        commit::write(shared, &write.into()).await?;
    }
    Ok(())
}
