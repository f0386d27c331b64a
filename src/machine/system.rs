//! Many machines in one process, by id.

use std::any::Any;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde_json::Value;

use super::StateMachine;
use super::origin::Origin;
use super::shared::actor::HandlerActor;
use super::shared::either_actor::EitherActor;
use super::shared::launch::{Launch, Parts};
use super::shared::{Directory, Handle, Kept, Kind};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::event::AsEvent;
use crate::snapshot::Snapshot;
use crate::step::Input;
use crate::step::handler::Handler;
use crate::step::outcome::Outcome;
use crate::text::{Name, quoted};

/// Holds machines by id, delivers their `send`s to each other in order, and runs their child machines.
///
/// The machines may have different charts, handlers and types of context. A system keeps its instances alive
/// until they are [removed](Self::remove), or until its last clone is dropped.
///
/// ```
/// use serde_json::json;
/// use statewright::{Chart, NoHandler, System};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> statewright::Result<()> {
/// let player = Chart::load(r#"{
///     "states": [{"name": "Waiting"}, {"name": "HasBall"}],
///     "transitions": [
///         {"from": "Waiting", "event": "ball", "to": "HasBall"},
///         {"from": "HasBall", "event": "pass", "to": "Waiting",
///          "actions": [{"send": "ball", "to": "memory.partner"}]}
///     ]
/// }"#)?;
/// let system = System::new();
/// system.register("player", &player, NoHandler, ());
/// system.start("player", "left", json!({"partner": "right"})).await?;
/// system.start("player", "right", json!({"partner": "left"})).await?;
///
/// system.trigger("left", "ball").await?;
/// system.trigger("left", "pass").await?;
/// system.get::<()>("right")?.wait_for("HasBall").await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct System {
    pub(super) directory: Arc<Directory>,
    /// Apart from the directory, which the machines hold in turn.
    kept: Arc<Kept>,
}

impl Default for System {
    fn default() -> Self {
        let kept = Arc::default();
        Self { directory: Arc::new(Directory { kept: Arc::downgrade(&kept), ..Directory::default() }), kept }
    }
}

impl System {
    /// An empty system.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a chart a name, for [`start`](Self::start), the `machine` of an `invoke`, and `spawn`. All its instances
    /// share the handler and the context. Registering a name again affects only later instances.
    pub fn register<C>(&self, name: impl AsRef<str>, chart: &Chart, handler: impl Handler<C>, context: C)
    where
        C: Clone + Send + Sync + 'static,
    {
        let misfit = handler.check_chart(chart).err();
        if let Some(error) = &misfit {
            tracing::error!(machine = name.as_ref(), %error, "no instance of this machine can be started");
        }
        let actor = EitherActor::Handler(HandlerActor::new(handler, Arc::new(context.into())));
        self.directory
            .kinds
            .write()
            .insert(name.as_ref().into(), Kind { chart: chart.clone(), actor: Arc::new(actor), misfit });
    }

    /// Starts an instance of a registered machine. `memory` is a JSON object, or null.
    ///
    /// # Errors
    /// [`Error::NotFound`] if the machine, or a child that it invokes, is not registered;
    /// [`Error::HandlerRequired`] if their [`Handlers`](crate::Handlers) lack names that they call;
    /// [`Error::AlreadyExists`] if the id is taken; or why the first step was refused.
    pub async fn start(&self, machine: &str, id: impl AsRef<str>, memory: impl Into<Value>) -> Result<()> {
        let mut parts = self.parts(machine)?;
        parts.origin.set_id(id.as_ref());
        parts.origin.set_memory(memory.into());
        parts.start().await.map(drop)
    }

    /// Restores an instance of a registered machine, with its children, under the id that it had.
    pub fn restore(&self, machine: &str, snapshot: Snapshot) -> Result<()> {
        self.parts(machine)?.restore(snapshot).map(drop)
    }

    /// As [`StateMachine::trigger`], on the instance with this id.
    pub async fn trigger(&self, id: &str, event: impl AsEvent) -> Result<Outcome> {
        self.handle(id)?.for_caller(Input::Event(event.as_event())).await
    }

    /// As [`StateMachine::snapshot`], of the instance with this id.
    pub async fn snapshot(&self, id: &str) -> Result<Snapshot> {
        self.handle(id)?.snapshot().await
    }

    /// The instance or child machine with this id, whose context must be a `C`.
    pub fn get<C: Send + Sync + 'static>(&self, id: &str) -> Result<StateMachine<C>> {
        let handle = self.handle(id)?;
        let actor = (handle.actor.clone() as Arc<dyn Any + Send + Sync>).downcast().map_err(|_| {
            Error::invalid_input(
                format!("the type {}", std::any::type_name::<C>()),
                format!("{} has a context of another type", quoted(id)),
            )
        })?;
        Ok(StateMachine::from_parts(handle, actor))
    }

    /// The ids of all instances and child machines, sorted.
    pub fn ids(&self) -> Vec<String> {
        let mut ids: Vec<_> = self.directory.machines.read().keys().map(Name::to_string).collect();
        ids.sort_unstable();
        ids
    }

    /// Lets go of an instance. Once no [`StateMachine`] refers to it either, its tasks and its children end,
    /// and its id is free. False if the system was not keeping it.
    pub fn remove(&self, id: &str) -> bool {
        let removed = self.kept.lock().remove(id);
        removed.is_some()
    }

    fn handle(&self, id: &str) -> Result<Handle> {
        self.directory.get(id).ok_or_else(|| Error::no_such_instance(id))
    }

    fn parts(&self, machine: &str) -> Result<Parts> {
        let Kind { chart, actor, .. } = self.directory.kind(machine)?;
        Ok(Parts {
            chart,
            origin: Origin::NONE,
            launch: Launch { actor, directory: Some(self.directory.clone()), machine: Some(machine.into()) },
        })
    }
}

impl Debug for System {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("System")
            .field("instances", &self.directory.machines.read().len())
            .finish_non_exhaustive()
    }
}
