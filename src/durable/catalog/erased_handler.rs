//! A handler and its context behind one trait object, so that a runtime can hold handlers of different types.

use std::sync::Arc;

use async_trait::async_trait;
use serde_json::Value;

use crate::agenda::work::AfterCommit;
use crate::chart::Action;
use crate::chart::action::CallDef;
use crate::error::{HandlerError, Result};
use crate::machine::shared::actor::{Actor, BoxFuture, HandlerActor};
use crate::step::Step;
use crate::step::handler::Handler;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;
use crate::step::status::Names;

pub(in crate::durable) trait ErasedHandler: Send + Sync {
    fn serve<'s, 'a>(&'s self, step: &'s mut Step<'a>, first: &'a CallDef) -> BoxFuture<'s, Result<()>>;
    fn serve_dry<'s>(&'s self, step: &'s mut Step<'_>) -> BoxFuture<'s, Result<()>>;
    fn after_commit<'s>(
        &'s self,
        job: &'s AfterCommit,
        names: Names<'s>,
    ) -> BoxFuture<'s, Result<(), HandlerError>>;
    fn service<'s>(&'s self, invocation: &'s Invocation) -> BoxFuture<'s, Result<Value, HandlerError>>;
}

pub(in crate::durable) fn new<C: Clone + Send + Sync + 'static>(
    handler: impl Handler<C>,
    context: C,
) -> Arc<dyn ErasedHandler> {
    Arc::new(HandlerActor::new(handler, Arc::new(context.into())))
}

impl<C: Send + Sync + 'static> ErasedHandler for HandlerActor<C> {
    fn serve<'s, 'a>(&'s self, step: &'s mut Step<'a>, first: &'a CallDef) -> BoxFuture<'s, Result<()>> {
        Box::pin(Actor::serve(self, step, first))
    }

    fn serve_dry<'s>(&'s self, step: &'s mut Step<'_>) -> BoxFuture<'s, Result<()>> {
        Box::pin(Actor::serve_dry(self, step))
    }

    fn after_commit<'s>(
        &'s self,
        job: &'s AfterCommit,
        names: Names<'s>,
    ) -> BoxFuture<'s, Result<(), HandlerError>> {
        Box::pin(Actor::after_commit(self, job, names))
    }

    fn service<'s>(&'s self, invocation: &'s Invocation) -> BoxFuture<'s, Result<Value, HandlerError>> {
        Box::pin(Self::service(self, invocation))
    }
}

/// It does nothing about an action, since the journal records each anyway.
pub(in crate::durable) struct StandIn;

#[async_trait]
impl Handler for StandIn {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(())
    }

    async fn guard(&self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(scope.stands_in_for_guard(name))
    }
}
