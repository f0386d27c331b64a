//! The locks around a shared machine's step. It spawns nothing and puts no bounds on the context, so that
//! `compat` can use it too.

use std::pin::pin;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{RwLock, RwLockWriteGuard};
use tracing::{Instrument, Span};

use super::actor::{Actor, catch_panic};
use super::watch::{Goal, Subscription, Watchers};
use super::{clock, reentry};
use crate::chart::Chart;
use crate::chart::tables::{StateId, Tables};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::step::agenda::FOREVER;
use crate::step::event::EventRef;
use crate::step::outcome::Outcome;
use crate::step::report::Report;
use crate::step::snapshot::Snapshot;
use crate::step::status::Names;
use crate::step::task::{Task, Work};
use crate::step::{self, Input, Scratch, Status, Step, status};
use crate::text::Name;
use crate::time::Timestamp;

pub(crate) struct Core {
    pub chart: Chart,
    /// Its write lock is the step lock.
    pub memory: Arc<RwLock<Memory>>,
    /// Never held across an await or a call to the user's code, so reading the state waits for neither.
    committed: Mutex<Committed>,
    /// Whether there can be work with no caller. A machine without any skips every check for it.
    pub has_agenda: bool,
}

struct Committed {
    status: Status,
    watchers: Option<Box<Watchers>>,
}

impl Committed {
    #[inline(always)]
    fn take(&mut self, step: &mut Step<'_>, now: Timestamp) -> Outcome {
        match &mut self.watchers {
            None => step.commit(&mut self.status),
            Some(watchers) => watchers.commit(step, &mut self.status, now),
        }
    }
}

impl Core {
    #[inline]
    pub fn new(chart: Chart, status: Status, memory: Memory) -> Self {
        Self {
            has_agenda: status.ledger.is_some() || chart.tables().uses.agenda,
            chart,
            memory: Arc::new(RwLock::new(memory)),
            committed: Mutex::new(Committed { status, watchers: None }),
        }
    }

    #[inline]
    pub fn tables(&self) -> &Tables {
        self.chart.tables()
    }

    pub fn read<T>(&self, read: impl FnOnce(&Status, &Tables) -> T) -> T {
        read(&self.committed.lock().status, self.tables())
    }

    pub fn id(&self) -> Name {
        self.read(|status, tables| status.id(tables).into())
    }

    /// Changes the agenda between steps, or beside one that is waiting for its handler.
    pub fn change<T>(&self, change: impl FnOnce(&mut Status, &Tables, Timestamp) -> T) -> T {
        self.change_and_report(|status, tables, now| (change(status, tables, now), None))
    }

    fn change_and_report<T>(
        &self,
        change: impl FnOnce(&mut Status, &Tables, Timestamp) -> (T, Option<Report>),
    ) -> T {
        let Committed { status, watchers } = &mut *self.committed.lock();
        let now = clock::now();
        let (result, report) = change(status, self.tables(), now);
        if let Some(watchers) = watchers {
            watchers.tell(status, report, now);
        }
        result
    }

    fn watch<T>(&self, add: impl FnOnce(&mut Watchers) -> T) -> T {
        let Committed { status, watchers } = &mut *self.committed.lock();
        let watchers = watchers.get_or_insert_default();
        let added = add(watchers);
        watchers.tell(status, None, clock::now());
        added
    }

    pub fn subscribe(&self) -> Subscription {
        self.watch(Watchers::subscribe)
    }

    /// False if the machine ends in other states.
    pub(super) async fn reach(&self, goal: Goal) -> Result<bool> {
        let mut answer = self.watch(|watchers| watchers.wait(goal));
        if let Ok(reached) = answer.try_recv() {
            return Ok(reached);
        }
        self.refuse_reentry()?;
        Ok(answer.await.unwrap_or(false))
    }

    fn address(&self) -> u128 {
        reentry::address(self)
    }

    pub fn refuse_reentry(&self) -> Result<()> {
        if reentry::is_within(self.address()) { Err(Error::Reentrant) } else { Ok(()) }
    }

