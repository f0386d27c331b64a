//! A machine that many tasks share.

use std::fmt::{self, Debug, Display, Formatter};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};
use tokio::sync::RwLock;

use super::shared::Handle;
use super::shared::closure::{ClosureActor, placed_core};
use super::shared::either_actor::EitherActor;
use super::shared::launch::Launch;
use super::watch::Wish;
use super::{Subscription, clock};
use crate::chart::{Action, Chart};
use crate::error::{Error, Result};
use crate::event::AsEvent;
use crate::snapshot::Snapshot;
use crate::step::memory::fields_of;
use crate::step::outcome::Outcome;
use crate::step::status::{is_active, resolve_state};
use crate::step::terms::NO_TERMS;
use crate::step::{self, Input};

/// A running machine. Clones share it, and it takes one step at a time however many tasks trigger it.
///
/// Timers, sends and invokes run on tokio's clock, in tasks that end when the last clone is dropped. A machine
/// with none of them spawns nothing and needs no runtime.
///
/// ```
/// use serde_json::json;
/// use statewright::{Chart, Event, StateMachine};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> statewright::Result<()> {
/// let chart = Chart::load(r#"{
///     "states": [{"name": "Unpaid"}, {"name": "Paid"}],
///     "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid",
///                      "guard": "event.data.amount >= memory.total"}]
/// }"#)?;
/// let order = StateMachine::builder(&chart).memory(json!({"total": 40})).start().await?;
///
/// let too_little = order.trigger(Event::new("pay").data(json!({"amount": 5}))).await;
/// assert_eq!(too_little.unwrap_err().code(), "guard_failed");
///
/// let paid = order.trigger(Event::new("pay").data(json!({"amount": 40}))).await?;
/// assert_eq!(paid.state(), "Paid");
/// # Ok(()) }
/// ```
///
/// # Deadlocks
///
/// A handler runs under the step lock. If it calls a method of its own machine that needs that lock, it gets
/// [`Error::Reentrant`]. It can still deadlock by taking the `memory` or `context` lock itself, or by waiting
/// for another task or machine that needs this one. Use a `raise` or `send` action instead.
pub struct StateMachine<C = ()> {
    /// The machine's memory. The write lock is the step lock. A write through it is no step, and nothing checks
    /// it: see [`update`](Self::update).
    pub memory: Arc<RwLock<Map<String, Value>>>,
    /// Your context. A step holds this lock from its first call to the handler to its last.
    pub context: Arc<RwLock<C>>,
    handle: Handle,
    actor: Arc<EitherActor<C>>,
}

