//! Running an instance's after-commit actions, one at a time and in the order in which they were made.

use std::collections::BTreeMap;
use std::sync::Arc;

use opentelemetry::context::FutureExt;
use parking_lot::Mutex;

use super::concurrency_limit::Permit;
use super::job::{AFTER_A_FAULT, Job, LEASES_WITHOUT_HANDLER};
use crate::agenda::Queue;
use crate::agenda::task::Task;
use crate::agenda::work::{AfterCommit, Work};
use crate::durable::catalog::ResolvedHandler;
use crate::durable::instance::{LoadedInstance, MemoryText, Record, handler_timed_out};
use crate::durable::journal::history::History;
use crate::durable::store::Extent;
use crate::durable::trace::{self, Activity};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::machine::shared::actor::catch_panic;
use crate::step::status::Names;
use crate::time::Timestamp;

pub(super) struct Actions {
    /// Those that are held and have not ended, by number.
    held: Mutex<BTreeMap<u64, Task>>,
    /// The instance's revision and memory when they were claimed, which is mostly what they are to see.
    latest: (u64, MemoryText),
    _permit: Permit,
}

impl Job {
    /// Holds the actions that can begin. Where there is no room or no handler for them, they are only put off.
    pub fn claim_after_commit(
        &self,
        instance: &mut LoadedInstance,
        resolved: Option<&ResolvedHandler>,
        now: Timestamp,
    ) -> Option<Actions> {
        instance.agenda().ready(Queue::AfterCommit, now).next()?;
        let settings = &self.instances().settings;
        let (permit, until) = match resolved.map(|_| self.worker.after_commit.try_acquire(&self.machine)) {
            Some(Some(permit)) => (Some(permit), self.hold_from(now)),
            Some(None) => (None, now + settings.wait_for_room()),
            None => (None, now + settings.lease * LEASES_WITHOUT_HANDLER),
        };
        let claimed = instance.record.status.claim_after_commit(now, until);
        let held = Mutex::new(claimed.into_iter().map(|task| (task.id, task)).collect());
        Some(Actions { held, latest: (instance.record.revision(), instance.memory_text()), _permit: permit? })
    }

    pub async fn run_after_commit(self, resolved: ResolvedHandler, actions: Actions) {
        let next = || actions.held.lock().first_key_value().map(|(_, task)| task.clone());
        let running = async {
            while let Some(task) = next() {
                let Some(follower) = self.run_action(&resolved, &task, &actions).await else { return };
                let mut held = actions.held.lock();
                held.remove(&task.id);
                held.extend(follower.map(|task| (task.id, task)));
            }
        };
        self.holding(|| actions.held.lock().keys().copied().collect(), running).await;
    }

    /// Gives the action that this one was holding back, if any. `None` if its end could not be stored.
    async fn run_action(
        &self,
        resolved: &ResolvedHandler,
        task: &Task,
        actions: &Actions,
    ) -> Option<Option<Task>> {
        let Work::AfterCommit(action) = &task.work else { return Some(None) };
        let result = match self.memory_for(action, &actions.latest).await {
            Ok(memory) => {
                Some(self.call(resolved, &AfterCommit { memory, ..(**action).clone() }, task).await)
            }
            Err(Error::NotFound { .. }) => return None,
            Err(error) => {
                self.worker.report(&self.owner.id, error);
                None
            }
        };
        let recording = self.record(|instance, now| {
            let Record { chart, status, .. } = &mut instance.record;
            match &result {
                Some(result) => status.finish_job(chart.tables(), task, result.clone(), now),
                None => status.agenda_mut().hold(task.id, Some(now + AFTER_A_FAULT)),
            }
            let goes_on = !self.instances().stopping.is_cancelled();
            if goes_on {
                status.claim_follower(task, actions.latest.0, now, self.hold_from(now))
            } else {
                None
            }
        });
        recording.await
    }

    /// Memory as the action's step left it. Only an action that 0.1.0 stored has a copy of its own.
    async fn memory_for(
        &self,
        action: &AfterCommit,
        (latest, memory): &(u64, MemoryText),
    ) -> Result<Arc<Memory>> {
        if !action.sees_history {
            return Ok(action.memory.clone());
        } else if action.revision == *latest {
            return Ok(memory.parse().into());
        }
        let (store, identity, machine) = (&self.instances().store, self.owner.clone(), self.machine.clone());
        let history = History { store, identity, machine, latest: *latest };
        Ok(history.rebuild(action.revision, Extent::Memory).await?.memory.into())
    }

    async fn call(&self, resolved: &ResolvedHandler, action: &AfterCommit, task: &Task) -> Result<()> {
        let span = self.span(Activity::AfterCommit, &action.action.action_type, task.trace.as_deref());
        let names = Names { instance: &self.owner.id, machine: &self.machine };
        let result = tokio::select! {
            biased;
            result = catch_panic(resolved.handler.after_commit(action, names)).with_context(span.clone()) => result.flatten(),
            cause = handler_timed_out(&self.instances().settings) => Err(cause),
        };
        result
            .map_err(|cause| Error::from_handler(&action.action.action_type, cause))
            .inspect_err(|error| trace::fail(&span, error.code()))
    }
}
