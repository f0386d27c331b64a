//! A definition with every name resolved to a position in a table.

use std::ops::Index;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use once_cell::sync::OnceCell;
use serde_json::Value;
use smallvec::SmallVec;
use uuid::Uuid;

use super::action::{ActionDef, CallDef, Effect, Template};
use super::ids::{CallId, EventId, InvokeId, StateId, TimerId, TransitionId};
use super::property::Property;
use super::retry::Retry;
use super::schedule::Schedule;
use super::settings::Settings;
use super::validation::Validation;
use crate::definition::DataSchema;
use crate::definition::level::{self, Level};
use crate::error::Diagnostic;
use crate::expr::Expr;
use crate::json::Memory;
use crate::text::{Name, is_same_name};
use crate::time::Zone;

macro_rules! index_by {
    ($($id:ident in $table:ident: $row:ty;)*) => {$(
        impl Index<$id> for Tables {
            type Output = $row;

            #[inline]
            fn index(&self, id: $id) -> &$row {
                &self.$table[id.index()]
            }
        }
    )*};
}

index_by! {
    StateId in states: State;
    TransitionId in transitions: Transition;
    EventId in events: EventDef;
    TimerId in timers: Timer;
    InvokeId in invokes: Invoke;
    CallId in calls: CallDef;
}

/// The definition itself, as the outermost state.
pub(crate) const ROOT: StateId = StateId::new(0);

/// Up to this many items are searched quickest one by one.
pub(super) const FEW: usize = 8;

/// A few states, sorted.
pub(crate) type States = SmallVec<[StateId; 4]>;

#[derive(Default)]
pub(crate) struct Tables {
    pub id: Option<String>,
    pub version: Option<String>,
    pub text: Arc<str>,
    /// The highest level of the keys that count in it.
    pub level: Level,
    pub fingerprint: OnceCell<Uuid>,
    pub settings: Settings,
    pub warnings: Vec<Diagnostic>,

    pub states: Vec<State>,
    pub transitions: Vec<Transition>,
    pub events: Vec<EventDef>,
    pub timers: Vec<Timer>,
    pub invokes: Vec<Invoke>,
    pub calls: Vec<CallDef>,
    pub invariants: Vec<(Name, Expr)>,
    pub indexes: Vec<IndexDef>,
    pub properties: Vec<Property>,
    pub memory: Memory,
    /// For inputs and after-commit actions, which have no caller to refuse.
    pub retry: Retry,
    /// The definition's `timezone`, if that is a name.
    pub zone: Option<Zone>,

    pub state_ids: HashMap<Name, StateId>,
    pub former_names: HashMap<Name, StateId>,
    pub event_ids: HashMap<Name, EventId>,
    pub uses: Uses,
}

/// The parts of the format that a definition uses, so that a step can skip the others.
#[derive(Debug, Default)]
pub(crate) struct Uses {
    pub always: bool,
    pub defer: bool,
    pub sends: bool,
    pub after_commit: bool,
    pub validations: bool,
    pub read_only: bool,
    /// Timers by `at` or `cron`.
    pub calendar: bool,
    /// Inputs or jobs that have no caller.
    pub agenda: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Atomic,
    Compound,
    Parallel,
    Final,
    History { deep: bool },
}

pub(crate) struct State {
    pub name: Name,
    pub kind: Kind,
    /// The root is its own parent.
    pub parent: StateId,
    /// How many ancestors it has.
    pub depth: usize,
    /// The first id that is not a descendant.
    pub end: StateId,
    /// Without history states.
    pub children: Vec<StateId>,
    pub histories: Vec<StateId>,
    /// Descendants to enter by default; for a history state, descendants of its parent. Empty means the
    /// first child, or every region.
    pub initial: States,
    pub on_enter: Box<[ActionDef]>,
    pub on_exit: Box<[ActionDef]>,
    pub validations: Box<[Validation]>,
    /// Sorted, so that the transitions for one event stand together, in order of priority.
    pub on: SmallVec<[(EventId, TransitionId); 2]>,
    /// Up to [`FEW`] of those, which are chosen whenever their event comes without data while this state is active.
    pub certain: SmallVec<[(EventId, TransitionId); 2]>,
    pub on_patterns: Vec<(Pattern, TransitionId)>,
    pub always: Vec<TransitionId>,
    pub timers: Vec<TimerId>,
    pub invokes: Vec<InvokeId>,
    pub defer: Box<[Pattern]>,
    pub output: Option<Box<Template>>,
    pub tags: Box<[Name]>,
}

