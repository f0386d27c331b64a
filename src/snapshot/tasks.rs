//! Pending work as it is stored: with names in place of table positions, and with its keys worked out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use crate::agenda::Agenda;
use crate::agenda::task::{Failing, Occurrence, Standing, Task, TaskKey, TraceContext};
use crate::agenda::work::Work;
use crate::chart::ids::StateId;
use crate::chart::schedule::TimerKind;
use crate::chart::tables::{ROOT, Tables, Timer};
use crate::json::{is_default, whole};
use crate::text::Name;
use crate::time::Timestamp;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct StoredAgenda {
    #[serde(deserialize_with = "whole")]
    pub last_id: u64,
    /// By when each fell due.
    #[serde(skip_serializing_if = "is_default")]
    pub queue: Vec<StoredTask>,
    #[serde(skip_serializing_if = "is_default")]
    pub deferred: Vec<StoredTask>,
    /// How many of `deferred` have been tried since the last change of state.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub deferred_tried: usize,
    /// Replaces `deferred_tried` where the deferred events have rows of their own: the number up to which they have
    /// been tried.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub tried_up_to: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub parked: Vec<StoredTask>,
    #[serde(skip_serializing_if = "is_default")]
    pub spent: Vec<StoredTask>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredTask {
    #[serde(deserialize_with = "whole")]
    pub id: u64,
    pub due: Timestamp,
    pub work: Work<TimerName, InvokeName>,
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub chain: u32,
    /// Without one, the key comes from the number alone.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) key: Option<Uuid>,
    /// Only in a row of its own, and not for one that is queued.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) standing: Option<Standing>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub failing: Option<Box<Failing>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub blocked: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub waiting: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub occurrence: Option<Box<Occurrence>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub trace: Option<Arc<TraceContext>>,
    /// These two are format 1's `failing`.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub failures: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub failure: Option<Box<Value>>,
}

/// A timer, by name. Here and in [`InvokeName`], no state means the definition itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TimerName {
    pub state: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: TimerKind,
    /// It is stored as `after` for every kind, since format 1 has only that one.
    #[serde(rename = "after")]
    pub schedule: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct InvokeName {
    pub state: Option<Name>,
    pub id: Name,
    /// Its `src` or `machine`, which format 1 does not have.
    #[serde(default, skip_serializing_if = "is_default")]
    pub source: Option<Name>,
}

impl StoredTask {
    pub fn new(tables: &Tables, seed: Uuid, task: &Task) -> Self {
        let state = |state: StateId| (state != ROOT).then(|| tables[state].name.clone());
        let work = task.work.rename(
            |&timer| {
                let Timer { state: owner, schedule, .. } = &tables[timer];
                Some(TimerName { state: state(*owner), kind: schedule.kind(), schedule: schedule.text() })
            },
            |&invoke| {
                let invoke = &tables[invoke];
                let source = Some(invoke.source.clone());
                Some(InvokeName { state: state(invoke.state), id: invoke.id.clone(), source })
            },
        );
        Self {
            id: task.id,
            due: task.due,
            work: work.expect("every timer and invoke has a name"),
            chain: task.chain,
            key: (task.key != TaskKey::OfNumber).then(|| task.key(tables, seed)),
            standing: None,
            failing: task.failing.clone(),
            blocked: task.standing == Standing::Blocked,
            waiting: task.standing == Standing::Waiting,
            occurrence: task.occurrence.clone(),
            trace: task.trace.clone(),
            failures: 0,
            failure: None,
        }
    }

    /// Its standing, given that of the list which it is in.
    pub fn standing_in(&self, list: Standing) -> Standing {
        match list {
            Standing::Queued if self.blocked => Standing::Blocked,
            Standing::Queued if self.waiting => Standing::Waiting,
            other => other,
        }
    }

    /// The task, given its work with table positions.
    pub fn with_work(&self, work: Work, standing: Standing) -> Task {
        Task {
            id: self.id,
            standing: self.standing_in(standing),
            failing: self.failing.clone(),
            occurrence: self.occurrence.clone(),
            trace: self.trace.clone(),
            key: self.key.map_or(TaskKey::OfNumber, TaskKey::Stored),
            ..Task::new(work, self.due, self.chain)
        }
    }

    /// Converts the fields of format 1 to those of the latest format. `revision` is that of the task's snapshot.
    pub fn upgrade(&mut self, standing: Standing, revision: u64, quick_attempts: u32) {
        let (count, failure) =
            (std::mem::take(&mut self.failures), self.failure.take().map(|failure| *failure));
        match &mut self.work {
            Work::Invoke(run) if count > 0 => Arc::make_mut(run).earlier_attempts = count,
            // It is from this revision or an earlier one, and so is not taken for newer than any that comes after it.
            Work::AfterCommit(job) if job.revision == 0 => Arc::make_mut(job).revision = revision,
            _ => {}
        }
        if standing != Standing::Spent && (count > 0 || failure.is_some()) {
            self.failing = Some(Box::new(Failing {
                count,
                since: self.due,
                error: failure.clone().unwrap_or_default(),
                // It was given up before its attempts had run out.
                is_final: failure.is_some() && count < quick_attempts,
                asked_for: None,
                retry_at: None,
                announcement: failure.filter(|_| standing == Standing::Queued),
            }));
        }
    }
}

impl StoredAgenda {
    pub fn new(tables: &Tables, seed: Uuid, agenda: &Agenda) -> Self {
        let mut stored = Self::of_tasks(tables, seed, agenda.last_id, agenda.tasks());
        stored.deferred_tried = stored.deferred.partition_point(|task| task.id <= agenda.deferred_tried);
        stored
    }

    pub fn of_tasks<'a>(
        tables: &Tables,
        seed: Uuid,
        last_id: u64,
        tasks: impl Iterator<Item = &'a Task>,
    ) -> Self {
        let mut stored = Self { last_id, ..Self::default() };
        for task in tasks {
            stored.list_for(task.standing).push(StoredTask::new(tables, seed, task));
        }
        stored.sort();
        stored
    }

    pub fn list_for(&mut self, standing: Standing) -> &mut Vec<StoredTask> {
        match standing {
            Standing::Queued | Standing::Blocked | Standing::Waiting => &mut self.queue,
            Standing::Deferred => &mut self.deferred,
            Standing::Parked => &mut self.parked,
            Standing::Spent => &mut self.spent,
        }
    }

    pub fn sort(&mut self) {
        self.queue.sort_by_key(|task| (task.due, task.id));
        for list in [&mut self.deferred, &mut self.parked, &mut self.spent] {
            list.sort_by_key(|task| task.id);
        }
    }

    pub fn tasks(&self) -> impl Iterator<Item = (&StoredTask, Standing)> {
        let lists = [&self.queue, &self.deferred, &self.parked, &self.spent].into_iter().zip(STANDINGS);
        lists.flat_map(|(list, standing)| list.iter().map(move |task| (task, standing)))
    }

    pub fn tasks_mut(&mut self) -> impl Iterator<Item = (&mut StoredTask, Standing)> {
        let lists = [&mut self.queue, &mut self.deferred, &mut self.parked, &mut self.spent]
            .into_iter()
            .zip(STANDINGS);
        lists.flat_map(|(list, standing)| list.iter_mut().map(move |task| (task, standing)))
    }
}

const STANDINGS: [Standing; 4] = [Standing::Queued, Standing::Deferred, Standing::Parked, Standing::Spent];
