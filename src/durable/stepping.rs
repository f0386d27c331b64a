//! Running the one step on a stored instance.

use std::pin::pin;

use tracing::Instrument;

use super::access::{Setback, mark};
use super::catalog::definition_id;
use super::commit;
use super::entry::Account;
use super::lease::Lease;
use super::live::Live;
use super::record::Record;
use super::save::{memory_text, reservation};
use super::shared::Shared;
use crate::error::{Error, HandlerError, Result};
use crate::machine::actor::catch_panic;
use crate::machine::reentry;
use crate::step::event::EventRef;
use crate::step::report::Report;
use crate::step::task::Task;
use crate::step::{Input, Scratch, Step};
use crate::time::Timestamp;

impl Live {
    /// Runs a step in memory, and gives its account if it made a revision. The caller then saves the instance,
    /// which ends the lease that the step took if it called the handler.
    pub async fn step(&mut self, shared: &Shared, input: Input<'_>) -> Result<Option<Account>, Setback> {
        let Self { record, stored, lease, .. } = self;
        let Record { id, machine, chart, status, memory } = record;
        let (mut scratch, now) = (Scratch::borrow(), shared.store.now());
        let span = crate::step::span(chart.tables(), status, input);
        let mut step = Step::new(chart, status, memory, scratch.draft(), input, now);
        let mut stand_in = false;
        if let Some(call) = step.advance()? {
            let answerer = shared.catalog.answerer(machine, &call.action.action_type).await?;
            stand_in = answerer.is_stand_in;
            // A stand-in touches nothing outside, so it does no harm if two run at once.
            if !stand_in && lease.is_none() {
                if stored.token.is_none() {
                    // The seed must outlive a crash, so that a start which is tried again has the same keys.
                    let reservation = reservation(id, status.seed, None, now);
                    commit::write(shared, &reservation).await?;
                    stored.token = Some(reservation.token);
                }
                let event_id = if let Input::Event(event) = input { event.id } else { None };
                *lease = Some(Lease::take(shared, id, stored, event_id).await?);
            }
            let calls = pin!(answerer.performer.serve(&mut step, call).instrument(span));
            tokio::select! {
                biased;
                result = reentry::within(mark(shared, id), calls) => result?,
                () = until_lost(shared, lease.as_ref()) => return Err(Setback::Stale),
                cause = too_slow(shared) => return Err(Error::from_handler(&call.action.action_type, cause).into()),
            }
        }
        let new_memory = step.written_memory().map(|memory| memory_text(chart, memory)).transpose()?;
        let report = step.report(status);
        step.commit(status);
        drop(step);
        self.new_memory = new_memory.or(self.new_memory.take());
        self.is_dirty = true;
        Ok(report.map(|report| Account { stand_in, ..self.account(report) }))
    }

    pub fn account(&self, report: Report) -> Account {
        let definition = definition_id(&self.record.chart);
        Account { report, definition, by: None, event_id: None, due: None, stand_in: false }
    }

    /// Runs the deferred events that have been woken and the inputs that are due by `limit`, until `most` have
    /// been committed. False if there may be more.
    pub async fn run_due(&mut self, shared: &Shared, limit: Timestamp, most: usize) -> Result<bool, Setback> {
        let mut committed = 0;
        while committed < most
            && let Some(task) = self.next_input(limit)
        {
            let account = self.run_input(shared, &task).await?;
            // What made no revision and holds no lease can wait for the next write.
            if account.is_some() || self.lease.is_some() {
                self.save(shared, account.map(|account| Account { due: Some(task.due), ..account })).await?;
                committed += 1;
            }
        }
        if self.is_dirty {
            self.save(shared, None).await?;
        }
        Ok(committed < most)
    }

    fn next_input(&mut self, limit: Timestamp) -> Option<Task> {
        let Record { chart, status, .. } = &mut self.record;
        let task = status.next_input(chart.tables(), limit);
        self.is_dirty |= task.is_some();
        task
    }

    /// A failure is the machine's to deal with, unless it is only this process that cannot go on.
    async fn run_input(&mut self, shared: &Shared, task: &Task) -> Result<Option<Account>, Setback> {
        let error = match catch_panic(self.step(shared, Input::Task(task))).await {
            Ok(Err(Setback::Error(error))) if self.lease.is_some() || !is_local(&error) => error,
            Ok(result) => return result,
            Err(panic) => Error::from_handler(task.subject(self.record.chart.tables()).name, panic),
        };
        let Record { chart, status, .. } = &mut self.record;
        let report = status.fail(chart.tables(), task.id, &error, shared.store.now());
        Ok(report.map(|report| self.account(report)))
    }

    pub async fn dry_run(&mut self, shared: &Shared, event: EventRef<'_>) -> Result<()> {
        let Record { id, machine, chart, status, memory } = &mut self.record;
        let (mut scratch, now) = (Scratch::borrow(), shared.store.now());
        // Once to learn whether the handler is needed at all, which most dry runs can do without.
        let mut step = Step::new(chart, status, memory, scratch.draft(), Input::Event(event), now);
        let Some(call) = step.advance()?.map(|call| call.action.action_type.clone()) else { return Ok(()) };
        drop(step);
        let answerer = shared.catalog.answerer(machine, &call).await?;
        let mut step = Step::new(chart, status, memory, scratch.draft(), Input::Event(event), now);
        let guards = pin!(answerer.performer.serve_dry(&mut step));
        tokio::select! {
            result = reentry::within(mark(shared, id), guards) => result,
            cause = too_slow(shared) => Err(Error::from_handler(&call, cause)),
        }
    }
}

fn is_local(error: &Error) -> bool {
    matches!(error, Error::HandlerRequired { .. } | Error::StoreUnavailable { .. })
}

async fn until_lost(shared: &Shared, lease: Option<&Lease>) {
    match lease {
        Some(lease) => lease.keep(shared).await,
        None => std::future::pending().await,
    }
}

/// Ends when the handler has had its time, with the failure that it then counts as.
pub(super) async fn too_slow(shared: &Shared) -> HandlerError {
    let allowed = shared.settings.handler_timeout;
    tokio::time::sleep(allowed).await;
    HandlerError::new(format!("it did not end within {allowed:?}, the runtime's `handler_timeout`"))
        .with_code("timeout")
}
