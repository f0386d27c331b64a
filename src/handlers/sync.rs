//! The form of `Handlers` for an `Instance`.

use super::functions::{SyncActionFn, SyncGuardFn};
use super::table::{Table, refuse_gaps};
use crate::chart::{Action, Chart};
use crate::error::{HandlerError, Result};
use crate::step::handler::SyncHandler;
use crate::step::handler::scope::Scope;

type Act<'f> = Box<dyn FnMut(&mut Scope<'_>) -> Result<(), HandlerError> + Send + 'f>;
type Ask<'f> = Box<dyn FnMut(&Scope<'_>) -> Result<bool, HandlerError> + Send + 'f>;

/// As [`Handlers`](super::Handlers), for an [`Instance`](crate::Instance). Its functions are not async, and may borrow
/// and change what is around them. It has no services, since an instance's owner runs those.
///
/// ```
/// use statewright::{Chart, Instance, SyncHandlers, Timestamp};
///
/// let mut charges = 0;
/// let handlers = SyncHandlers::new().action("charge", || charges += 1);
/// let chart = Chart::load_file("examples/invoice.json")?;
/// Instance::builder(&chart).handler(handlers).start(Timestamp::ZERO)?.trigger("pay", Timestamp::ZERO)?;
/// assert_eq!(charges, 1);
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug)]
pub struct SyncHandlers<'f> {
    actions: Table<Act<'f>>,
    guards: Table<Ask<'f>>,
}

impl<'f> SyncHandlers<'f> {
    /// With no functions yet.
    pub fn new() -> Self {
        Self { actions: Table::new("action"), guards: Table::new("guard") }
    }

    /// Runs the actions with this `action_type`. It may take `&mut Scope` first, and gives `()` or a `Result` of that.
    #[must_use]
    pub fn action<Shape>(mut self, name: &str, mut function: impl SyncActionFn<Shape> + 'f) -> Self {
        self.actions.insert(name, Box::new(move |scope| function.run(scope)));
        self
    }

    /// Answers the guards with this `name`. It may take `&Scope` first, and gives `bool` or a `Result` of that.
    #[must_use]
    pub fn guard<Shape>(mut self, name: &str, mut function: impl SyncGuardFn<Shape> + 'f) -> Self {
        self.guards.insert(name, Box::new(move |scope| function.ask(scope)));
        self
    }
}

impl SyncHandler for SyncHandlers<'_> {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.actions.get_mut(&action.action_type)?(scope)
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        self.guards.get_mut(name)?(scope)
    }

    fn check_chart(&self, chart: &Chart) -> Result<()> {
        refuse_gaps([self.actions.gaps(&chart.actions()), self.guards.gaps(&chart.guards())].concat())
    }
}

impl Default for SyncHandlers<'_> {
    fn default() -> Self {
        Self::new()
    }
}
