//! One piece of a machine's pending work, with when it is due and how its attempts have gone.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::work::{Ending, Lane, Outgoing, Payload, Sender, Work};
use crate::chart::ids::{InvokeId, StateId};
use crate::chart::tables::{NO_DATA, Tables};
use crate::event::EventRef;
use crate::json::{canonical, is_default, whole};
use crate::text::Name;
use crate::time::Timestamp;

#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Task {
    /// Unique within the instance, and given when the task joins the agenda.
    pub id: u64,
    /// When it first fell due. A retry does not move this, so it keeps its place in its lane.
    pub due: Timestamp,
    pub work: Work,
    /// How many steps in a row have led here with no delay.
    pub chain: u32,
    pub standing: Standing,
    /// From its first failed attempt until it is done.
    pub failing: Option<Box<Failing>>,
    /// Someone is carrying the job out, and nobody else should before this time. A snapshot leaves it out, since
    /// whoever goes on from one holds nothing.
    pub held_until: Option<Timestamp>,
    /// Only the timer of an `at` or a `cron` has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub occurrence: Option<Box<Occurrence>>,
    #[serde(skip)]
    pub key: TaskKey,
    /// Only a store gives it one.
    #[serde(skip)]
    pub trace: Option<Arc<TraceContext>>,
}

/// The span that made a task, in the headers of W3C Trace Context. This type is also part of the snapshot format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TraceContext {
    pub traceparent: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub tracestate: String,
}

/// Where a task is in its life.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    /// It is taken up when it is due, and first in its lane.
    Queued,
    /// An input that waits until no missed deadline holds the machine.
    Blocked,
    /// An `each` that waits for its items, an item that waits for room, or a send that waits for its child to begin.
    Waiting,
    /// An event that waits for a change of state.
    Deferred,
    /// It waits for a retry by hand.
    Parked,
    /// A timer that has fired or an invoke that has ended, while its state is still active. A restore under an edited
    /// definition must tell these from new ones, and an invoke whose failure nothing takes comes back from here.
    Spent,
}

/// A task's failed attempts. This type is also part of the snapshot format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Failing {
    /// The attempts that have failed, since the first or since it was taken out of parking.
    #[serde(deserialize_with = "whole")]
    pub count: u32,
    /// When the first of those failed.
    pub since: Timestamp,
    /// The last failure, with its `code` and `message`.
    pub error: Value,
    /// Trying again cannot help.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_final: bool,
    /// When the handler asked to be tried again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub asked_for: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub retry_at: Option<Timestamp>,
    /// The data of the `error.execution` event that the task stands for, until a step has decided on that.
    #[serde(default, skip_serializing_if = "is_default")]
    pub announcement: Option<Value>,
}

impl Failing {
    pub fn for_good(error: Value, now: Timestamp) -> Box<Self> {
        let (asked_for, retry_at, announcement) = (None, None, None);
        Box::new(Self { count: 1, since: now, error, is_final: true, asked_for, retry_at, announcement })
    }
}

/// Where a task's idempotency key comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum TaskKey {
    /// From its number and its work. Most tasks are never asked for theirs, so it is not worked out in advance.
    OfWork,
    /// As it was stored or as `key` has chosen it, whatever an edit has renamed since.
    Stored(Uuid),
    /// From its number alone, as for all work that was stored in format 1.
    OfNumber,
}

impl Task {
    pub fn new(work: Work, due: Timestamp, chain: u32) -> Self {
        let (standing, key) = (Standing::Queued, TaskKey::OfWork);
        Self {
            id: 0,
            due,
            work,
            chain,
            standing,
            failing: None,
            held_until: None,
            occurrence: None,
            key,
            trace: None,
        }
    }

    pub fn timeout(tables: &Tables, invoke: InvokeId, start: Timestamp) -> Option<Self> {
        Some(Self::new(Work::Timeout(invoke), start + tables[invoke].timeout?, 0))
    }

    pub fn halt(child: Name, in_bulk: bool, now: Timestamp) -> Self {
        Self::new(Work::Send(Outgoing { in_bulk, ..Outgoing::new(child, Payload::Halt) }.into()), now, 1)
    }

    pub fn result_for_parent(parent: &Name, ending: Ending, now: Timestamp, chain: u32) -> Self {
        let outgoing = Outgoing::new(parent.clone(), Payload::Ended(ending));
        Self::new(Work::Send(outgoing.into()), now, chain.saturating_add(1))
    }

    /// The key of an invoke, the event id of a send, and what the keys of an input's calls are made from.
    ///
    /// A number alone would not do: after a backup is restored, other work gets the same numbers.
    pub fn key(&self, tables: &Tables, seed: Uuid) -> Uuid {
        let event = self.subject(tables);
        let what = match (self.key, &self.work) {
            (TaskKey::Stored(key), _) => return key,
            (TaskKey::OfNumber, _) => return Uuid::new_v5(&seed, format!("job {}", self.id).as_bytes()),
            (_, Work::AfterCommit(job)) => return job.key,
            (_, Work::Invoke(run)) => {
                json!(["invoke", tables[run.invoke].id, tables[run.invoke].source, run.input])
            }
            (_, Work::Send(outgoing)) => json!(["send", outgoing.to, event.name, event.data]),
            _ if let Some(occurrence) = &self.occurrence => json!(["timer", event.name, occurrence.time]),
            _ => json!(["input", event.name, event.data]),
        };
        Uuid::new_v5(&seed, canonical(&json!([self.id, what])).as_bytes())
    }

