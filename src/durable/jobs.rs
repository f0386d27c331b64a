//! Work that reaches outside an instance, and so runs beside its steps: services and after-commit actions.
//!
//! A job is held, in the instance's row, until a time that its worker keeps putting off. If that worker dies,
//! the hold runs out and another does the job again, with the same key.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::time::sleep;
use uuid::Uuid;

use super::access::{Access, Setback, amend};
use super::catalog::Answerer;
use super::delivery::Delivery;
use super::live::{Found, Live};
use super::record::Record;
use super::renewals;
use super::schedule::{addressee, deliveries};
use super::shared::Shared;
use super::stepping::too_slow;
use crate::agenda::Queue;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::machine::actor::catch_panic;
use crate::step::Status;
use crate::step::invocation::Invocation;
use crate::step::status::Names;
use crate::text::Name;
use crate::time::Timestamp;

/// In leases: how long a stand-in leaves a service lying, in case a real handler comes.
const LEFT_LYING: u32 = 3;

/// The instance that a job is for. Its id may be deleted and used anew while the job runs, but not its seed.
pub(super) struct Owner {
    pub shared: Arc<Shared>,
    pub id: Name,
    machine: Name,
    seed: Uuid,
    /// Those that the job holds.
    tasks: Vec<u64>,
}

/// Takes up the jobs that are due, and starts them once the database has their holds.
pub(super) async fn start(shared: &Arc<Shared>, live: &mut Live) -> Result<(), Setback> {
    let now = shared.store.now();
    renewals::restore(shared, live, now).await?;
    let Record { id, machine, chart, status, .. } = &mut live.record;
    let mut ready = status.agenda().into_iter().flat_map(|agenda| agenda.unhindered(now));
    if !ready.any(|task| !task.is_input() && task.ready_at() <= now) {
        return Ok(());
    }
    drop(ready);
    live.is_dirty = true;
    let (tables, settings) = (chart.tables(), &shared.settings);
    let (id, machine, seed) = (id.clone(), machine.clone(), status.seed);
    let owner =
        |tasks| Owner { shared: shared.clone(), id: id.clone(), machine: machine.clone(), seed, tasks };
    let answerer = shared.catalog.answerer(&machine, &machine).await?;

    let mut under_way = deliveries(status);
    under_way.retain(|_, until| *until > now);
    let mut outgoing: HashMap<Name, Delivery> = HashMap::new();
    let mut services = Vec::new();
    for invocation in status.claim_invocations(tables, now, now + settings.lease) {
        let task = invocation.task;
        let put_off = match invocation.child.clone() {
            Some(child) => {
                outgoing.entry(child).or_default().child = Some(invocation);
                continue;
            }
            None if answerer.is_stand_in => settings.lease * LEFT_LYING,
            None if let Ok(room) = shared.services.clone().try_acquire_owned() => {
                services.push((invocation, room));
                continue;
            }
            None => settings.wait_for_room(),
        };
        status.agenda_mut().hold(task, Some(now + put_off));
    }

    let sends = status.agenda().into_iter().flat_map(|agenda| {
        let firsts = agenda.ready(Queue::Sends, now);
        let firsts = firsts.filter(|task| addressee(task).is_some_and(|to| !under_way.contains_key(&to)));
        firsts
            .filter_map(Task::lane)
            .flat_map(|lane| agenda.lane(&lane).take_while(|task| task.next_attempt() <= now))
    });
    for message in sends.filter_map(|task| status.message(tables, task)).collect::<Vec<_>>() {
        status.agenda_mut().hold(message.task.id, Some(now + settings.lease));
        outgoing.entry(message.to.clone()).or_default().messages.push(message);
    }

    let room = shared.after_commit.clone().try_acquire_owned().ok();
    let until = now + if room.is_some() { settings.lease } else { settings.wait_for_room() };
    let after_commit = status.claim_after_commit(now, until);
    let parent = (!outgoing.is_empty()).then(|| (chart.clone(), status.clone()));
    live.save(shared, None).await?;

    for ((to, delivery), parent) in outgoing.into_iter().zip(std::iter::repeat(parent).flatten()) {
        let owner = owner(delivery.unfinished(parent.0.tables(), &parent.1));
        shared.spawn_work(delivery.run(owner, to, parent));
    }
    for (invocation, room) in services {
        let service = owner(vec![invocation.task]).serve(answerer.clone(), invocation);
        shared.spawn_work(async move { (service.await, drop(room)).0 });
    }
    if let Some(room) = room.filter(|_| !after_commit.is_empty()) {
        let owner = owner(after_commit.iter().map(|task| task.id).collect());
        shared.spawn_work(async move { (owner.act(answerer, after_commit).await, drop(room)).0 });
    }
    Ok(())
}

