//! A machine that tasks share. Its types refer to each other, so they stand together here, and their work is in the
//! modules below.

pub(crate) mod actor;
pub(crate) mod background;
pub(crate) mod closure;
pub(crate) mod core;
pub(super) mod directory;
pub(super) mod either_actor;
pub(super) mod family;
pub(super) mod launch;

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};
use serde_json::Value;
use tokio::runtime;
use tokio::sync::Notify;
use tokio::task::AbortHandle;

use self::actor::BoxFuture;
use self::core::Core;
use crate::agenda::task::Task;
use crate::chart::Chart;
use crate::error::{Error, HandlerError, Result};
use crate::step::Input;
use crate::step::handler::invocation::Invocation;
use crate::step::outcome::Outcome;
use crate::text::Name;
use crate::time::Timestamp;

pub(super) struct Machine {
    pub core: Core,
    pub actor: Arc<dyn AnyActor>,
    /// The machine's own tasks hold it too, so the `Arc`'s count cannot tell when the user has let go.
    handles: AtomicUsize,
    /// `None` for a machine that can have no agenda.
    pub background: Option<Box<Background>>,
}

pub(super) struct Background {
    /// Deferred events and after-commit actions can do without one, and are then retried at the next step.
    runtime: Option<runtime::Handle>,
    pub home: Option<Home>,
    alarm: Notify,
    pub tasks: Mutex<Tasks>,
}

#[derive(Default)]
pub(super) struct Tasks {
    /// False before the machine is whole, and after its last handle has gone.
    is_live: bool,
    /// The task that waits for the next deadline, and the time for which it sleeps, if it does.
    driver: Option<(AbortHandle, Option<Timestamp>)>,
    after_commit: Vec<AbortHandle>,
    /// Boxed, as most machines invoke nothing.
    pub invokes: Option<Box<Invokes>>,
}

#[derive(Default)]
pub(super) struct Invokes {
    /// By the number of the run, and the attempt.
    services: HashMap<(u64, u32), (Invocation, AbortHandle)>,
    pub children: BTreeMap<Name, Child>,
    /// The agenda's count of stops when all of these were last looked over.
    stops: Option<u64>,
}

impl Tasks {
    pub fn children(&self) -> impl Iterator<Item = &Child> {
        self.invokes.iter().flat_map(|invokes| invokes.children.values())
    }
}

/// A user's, a system's or a parent's hold on a machine.
pub(super) struct Handle(Arc<Machine>);

/// Where a machine finds others.
#[derive(Clone)]
pub(super) struct Home {
    pub directory: Arc<Directory>,
    /// Shared by a machine and all its descendants. A message moves between them under the read lock, and a
    /// snapshot takes the write lock, so it finds each message exactly once.
    gate: Arc<tokio::sync::RwLock<()>>,
}

#[derive(Clone)]
pub(super) struct Child {
    machine: Name,
    pub handle: Handle,
}

pub(super) type Kept = Mutex<HashMap<Name, Handle>>;

#[derive(Default)]
pub(super) struct Directory {
    pub kept: Weak<Kept>,
    pub kinds: RwLock<HashMap<Name, Kind>>,
    pub machines: RwLock<HashMap<Name, Weak<Machine>>>,
}

/// What it takes to make a machine by name.
#[derive(Clone)]
pub(super) struct Kind {
    pub chart: Chart,
    pub actor: Arc<dyn AnyActor>,
    /// Why its handler does not fit its chart.
    pub misfit: Option<Error>,
}

/// An actor whose context's type is forgotten, so that machines of all kinds can share a system.
pub(super) trait AnyActor: Any + Send + Sync {
    fn for_caller<'a>(&'a self, handle: &'a Handle, input: Input<'a>) -> BoxFuture<'a, Result<Outcome>>;
    fn work_once<'a>(&'a self, machine: &'a Arc<Machine>) -> BoxFuture<'a, Vec<Task>>;
    fn run_after_commit<'a>(&'a self, core: &'a Core, jobs: Vec<Task>) -> BoxFuture<'a, ()>;
    fn service<'a>(&'a self, invocation: &'a Invocation) -> BoxFuture<'a, Result<Value, HandlerError>>;
}
