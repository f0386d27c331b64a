//! The kinds of work that a machine can have pending.
//!
//! These types are also part of the snapshot format. There, `T` and `I` are names in place of table positions.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::chart::Action;
use crate::chart::ids::{InvokeId, TimerId};
use crate::event::Event;
use crate::json::{Memory, footprint, is_default, whole};
use crate::text::Name;
use crate::time::Timestamp;

/// What a task is to do. The last three kinds are jobs, which need the outside world. The others are inputs, which
/// need a step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work<T = TimerId, I = InvokeId> {
    /// A child machine's first step.
    Start,
    /// An `always` transition held when the instance arrived in its states without a step.
    Settle,
    /// A child machine's parent has left the state that invoked it.
    Halt,
    Timer(T),
    Event(Arc<Incoming>),
    Result(Arc<InvokeResult<I>>),
    /// Becomes a `Result` when it is due.
    Timeout(I),
    Invoke(Arc<InvokeRun<I>>),
    AfterCommit(Arc<AfterCommit>),
    Send(Arc<Outgoing>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Incoming {
    pub event: Event,
    pub sender: Sender,
    /// What `cancel` knows it by.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Name>,
    /// For an event that a store has kept until now, who sent it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub by: Option<Name>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Sender {
    Own,
    Caller,
    Instance(Name),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct InvokeResult<I> {
    pub invoke: I,
    pub ending: Ending,
    /// It stands for the invoke's `timeout`, and so counts as a timer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub timed_out: bool,
    /// For one item of an `each`. If it is `Done`, its event is `each.invoke.<id>`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub item: Option<OfItem>,
}

impl<I> InvokeResult<I> {
    pub fn new(invoke: I, ending: Ending) -> Self {
        Self { invoke, ending, timed_out: false, item: None }
    }
}

/// How an invoke ended, with the data of its event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    Done(Value),
    Error(Value),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct InvokeRun<I> {
    pub invoke: I,
    pub input: Value,
    /// The id of the child machine's first attempt. `None` for a service.
    #[serde(default, skip_serializing_if = "is_default")]
    pub child: Option<Name>,
    /// How many attempts came before the present one. A retry by hand goes on counting.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub earlier_attempts: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub part: Part,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AfterCommit {
    pub action: Action,
    pub params: Value,
    pub event: Event,
    pub time: Timestamp,
    /// The revision that its step made.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub revision: u64,
    pub key: Uuid,
    pub memory: Arc<Memory>,
    /// It is a stored instance's, so `memory` is left empty, and is rebuilt from the history when the action runs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sees_history: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Outgoing {
    pub to: Name,
    pub payload: Payload,
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Name>,
    /// It is one of many that count as one piece of pending work.
    #[serde(default, skip_serializing_if = "is_default")]
    pub in_bulk: bool,
}

impl Outgoing {
    pub fn new(to: Name, payload: Payload) -> Self {
        Self { to, payload, label: None, in_bulk: false }
    }
}

/// Everything that one instance can tell another. It all travels the same way, and so keeps its order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Payload {
    Event(Event),
    Halt,
    Ended(Ending),
    /// It makes its addressee. The event's name is the machine, and its data the input.
    Spawn(Event),
}

/// Tasks that are done one at a time and in order, even while the first of them waits for a retry.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lane {
    From(Sender),
    To(Name),
    /// After-commit actions, by `action_type` and `command`.
    Action(Name, Name),
}

impl<T, I> Work<T, I> {
    /// The id of the child machine for the present attempt.
    pub fn child(&self) -> Option<Name> {
        let Self::Invoke(run) = self else { return None };
        let first = run.child.as_ref().filter(|_| run.part != Part::Whole)?;
        Some(match run.earlier_attempts {
            0 => first.clone(),
            earlier => format!("{first}.{}", u64::from(earlier) + 1).into(),
        })
    }

    pub fn item(&self) -> Option<&Item> {
        match self {
            Self::Invoke(run) if let Part::Item(item) = &run.part => Some(item),
            _ => None,
        }
    }

    /// Whether it is part of something that counts as one piece of pending work.
    pub fn is_in_bulk(&self) -> bool {
        match self {
            Self::Send(outgoing) => outgoing.in_bulk,
            Self::Result(result) => result.item.is_some(),
            _ => self.item().is_some(),
        }
    }