impl Owner {
    async fn amend<T>(&self, mut change: impl FnMut(&mut Status, &Tables, Timestamp) -> T) -> Result<T> {
        let shared = &*self.shared;
        let changing = async {
            let access = Access::acquire(shared, self.id.clone(), shared.settings.longest_wait()).await?;
            let changed = amend(access, |live| {
                live.is_dirty = true;
                let Record { chart, status, .. } = &mut live.record;
                (status.seed == self.seed).then(|| change(status, chart.tables(), shared.store.now()))
            });
            changed.await?.ok_or_else(|| Error::no_such_instance(&self.id))
        };
        tokio::select! {
            changed = changing => changed,
            never = renewals::keep_noting(shared, &self.id, &self.tasks) => match never {},
        }
    }

    /// If the result cannot be stored, the hold runs out and the job is done again.
    pub async fn finish(&self, change: impl FnMut(&mut Status, &Tables, Timestamp)) {
        match self.amend(change).await {
            Ok(()) | Err(Error::NotFound { .. }) => {}
            Err(error) => tracing::warn!(instance = %self.id, %error, "the end of a job could not be stored"),
        }
    }

    async fn serve(self, answerer: Answerer, invocation: Invocation) {
        let result = tokio::select! {
            result = catch_panic(answerer.performer.service(&invocation)) => Some(result.flatten()),
            () = self.keep_holding(|tables, status| status.awaits(tables, &invocation).then_some(invocation.task).into_iter().collect()) => return,
            () = self.until_unwanted(&invocation) => return,
            // It may run for days, so a shutdown hands it on and does not wait.
            () = self.shared.stopping.cancelled() => None,
        };
        self.finish(|status, tables, now| match &result {
            Some(result) => _ = status.finish_attempt(tables, &invocation, result.clone(), now),
            None if status.awaits(tables, &invocation) => status.agenda_mut().hold(invocation.task, None),
            None => {}
        })
        .await;
    }

    /// Looks again after each of the instance's steps, in whichever process, since any may have left the state.
    async fn until_unwanted(&self, invocation: &Invocation) {
        let mut head = self.shared.heads.watch(&self.id);
        while head.changed().await.is_ok() {
            match Live::read(&self.shared, &self.id, None, None).await {
                Ok(Found::Instance(live, _))
                    if live.record.status.awaits(live.record.chart.tables(), invocation) => {}
                Ok(_) => return,
                Err(_) => {}
            }
        }
    }

    async fn act(self, answerer: Answerer, tasks: Vec<Task>) {
        let names = Names { instance: &self.id, machine: &self.machine };
        let acting = async {
            for task in &tasks {
                let Work::AfterCommit(job) = &task.work else { continue };
                let result = tokio::select! {
                    result = catch_panic(answerer.performer.after_commit(job, names)) => result.flatten(),
                    cause = too_slow(&self.shared) => Err(cause),
                };
                let result = result.map_err(|cause| Error::from_handler(&job.action.action_type, cause));
                self.finish(|status, tables, now| status.finish_job(tables, task, result.clone(), now)).await;
            }
        };
        let unfinished = |_: &Tables, status: &Status| {
            tasks.iter().filter(|task| status.awaits_job(task)).map(|task| task.id).collect()
        };
        tokio::select! {
            () = acting => {}
            () = self.keep_holding(unfinished) => {}
        }
    }

    /// Renews the holds on the tasks that `ours` gives, and returns once there are none.
    pub async fn keep_holding(&self, ours: impl Fn(&Tables, &Status) -> Vec<u64>) {
        loop {
            sleep(self.shared.settings.renewal()).await;
            let renewed = self.amend(|status, tables, now| {
                let (tasks, until) = (ours(tables, status), now + self.shared.settings.lease);
                tasks.iter().for_each(|&task| status.agenda_mut().hold(task, Some(until)));
                tasks.len()
            });
            if let Ok(0) | Err(Error::NotFound { .. }) = renewed.await {
                return;
            }
        }
    }
}
