//! A machine's pending work, for people and programs to look at.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::tasks::{StoredAgenda, StoredTask};
use crate::agenda::work::{Ending, Part, Payload, Work};
use crate::json::is_default;
use crate::time::Timestamp;

/// What kind of work is pending.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PendingKind {
    /// A state's `after`, `at` or `cron`, or an invoke's `timeout`.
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
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Pending {
    id: u64,
    /// `timer`, `event`, `deferred`, `send`, `invoke` or `after_commit`.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    kind: PendingKind,
    name: String,
    /// For work that has failed, its next attempt.
    #[cfg_attr(feature = "openapi", schema(value_type = i64))]
    due: Timestamp,
    failures: u32,
    /// Why its last attempt failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<crate::error::Error>))]
    error: Option<Value>,
    /// It waits for a deadline whose step is failing.
    #[serde(skip_serializing_if = "is_default")]
    blocked: bool,
}

pub(super) fn queued_and_deferred(agenda: &StoredAgenda) -> Vec<Pending> {
    // Nothing is due before those that it waits behind.
    let mut lanes = BTreeMap::new();
    let is_whole = |task: &&StoredTask| matches!(&task.work, Work::Invoke(run) if run.part == Part::Whole);
    let queued = agenda.queue.iter().filter(|task| !is_whole(task)).map(|task| {
        let mut pending = Pending::new(task);
        if let Some(lane) = task.work.lane(task.chain) {
            let (due, blocked) = lanes.entry(lane).or_insert((pending.due, false));
            (*due, *blocked) = (pending.due.max(*due), pending.blocked || *blocked);
            (pending.due, pending.blocked) = (*due, *blocked);
        }
        pending
    });
    let mut all: Vec<_> = queued.collect();
    all.sort_by_key(|pending| pending.due);
    all.extend(
        agenda.deferred.iter().map(|task| Pending { kind: PendingKind::Deferred, ..Pending::new(task) }),
    );
    all
}

impl Pending {
    #[cfg(feature = "verify")]
    pub(crate) fn of(
        tables: &crate::chart::tables::Tables,
        seed: uuid::Uuid,
        task: &crate::agenda::task::Task,
    ) -> Self {
        Self::new(&StoredTask::new(tables, seed, task))
    }

    pub(crate) fn new(task: &StoredTask) -> Self {
        let (kind, name) = match &task.work {
            Work::Start => (PendingKind::Event, "start".to_owned()),
            Work::Settle => (PendingKind::Event, "always".to_owned()),
            Work::Halt => (PendingKind::Event, "cancel".to_owned()),
            Work::Timer(timer) => (
                PendingKind::Timer,
                format!(
                    "{} {} in {}",
                    timer.kind.key(),
                    timer.schedule,
                    timer.state.as_deref().unwrap_or("*")
                ),
            ),
            Work::Timeout(invoke) => (PendingKind::Timer, format!("timeout of {}", invoke.id)),
            Work::Event(incoming) => (PendingKind::Event, incoming.event.name.to_string()),
            Work::Result(result) => {
                let how = match (&result.ending, &result.item) {
                    (Ending::Done(_), None) => "done",
                    (Ending::Done(_), Some(_)) => "each",
                    (Ending::Error(_), _) => "error",
                };
                (PendingKind::Event, format!("{how}.invoke.{}", result.invoke.id))
            }
            Work::Invoke(run) if let Part::Item(item) = &run.part => {
                (PendingKind::Invoke, format!("{}[{}]", run.invoke.id, item.index))
            }
            Work::Invoke(run) => (PendingKind::Invoke, run.invoke.id.to_string()),
            Work::AfterCommit(job) => (PendingKind::AfterCommit, job.action.action_type.clone()),
            Work::Send(outgoing) => {
                let what = match &outgoing.payload {
                    Payload::Event(event) => event.name.as_str(),
                    Payload::Spawn(event) => &format!("spawn of {}", event.name),
                    Payload::Halt => "cancel",
                    Payload::Ended(_) => "result",
                };
                (PendingKind::Send, format!("{what} to {}", outgoing.to))
            }
        };
        let failing = task.failing.as_deref();
        Self {
            id: task.id,
            kind,
            name,
            due: failing.and_then(|failing| failing.retry_at).unwrap_or(task.due),
            failures: failing.map_or(task.failures, |failing| failing.count),
            error: failing
                .map(|failing| &failing.error)
                .or(task.failure.as_deref())
                .filter(|error| !error.is_null())
                .cloned(),
            blocked: task.blocked,
        }
    }

    /// Its number within the instance, by which it is retried or discarded.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// What kind of work it is.
    pub fn kind(&self) -> PendingKind {
        self.kind
    }

    /// A description for people: an event's name, an action's type, an invoke's id, `shipment[2]` for an item,
    /// or `after 30s in Unpaid`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// When it is or was due. For work that has failed, that is its next attempt.
    pub fn due(&self) -> Timestamp {
        self.due
    }

    /// How many attempts at it have failed.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    /// Why its last attempt failed, with a `code` and a `message`.
    pub fn error(&self) -> Option<&Value> {
        self.error.as_ref()
    }

    /// Whether it waits for a [deadline whose step is failing](crate::manual::failures#deadlines), whatever its time.
    pub fn is_blocked(&self) -> bool {
        self.blocked
    }
}
