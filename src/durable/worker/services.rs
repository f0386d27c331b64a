//! Claiming the invokes that are due, and running a service until it ends or its state is left.

use std::time::Duration;

use opentelemetry::context::FutureExt;

use super::concurrency_limit::Permit;
use super::job::{Job, LEASES_WITHOUT_HANDLER};
use crate::durable::catalog::ResolvedHandler;
use crate::durable::instance::{Head, LoadedInstance, Record};
use crate::durable::trace::{self, Activity};
use crate::error::{Error, Result};
use crate::machine::shared::actor::catch_panic;
use crate::sequencer::invokes::Claim;
use crate::step::handler::invocation::Invocation;
use crate::time::Timestamp;

/// A pause, so that the many services of one instance do not each take its lock after each of its commits.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

pub(super) struct Service {
    invocation: Invocation,
    _permit: Permit,
}

impl Job {
    /// Holds the invokes that can begin. It gives the services that there is room for, and the child machines.
    pub fn claim_invokes(
        &self,
        instance: &mut LoadedInstance,
        resolved: Option<&ResolvedHandler>,
        now: Timestamp,
    ) -> (Vec<Service>, Vec<Invocation>) {
        let (Record { chart, status, .. }, settings) = (&mut instance.record, &self.instances().settings);
        let (mut services, mut children) = (Vec::new(), Vec::new());
        status.claim_invocations(chart.tables(), now, |invocation| {
            if invocation.child.is_some() {
                children.push(invocation);
            } else if resolved.is_none_or(|resolved| resolved.is_stand_in) {
                return Claim::PutOff(now + settings.lease * LEASES_WITHOUT_HANDLER);
            } else if let Some(_permit) = self.worker.services.try_acquire(&self.machine) {
                services.push(Service { invocation, _permit });
            } else {
                return Claim::PutOff(now + settings.wait_for_room());
            }
            Claim::Begin(self.hold_from(now))
        });
        (services, children)
    }

    pub async fn run_service(self, resolved: ResolvedHandler, service: Service) {
        let invocation = &service.invocation;
        let running = async {
            let span = self.span(Activity::Service, invocation.name(), invocation.trace.as_deref());
            let result = tokio::select! {
                biased;
                result = catch_panic(resolved.handler.service(invocation)).with_context(span.clone()) => Some(result.flatten()),
                () = self.until_unwanted(invocation) => return,
                // It may run for days, so a shutdown hands it on and does not wait.
                () = self.instances().stopping.cancelled() => None,
            };
            if let Some(Err(_)) = &result {
                trace::fail(&span, "action_failed");
            }
            // Not the time of the commit, which a slow step may hold up until the timeout is due.
            let ended = self.instances().store.now();
            let recording = self.record(|instance, _| {
                let Record { chart, status, .. } = &mut instance.record;
                match &result {
                    Some(result) => {
                        _ = status.finish_attempt(chart.tables(), invocation, result.clone(), ended)
                    }
                    None if status.awaits(chart.tables(), invocation) => {
                        status.agenda_mut().hold(invocation.task, None)
                    }
                    None => {}
                }
            });
            recording.await;
        };
        self.holding(|| vec![invocation.task], running).await;
    }

    /// Looks again after each of the instance's commits, in whichever process, since any may have left the state.
    async fn until_unwanted(&self, invocation: &Invocation) {
        let mut heads = self.instances().revisions.watch(&self.owner.id);
        while heads.changed().await.is_ok() {
            let head = *heads.borrow();
            match self.is_wanted(invocation, head).await {
                Ok(true) => {}
                Ok(false) | Err(Error::NotFound { .. }) => return,
                Err(_) => heads.mark_changed(),
            }
            tokio::time::sleep(BETWEEN_LOOKS).await;
        }
    }

    async fn is_wanted(&self, invocation: &Invocation, head: Option<Head>) -> Result<bool> {
        let instances = self.instances();
        let mut guard = instances.lock(self.owner.id.clone(), instances.settings.longest_wait()).await?;
        let awaits = |instance: &LoadedInstance| {
            instance.identity == self.owner
                && instance.record.status.awaits(instance.record.chart.tables(), invocation)
        };
        // After a commit of this process, the cache is as new as the head.
        let cached = guard.cached_or_read().await?;
        let is_current = head
            .is_some_and(|head| head.creation == self.owner.creation && head.position == cached.position());
        Ok(is_current && awaits(cached) || awaits(guard.read(None).await?.0))
    }
}
