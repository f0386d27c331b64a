//! A machine's pending work, for people and programs to look at.

use serde::Serialize;
use serde_json::Value;

use super::StoredTask;
use crate::step::task::{Ending, Payload, Work};
use crate::time::Timestamp;

/// What kind of work is pending.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PendingKind {
    /// A state's `after`, or an invoke's `timeout`.
    Timer,
    /// An event on its way into this machine: its own `send`, another instance's, or an invoke's result.
    Event,
    /// An event that waits for a change of state.
    Deferred,
    /// A message on its way to another instance.
    Send,
    /// A service or a child machine.
    Invoke,
    /// An after-commit action.
    AfterCommit,
}

/// One piece of work that a machine has yet to do, or has parked.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Pending {
    id: u64,
    kind: PendingKind,
    name: String,
    due: Timestamp,
    failures: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Value>,
}

impl Pending {
    pub(super) fn new(task: &StoredTask, is_deferred: bool) -> Self {
        let (kind, name) = match &task.work {
            Work::Start => (PendingKind::Event, "start".to_owned()),
            Work::Halt => (PendingKind::Event, "cancel".to_owned()),
            Work::Timer(timer) => (
                PendingKind::Timer,
                format!("after {} in {}", timer.after, timer.state.as_deref().unwrap_or("*")),
            ),
            Work::Timeout(invoke) => (PendingKind::Timer, format!("timeout of {}", invoke.id)),
            Work::Event(incoming) if is_deferred => (PendingKind::Deferred, incoming.event.name.to_string()),
            Work::Event(incoming) => (PendingKind::Event, incoming.event.name.to_string()),
            Work::Result(result) => {
                let how = if let Ending::Done(_) = result.ending { "done" } else { "error" };
                (PendingKind::Event, format!("{how}.invoke.{}", result.invoke.id))
            }
            Work::Invoke(run) => (PendingKind::Invoke, run.invoke.id.to_string()),
            Work::AfterCommit(job) => (PendingKind::AfterCommit, job.action.action_type.clone()),
            Work::Send(outgoing) => {
                let what = match &outgoing.payload {
                    Payload::Event(event) => &event.name,
                    Payload::Halt => "cancel",
                    Payload::Ended(_) => "result",
                };
                (PendingKind::Send, format!("{what} to {}", outgoing.to))
            }
        };
        Self {
            id: task.id,
            kind,
            name,
            due: task.due,
            failures: task.failures,
            error: task.failure.as_deref().cloned(),
        }
    }

    /// Its number within the instance, by which a parked input is retried.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// What kind of work it is.
    pub fn kind(&self) -> PendingKind {
        self.kind
    }

    /// A description for people: an event's name, an action's type, an invoke's id, or `after 30s in Unpaid`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// When it is or was due.
    pub fn due(&self) -> Timestamp {
        self.due
    }

    /// How many attempts at it have failed.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    /// Why it was given up: `{"code", "message", "event"}`.
    pub fn error(&self) -> Option<&Value> {
        self.error.as_ref()
    }
}
