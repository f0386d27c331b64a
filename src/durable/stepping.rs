//! Running the one step on a stored instance.

use std::pin::pin;

use tracing::Instrument;

use super::access::{Setback, mark};
use super::catalog::definition_id;
use super::commit;
use super::entry::Account;
use super::lease::Lease;
use super::live::{Found, Live};
use super::record::Record;
use super::save::{memory_text, reservation};
use super::shared::Shared;
use crate::agenda::task::Task;
use crate::error::{Error, HandlerError, Result};
use crate::event::EventRef;
use crate::machine::actor::catch_panic;
use crate::machine::reentry;
use crate::sequencer::dry_run::DryRun;
use crate::sequencer::{Next, Sequencer};
use crate::step::report::Report;
use crate::step::terms::Terms;
use crate::step::{Input, Scratch, Step};
use crate::text::Name;
use crate::time::Timestamp;

impl Live {
    /// Runs a step in memory, and gives its account if it made a revision. The caller then saves the instance,
    /// which ends the lease that the step took if it called the handler.
    pub async fn step(
        &mut self,
        shared: &Shared,
        input: Input<'_>,
        terms: &Terms,
    ) -> Result<Option<Account>, Setback> {
        let Self { record, stored, lease, .. } = self;
        let Record { id, machine, chart, status, memory } = record;
        let (mut scratch, now) = (Scratch::borrow(), shared.store.now());
        let span = crate::step::span(chart.tables(), status, input);
        let mut step = Step::new(chart, status, memory, scratch.draft(), input, terms, now);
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

    /// Drives the sequencer, with a commit for each step, until its turn is over or it is the caller's. It gives the
    /// caller's step, which is yet to be run.
    pub async fn drive<'a>(
        &mut self,
        shared: &Shared,
        mut sequencer: Sequencer<'a>,
    ) -> Result<Option<Result<(Input<'a>, Terms)>>, Setback> {
        let caller = loop {
            let (Record { chart, status, memory, .. }, now) = (&mut self.record, shared.store.now());
            self.is_dirty |= status.has_input_due(now)
                || status.agenda().is_some_and(|agenda| agenda.blocked().next().is_some());
            match sequencer.poll(chart, status, memory, now) {
                Some(Next::Caller(admitted)) => break Some(admitted),
                Some(Next::Input(task, terms)) => {
                    let account = self.run_input(shared, &sequencer, &task, &terms).await?;
                    // What made no revision and holds no lease can wait for the next write.
                    if account.is_some() || self.lease.is_some() {
                        self.save(shared, account.map(|account| Account { due: Some(task.due), ..account }))
                            .await?;
                    }
                }
                Some(Next::AskChild(child)) => {
                    let ended = ended_at(shared, &child).await?;
                    status.decide_timeout(chart.tables(), &child, ended, now);
                }
                Some(Next::AfterCommit(_)) | None => break None,
            }
        };
        if self.is_dirty && self.stored.exists {
            self.save(shared, None).await?;
        }
        Ok(caller)
    }

    /// A failure is the machine's to deal with, unless it is only this process that cannot go on.
    async fn run_input(
        &mut self,
        shared: &Shared,
        sequencer: &Sequencer<'_>,
        task: &Task,
        terms: &Terms,
    ) -> Result<Option<Account>, Setback> {
        let error = match catch_panic(self.step(shared, Input::Task(task), terms)).await {
            Ok(Err(Setback::Error(error))) if self.lease.is_some() || !is_local(&error) => error,
            Ok(result) => return result,
            Err(panic) => Error::from_handler(task.title(self.record.chart.tables()), panic),
        };
        self.is_dirty = true;
        let Record { chart, status, .. } = &mut self.record;
        let report = sequencer.fail(chart.tables(), status, task, &error, shared.store.now());
        Ok(report.map(|report| self.account(report)))
    }

    pub async fn dry_run(&mut self, shared: &Shared, event: EventRef<'_>) -> Result<()> {
        let Record { id, machine, chart, status, memory } = &mut self.record;
        let (now, mut endings) = (shared.store.now(), std::collections::HashMap::new());
        for child in status
            .agenda()
            .filter(|_| status.has_input_due(now))
            .map_or(Vec::new(), |agenda| agenda.children().collect())
        {
            let ended = ended_at(shared, &child).await?;
            endings.insert(child, ended);
        }
        let mut run = DryRun::new(chart, status.clone(), memory, event, now);
        while let Some(mut step) = run.next_step(|child| *endings.get(child)?)? {
            // Most dry runs can do without the handler.
            let result = match step.advance() {
                Ok(Some(call)) => {
                    let name = &call.action.action_type;
                    let answerer = shared.catalog.answerer(machine, name).await?;
                    // A guard is asked for again when the step goes on.
                    step.pass_over(call);
                    let guards = pin!(answerer.performer.serve_dry(&mut step));
                    tokio::select! {
                        result = reentry::within(mark(shared, id), guards) => result,
                        cause = too_slow(shared) => Err(Error::from_handler(name, cause)),
                    }
                }
                ended => ended.map(drop),
            };
            step.end(result);
        }
        Ok(())
    }
}

async fn ended_at(shared: &Shared, child: &Name) -> Result<Option<Timestamp>> {
    match Live::read(shared, child, None, None).await {
        Ok(Found::Instance(child, _)) => Ok(child.record.status.ended_at()),
        Err(error) if !error.is_damage() => Err(error),
        _ => Ok(None),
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
