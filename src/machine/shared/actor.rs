//! Answering a step's calls with async code.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;

use serde_json::Value;
use tokio::sync::RwLock;

use crate::agenda::work::AfterCommit;
use crate::chart::action::CallDef;
use crate::error::{HandlerError, Result};
use crate::step::Step;
use crate::step::handler::Handler;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;
use crate::step::status::Names;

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

/// For work with no caller to unwind into. A step is safe to unwind through, as it only changes a draft.
pub(crate) async fn catch_panic<T>(work: impl Future<Output = T>) -> Result<T, HandlerError> {
    let mut work = pin!(work);
    poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(HandlerError::from_panic(panic))),
    })
    .await
}
