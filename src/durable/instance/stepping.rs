//! The sequencer's driver for a stored instance: it supplies the lease, the handler's calls and a commit for each step.

use std::collections::HashMap;
use std::pin::pin;

use opentelemetry::context::FutureExt;
use tracing::Instrument;

use super::Instances;
use super::attempt_error::AttemptError;
use super::guard::Patience;
use super::lease::Lease;
use super::loaded::LoadedInstance;
use super::record::Record;
use super::reservation::reserve;
use crate::agenda::task::Task;
use crate::agenda::work::{Sender, Work};
use crate::durable::journal::Account;
use crate::durable::settings::Settings;
use crate::durable::store::Identity;
use crate::durable::trace;
use crate::error::{Error, HandlerError, Result};
use crate::event::EventRef;
use crate::machine::reentry;
use crate::machine::shared::actor::catch_panic;
use crate::sequencer::dry_run::DryRun;
use crate::sequencer::failures::is_untaken;
use crate::sequencer::{Goal, Next, Sequencer};
use crate::step::terms::Terms;
use crate::step::{Input, Scratch, Step};
use crate::text::Name;
use crate::time::Timestamp;

/// Where [`LoadedInstance::advance`] has stopped. In each case, all that came before is stored.
pub(in crate::durable) enum Progress<'a> {
    /// An input with no caller has had its step.
    Committed,
    /// It is the caller's turn, unless a deadline has refused it.
    Caller(Result<(Input<'a>, Terms)>),
    /// The turn is over.
    Idle,
}

impl LoadedInstance {
    /// Drives the sequencer as far as the next commit of a step. The driver can stop there, however much more is due.
    pub async fn advance<'a>(
        &mut self,
        instances: &Instances,
        sequencer: &mut Sequencer<'a>,
    ) -> Result<Progress<'a>, AttemptError> {
        let progress = loop {
            let (Record { chart, status, memory, .. }, now) = (&mut self.record, instances.store.now());
            match sequencer.poll(chart, status, memory, now) {
                Some(Next::Input(task, terms)) => {
                    let account = Box::pin(self.run_input(instances, sequencer, &task, &terms)).await?;
                    // What made no revision and holds no lease can wait for the next write.
                    if account.is_some() || self.lease.is_some() {
                        self.save(instances, account.map(|account| of_task(account, &task))).await?;
                        return Ok(Progress::Committed);
                    }
                }
                Some(Next::AskChild(child)) => {
                    let ended = instances.child_ended_at(&self.identity, &child).await?;
                    status.decide_timeout(chart.tables(), &child, ended, now);
                }
                Some(Next::Caller(admitted)) => break Progress::Caller(admitted),
                Some(Next::AfterCommit(_)) | None => break Progress::Idle,
            }
        };
        self.save(instances, None).await.map(|()| progress)
    }

    /// Runs the deferred events that a caller's step has woken, for as long as the caller has patience. That step is
    /// committed whatever comes of this, and what is left undone is still due for a worker.
    pub async fn follow_up(&mut self, instances: &Instances, patience: Patience) {
        let mut sequencer = Sequencer::new(Goal::FollowUp, instances.store.now());
        loop {
            match self.advance(instances, &mut sequencer).await {
                Ok(Progress::Committed) if patience.check(instances, &self.record.id).is_ok() => {}
                Ok(_) => return,
                Err(_) => return self.release_lease().await,
            }
        }
    }

    /// Runs a step in memory, and gives its account if it made a revision. The caller then saves the instance,
    /// which ends the lease that the step took if it called the handler.
    pub async fn step(
        &mut self,
        instances: &Instances,
        input: Input<'_>,
        terms: &Terms,
    ) -> Result<Option<Account>, AttemptError> {
        let span = self.span.insert(self.span_for(input)).clone();
        let result = self.run_step(instances, input, terms).with_context(span.clone()).await;
        // The span does not fail for a refusal by a cached instance, which is tried again, nor where no transition
        // takes the news of an earlier failure.
        if let Err(AttemptError::Failed(error)) = &result
            && self.is_confirmed
            && !(matches!(input, Input::Task(_)) && is_untaken(error))
        {
            trace::fail(&span, error.code());
        }
        result
    }

    async fn run_step(
        &mut self,
        instances: &Instances,
        input: Input<'_>,
        terms: &Terms,
    ) -> Result<Option<Account>, AttemptError> {
        let Self {
            record: Record { id, machine, chart, status, memory }, stored, lease, is_confirmed, ..
        } = self;
        let (mut scratch, now) = (Scratch::borrow(), instances.store.now());
        let span = crate::step::span(chart.tables(), status, input);
        let mut step = Step::new(chart, status, memory, scratch.draft(), input, terms, now);
        let mut stand_in = false;
        if let Some(call) = step.advance()? {
            let action = &call.action.action_type;
            let resolved = instances.catalog.resolve_handler(machine, action).await?;
            stand_in = resolved.is_stand_in;
            // A stand-in touches nothing outside, so it does no harm if two run at once.
            if !stand_in && lease.is_none() {
                if stored.token.is_none() {
                    // The seed must outlive a crash, so that a start which is tried again has the same keys.
                    stored.token = Some(reserve(&instances.store, id, status.seed, None).await?);
                }
                let event_id = if let Input::Event(event) = input { event.id } else { None };
                let taken =
                    lease.insert(Lease::take(instances, id, stored.token, stored.wake, event_id).await?);
                (stored.token, *is_confirmed) = (Some(taken.token), true);
            }
            let calls = pin!(resolved.handler.serve(&mut step, call).instrument(span));
            tokio::select! {
                biased;
                result = reentry::within(instances.reentry_mark(id), calls) => result?,
                () = until_lost(instances, lease.as_ref()) => return Err(AttemptError::Conflict),
                cause = handler_timed_out(&instances.settings) => return Err(Error::from_handler(action, cause).into()),
            }
        }
        let plan = step
            .written_memory()
            .map(|memory| self.memory.plan(memory, step.written(), chart))
            .transpose()?;
        if plan.is_some() && !chart.tables().indexes.is_empty() {
            self.indexes.note_step(chart.tables(), &step.written());
        }
        let report = step.report(status);
        step.commit(status);
        drop(step);
        if let Some(plan) = plan {
            self.memory.apply(plan);
        }
        self.has_stepped = true;
        Ok(report.map(|report| Account { stand_in, ..self.account(report) }))
    }

    /// A failure is the machine's to deal with, unless it is only this process that cannot go on.
    async fn run_input(
        &mut self,
        instances: &Instances,
        sequencer: &Sequencer<'_>,
        task: &Task,
        terms: &Terms,
    ) -> Result<Option<Account>, AttemptError> {
        let is_local =
            |error: &Error| matches!(error, Error::HandlerRequired { .. } | Error::StoreUnavailable { .. });
        let error = match catch_panic(self.step(instances, Input::Task(task), terms)).await {
            Ok(Err(AttemptError::Failed(error))) if self.lease.is_some() || !is_local(&error) => error,
            Ok(result) => return result,
            Err(panic) => Error::from_handler(task.title(self.record.chart.tables()), panic),
        };
        let Record { chart, status, .. } = &mut self.record;
        let report = sequencer.fail(chart.tables(), status, task, &error, instances.store.now());
        Ok(report.map(|report| self.account(report)))
    }

    /// Says whether the event would be accepted, once what is due has run. It writes nothing.
    pub async fn dry_run(self: Box<Self>, instances: &Instances, event: EventRef<'_>) -> Result<()> {
        let (now, mut endings) = (instances.store.now(), HashMap::new());
        let is_expired =
            |task: &&Task| matches!(task.work, Work::Timeout(_)) && task.is_queued() && task.due <= now;
        let expired = self.agenda().armed().iter().filter(is_expired).filter_map(Task::invoke);
        for child in Vec::from_iter(expired.flat_map(|invoke| self.agenda().unfinished_children(invoke))) {
            endings.insert(child.clone(), instances.child_ended_at(&self.identity, &child).await?);
        }
        let Record { id, machine, chart, status, mut memory } = self.record;
        let mut run = DryRun::new(&chart, status, &mut memory, event, now);
        while let Some(mut step) = run.next_step(|child| *endings.get(child)?)? {
            // Most dry runs can do without the handler.
            let result = match step.advance() {
                Ok(Some(call)) => {
                    let action = &call.action.action_type;
                    let resolved = instances.catalog.resolve_handler(&machine, action).await?;
                    // A guard is asked for again when the step goes on.
                    step.pass_over(call);
                    let guards = pin!(resolved.handler.serve_dry(&mut step));
                    tokio::select! {
                        biased;
                        result = reentry::within(instances.reentry_mark(&id), guards) => result,
                        cause = handler_timed_out(&instances.settings) => Err(Error::from_handler(action, cause)),
                    }
                }
                ended => ended.map(drop),
            };
            step.end(result);
        }
        Ok(())
    }
}