#[expect(
    clippy::manual_async_fn,
    reason = "where the context holds a `dyn` or a reference, a caller's compiler cannot work out `Send` by itself"
)]
impl<C: Send + Sync + 'static> StateMachine<C> {
    /// stateflow's constructor. It loads the definition, through the cache, and places the machine in `state`,
    /// or in the initial states. No entry action runs.
    ///
    /// The closure holds memory and the context itself. It cannot fail, answer named guards or run services:
    /// for those, use the [`builder`](StateMachine::builder). A step that calls it copies memory first, so
    /// that its writes roll back with the rest; with a large memory, a `Handler` is quicker. For an after-commit
    /// action it gets a copy of memory.
    ///
    /// ```
    /// use serde_json::Map;
    /// use statewright::StateMachine;
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), String> {
    /// let json = r#"{"states": [{"name": "A"}, {"name": "B"}], "transitions": [
    ///     {"from": "A", "event": "go", "to": "B", "actions": [{"action_type": "count"}]}]}"#;
    /// let machine = StateMachine::new(json, None, |_, _, count| Box::pin(async { *count += 1 }), Map::new(), 0)?;
    /// machine.trigger("go").await?;
    /// assert_eq!(*machine.context.read().await, 1);
    /// # Ok(()) }
    /// ```
    pub fn new<F>(
        definition: &str,
        state: Option<String>,
        handler: F,
        memory: Map<String, Value>,
        context: C,
    ) -> Result<Self>
    where
        F: for<'a> Fn(
                &'a Action,
                &'a mut Map<String, Value>,
                &'a mut C,
            ) -> Pin<Box<dyn Future<Output = ()> + Send + 'a>>
            + Send
            + Sync
            + 'static,
    {
        let core = placed_core(Chart::load(definition)?, state, memory)?;
        let context = Arc::new(RwLock::new(context));
        let actor = Arc::new(EitherActor::Closure(ClosureActor { closure: Box::new(handler), context }));
        Ok(Self::from_parts(
            Launch { actor: actor.clone(), directory: None, machine: None }.run(core)?,
            actor,
        ))
    }

    /// Runs one step for an event, once any step that is under way has ended.
    ///
    /// Timers and sends that are already due run first, so a late payment cannot slip past its deadline. The
    /// deferred events that the step wakes, and the first try of its after-commit actions, run before this
    /// returns.
    ///
    /// # Errors
    /// Why the event was refused. The step has then changed nothing.
    ///
    /// # Cancel safety
    /// The step commits whole or not at all, wherever the future is dropped. The same goes for a panic in the
    /// handler, which passes through to the caller.
    #[inline]
    pub fn trigger(&self, event: impl AsEvent + Send) -> impl Future<Output = Result<Outcome>> + Send {
        async move {
            let (core, input) = (&self.handle.core, Input::Event(event.as_event()));
            // With nothing to wait for and nothing to do before or after it, the step is all there is. The guard and the
            // input are borrowed, since moving what has only just been written stalls the processor.
            if !core.has_agenda
                && !step::is_traced()
                && let Ok(memory) = &mut core.memory.try_write()
            {
                return core.untraced_step(&*self.actor, memory, &input, &NO_TERMS, clock::now()).await;
            }
            self.handle.for_caller(input).await
        }
    }

    /// Writes the fields of a JSON object to memory, as a step: read-only rules and invariants are checked, and
    /// `always` transitions follow. A key may be a dotted path.
    pub async fn update(&self, fields: impl Into<Value>) -> Result<Outcome> {
        let fields = fields_of(fields.into())?;
        self.handle.for_caller(Input::Update(&fields)).await
    }

    /// A dry run: whether the event would be accepted now, and if not, why.
    ///
    /// It plays whatever is due on a copy, then checks the data, the guards and the validations, and asks the
    /// handler about named guards. It runs none of the handler's actions, so it cannot foresee their failure or
    /// what they would write.
    pub fn can(&self, event: impl AsEvent + Send) -> impl Future<Output = Result<()>> + Send {
        async move { self.handle.core.dry_run(&*self.actor, event.as_event(), &*self.handle).await }
    }
}

impl<C> StateMachine<C> {
    #[inline]
    pub(super) fn from_parts(handle: Handle, actor: Arc<EitherActor<C>>) -> Self {
        Self { memory: handle.core.memory.clone(), context: actor.context().clone(), handle, actor }
    }

    /// The same as [`state`](Self::state), in stateflow's shape. It never fails.
    pub async fn get_current_state(&self) -> Result<String> {
        Ok(self.state())
    }

    /// The active leaf state or, of several, their innermost common ancestor. Like the other methods that only
    /// read the state, it gives the last committed one and never waits for a step.
    ///
    /// A machine with one leaf and no history or timers can be stored as this name. Any other needs a
    /// [`snapshot`](Self::snapshot).
    pub fn state(&self) -> String {
        self.handle.core.read(|status, tables| status.current(tables).to_owned())
    }

    /// The active leaf states, in the order of the file.
    pub fn states(&self) -> Vec<String> {
        self.handle
            .core
            .read(|status, tables| status.leaf_names(tables).into_iter().map(str::to_owned).collect())
    }

