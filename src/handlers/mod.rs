//! Handlers that are made of one function for each name.

pub mod extract;
mod functions;
mod sync;
mod table;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use async_trait::async_trait;
use serde_json::Value;

use self::functions::{ActionFn, Answered, Erased, GuardFn, ServiceFn};
pub use self::sync::SyncHandlers;
use self::table::{Table, refuse_gaps};
use crate::chart::{Action, Chart};
use crate::error::{HandlerError, Result};
use crate::step::handler::Handler;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;

/// A [`Handler`] with an async function for each action, guard and service, whose [arguments](extract) are your own types.
///
/// A machine cannot be built, nor registered with a store, while its chart calls a name that has no function. Adding a
/// name again replaces its function, so a test can swap one out.
///
/// ```
/// use serde::Deserialize;
/// use statewright::extract::Data;
/// use statewright::{HandlerError, Handlers, Scope};
///
/// #[derive(Deserialize)]
/// struct Payment {
///     cents: u64,
/// }
///
/// async fn charge(scope: &mut Scope<'_>, Data(payment): Data<Payment>) -> Result<(), HandlerError> {
///     scope.set("charged", payment.cents)
/// }
///
/// let handlers = Handlers::new().action("charge", charge).guard("isOpen", async || true);
/// ```
pub struct Handlers<C = ()> {
    actions: Table<Arc<dyn ActionFn<C, ()>>>,
    guards: Table<Arc<dyn GuardFn<C, ()>>>,
    services: Table<Arc<dyn ServiceFn<C, ()>>>,
}

impl<C> Handlers<C> {
    /// With no functions yet.
    pub fn new() -> Self {
        Self { actions: Table::new("action"), guards: Table::new("guard"), services: Table::new("service") }
    }

    /// Runs the actions with this `action_type`. It may take `&mut Scope` first, and gives `()` or a `Result` of that.
    #[must_use]
    pub fn action<Shape: 'static>(mut self, name: &str, function: impl ActionFn<C, Shape>) -> Self {
        self.actions.insert(name, Arc::new(Erased::new(function)));
        self
    }

    /// Answers the guards with this `name`. It may take `&Scope` first, and gives `bool` or a `Result` of that.
    #[must_use]
    pub fn guard<Shape: 'static>(mut self, name: &str, function: impl GuardFn<C, Shape>) -> Self {
        self.guards.insert(name, Arc::new(Erased::new(function)));
        self
    }

    /// Runs the invokes with this `src`. It gives a `Result` of anything that serializes.
    #[must_use]
    pub fn service<Shape: 'static>(mut self, name: &str, function: impl ServiceFn<C, Shape>) -> Self {
        self.services.insert(name, Arc::new(Erased::new(function)));
        self
    }
}

#[async_trait]
impl<C: Send + Sync + 'static> Handler<C> for Handlers<C> {
    // As `async_trait` would write it, but the function's future is passed on and not boxed a second time.
    fn act<'handlers, 'action, 'borrow, 'scope, 'call>(
        &'handlers self,
        action: &'action Action,
        scope: &'borrow mut Scope<'scope, C>,
    ) -> Answered<'call, ()>
    where
        'handlers: 'call,
        'action: 'call,
        'borrow: 'call,
        'scope: 'call,
    {
        match self.actions.get(&action.action_type) {
            Ok(function) => function.run(scope),
            Err(error) => Box::pin(std::future::ready(Err(error))),
        }
    }

    async fn guard(&self, name: &str, scope: &Scope<'_, C>) -> Result<bool, HandlerError> {
        self.guards.get(name)?.ask(scope).await
    }

    async fn service(&self, invocation: &Invocation, context: C) -> Result<Value, HandlerError> {
        self.services.get(invocation.name())?.serve(invocation, context).await
    }

    fn check_chart(&self, chart: &Chart) -> Result<()> {
        let (actions, guards) = (self.actions.gaps(&chart.actions()), self.guards.gaps(&chart.guards()));
        refuse_gaps([actions, guards, self.services.gaps(&chart.services())].concat())
    }
}

impl<C> Default for Handlers<C> {
    fn default() -> Self {
        Self::new()
    }
}

impl<C> Clone for Handlers<C> {
    fn clone(&self) -> Self {
        Self { actions: self.actions.clone(), guards: self.guards.clone(), services: self.services.clone() }
    }
}

impl<C> Debug for Handlers<C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { actions, guards, services } = self;
        f.debug_struct("Handlers")
            .field("actions", actions)
            .field("guards", guards)
            .field("services", services)
            .finish()
    }
}
