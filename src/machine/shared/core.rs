//! The locks around a shared machine's step. It spawns nothing and puts no bounds on the context, so that
//! `compat` can use it too.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{RwLock, RwLockWriteGuard};
use tracing::{Instrument, Span};

use super::actor::{Actor, catch_panic};
use crate::agenda::FOREVER;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::chart::Chart;
use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::event::EventRef;
use crate::json::Memory;
use crate::machine::watch::{Subscription, Watchers, Wish};
use crate::machine::{clock, reentry};
use crate::sequencer::dry_run::DryRun;
use crate::sequencer::{Goal, Next, Sequencer};
use crate::snapshot::Snapshot;
use crate::step::outcome::Outcome;
use crate::step::outcome::report::Report;
use crate::step::status::Names;
use crate::step::terms::{NO_TERMS, Terms};
use crate::step::{self, Input, Scratch, Status, Step};
use crate::text::Name;
use crate::time::Timestamp;

/// What a machine has around it.
pub(crate) trait Surroundings: Sync {
    /// A caller's step has committed, and its after-commit actions are about to run. The step's timers, sends and
    /// invokes need not wait for those.
    fn after_step(&self, input: Input<'_>);

    /// Whether a task in the background takes up the work that a caller leaves.
    fn has_background(&self) -> bool;

    /// The child machine's [`Status::ended_at`].
    fn ended_at(&self, child: &Name) -> Option<Timestamp>;
}

/// For a machine that stands alone.
impl Surroundings for () {
    fn after_step(&self, _: Input<'_>) {}

    fn has_background(&self) -> bool {
        false
    }

    fn ended_at(&self, _: &Name) -> Option<Timestamp> {
        None
    }
}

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
    fn commit(&mut self, step: &mut Step<'_>, now: Timestamp) {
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

    pub fn register_as(&mut self, machine: Name) {
        self.committed.get_mut().status.ledger_mut().machine = Some(machine);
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
    pub(in crate::machine) async fn reach(&self, wish: Wish) -> Result<bool> {
        let mut answer = self.watch(|watchers| watchers.wait(wish));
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

    /// A step for a caller, with what must come before and after it.
    #[inline]
    pub async fn for_caller(
        &self,
        actor: &impl Actor,
        input: Input<'_>,
        around: &impl Surroundings,
    ) -> Result<Outcome> {
        let mut memory = self.lock().await?;
        if self.has_agenda {
            // Boxed, to keep the future of a plain step small.
            return Box::pin(self.for_caller_with_agenda(actor, memory, input, around)).await;
        }
        self.step(actor, &mut memory, input, &NO_TERMS, clock::now()).await
    }

    async fn for_caller_with_agenda(
        &self,
        actor: &impl Actor,
        mut memory: RwLockWriteGuard<'_, Memory>,
        input: Input<'_>,
        around: &impl Surroundings,
    ) -> Result<Outcome> {
        let result = self.turn(actor, &mut memory, Goal::Caller(input), around).await;
        let (jobs, revision) = (self.claim_after_commit(), self.read(|status, _| status.revision));
        drop(memory);
        if !jobs.is_empty() {
            around.after_step(input);
            // Later callers' actions can keep coming, so this caller leaves them to the background.
            self.run_after_commit(actor, jobs, if around.has_background() { revision } else { u64::MAX })
                .await;
        }
        result.expect("a turn for a caller has the caller's step")
    }

    /// Runs one input that is due, for the background task, and gives the after-commit actions that are.
    pub(in crate::machine) async fn work_once(
        &self,
        actor: &impl Actor,
        around: &impl Surroundings,
    ) -> Vec<Task> {
        let mut memory = self.memory.write().await;
        self.turn(actor, &mut memory, Goal::FirstDue, around).await;
        self.claim_after_commit()
    }

    /// Drives one turn of the sequencer, and gives the caller's result if there is a caller.
    async fn turn(
        &self,
        actor: &impl Actor,
        memory: &mut Memory,
        goal: Goal<'_>,
        around: &impl Surroundings,
    ) -> Option<Result<Outcome>> {
        let mut now = clock::now();
        let (mut sequencer, mut outcome) = (Sequencer::new(goal, now), None);
        loop {
            let next = sequencer.poll(&self.chart, &mut self.committed.lock().status, memory, now);
            match next {
                Some(Next::Caller(Ok((input, terms)))) => {
                    outcome = Some(self.step(actor, memory, input, &terms, now).await);
                }
                Some(Next::Caller(Err(refusal))) => outcome = Some(Err(refusal)),
                Some(Next::Input(task, terms)) => {
                    let step = catch_panic(self.step(actor, memory, Input::Task(&task), &terms, now)).await;
                    let failed = |panic| Err(Error::from_handler(task.title(self.tables()), panic));
                    if let Err(error) = step.unwrap_or_else(failed) {
                        self.change_and_report(|status, tables, now| {
                            ((), sequencer.fail(tables, status, &task, &error, now))
                        });
                    }
                }
                Some(Next::AskChild(child)) => {
                    let ended = around.ended_at(&child);
                    self.change(|status, tables, now| status.decide_timeout(tables, &child, ended, now));
                }
                Some(Next::AfterCommit(_)) | None => break,
            }
            now = clock::now();
        }
        // Setting an input aside can leave the machine idle.
        let Committed { status, watchers } = &mut *self.committed.lock();
        watchers.iter_mut().for_each(|watchers| watchers.tell(status, None, now));
        outcome
    }

    async fn step(
        &self,
        actor: &impl Actor,
        memory: &mut Memory,
        input: Input<'_>,
        terms: &Terms,
        now: Timestamp,
    ) -> Result<Outcome> {
        let span = match step::is_traced() {
            // A subscriber is the user's code, so the status is copied out of its lock first.
            true => step::span(self.tables(), &self.read(|status, _| status.clone()), input),
            false => Span::none(),
        };
        self.untraced_step(actor, memory, &input, terms, now).instrument(span).await
    }

    #[inline(always)]
    pub(in crate::machine) async fn untraced_step(
        &self,
        actor: &impl Actor,
        memory: &mut Memory,
        input: &Input<'_>,
        terms: &Terms,
        now: Timestamp,
    ) -> Result<Outcome> {
        let mut scratch = Scratch::borrow();
        let mut step;
        let first_call = {
            // A step that needs no handler takes this lock only once.
            let mut committed = self.committed.lock();
            step = Step::new(&self.chart, &committed.status, memory, scratch.draft(), *input, terms, now);
            let first_call = step.advance()?;
            if first_call.is_none() {
                committed.commit(&mut step, now);
            }
            first_call
        };
        if let Some(call) = first_call {
            reentry::within(self.address(), pin!(actor.serve(&mut step, call))).await?;
            self.committed.lock().commit(&mut step, now);
        }
        Ok(step.outcome())
    }

    /// Call it under the step lock, so that a caller gets the actions of its own step.
    fn claim_after_commit(&self) -> Vec<Task> {
        let status = &mut self.committed.lock().status;
        match status.has_after_commit_due(FOREVER) {
            true => status.claim_after_commit(clock::now().max(status.time), FOREVER),
            false => Vec::new(),
        }
    }

    /// Runs the actions in the order of their commits, and those that they were holding back up to the revision `last`.
    pub(in crate::machine) async fn run_after_commit(&self, actor: &impl Actor, jobs: Vec<Task>, last: u64) {
        /// If this future is dropped, the jobs that it has not finished are free for someone else.
        struct Claim<'a>(&'a Core, BTreeMap<u64, Task>);
        impl Drop for Claim<'_> {
            fn drop(&mut self) {
                for &id in self.1.keys() {
                    self.0.change(|status, _, _| status.agenda_mut().hold(id, None));
                }
            }
        }
        let mut claim = Claim(self, jobs.into_iter().map(|task| (task.id, task)).collect());
        let (id, machine) = (self.id(), self.read(|status, tables| Name::from(status.names(tables).machine)));
        let names = Names { instance: &id, machine: &machine };
        while let Some(task) = claim.1.values().next().cloned()
            && let Work::AfterCommit(job) = &task.work
        {
            let result = catch_panic(actor.after_commit(job, names)).await.flatten();
            let result = result.map_err(|cause| Error::from_handler(&job.action.action_type, cause));
            let follower = self.change(|status, tables, now| {
                status.finish_job(tables, &task, result, now);
                status.claim_follower(&task, last, now, FOREVER)
            });
            claim.1.remove(&task.id);
            claim.1.extend(follower.map(|task| (task.id, task)));
        }
    }

    pub async fn dry_run(
        &self,
        actor: &impl Actor,
        event: EventRef<'_>,
        around: &impl Surroundings,
    ) -> Result<()> {
        let mut memory = self.lock().await?;
        let status = self.read(|status, _| status.clone());
        let mut run = DryRun::new(&self.chart, status, &mut memory, event, clock::now());
        while let Some(mut step) = run.next_step(|child| around.ended_at(child))? {
            let result = reentry::within(self.address(), pin!(actor.serve_dry(&mut step))).await;
            step.end(result);
        }
        Ok(())
    }

    /// Under the step lock, since each is a revision.
    pub async fn discard(&self, only: Option<u64>) -> Result<usize> {
        let _memory = self.lock().await?;
        let stuck = self.read(|status, _| status.stuck(only, clock::now()));
        for &id in &stuck {
            self.change_and_report(|status, tables, now| ((), status.discard(tables, id, now)));
        }
        Ok(stuck.len())
    }
}
