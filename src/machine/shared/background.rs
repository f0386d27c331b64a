//! The tasks that run a shared machine's agenda, and the handle whose last drop ends them.

use std::ops::Deref;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime;
use tokio::sync::Notify;

use super::core::{Core, Surroundings};
use super::{AnyActor, Background, Child, Handle, Home, Invokes, Machine, Tasks};
use crate::agenda::task::Task;
use crate::error::{Error, Result};
use crate::machine::clock;
use crate::step::Input;
use crate::step::handler::invocation::Invocation;
use crate::step::outcome::Outcome;
use crate::text::Name;
use crate::time::Timestamp;

impl Handle {
    /// The machine runs nothing by itself until it is [launched](Machine::launch).
    #[inline(always)]
    pub fn new(core: Core, actor: Arc<dyn AnyActor>, home: Option<Home>) -> Result<Self> {
        let background = if core.has_agenda { Some(Background::new(&core, home)?) } else { None };
        Ok(Self(Arc::new(Machine { core, actor, handles: AtomicUsize::new(1), background })))
    }

    /// `None` if the last handle has gone already.
    pub fn upgrade(machine: Arc<Machine>) -> Option<Self> {
        let one_more = |count| (count > 0).then_some(count + 1);
        machine
            .handles
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more)
            .ok()
            .map(|_| Self(machine))
    }

    /// However the caller's future ends, the step may have committed work for the background.
    #[inline]
    pub fn wake_afterwards(&self) -> impl Drop {
        struct Wake<'a>(&'a Arc<Machine>);
        impl Drop for Wake<'_> {
            #[inline]
            fn drop(&mut self) {
                if self.0.background.is_some() {
                    self.0.wake();
                }
            }
        }
        Wake(&self.0)
    }

    pub async fn for_caller(&self, input: Input<'_>) -> Result<Outcome> {
        let _wake = self.wake_afterwards();
        self.actor.for_caller(self, input).await
    }
}

impl Deref for Handle {
    type Target = Arc<Machine>;

    #[inline]
    fn deref(&self) -> &Arc<Machine> {
        &self.0
    }
}

impl Clone for Handle {
    fn clone(&self) -> Self {
        self.handles.fetch_add(1, Ordering::Relaxed);
        Self(self.0.clone())
    }
}

impl Drop for Handle {
    #[inline]
    fn drop(&mut self) {
        if let Some(background) = &self.background
            && self.handles.fetch_sub(1, Ordering::AcqRel) == 1
        {
            let Tasks { driver, invokes, after_commit, .. } = std::mem::take(&mut *background.tasks.lock());
            let services =
                invokes.into_iter().flat_map(|invokes| invokes.services.into_values()).map(|(_, task)| task);
            driver
                .map(|(task, _)| task)
                .into_iter()
                .chain(services)
                .chain(after_commit)
                .for_each(|task| task.abort());
            if let Some(home) = &background.home {
                home.leave(self);
            }
        }
    }
}

/// tokio has no way to ask whether time is enabled, other than to see whether `sleep` panics.
pub(crate) fn require_runtime() -> Result<()> {
    let has_time = runtime::Handle::try_current().is_ok()
        && catch_unwind(|| drop(tokio::time::sleep(Duration::ZERO))).is_ok();
    has_time.then_some(()).ok_or(Error::RuntimeRequired)
}

impl Background {
    fn new(core: &Core, home: Option<Home>) -> Result<Box<Self>> {
        let runtime = runtime::Handle::try_current().ok();
        if home.is_some() || core.tables().needs_runtime() {
            require_runtime()?;
        }
        Ok(Box::new(Self { runtime, home, alarm: Notify::new(), tasks: Mutex::default() }))
    }
}

impl Surroundings for Arc<Machine> {
    fn after_step(&self, input: Input<'_>) {
        // Once its first step has committed, a machine is whole, and stays even if its starter goes away.
        let Input::Start = input else { return self.wake() };
        if let Some(Home { directory, .. }) = self.home() {
            directory.get(&self.core.id()).iter().for_each(|handle| directory.keep(handle));
        }
        self.launch();
    }

    fn has_background(&self) -> bool {
        self.background.as_ref().is_some_and(|background| background.runtime.is_some())
    }

    fn ended_at(&self, child: &Name) -> Option<Timestamp> {
        let child = self.home()?.directory.get(child)?;
        child.core.read(|status, _| status.ended_at())
    }
}

impl Machine {
    #[inline]
    pub fn launch(self: &Arc<Self>) {
        if let Some(background) = &self.background {
            let children = {
                let mut tasks = background.tasks.lock();
                tasks.is_live = true;
                Vec::from_iter(tasks.children().cloned())
            };
            children.iter().for_each(|child| child.handle.launch());
            self.wake();
        }
    }