    /// Whether the state is active, as a leaf or as an ancestor of one.
    pub fn matches(&self, state: &str) -> bool {
        self.handle.core.read(|status, tables| status.matches(tables, state))
    }

    /// Whether an active state has the tag.
    pub fn has_tag(&self, tag: &str) -> bool {
        self.handle.core.read(|status, tables| status.has_tag(tables, tag))
    }

    /// The events and patterns that have a transition from the active states. Guards are not consulted: ask
    /// [`can`](Self::can) for that.
    pub fn events(&self) -> Vec<String> {
        self.handle.core.read(|status, tables| status.events(tables))
    }

    /// How long the state has been active, or `None` if it is not.
    pub fn time_in_state(&self, state: &str) -> Option<Duration> {
        self.handle.core.read(|status, tables| status.time_in(tables, state, clock::now()))
    }

    /// Whether the machine has ended.
    pub fn is_done(&self) -> bool {
        self.handle.core.read(|status, _| status.done)
    }

    /// Once the machine has ended, the `output` of its final state, or null.
    pub fn output(&self) -> Option<Value> {
        self.handle.core.read(|status, _| status.output())
    }

    /// How many changes it has committed. Each has a [`Report`](crate::Report).
    pub fn revision(&self) -> u64 {
        self.handle.core.read(|status, _| status.revision)
    }

    /// Its chart.
    pub fn chart(&self) -> &Chart {
        &self.handle.core.chart
    }

    /// Everything that the machine and its children need to go on later. It waits for a step that is under way.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if an unchecked write has made memory nest too deep to be read back.
    pub async fn snapshot(&self) -> Result<Snapshot> {
        self.handle.snapshot().await
    }

    /// A report of each revision from now on.
    pub fn subscribe(&self) -> Subscription {
        self.handle.core.subscribe()
    }

    /// Waits until the state is active, or a step ends in it. Wrap it in `tokio::time::timeout` to give up.
    ///
    /// # Errors
    /// [`Error::UnknownState`] at once if there is no such state, and [`Error::Finished`] if the machine ends
    /// in others.
    pub async fn wait_for(&self, state: &str) -> Result<()> {
        let wish = Wish::State(resolve_state(self.handle.core.tables(), state)?);
        if self.handle.core.reach(wish).await? {
            Ok(())
        } else {
            Err(Error::Finished { states: self.states() })
        }
    }

    /// Waits until nothing that is due remains: no send, no overdue timer and no after-commit action. It does
    /// not wait for later deadlines or retries, for services or for other machines.
    pub async fn idle(&self) -> Result<()> {
        self.handle.core.reach(Wish::Idle).await.map(drop)
    }

    /// Runs all work that is parked, or waits for a retry, now, with the keys that it had, and says how much there
    /// was. [`Snapshot::parked`] and [`Snapshot::pending`] list it.
    pub fn retry_parked(&self) -> usize {
        let _wake = self.handle.wake_afterwards();
        self.handle.core.change(|status, _, now| status.retry_now(None, now))
    }

    /// Gives up work that is parked or waits for a retry, and says how much: all of it, or only that with this
    /// [number](crate::Pending::id). Each is a revision, so it waits for a step that is under way.
    pub async fn discard(&self, only: Option<u64>) -> Result<usize> {
        let _wake = self.handle.wake_afterwards();
        self.handle.core.discard(only).await
    }
}

impl<C> Clone for StateMachine<C> {
    fn clone(&self) -> Self {
        Self::from_parts(self.handle.clone(), self.actor.clone())
    }
}

/// An outline of the chart, with an arrow at each active leaf.
impl<C> Display for StateMachine<C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let active = self.handle.core.read(|status, _| status.active.clone());
        self.handle.core.tables().outline(f, |state| is_active(&active, state))
    }
}

impl<C> Debug for StateMachine<C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("StateMachine")
            .field("id", &self.handle.core.id())
            .field("states", &self.states())
            .finish_non_exhaustive()
    }
}