    /// Works out the key and stores it, for a task that will be asked for it often or whose work may change.
    pub fn with_stored_key(self, tables: &Tables, seed: Uuid) -> Self {
        let key =
            if self.key == TaskKey::OfWork { TaskKey::Stored(self.key(tables, seed)) } else { self.key };
        Self { key, ..self }
    }

    /// The data of the `error.execution` event that it stands for at present.
    pub fn announcement(&self) -> Option<&Value> {
        self.failing.as_ref()?.announcement.as_ref()
    }

    pub fn is_input(&self) -> bool {
        self.announcement().is_some()
            || !matches!(self.work, Work::Invoke(_) | Work::AfterCommit(_) | Work::Send(_))
    }

    pub fn is_queued(&self) -> bool {
        self.standing == Standing::Queued
    }

    /// The attempts that have failed.
    pub fn failures(&self) -> u32 {
        self.failing.as_ref().map_or(0, |failing| failing.count)
    }

    /// Whether it has failed, and waits for a retry or is parked.
    pub fn is_stuck(&self) -> bool {
        self.failing.is_some() && !matches!(self.standing, Standing::Spent | Standing::Deferred)
    }

    /// Whether it is a timer, or a delayed send to itself, whose step has failed.
    pub fn is_missed_timer(&self) -> bool {
        self.is_stuck()
            && match &self.work {
                Work::Timer(_) => true,
                Work::Result(result) => result.timed_out,
                work => work.is_delayed_own_send(self.chain),
            }
    }

    /// When its next attempt is due.
    pub fn next_attempt(&self) -> Timestamp {
        self.failing.as_ref().and_then(|failing| failing.retry_at).unwrap_or(self.due)
    }

    /// When it can next be taken up.
    pub fn ready_at(&self) -> Timestamp {
        self.held_until.map_or(self.next_attempt(), |held| held.max(self.next_attempt()))
    }

    /// The event that its step handles.
    pub fn event<'a>(&'a self, tables: &'a Tables) -> EventRef<'a> {
        match self.announcement() {
            Some(data) => EventRef { name: "error.execution", data, id: None },
            None => self.subject(tables),
        }
    }

    /// The event that it is about, even once it has failed.
    pub fn subject<'a>(&'a self, tables: &'a Tables) -> EventRef<'a> {
        let (name, data): (&str, _) = match &self.work {
            Work::Event(incoming) => return (&incoming.event).into(),
            Work::AfterCommit(job) => return (&job.event).into(),
            Work::Send(outgoing) if let Payload::Event(event) | Payload::Spawn(event) = &outgoing.payload => {
                return event.into();
            }
            Work::Timer(timer) => (&tables[*timer].event, &NO_DATA),
            Work::Result(result) => match &result.ending {
                Ending::Done(data)
                    if let (Some(each), Some(_)) = (&tables[result.invoke].each, &result.item) =>
                {
                    (&each.event, data)
                }
                Ending::Done(data) => (&tables[result.invoke].done_event, data),
                Ending::Error(data) => (&tables[result.invoke].error_event, data),
            },
            _ => ("", &NO_DATA),
        };
        EventRef { name, data, id: None }
    }

    /// What a report or a log calls it: its event's name, or else its invoke's id.
    pub fn title<'a>(&'a self, tables: &'a Tables) -> &'a str {
        match &self.work {
            Work::Invoke(run) => &tables[run.invoke].id,
            Work::Settle => "always",
            _ => self.subject(tables).name,
        }
    }

    pub fn invoke(&self) -> Option<InvokeId> {
        match &self.work {
            Work::Invoke(run) => Some(run.invoke),
            Work::Timeout(invoke) => Some(*invoke),
            Work::Result(result) => Some(result.invoke),
            _ => None,
        }
    }

    pub fn lane(&self) -> Option<Lane> {
        self.work.lane(self.chain)
    }

    /// The state that takes the task with it when it is left. An `at` or a `cron` outlasts a step that leaves its state
    /// and enters it again, so it has none.
    pub fn owner(&self, tables: &Tables) -> Option<StateId> {
        match self.work {
            Work::Timer(timer) => self.occurrence.is_none().then(|| tables[timer].state),
            _ => self.invoke().map(|invoke| tables[invoke].state),
        }
    }

    pub fn label(&self) -> Option<&Name> {
        match &self.work {
            Work::Event(incoming) => incoming.label.as_ref(),
            Work::Send(outgoing) => outgoing.label.as_ref(),
            _ => None,
        }
    }

    /// Sends and after-commit actions are still carried out after the machine ends, and events that have arrived are
    /// still reported as dropped. The machine's own timers, reminders and invokes end with it.
    pub fn outlives_machine(&self) -> bool {
        match &self.work {
            Work::AfterCommit(_) | Work::Send(_) => true,
            Work::Event(incoming) => incoming.sender != Sender::Own || self.chain > 0 || !self.is_queued(),
            _ => false,
        }
    }
}

/// The time that an `at` or a `cron` timer is set for. This type is also part of the snapshot format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Occurrence {
    pub time: Timestamp,
    /// The zone in which a `cron` gave that time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub zone: Option<Name>,
    /// Set once it has been parked and its `cron` has gone on without it: how many later times it stands for too.
    #[serde(default, skip_serializing_if = "is_default")]
    pub missed: Option<u32>,
}
