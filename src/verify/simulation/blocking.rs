//! Adapts an async handler to `SyncHandler` by blocking on each call, since a simulation is synchronous.

use tokio::runtime::Handle;

use crate::chart::Action;
use crate::error::HandlerError;
use crate::step::handler::scope::Scope;
use crate::step::handler::{Handler, SyncHandler};

/// Lets [`Case::run_with`](crate::verify::Case::run_with) or a [`Checker`](crate::verify::Checker) call your real [`Handler`], by
/// waiting for each call on a tokio runtime. Use it from a plain `#[test]`: like any blocking call, it panics
/// inside an async one.
///
/// [The manual](crate::manual::testing#playing-them-against-real-code) has an example.
#[derive(Debug, Clone)]
pub struct Blocking<H, C = ()> {
    runtime: Handle,
    handler: H,
    context: C,
}

impl<H: Handler<C>, C: Send + Sync + 'static> Blocking<H, C> {
    /// `runtime` must be of a runtime with worker threads if the handler sleeps or does I/O.
    pub fn new(runtime: &Handle, handler: H, context: C) -> Self {
        Self { runtime: runtime.clone(), handler, context }
    }
}

impl<H: Handler<C>, C: Send + Sync + 'static> SyncHandler for Blocking<H, C> {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.runtime.block_on(self.handler.act(action, &mut scope.with_context_mut(&self.context)))
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        self.runtime.block_on(self.handler.guard(name, &scope.with_context(&self.context)))
    }
}