    /// Brings the tasks in line with the agenda. Call it after anything that may have changed that.
    pub fn wake(self: &Arc<Self>) {
        let Some(background @ Background { runtime: Some(runtime), .. }) = self.background.as_deref() else {
            return;
        };
        let mut tasks = background.tasks.lock();
        if !tasks.is_live {
            return;
        }
        let mut released = Vec::new();
        if !self.core.tables().invokes.is_empty() || tasks.invokes.is_some() {
            released = self.tend_invokes(runtime, tasks.invokes.get_or_insert_default());
        }
        match (self.next_due(), &tasks.driver) {
            (Some(_), None) => {
                tasks.driver = Some((runtime.spawn(self.clone().drive()).abort_handle(), None))
            }
            // A driver that wakes too early just goes back to sleep, so only an earlier deadline needs the alarm.
            (due, Some((_, Some(sleeps_until)))) if due.is_none_or(|due| due < *sleeps_until) => {
                background.alarm.notify_one()
            }
            _ => {}
        }
        // A child's last handle takes other locks as it goes.
        drop(tasks);
        drop(released);
    }

    fn next_due(&self) -> Option<Timestamp> {
        self.core.read(|status, _| status.agenda()?.next_due())
    }

    /// Gives the children that are no longer needed.
    fn tend_invokes(self: &Arc<Self>, runtime: &runtime::Handle, invokes: &mut Invokes) -> Vec<Child> {
        for invocation in self.core.change(|status, tables, now| status.take_invocations(tables, now)) {
            if invocation.child.is_some() {
                self.start_child(&invocation, &mut invokes.children);
            } else {
                let service = runtime.spawn(self.clone().serve(invocation.clone())).abort_handle();
                invokes.services.insert((invocation.task, invocation.attempt), (invocation, service));
            }
        }
        let stops = self.core.read(|status, _| status.agenda().map(|agenda| agenda.stops));
        if std::mem::replace(&mut invokes.stops, stops) == stops {
            return Vec::new();
        }
        let is_awaited = |invocation: &_| self.core.read(|status, tables| status.awaits(tables, invocation));
        invokes
            .services
            .extract_if(|_, service| !is_awaited(&service.0))
            .for_each(|(_, service)| service.1.abort());
        invokes.children.extract_if(.., |id, child| !self.needs(id, child)).map(|(_, child)| child).collect()
    }

    async fn serve(self: Arc<Self>, run: Invocation) {
        let result = self.actor.service(&run).await;
        self.core.change(|status, tables, now| status.finish_attempt(tables, &run, result, now));
        if let Some(background) = &self.background
            && let Some(invokes) = &mut background.tasks.lock().invokes
        {
            invokes.services.remove(&(run.task, run.attempt));
        }
        self.wake();
    }

    /// Lives for as long as anything is scheduled.
    async fn drive(self: Arc<Self>) {
        let Some(background) = &self.background else { return };
        loop {
            let due = {
                let mut tasks = background.tasks.lock();
                let Some(due) = self.next_due() else { return tasks.driver = None };
                let sleeps_until = Some(due).filter(|&due| due > clock::now());
                tasks.driver.iter_mut().for_each(|(_, until)| *until = sleeps_until);
                sleeps_until
            };
            match due {
                Some(due) => clock::sleep_until(due, background.alarm.notified()).await,
                // Boxed, so that a machine that is only waiting takes little room.
                None => Box::pin(self.work(background)).await,
            }
        }
    }

    async fn work(self: &Arc<Self>, background: &Background) {
        self.deliver_messages().await;
        // Timeouts and retries of invokes need no step, so they do not wait for the step lock.
        self.wake();
        let now = clock::now();
        if self.core.read(|status, _| status.has_input_due(now) || status.has_after_commit_due(now)) {
            let jobs = self.actor.work_once(self).await;
            self.spawn_after_commit(background, jobs);
            self.wake();
        }
        self.tell_parent_if_over();
        tokio::task::coop::consume_budget().await;
    }

    /// In a task of their own, so that a slow mail server holds up no timer.
    fn spawn_after_commit(self: &Arc<Self>, background: &Background, jobs: Vec<Task>) {
        let mut tasks = background.tasks.lock();
        if let Some(runtime) = background.runtime.as_ref().filter(|_| !jobs.is_empty() && tasks.is_live) {
            let machine = self.clone();
            let task = runtime.spawn(async move {
                machine.actor.run_after_commit(&machine.core, jobs).await;
                machine.wake();
                machine.tell_parent_if_over();
            });
            tasks.after_commit.retain(|task| !task.is_finished());
            tasks.after_commit.push(task.abort_handle());
        }
    }
}
