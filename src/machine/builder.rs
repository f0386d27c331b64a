//! Making a [`StateMachine`].

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::RwLock;

use super::origin::Origin;
use super::shared::actor::HandlerActor;
use super::shared::core::Core;
use super::shared::either_actor::EitherActor;
use super::shared::launch::{Launch, Parts};
use super::{StateMachine, System, clock};
use crate::chart::Chart;
use crate::error::Result;
use crate::sequencer::arrival::place;
use crate::snapshot::Snapshot;
use crate::step::handler::{Handler, NoHandler};
use crate::step::status::resolve_placement;

/// Builds a [`StateMachine`]. Finish with [`start`](Self::start), [`place`](Self::place) or
/// [`restore`](Self::restore).
#[derive(Debug)]
#[must_use]
pub struct StateMachineBuilder<H = NoHandler, C = ()> {
    chart: Chart,
    origin: Origin,
    system: Option<System>,
    handler: H,
    context: Context<C>,
}

#[derive(Debug)]
enum Context<C> {
    Own(C),
    Shared(Arc<RwLock<C>>),
}

impl StateMachine {
    /// Begins to build a machine that runs `chart`.
    #[inline]
    pub fn builder(chart: &Chart) -> StateMachineBuilder {
        StateMachineBuilder {
            chart: chart.clone(),
            origin: Origin::NONE,
            system: None,
            handler: NoHandler,
            context: Context::Own(()),
        }
    }
}

impl<H, C> StateMachineBuilder<H, C> {
    /// Sets what runs the actions, answers the named guards and runs the services.
    #[inline]
    pub fn handler<N>(self, handler: N) -> StateMachineBuilder<N, C> {
        StateMachineBuilder {
            chart: self.chart,
            origin: self.origin,
            system: self.system,
            handler,
            context: self.context,
        }
    }

    /// Sets what the handler gets as [`Scope::context`](crate::Scope::context). Services and after-commit
    /// actions get a clone, so make it cheap to clone: a pool, a client, an `Arc`.
    #[inline]
    pub fn context<N>(self, context: N) -> StateMachineBuilder<H, N> {
        self.with_context(Context::Own(context))
    }

    /// Uses the `context` lock of another machine, so that both see one value, and any change to it.
    pub fn shared_context<N>(self, context: Arc<RwLock<N>>) -> StateMachineBuilder<H, N> {
        self.with_context(Context::Shared(context))
    }

    #[inline]
    fn with_context<N>(self, context: Context<N>) -> StateMachineBuilder<H, N> {
        StateMachineBuilder {
            chart: self.chart,
            origin: self.origin,
            system: self.system,
            handler: self.handler,
            context,
        }
    }

    /// Sets memory: a JSON object, laid over the definition's defaults.
    pub fn memory(mut self, memory: impl Into<Value>) -> Self {
        self.origin.set_memory(memory.into());
        self
    }

    /// Sets `instance.id`, by which other machines in a [`System`] send to this one.
    pub fn id(mut self, id: impl AsRef<str>) -> Self {
        self.origin.set_id(id.as_ref());
        self
    }

    /// Makes the machine one of the system's instances. It needs one to send to others or to invoke children.
    pub fn system(mut self, system: &System) -> Self {
        self.system = Some(system.clone());
        self
    }
}

impl<H: Handler<C>, C: Clone + Send + Sync + 'static> StateMachineBuilder<H, C> {
    /// Enters the initial states and runs their entry actions.
    pub async fn start(self) -> Result<StateMachine<C>> {
        let (parts, actor) = self.into_parts()?;
        Ok(StateMachine::from_parts(parts.start().await?, actor))
    }

    /// Puts the machine in the named states, one for each parallel region that you want to choose. No action
    /// runs, but the states' timers and invokes are armed, and an `always` that holds is due at once.
    ///
    /// # Errors
    /// [`Error::InvariantFailed`](crate::Error::InvariantFailed) if memory breaks an invariant.
    #[inline]
    pub fn place(self, states: impl IntoIterator<Item = impl AsRef<str>>) -> Result<StateMachine<C>> {
        let (Parts { chart, origin, launch }, actor) = self.into_parts()?;
        let states = resolve_placement(chart.tables(), states)?;
        let (mut status, mut memory) = origin.fresh(&chart)?;
        place(&chart, &mut status, &mut memory, &states, clock::now())?;
        Ok(StateMachine::from_parts(launch.run(Core::new(chart, status, memory))?, actor))
    }

    /// Goes on from a snapshot. No action runs. Timers keep their deadlines, overdue ones fire once, and
    /// unfinished invokes start again with the keys that they had.
    ///
    /// # Errors
    /// [`Error::InvalidSnapshot`](crate::Error::InvalidSnapshot) if it is impossible, or names states that the
    /// definition no longer has.
    pub fn restore(self, snapshot: Snapshot) -> Result<StateMachine<C>> {
        let (parts, actor) = self.into_parts()?;
        Ok(StateMachine::from_parts(parts.restore(snapshot)?, actor))
    }

    #[inline(always)]
    fn into_parts(self) -> Result<(Parts, Arc<EitherActor<C>>)> {
        self.handler.check_chart(&self.chart)?;
        let context = match self.context {
            Context::Own(context) => Arc::new(RwLock::new(context)),
            Context::Shared(context) => context,
        };
        let actor = Arc::new(EitherActor::Handler(HandlerActor::new(self.handler, context)));
        Ok((
            Parts {
                chart: self.chart,
                origin: self.origin,
                launch: Launch {
                    actor: actor.clone(),
                    directory: self.system.map(|system| system.directory),
                    machine: None,
                },
            },
            actor,
        ))
    }
}
