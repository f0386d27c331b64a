//! One piece of a machine's pending work.
//!
//! These types are also part of the snapshot format. There, `T` and `I` are names in place of table positions.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::event::{Event, EventRef};
use crate::chart::Action;
use crate::chart::tables::{InvokeId, NO_DATA, StateId, Tables, TimerId};
use crate::error::{Error, HandlerError};
use crate::json::{Memory, whole};
use crate::text::Name;
use crate::time::Timestamp;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Task<T = TimerId, I = InvokeId> {
    /// Unique within the instance, and given when the task joins the agenda.
    #[serde(deserialize_with = "whole")]
    pub id: u64,
    pub due: Timestamp,
    pub work: Work<T, I>,
    /// How many steps in a row have led here with no delay.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub chain: u32,
    /// The attempts that have failed.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub failures: u32,
    /// Once no attempts are left, the data of the `error.execution` event that the task has become.
    #[serde(default, skip_serializing_if = "is_default")]
    pub failure: Option<Box<Value>>,
    /// Someone is carrying the job out, and nobody else should before this time. A snapshot leaves it out, since
    /// whoever goes on from one holds nothing.
    #[serde(skip)]
    pub held_until: Option<Timestamp>,
}

/// The first five are inputs, which need a step. The last three are jobs, which need the outside world.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work<T = TimerId, I = InvokeId> {
    /// A child machine's first step.
    Start,
    /// A child machine's parent has left the state that invoked it.
    Halt,
    Timer(T),
    Event(Box<Incoming>),
    Result(Box<InvokeResult<I>>),
    /// Becomes a `Result` when it is due.
    Timeout(I),
    Invoke(Box<InvokeRun<I>>),
    AfterCommit(Box<AfterCommit>),
    Send(Box<Outgoing>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Incoming {
    pub event: Event,
    pub sender: Sender,
    /// What `cancel` knows it by.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Name>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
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
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AfterCommit {
    pub action: Action,
    pub params: Value,
    pub event: Event,
    pub time: Timestamp,
    pub key: Uuid,
    pub memory: Arc<Memory>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Outgoing {
    pub to: Name,
    pub payload: Payload,
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Name>,
}

/// Everything that one instance can tell another. It all travels the same way, and so keeps its order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Payload {
    Event(Event),
    Halt,
    Ended(Ending),
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Ending {
    pub fn error(code: &str, message: impl ToString) -> Self {
        Self::Error(json!({"code": code, "message": message.to_string()}))
    }

    pub fn from_handler(error: &HandlerError) -> Self {
        // The cause itself, not its printable form: this is data for the machine.
        Self::error(error.code(), &**error)
    }

    pub fn from_error(error: &Error) -> Self {
        Self::error(failure_code(error), error)
    }
}

/// The code that a machine sees for an error: the handler's own, where it gave one.
pub(super) fn failure_code(error: &Error) -> &str {
    match error {
        Error::ActionFailed { cause, .. } => cause.code(),
        _ => error.code(),
    }
}

impl Task {
    pub fn new(work: Work, due: Timestamp, chain: u32) -> Self {
        Self { id: 0, due, work, chain, failures: 0, failure: None, held_until: None }
    }

    pub(super) fn timeout(tables: &Tables, invoke: InvokeId, start: Timestamp) -> Option<Self> {
        Some(Self::new(Work::Timeout(invoke), start + tables[invoke].timeout?, 0))
    }

    pub(super) fn result_for_parent(parent: &Name, ending: Ending, now: Timestamp, chain: u32) -> Self {
        let outgoing = Outgoing { to: parent.clone(), payload: Payload::Ended(ending), label: None };
        Self::new(Work::Send(outgoing.into()), now, chain.saturating_add(1))
    }

    pub fn is_input(&self) -> bool {
        self.failure.is_some()
            || matches!(
                self.work,
                Work::Start | Work::Halt | Work::Timer(_) | Work::Event(_) | Work::Result(_)
            )
    }

    /// When it can next be taken up.
    pub fn ready_at(&self) -> Timestamp {
        self.held_until.map_or(self.due, |held| held.max(self.due))
    }

    /// The event that its step handles.
    pub fn event<'a>(&'a self, tables: &'a Tables) -> EventRef<'a> {
        match &self.failure {
            Some(data) => EventRef { name: "error.execution", data, id: None },
            None => self.subject(tables),
        }
    }

    /// The event that it is about, even once it has failed.
    pub fn subject<'a>(&'a self, tables: &'a Tables) -> EventRef<'a> {
        let (name, data): (&str, _) = match &self.work {
            Work::Event(incoming) => return (&incoming.event).into(),
            Work::AfterCommit(job) => return (&job.event).into(),
            Work::Send(outgoing) if let Payload::Event(event) = &outgoing.payload => return event.into(),
            Work::Timer(timer) => (&tables[*timer].event, &NO_DATA),
            Work::Result(result) => match &result.ending {
                Ending::Done(data) => (&tables[result.invoke].done_event, data),
                Ending::Error(data) => (&tables[result.invoke].error_event, data),
            },
            _ => ("", &NO_DATA),
        };
        EventRef { name, data, id: None }
    }

    pub fn invoke(&self) -> Option<InvokeId> {
        match &self.work {
            Work::Invoke(run) => Some(run.invoke),
            Work::Timeout(invoke) => Some(*invoke),
            Work::Result(result) => Some(result.invoke),
            _ => None,
        }
    }

    /// The state that takes the task with it when it is left.
    pub(super) fn owner(&self, tables: &Tables) -> Option<StateId> {
        match self.work {
            Work::Timer(timer) => Some(tables[timer].state),
            _ => self.invoke().map(|invoke| tables[invoke].state),
        }
    }

    pub(super) fn label(&self) -> Option<&Name> {
        match &self.work {
            Work::Event(incoming) => incoming.label.as_ref(),
            Work::Send(outgoing) => outgoing.label.as_ref(),
            _ => None,
        }
    }

    /// What the world is owed is still done after the machine ends, and events that have arrived are still
    /// reported as dropped. The machine's own timers, reminders and invokes end with it.
    pub(super) fn outlives_machine(&self) -> bool {
        match &self.work {
            Work::AfterCommit(_) | Work::Send(_) => true,
            Work::Event(incoming) => {
                incoming.sender != Sender::Own || self.chain > 0 || self.failure.is_some()
            }
            _ => false,
        }
    }
}

impl<T, I> Task<T, I> {
    /// The id of the child machine for the current attempt.
    pub fn child(&self) -> Option<Name> {
        let Work::Invoke(run) = &self.work else { return None };
        let first = run.child.as_ref()?;
        Some(if self.failures == 0 { first.clone() } else { format!("{first}.{}", self.failures + 1).into() })
    }

    /// The same task with its timer or invoke named another way, if that can be done, and held by nobody.
    pub(super) fn rename<T2, I2>(
        self,
        timer: impl FnOnce(T) -> Option<T2>,
        invoke: impl FnOnce(I) -> Option<I2>,
    ) -> Option<Task<T2, I2>> {
        let Self { id, due, work, chain, failures, failure, held_until: _ } = self;
        let work = match work {
            Work::Start => Work::Start,
            Work::Halt => Work::Halt,
            Work::Timer(old) => Work::Timer(timer(old)?),
            Work::Event(incoming) => Work::Event(incoming),
            Work::Result(old) => {
                Work::Result(InvokeResult { invoke: invoke(old.invoke)?, ending: old.ending }.into())
            }
            Work::Timeout(old) => Work::Timeout(invoke(old)?),
            Work::Invoke(old) => Work::Invoke(
                InvokeRun { invoke: invoke(old.invoke)?, input: old.input, child: old.child }.into(),
            ),
            Work::AfterCommit(job) => Work::AfterCommit(job),
            Work::Send(outgoing) => Work::Send(outgoing),
        };
        Some(Task { id, due, work, chain, failures, failure, held_until: None })
    }
}