impl Instances {
    /// When the child ended, as long as word of that has yet to reach its parent.
    async fn child_ended_at(&self, parent: &Identity, child: &Name) -> Result<Option<Timestamp>> {
        match Box::pin(self.read(child)).await {
            Ok(child) => Ok(child.record.status.ended_at().filter(|_| child.parent.as_ref() == Some(parent))),
            Err(error) if matches!(error, Error::NotFound { .. }) || error.is_damage() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn of_task(mut account: Account, task: &Task) -> Account {
    // A caller's event comes as a message only if it was kept.
    if let Work::Event(incoming) = &task.work
        && incoming.sender == Sender::Caller
        && task.chain > 0
    {
        (account.by, account.event_id) = (incoming.by.clone(), incoming.event.id.clone());
    }
    Account { due: Some(task.due), ..account }
}

async fn until_lost(instances: &Instances, lease: Option<&Lease>) {
    match lease {
        Some(lease) => lease.keep(instances).await,
        None => std::future::pending().await,
    }
}

/// Ends when the handler has had its time, with the failure that it then counts as.
pub(in crate::durable) async fn handler_timed_out(settings: &Settings) -> HandlerError {
    let allowed = settings.handler_timeout;
    tokio::time::sleep(allowed).await;
    HandlerError::new(format!("it did not end within {allowed:?}, the runtime's `handler_timeout`"))
        .with_code("timeout")
}