    /// Roughly the memory that it takes up, if it is of a kind that can pile up. Items have limits of their own.
    pub fn bytes(&self) -> usize {
        /// The task, its entries in the index, and the names in it.
        const OVERHEAD: usize = 512;
        let of_event = |event: &Event| OVERHEAD + event.name.len() + footprint(&event.data);
        match self {
            Self::Event(incoming) => of_event(&incoming.event),
            Self::AfterCommit(job) => of_event(&job.event) + footprint(&job.params),
            Self::Send(outgoing) => match &outgoing.payload {
                Payload::Event(event) | Payload::Spawn(event) => of_event(event),
                Payload::Ended(Ending::Done(data) | Ending::Error(data)) => OVERHEAD + footprint(data),
                Payload::Halt => OVERHEAD,
            },
            _ => 0,
        }
    }

    /// Whether it is a machine's delayed send to itself, given the `chain` of its task.
    pub fn is_delayed_own_send(&self, chain: u32) -> bool {
        chain == 0 && matches!(self, Self::Event(incoming) if incoming.sender == Sender::Own)
    }

    /// Its lane. A delayed send to itself has none: like a timer, it keeps its own time and holds up nothing.
    pub fn lane(&self, chain: u32) -> Option<Lane> {
        match self {
            _ if self.is_delayed_own_send(chain) => None,
            Self::Event(incoming) => Some(Lane::From(incoming.sender.clone())),
            Self::Result(result) => Some(Lane::From(Sender::Instance(result.item.as_ref()?.child.clone()?))),
            Self::Send(outgoing) => Some(Lane::To(outgoing.to.clone())),
            Self::AfterCommit(job) => {
                Some(Lane::Action(job.action.action_type.as_str().into(), job.action.command.as_str().into()))
            }
            _ => None,
        }
    }

    /// The same work with its timer or invoke named another way, if that can be done.
    pub fn rename<T2, I2>(
        &self,
        timer: impl FnOnce(&T) -> Option<T2>,
        invoke: impl FnOnce(&I) -> Option<I2>,
    ) -> Option<Work<T2, I2>> {
        Some(match self {
            Self::Start => Work::Start,
            Self::Settle => Work::Settle,
            Self::Halt => Work::Halt,
            Self::Timer(old) => Work::Timer(timer(old)?),
            Self::Event(incoming) => Work::Event(incoming.clone()),
            Self::Result(old) => Work::Result(Arc::new(InvokeResult {
                invoke: invoke(&old.invoke)?,
                ending: old.ending.clone(),
                timed_out: old.timed_out,
                item: old.item.clone(),
            })),
            Self::Timeout(old) => Work::Timeout(invoke(old)?),
            Self::Invoke(old) => Work::Invoke(Arc::new(InvokeRun {
                invoke: invoke(&old.invoke)?,
                input: old.input.clone(),
                child: old.child.clone(),
                earlier_attempts: old.earlier_attempts,
                part: old.part.clone(),
            })),
            Self::AfterCommit(job) => Work::AfterCommit(job.clone()),
            Self::Send(outgoing) => Work::Send(outgoing.clone()),
        })
    }
}

/// Which part of its invoke a run is. This and the next three types are also part of the snapshot format.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Part {
    /// The one run of an invoke that has no `each`.
    #[default]
    Only,
    /// It stands for all the items, and is never run itself.
    Whole,
    Item(Item),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Item {
    #[serde(deserialize_with = "whole")]
    pub index: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub stage: Stage,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    /// It has not begun, or its failure has been offered to the machine.
    #[default]
    Idle,
    /// It counts against `concurrency`, between its quick attempts too.
    Running,
    /// A child that ended before the timeout, and whose result is still on its way.
    InTime,
    /// The timeout or another item's failure has stopped an attempt that was under way.
    Stopped,
    /// It was stopped while no attempt was under way.
    Skipped,
    Ended(Ending),
}

/// Marks a result as that of one item.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OfItem {
    /// The number of the item's run.
    #[serde(deserialize_with = "whole")]
    pub run: u64,
    /// The result queues behind this child's messages.
    #[serde(default, skip_serializing_if = "is_default")]
    pub child: Option<Name>,
}

impl Stage {
    pub fn has_begun(&self) -> bool {
        matches!(self, Self::Running | Self::InTime)
    }
}

impl Ending {
    /// As `settle` and `each.invoke` give it.
    pub fn settled(&self) -> Map<String, Value> {
        let (is_ok, key, data) = match self {
            Self::Done(value) => (true, "value", value),
            Self::Error(error) => (false, "error", error),
        };
        Map::from_iter([("ok".to_owned(), is_ok.into()), (key.to_owned(), data.clone())])
    }
}
