//! Answering a step's calls with async code.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;

use serde_json::Value;
use tokio::sync::RwLock;

use super::background::{Handle, Machine};
use super::closure::ClosureActor;
use super::core::Core;
use crate::agenda::task::Task;
use crate::agenda::work::AfterCommit;
use crate::chart::action::CallDef;
use crate::error::{HandlerError, Result};
use crate::step::handler::{Handler, NO_SERVICES};
use crate::step::invocation::Invocation;
use crate::step::outcome::Outcome;
use crate::step::scope::Scope;
use crate::step::status::Names;
use crate::step::{Input, Step};

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// A handler or a closure, with its context.
pub(crate) trait Actor {
    /// Answers `first` and every later call, until the step is ready to commit.
    async fn serve<'a>(&self, step: &mut Step<'a>, first: &'a CallDef) -> Result<()>;

    /// Runs a step to its end, answering only its guards.
    async fn serve_dry(&self, step: &mut Step<'_>) -> Result<()>;

    async fn after_commit(&self, job: &AfterCommit, names: Names<'_>) -> Result<(), HandlerError>;
}

pub(crate) struct HandlerActor<C> {
    pub handler: Box<dyn Handler<C>>,
    pub context: Arc<RwLock<C>>,
    /// Kept as a function, because a machine that is made with a closure may have a context that has none.
    pub clone_context: fn(&C) -> C,
}

impl<C: Send + Sync + 'static> HandlerActor<C> {
    pub fn new(handler: impl Handler<C>, context: Arc<RwLock<C>>) -> Self
    where
        C: Clone,
    {
        Self { handler: Box::new(handler), context, clone_context: C::clone }
    }

    async fn own_context(&self) -> C {
        (self.clone_context)(&*self.context.read().await)
    }

    pub async fn service(&self, invocation: &Invocation) -> Result<Value, HandlerError> {
        self.handler.service(invocation, self.own_context().await).await
    }
}

impl<C: Send + Sync + 'static> Actor for HandlerActor<C> {
    #[inline]
    async fn serve<'a>(&self, step: &mut Step<'a>, first: &'a CallDef) -> Result<()> {
        let context = match self.context.try_read() {
            Ok(context) => context,
            Err(_) => self.context.read().await,
        };
        let mut next = Some(first);
        while let Some(call) = next {
            let mut scope = step.scope(call, &*context);
            let result = if call.is_guard {
                self.handler.guard(&call.action.action_type, &scope).await
            } else {
                self.handler.act(&call.action, &mut scope).await.map(|()| true)
            };
            step.reply(call, result)?;
            next = step.advance()?;
        }
        Ok(())
    }

    async fn serve_dry(&self, step: &mut Step<'_>) -> Result<()> {
        while let Some(call) = step.advance_dry()? {
            let context = self.context.read().await;
            let answer = self.handler.guard(&call.action.action_type, &step.scope(call, &*context)).await;
            step.reply(call, answer)?;
        }
        Ok(())
    }

    async fn after_commit(&self, job: &AfterCommit, names: Names<'_>) -> Result<(), HandlerError> {
        let context = self.own_context().await;
        self.handler.act(&job.action, &mut Scope::after_commit(job, names, &context)).await
    }
}

pub(super) enum EitherActor<C> {
    Closure(ClosureActor<C>),
    Handler(HandlerActor<C>),
}

impl<C> EitherActor<C> {
    pub fn context(&self) -> &Arc<RwLock<C>> {
        match self {
            Self::Closure(actor) => &actor.context,
            Self::Handler(actor) => &actor.context,
        }
    }
}

/// An actor whose context's type is forgotten, so that machines of all kinds can share a system.
pub(super) trait AnyActor: Any + Send + Sync {
    fn for_caller<'a>(&'a self, handle: &'a Handle, input: Input<'a>) -> BoxFuture<'a, Result<Outcome>>;
    fn work_once<'a>(&'a self, machine: &'a Arc<Machine>) -> BoxFuture<'a, Vec<Task>>;
    fn run_after_commit<'a>(&'a self, core: &'a Core, jobs: Vec<Task>) -> BoxFuture<'a, ()>;
    fn service<'a>(&'a self, invocation: &'a Invocation) -> BoxFuture<'a, Result<Value, HandlerError>>;
}

impl<C: Send + Sync + 'static> Actor for EitherActor<C> {
    #[inline]
    async fn serve<'a>(&self, step: &mut Step<'a>, first: &'a CallDef) -> Result<()> {
        match self {
            Self::Closure(actor) => actor.serve(step, first).await,
            Self::Handler(actor) => actor.serve(step, first).await,
        }
    }

    async fn serve_dry(&self, step: &mut Step<'_>) -> Result<()> {
        match self {
            Self::Closure(actor) => actor.serve_dry(step).await,
            Self::Handler(actor) => actor.serve_dry(step).await,
        }
    }

    async fn after_commit(&self, job: &AfterCommit, names: Names<'_>) -> Result<(), HandlerError> {
        match self {
            Self::Closure(actor) => actor.after_commit(job, names).await,
            Self::Handler(actor) => actor.after_commit(job, names).await,
        }
    }
}

impl<C: Send + Sync + 'static> AnyActor for EitherActor<C> {
    fn for_caller<'a>(&'a self, handle: &'a Handle, input: Input<'a>) -> BoxFuture<'a, Result<Outcome>> {
        Box::pin(handle.core.for_caller(self, input, &**handle))
    }

    fn work_once<'a>(&'a self, machine: &'a Arc<Machine>) -> BoxFuture<'a, Vec<Task>> {
        Box::pin(machine.core.work_once(self, machine))
    }

    fn run_after_commit<'a>(&'a self, core: &'a Core, jobs: Vec<Task>) -> BoxFuture<'a, ()> {
        Box::pin(core.run_after_commit(self, jobs, u64::MAX))
    }

    fn service<'a>(&'a self, invocation: &'a Invocation) -> BoxFuture<'a, Result<Value, HandlerError>> {
        match self {
            Self::Closure(_) => Box::pin(async { Err(HandlerError::missing_handler(NO_SERVICES)) }),
            Self::Handler(actor) => {
                Box::pin(async { catch_panic(actor.service(invocation)).await.flatten() })
            }
        }
    }
}

/// For work with no caller to unwind into. A step is safe to unwind through, as it only changes a draft.
pub(crate) async fn catch_panic<T>(work: impl Future<Output = T>) -> Result<T, HandlerError> {
    let mut work = pin!(work);
    poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(HandlerError::from_panic(panic))),
    })
    .await
}
