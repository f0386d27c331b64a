//! The traits through which a machine reaches your code.

pub(super) mod call;
pub(crate) mod invocation;
pub(crate) mod scope;
pub(crate) mod test_scope;

use std::sync::Arc;

use async_trait::async_trait;
use serde_json::Value;

use self::invocation::Invocation;
use self::scope::Scope;
use crate::chart::{Action, Chart};
use crate::error::{HandlerError, Result};

const NO_ACTIONS: &str = "give the builder a `handler`";
pub(crate) const NO_GUARDS: &str = "give the builder a `handler` that implements `guard`";
pub(crate) const NO_SERVICES: &str = "give the builder a `handler` that implements `service`";

/// Runs a machine's actions, answers its named guards and runs its services, with a context of type `C`.
/// [`Handlers`](crate::Handlers) is one that has a typed function for each name.
///
/// A failure refuses the whole step: states and memory are as they were. What the handler has already done
/// in the outside world is not undone, so pass [`Scope::key`] to anything that must not happen twice.
///
/// ```
/// use statewright::{Action, Handler, HandlerError, Scope, async_trait};
///
/// struct Shop;
///
/// #[async_trait]
/// impl Handler for Shop {
///     async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
///         match action.action_type.as_str() {
///             "charge" => scope.set("receipt", scope.key()),
///             other => Err(format!("unknown action {other}").into()),
///         }
///     }
/// }
/// ```
#[async_trait]
pub trait Handler<C: Send + Sync + 'static = ()>: Send + Sync + 'static {
    /// Runs an action: within the step or, if it is marked `after_commit`, once the step has committed.
    async fn act(&self, action: &Action, scope: &mut Scope<'_, C>) -> Result<(), HandlerError>;

    /// Answers a guard that is written as `{"name": ...}`. It should change nothing, as dry runs ask it too.
    async fn guard(&self, name: &str, scope: &Scope<'_, C>) -> Result<bool, HandlerError> {
        let _ = (name, scope);
        Err(HandlerError::missing_handler(NO_GUARDS))
    }

    /// Runs an invoked service, holding no lock on the machine. The result is the data of `done.invoke.<id>`.
    /// The future is dropped if the state is left or the timeout passes.
    async fn service(&self, invocation: &Invocation, context: C) -> Result<Value, HandlerError> {
        let _ = (invocation, context);
        Err(HandlerError::missing_handler(NO_SERVICES))
    }

    /// Fails if the chart calls names that it does not know. It is asked when a machine is built or registered.
    fn check_chart(&self, chart: &Chart) -> Result<()> {
        let _ = chart;
        Ok(())
    }
}

/// So that many machines can share one handler.
#[async_trait]
impl<C: Send + Sync + 'static, H: Handler<C> + ?Sized> Handler<C> for Arc<H> {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, C>) -> Result<(), HandlerError> {
        (**self).act(action, scope).await
    }

    async fn guard(&self, name: &str, scope: &Scope<'_, C>) -> Result<bool, HandlerError> {
        (**self).guard(name, scope).await
    }

    async fn service(&self, invocation: &Invocation, context: C) -> Result<Value, HandlerError> {
        (**self).service(invocation, context).await
    }

    fn check_chart(&self, chart: &Chart) -> Result<()> {
        (**self).check_chart(chart)
    }
}

/// The handler of an [`Instance`](crate::Instance). It is synchronous, and is its own context. A closure
/// will do where there are no named guards.
///
/// ```
/// use statewright::{Action, Chart, Instance, Scope, Timestamp};
///
/// let mut charges = 0;
/// let count = |_: &Action, _: &mut Scope<'_>| Ok(charges += 1);
/// let chart = Chart::load_file("examples/invoice.json")?;
/// Instance::builder(&chart).handler(count).start(Timestamp::ZERO)?.trigger("pay", Timestamp::ZERO)?;
/// assert_eq!(charges, 1);
/// # Ok::<(), statewright::Error>(())
/// ```
pub trait SyncHandler {
    /// As [`Handler::act`].
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError>;

    /// As [`Handler::guard`].
    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        let _ = (name, scope);
        Err(HandlerError::missing_handler(NO_GUARDS))
    }

    /// As [`Handler::check_chart`].
    fn check_chart(&self, chart: &Chart) -> Result<()> {
        let _ = chart;
        Ok(())
    }
}

impl<F: FnMut(&Action, &mut Scope<'_>) -> Result<(), HandlerError>> SyncHandler for F {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self(action, scope)
    }
}

/// The handler of a machine that was given none. A step that needs one is refused with `handler_required`,
/// so an order is never marked paid without its charge.
#[derive(Debug, Clone, Copy, Default)]
pub struct NoHandler;

#[async_trait]
impl<C: Send + Sync + 'static> Handler<C> for NoHandler {
    async fn act(&self, _: &Action, _: &mut Scope<'_, C>) -> Result<(), HandlerError> {
        Err(HandlerError::missing_handler(NO_ACTIONS))
    }
}

impl SyncHandler for NoHandler {
    fn act(&mut self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Err(HandlerError::missing_handler(NO_ACTIONS))
    }
}