impl State {
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.children.is_empty()
    }

    pub fn is_history(&self) -> bool {
        matches!(self.kind, Kind::History { .. })
    }

    /// The transitions that name exactly this event, in order of priority.
    #[inline(always)]
    pub fn on_event(&self, event: EventId) -> impl Iterator<Item = TransitionId> {
        let mut rest = &self.on[..];
        if rest.len() > FEW {
            rest = &rest[rest.partition_point(|(each, _)| *each < event)..];
        }
        rest.iter().take_while(move |(each, _)| *each <= event).filter(move |on| on.0 == event).map(|on| on.1)
    }

    /// Those, and the transitions whose patterns match its name, in order of priority.
    pub fn candidates(&self, event: Option<EventId>, name: &str) -> SmallVec<[TransitionId; 4]> {
        let exact = event.into_iter().flat_map(|event| self.on_event(event));
        let by_pattern = self.on_patterns.iter().filter(|(pattern, _)| pattern.matches(name));
        let mut candidates: SmallVec<_> = exact.chain(by_pattern.map(|on| on.1)).collect();
        candidates.sort_unstable();
        candidates
    }

    /// Whether entering it starts anything that leaving it must stop.
    #[inline]
    pub fn has_work(&self) -> bool {
        !self.timers.is_empty() || !self.invokes.is_empty()
    }
}

pub(crate) struct Transition {
    pub source: StateId,
    /// Empty for a transition that stays put.
    pub targets: States,
    /// The state whose active descendants are left. `None` for a transition that stays put.
    pub domain: Option<StateId>,
    /// Shared by the transitions that one `from` list makes.
    pub body: Arc<TransitionBody>,
    /// The moves of a microstep that takes it alone, once a step has planned them, if they are the same every time.
    pub plan: OnceCell<Box<[Move]>>,
}

impl Transition {
    /// The events that it takes. A timer and an `always` have none.
    pub fn patterns(&self) -> &[Pattern] {
        if let Trigger::Events(patterns) = &self.body.trigger { patterns } else { &[] }
    }
}

/// The smallest parts of a microstep, in the order in which SCXML makes them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Move {
    RunExit(StateId),
    Leave(StateId),
    /// Stop the state's timers and invokes.
    Disarm(StateId),
    Take(TransitionId),
    Enter(StateId),
    /// Start the state's timers and invokes.
    Arm(StateId),
    /// Tell the states around a final state that it has been reached.
    Complete(StateId),
    /// `Leave`, `Take` and `Enter` in one, where no action lies on the way.
    Hop {
        from: StateId,
        transition: TransitionId,
        to: StateId,
    },
}

pub(crate) struct TransitionBody {
    /// In the definition's list.
    pub position: usize,
    pub trigger: Trigger,
    pub guard: Option<Guard>,
    pub validations: Box<[Validation]>,
    pub skip_state_validations: bool,
    pub actions: Box<[ActionDef]>,
}

pub(crate) enum Trigger {
    Events(SmallVec<[Pattern; 1]>),
    Timer(Arc<Schedule>),
    Always,
}

pub(crate) enum Guard {
    Expr(Box<Expr>),
    Named(CallId),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Pattern {
    Exact(Name),
    /// `order.*`: `order`, and all that starts with `order.`.
    Under(Name),
    Any,
}

impl Pattern {
    pub fn parse(text: &str) -> Self {
        match text.strip_suffix(".*") {
            Some(prefix) => Self::Under(prefix.into()),
            None if text == "*" => Self::Any,
            None => Self::Exact(text.into()),
        }
    }

    pub fn matches(&self, event: &str) -> bool {
        match self {
            Self::Exact(name) => name == event,
            Self::Under(prefix) => event
                .strip_prefix(prefix.as_str())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.')),
            Self::Any => true,
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Exact(name) => name.to_string(),
            Self::Under(prefix) => format!("{prefix}.*"),
            Self::Any => "*".to_owned(),
        }
    }
}

#[derive(Default)]
pub(crate) struct EventDef {
    pub name: Box<str>,
    pub schema: Option<Box<DataSchema>>,
    /// The machine can produce it, so nobody else may.
    pub reserved: bool,
    /// Machines may send it, and callers may not.
    pub private: bool,
}

impl EventDef {
    pub fn is_open_to_callers(&self) -> bool {
        !self.reserved && !self.private
    }
}

/// A value by which stored instances can be found.
#[cfg_attr(not(any(feature = "sqlite", feature = "postgres")), expect(dead_code))]
pub(crate) struct IndexDef {
    pub name: Name,
    pub expr: Expr,
    /// The fields at the top of memory that it reads. `None` if it may read any.
    pub fields: Option<Vec<Name>>,
}

/// Shared by a state's transitions with the same `after`, `at` or `cron`.
pub(crate) struct Timer {
    pub state: StateId,
    pub schedule: Arc<Schedule>,
    /// The name that its steps go by.
    pub event: Name,
    pub transitions: Vec<TransitionId>,
}

pub(crate) struct Invoke {
    pub state: StateId,
    pub id: Name,
    /// The service's or the child machine's name.
    pub source: Name,
    pub is_machine: bool,
    pub input: Template,
    /// What its idempotency key is made from, in place of the visit.
    pub key: Option<Expr>,
    pub timeout: Option<Duration>,
    pub retry: Retry,
    pub done_event: Name,
    pub error_event: Name,
    pub each: Option<Box<Each>>,
}

/// What makes an invoke run once for each item of a list.
pub(crate) struct Each {
    pub list: Expr,
    /// `usize::MAX` where the definition gives none.
    pub concurrency: usize,
    pub settles: bool,
    /// `each.invoke.<id>`.
    pub event: Name,
}

impl Tables {
    /// Whether a machine can have work that waits for a later time or for someone else.
    #[inline]
    pub fn needs_runtime(&self) -> bool {
        !self.timers.is_empty() || !self.invokes.is_empty() || self.uses.sends
    }

