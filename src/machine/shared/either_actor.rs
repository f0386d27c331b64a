//! The actor of a [`StateMachine`](crate::StateMachine), which is a handler or a closure.

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::RwLock;

use super::actor::{Actor, BoxFuture, HandlerActor, catch_panic};
use super::closure::ClosureActor;
use super::core::Core;
use super::{AnyActor, Handle, Machine};
use crate::agenda::task::Task;
use crate::agenda::work::AfterCommit;
use crate::chart::action::CallDef;
use crate::error::{HandlerError, Result};
use crate::step::handler::NO_SERVICES;
use crate::step::handler::invocation::Invocation;
use crate::step::outcome::Outcome;
use crate::step::status::Names;
use crate::step::{Input, Step};

pub(in crate::machine) enum EitherActor<C> {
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
