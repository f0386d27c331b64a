//! What all jobs have in common: services, after-commit actions and deliveries, which run beside an instance's steps.
//!
//! A job's task is held until a time that its worker keeps putting off. If that worker dies, the hold runs out and
//! another does the job again, with the same key.

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::Context;
use tokio::time::sleep;

use super::Worker;
use crate::agenda::task::TraceContext;
use crate::durable::instance::{Instances, LoadedInstance};
use crate::durable::store::{Change, Identity, Write};
use crate::durable::trace::{self, Activity};
use crate::error::Error;
use crate::text::Name;
use crate::time::Timestamp;

/// How long a job is put off after the store has failed it.
pub(super) const AFTER_A_FAULT: Duration = Duration::from_secs(1);
/// For how many leases a worker with no handler for a job puts it off, in case a process with one comes.
pub(super) const LEASES_WITHOUT_HANDLER: u32 = 3;

/// A job's tie to its instance, whose id may be deleted and used anew while the job runs.
#[derive(Clone)]
pub(super) struct Job {
    pub worker: Arc<Worker>,
    pub owner: Identity,
    /// The owner's own parent.
    pub parent: Option<Identity>,
    pub machine: Name,
}

impl Job {
    pub fn new(worker: &Arc<Worker>, instance: &LoadedInstance) -> Self {
        let (owner, parent) = (instance.identity.clone(), instance.parent.clone());
        Self { worker: worker.clone(), owner, parent, machine: instance.record.machine.clone() }
    }

    pub fn instances(&self) -> &Instances {
        &self.worker.instances
    }

    /// A span for the job, in the trace of the step that made it.
    pub fn span(&self, activity: Activity, name: &str, parent: Option<&TraceContext>) -> Context {
        trace::span(activity, name, &trace::resumed(parent), &self.machine, &self.owner.id)
    }

    /// The end of a hold that begins now.
    pub fn hold_from(&self, now: Timestamp) -> Timestamp {
        now + self.instances().settings.lease
    }

    /// Runs `work`, and meanwhile renews the holds on whichever tasks `held` gives.
    pub async fn holding<T>(&self, held: impl Fn() -> Vec<u64>, work: impl Future<Output = T>) -> T {
        let Instances { store, settings, .. } = self.instances();
        let renewals = async {
            loop {
                sleep(settings.renewal()).await;
                let renewal = Change::Renew { tasks: held(), until: self.hold_from(store.now()) };
                // A store that is away may be back in time.
                let _ = store.enqueue(Write::new(&self.owner.id, None, None, renewal)).is_made(store).await;
            }
        };
        tokio::select! {
            biased;
            result = work => result,
            never = renewals => never,
        }
    }

    /// Stores what has come of the job. `None` if the instance is gone, or if that cannot be stored, when the hold
    /// runs out and the job is done again.
    pub async fn record<T>(&self, mut change: impl FnMut(&mut LoadedInstance, Timestamp) -> T) -> Option<T> {
        let (instances, id) = (self.instances(), &self.owner.id);
        let recording = async {
            let guard = instances.lock(id.clone(), instances.settings.longest_wait()).await?;
            let amending = guard.amend(|instance| match instance.identity == self.owner {
                true => Ok(change(instance, instances.store.now())),
                false => Err(Error::no_such_instance(id)),
            });
            // Boxed, so that the thousands of jobs that may be waiting have no room for it yet.
            Box::pin(amending).await
        };
        let result = recording.await;
        if let Some(error) = result.as_ref().err().filter(|error| !matches!(error, Error::NotFound { .. })) {
            tracing::warn!(instance = %id, %error, "the end of a job could not be stored");
        }
        result.ok()
    }
}