    /// Tells one definition from another. A text is another definition at each level at which it means something else.
    pub fn fingerprint(&self) -> Uuid {
        *self.fingerprint.get_or_init(|| {
            let namespace = Uuid::NAMESPACE_OID.as_u128() + u128::from(self.level - level::FIRST);
            Uuid::new_v5(&Uuid::from_u128(namespace), self.text.as_bytes())
        })
    }

    pub fn states_with_ids(&self) -> impl Iterator<Item = (StateId, &State)> {
        self.states.iter().enumerate().map(|(index, state)| (StateId::new(index), state))
    }

    /// The transitions from each state, by the state's id.
    pub fn outgoing(&self) -> Vec<SmallVec<[&Transition; 2]>> {
        let mut outgoing = vec![SmallVec::new(); self.states.len()];
        for transition in &self.transitions {
            outgoing[transition.source.index()].push(transition);
        }
        outgoing
    }

    /// By its name, or by one in its `renamed_from`.
    pub fn state_by_any_name(&self, name: &str) -> Option<StateId> {
        self.state_ids.get(name).or_else(|| self.former_names.get(name)).copied()
    }

    #[inline(always)]
    pub fn certain_choice(&self, leaf: StateId, event: &str) -> Option<TransitionId> {
        self[leaf].certain.iter().find(|row| is_same_name(&self[row.0].name, event)).map(|row| row.1)
    }

    #[inline]
    pub fn event_id(&self, name: &str) -> Option<EventId> {
        if self.events.len() > FEW {
            return self.event_id_among_many(name);
        }
        self.events.iter().position(|event| is_same_name(&event.name, name)).map(EventId::new)
    }

    #[inline(never)]
    fn event_id_among_many(&self, name: &str) -> Option<EventId> {
        self.event_ids.get(name).copied()
    }

    pub fn is_reserved(&self, event: &str) -> bool {
        self.event_id(event).is_some_and(|event| self[event].reserved)
    }

    pub fn is_open_to_callers(&self, event: &str) -> bool {
        self.event_id(event).is_none_or(|event| self[event].is_open_to_callers())
    }

    pub fn guard_text<'a>(&'a self, guard: &'a Guard) -> &'a str {
        match guard {
            Guard::Expr(expr) => expr.text(),
            Guard::Named(call) => &self[*call].action.action_type,
        }
    }

    /// A transition's trigger and guard, as a diagram would label it.
    pub fn label(&self, transition: &Transition) -> String {
        let trigger = match &transition.body.trigger {
            Trigger::Events(patterns) => patterns.iter().map(Pattern::text).collect::<Vec<_>>().join(", "),
            Trigger::Timer(schedule) => schedule.label(),
            Trigger::Always => "always".to_owned(),
        };
        match &transition.body.guard {
            Some(guard) => format!("{trigger} if {}", self.guard_text(guard)),
            None => trigger,
        }
    }

    pub fn names(&self, states: impl IntoIterator<Item = StateId>) -> Vec<String> {
        states.into_iter().map(|state| self[state].name.to_string()).collect()
    }
}

/// The data of an event that has none.
pub(crate) static NO_DATA: Value = Value::Null;

impl Tables {
    /// The names that `calls` can count: actions, services and child machines.
    pub fn callees(&self) -> impl Iterator<Item = &str> {
        let actions =
            self.calls.iter().filter(|call| !call.is_guard).map(|call| call.action.action_type.as_str());
        actions.chain(self.invokes.iter().map(|invoke| invoke.source.as_str()))
    }

    pub fn actions(&self) -> impl Iterator<Item = &ActionDef> {
        let of_states = self.states.iter().flat_map(|state| state.on_enter.iter().chain(&state.on_exit));
        of_states.chain(self.transitions.iter().flat_map(|transition| &transition.body.actions))
    }

    /// The names of the machines that it invokes or spawns.
    pub fn child_machines(&self) -> impl Iterator<Item = &Name> {
        let spawned = self.actions().filter_map(|action| match &action.effect {
            Effect::Spawn(spawn) => Some(&spawn.machine),
            _ => None,
        });
        self.invokes.iter().filter(|invoke| invoke.is_machine).map(|invoke| &invoke.source).chain(spawned)
    }
}
