//! A visit to one instance: running the inputs that are due, and starting the jobs.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::Instant;

use super::Worker;
use super::concurrency_limit::Permit;
use super::job::Job;
use crate::agenda::Queue;
use crate::durable::instance::{AttemptError, Guard, LoadedInstance, Progress};
use crate::durable::kept;
use crate::durable::store::{Identity, RowKind};
use crate::error::{Error, Result};
use crate::sequencer::{Goal, Sequencer};
use crate::text::Name;

/// A visit takes up work that falls due during it only this often, and begins no step after this long. So an instance
/// that is never idle lets callers in.
const MOST_TURNS: usize = 32;
const LONGEST_VISIT: Duration = Duration::from_secs(1);
/// A process that keeps a visit out for longer than this has written, and so has set the next wake-up itself.
const CONFLICT_PATIENCE: Duration = Duration::from_millis(250);

/// How a visit that has the instance's lock ends.
enum Verdict {
    Done,
    /// It is a child that has yet to start, and whose parent was deleted while a worker was making it.
    Orphan(Identity),
}

impl Worker {
    pub(super) fn start_visit(self: &Arc<Self>, machine: &Name, id: Name, permit: Permit) {
        let (worker, is_tombstone) = (self.clone(), machine.is_empty());
        self.spawn(async move {
            let permit = Arc::new(permit);
            let result = if is_tombstone {
                worker.finish_deletion(&id).await
            } else {
                worker.visit(&id, &permit).await
            };
            match result {
                // In each case the instance is someone else's now.
                Ok(()) | Err(Error::Busy { .. } | Error::NotFound { .. } | Error::HandlerRequired { .. }) => {
                }
                Err(error) => worker.report(&id, error),
            }
        });
    }

    async fn finish_deletion(&self, id: &Name) -> Result<()> {
        match self.instances.store.header(id).await? {
            Some(header) if header.kind == RowKind::Tombstone => {
                self.instances.finish_deletion(&header).await
            }
            _ => Ok(()),
        }
    }

    /// It queues with this process's callers, or an instance that always has some would never get its jobs done.
    async fn visit(self: &Arc<Self>, id: &Name, permit: &Arc<Permit>) -> Result<()> {
        if !self.awaited.lock().insert(id.clone()) {
            return Ok(());
        }
        let locking = self.instances.lock(id.clone(), self.instances.settings.longest_wait());
        let guard = self.instances.stopping.run_until_cancelled(locking).await;
        self.awaited.lock().remove(id);
        let Some(mut guard) = guard.transpose()?.map(|guard| guard.with_patience(CONFLICT_PATIENCE)) else {
            return Ok(());
        };
        loop {
            match self.do_what_is_due(&mut guard, permit).await {
                Ok(Verdict::Done) => {
                    kept::release_and_deliver(guard).await;
                    return Ok(());
                }
                Ok(Verdict::Orphan(child)) => {
                    drop(guard);
                    return self.instances.delete(&child).await;
                }
                Err(error) => guard.recover(error).await?,
            }
        }
    }

    async fn do_what_is_due(
        self: &Arc<Self>,
        guard: &mut Guard<'_>,
        permit: &Arc<Permit>,
    ) -> Result<Verdict, AttemptError> {
        let instances = &*self.instances;
        let (instance, _) = guard.read(None).await?;
        if let Some(parent) = instance.parent.as_ref().filter(|_| instance.record.revision() == 0)
            && !instances.store.has_instance(parent).await?
        {
            return Ok(Verdict::Orphan(instance.identity.clone()));
        }
        let (token, end) = (instance.token(), Instant::now() + LONGEST_VISIT);
        'visit: for _ in 0..MOST_TURNS {
            let (mut sequencer, before) =
                (Sequencer::new(Goal::AllDue, instances.store.now()), instance.position());
            loop {
                self.start_jobs(instance, permit).await?;
                if Instant::now() >= end || instances.stopping.is_cancelled() {
                    break 'visit;
                }
                let has_mail = instance.agenda().ready(Queue::Inputs, instances.store.now()).next().is_some();
                if !matches!(instance.advance(instances, &mut sequencer).await?, Progress::Committed) {
                    break;
                }
                // Senders wait for this visit's lock meanwhile, and must not take that for a standstill.
                self.messages_moved.fetch_add(has_mail.into(), Ordering::Relaxed);
            }
            if instance.position() == before {
                break;
            }
        }
        if instance.token() == token {
            instance.correct_wake(instances).await?;
        }
        Ok(Verdict::Done)
    }

    /// Takes up the jobs that are due, and starts them once the database has their holds.
    async fn start_jobs(
        self: &Arc<Self>,
        instance: &mut LoadedInstance,
        permit: &Arc<Permit>,
    ) -> Result<(), AttemptError> {
        let (instances, now) = (&*self.instances, self.instances.store.now());
        if instance.agenda().ready_jobs(now).any(|job| job.held_until.is_some()) {
            instance.read_renewals(instances).await?;
        }
        if instance.agenda().ready_jobs(now).next().is_none() {
            return Ok(());
        }
        let resolved = instances.catalog.resolve_job_handler(&instance.record.machine).await?;
        let job = Job::new(self, instance);
        let (services, children) = job.claim_invokes(instance, resolved.as_ref(), now);
        let outbox = job.claim_deliveries(instance, children, now);
        let after_commit = job.claim_after_commit(instance, resolved.as_ref(), now);
        instance.save(instances, None).await?;

        if !outbox.is_empty() {
            self.spawn(job.clone().deliver(outbox, permit.clone()));
        }
        let Some(resolved) = resolved else { return Ok(()) };
        for service in services {
            self.spawn(job.clone().run_service(resolved.clone(), service));
        }
        if let Some(actions) = after_commit {
            self.spawn(job.run_after_commit(resolved, actions));
        }
        Ok(())
    }
}