    #[inline]
    async fn lock(&self) -> Result<RwLockWriteGuard<'_, Memory>> {
        // Trying first is still fair: tokio gives a released lock to those who are already waiting.
        if let Ok(memory) = self.memory.try_write() {
            return Ok(memory);
        }
        self.refuse_reentry()?;
        Ok(self.memory.write().await)
    }

    pub async fn snapshot(&self) -> Result<Snapshot> {
        self.refuse_reentry()?;
        let memory = self.memory.read().await;
        let status = self.read(|status, _| status.clone());
        Snapshot::take(self.tables(), &status, &memory)
    }

    /// A step for a caller, with what must come before and after it. `wake` is called ahead of any after-commit
    /// actions, so that the step's timers, sends and invokes need not wait for those.
    #[inline]
    pub async fn for_caller(
        &self,
        actor: &impl Actor,
        input: Input<'_>,
        wake: impl FnOnce(),
    ) -> Result<Outcome> {
        let mut memory = self.lock().await?;
        if self.has_agenda {
            // Boxed, to keep the future of a plain step small.
            return Box::pin(self.for_caller_with_agenda(actor, memory, input, wake)).await;
        }
        self.step(actor, &mut memory, input, clock::now()).await
    }

    async fn for_caller_with_agenda(
        &self,
        actor: &impl Actor,
        mut memory: RwLockWriteGuard<'_, Memory>,
        input: Input<'_>,
        wake: impl FnOnce(),
    ) -> Result<Outcome> {
        let arrival = clock::now();
        let mut now = arrival;
        // A message can arrive just before the start, and has to wait for it.
        while !matches!(input, Input::Start) && self.run_next(actor, &mut memory, arrival).await {
            now = clock::now();
        }
        let result = self.step(actor, &mut memory, input, now).await;
        self.run_woken(actor, &mut memory).await;
        let jobs = self.claim_after_commit();
        drop(memory);
        if !jobs.is_empty() {
            wake();
            self.run_after_commit(actor, jobs).await;
        }
        result
    }

    /// Runs one input that is due, for the background task, and gives the after-commit actions that are.
    pub(super) async fn work_once(&self, actor: &impl Actor) -> Vec<Task> {
        let mut memory = self.memory.write().await;
        self.run_next(actor, &mut memory, clock::now()).await;
        self.run_woken(actor, &mut memory).await;
        self.claim_after_commit()
    }

    async fn step(
        &self,
        actor: &impl Actor,
        memory: &mut Memory,
        input: Input<'_>,
        now: Timestamp,
    ) -> Result<Outcome> {
        let span = match step::is_traced() {
            // A subscriber is the user's code, so the status is copied out of its lock first.
            true => step::span(self.tables(), &self.read(|status, _| status.clone()), input),
            false => Span::none(),
        };
        self.untraced_step(actor, memory, input, now).instrument(span).await
    }

    #[inline(always)]
    pub(super) async fn untraced_step(
        &self,
        actor: &impl Actor,
        memory: &mut Memory,
        input: Input<'_>,
        now: Timestamp,
    ) -> Result<Outcome> {
        let mut scratch = Scratch::borrow();
        let mut step;
        let call = {
            // A step that needs no handler takes this lock only once.
            let mut committed = self.committed.lock();
            step = Step::new(&self.chart, &committed.status, memory, scratch.draft(), input, now);
            match step.advance()? {
                Some(call) => call,
                None => return Ok(committed.take(&mut step, now)),
            }
        };
        reentry::within(self.address(), pin!(actor.serve(&mut step, call))).await?;
        Ok(self.committed.lock().take(&mut step, now))
    }

    async fn run_woken(&self, actor: &impl Actor, memory: &mut Memory) {
        while self.run_next(actor, memory, Timestamp::from_millis(i64::MIN)).await {}
    }

    /// Runs a deferred event that has been woken, or else the first input that is due by `limit`. False if
    /// there is neither.
    async fn run_next(&self, actor: &impl Actor, memory: &mut Memory, limit: Timestamp) -> bool {
        let Some(task) = self.committed.lock().status.next_input(self.tables(), limit) else { return false };
        let step = catch_panic(self.step(actor, memory, Input::Task(&task), clock::now())).await;
        let result =
            step.unwrap_or_else(|panic| Err(Error::from_handler(task.subject(self.tables()).name, panic)));
        if let Err(error) = result {
            self.change_and_report(|status, tables, now| ((), status.fail(tables, task.id, &error, now)));
        }
        true
    }

    /// Call it under the step lock, so that a caller gets the actions of its own step.
    fn claim_after_commit(&self) -> Vec<Task> {
        let status = &mut self.committed.lock().status;
        let is_after_commit = |work: &Work| matches!(work, Work::AfterCommit(_));
        if !status.agenda().is_some_and(|agenda| agenda.queue.iter().any(|task| is_after_commit(&task.work)))
        {
            return Vec::new();
        }
        status.claim(clock::now(), FOREVER, is_after_commit)
    }

    pub(super) async fn run_after_commit(&self, actor: &impl Actor, jobs: Vec<Task>) {
        /// If this future is dropped, the jobs that it has not finished are free for someone else.
        struct Claim<'a>(&'a Core, &'a [Task]);
        impl Drop for Claim<'_> {
            fn drop(&mut self) {
                for task in self.1 {
                    self.0.change(|status, _, _| status.ledger_mut().agenda.hold(task.id, None));
                }
            }
        }
        let mut claim = Claim(self, &jobs);
        let id = self.id();
        let names = Names { instance: &id, ..Names::of(None, self.tables()) };
        while let [task, rest @ ..] = claim.1 {
            if let Work::AfterCommit(job) = &task.work {
                let result = catch_panic(actor.after_commit(job, names)).await.flatten();
                let result = result.map_err(|cause| Error::from_handler(&job.action.action_type, cause));
                self.change(|status, tables, now| status.finish_job(tables, task, result, now));
            }
            claim.1 = rest;
        }
    }

    pub async fn dry_run(&self, actor: &impl Actor, event: EventRef<'_>) -> Result<()> {
        let mut memory = self.lock().await?;
        let mut scratch = Scratch::borrow();
        let (input, now) = (Input::Event(event), clock::now());
        let mut step =
            Step::new(&self.chart, &self.committed.lock().status, &mut memory, scratch.draft(), input, now);
        reentry::within(self.address(), pin!(actor.serve_dry(&mut step))).await
    }
}

/// Puts a new machine in its states. This needs no handler, and so no lock.
#[inline]
pub(crate) fn place(
    chart: &Chart,
    status: &mut Status,
    memory: &mut Memory,
    states: &[StateId],
) -> Result<()> {
    let (tables, now) = (chart.tables(), clock::now());
    if !tables.needs_runtime() {
        // There is nothing to arm.
        status.done = status::place(tables, states, now, &mut status.active);
        status.time = now;
        return Ok(());
    }
    let mut scratch = Scratch::borrow();
    let mut step = Step::new(chart, status, memory, scratch.draft(), Input::Place(states), now);
    step.advance()?;
    step.commit(status);
    Ok(())
}
