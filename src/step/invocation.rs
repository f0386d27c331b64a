//! Services and child machines, from the start of an attempt to the input that its end becomes.

use serde_json::Value;
use uuid::Uuid;

use super::agenda::halt;
use super::key::task_key;
use super::status::Status;
use super::task::{Ending, InvokeResult, Task, Work};
use crate::chart::tables::{InvokeId, Tables};
use crate::error::{Error, HandlerError, Result};
use crate::json::{self, MAX_DEPTH, Memory};
use crate::limits::Limit;
use crate::text::{Name, quoted};
use crate::time::{Timestamp, delay_text};

/// One attempt at an `invoke`: a service to run, or a child machine.
#[derive(Debug, Clone)]
pub struct Invocation {
    pub(crate) task: u64,
    id: Name,
    source: Name,
    instance: Name,
    machine: Name,
    pub(crate) child: Option<Name>,
    input: Value,
    key: Uuid,
    attempt: u32,
    pub(crate) chain: u32,
}

impl Invocation {
    /// The invoke's `id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its `src`, or its `machine`.
    pub fn name(&self) -> &str {
        &self.source
    }

    /// For a child machine, the id that `child(...)` gives for it. `None` for a service.
    pub fn child_id(&self) -> Option<&str> {
        self.child.as_deref()
    }

    /// The id of the instance that invokes it.
    pub fn instance_id(&self) -> &str {
        &self.instance
    }

    /// The name of that instance's machine, as [`Scope::machine`](crate::Scope::machine) gives it.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// Its `input`, as worked out when the state was entered.
    pub fn input(&self) -> &Value {
        &self.input
    }

    /// An idempotency key. It is the same for every attempt during one visit to the state, and after a restore.
    pub fn key(&self) -> String {
        self.key.to_string()
    }

    /// Which try this is, from 1.
    pub fn attempt(&self) -> u32 {
        self.attempt
    }
}

impl Status {
    pub fn claim_invocations(
        &mut self,
        tables: &Tables,
        now: Timestamp,
        until: Timestamp,
    ) -> Vec<Invocation> {
        self.expire_timeouts(tables, now);
        let claimed = self.claim(now, until, |work| matches!(work, Work::Invoke(_)));
        // An invoke or a timeout that an edit has added counts from here, since a restore has no clock.
        for timeout in claimed.iter().filter_map(|task| Task::timeout(tables, task.invoke()?, now)) {
            let agenda = &mut self.ledger_mut().agenda;
            if agenda.queue.iter().all(|task| task.work != timeout.work) {
                agenda.add(timeout);
            }
        }
        claimed.into_iter().filter_map(|task| self.invocation(tables, task)).collect()
    }

    pub fn invocation(&self, tables: &Tables, task: Task) -> Option<Invocation> {
        let child = task.child();
        let Work::Invoke(run) = task.work else { return None };
        Some(Invocation {
            task: task.id,
            id: tables[run.invoke].id.clone(),
            source: tables[run.invoke].source.clone(),
            instance: self.id(tables).into(),
            machine: self.names(tables).machine.into(),
            child,
            input: run.input,
            key: task_key(self.seed, task.id),
            attempt: task.failures + 1,
            chain: task.chain,
        })
    }

    /// Whether the machine still waits for this very attempt.
    pub fn awaits(&self, invocation: &Invocation) -> bool {
        let task = self.agenda().and_then(|agenda| agenda.get(invocation.task));
        task.is_some_and(|task| {
            task.failures + 1 == invocation.attempt && task_key(self.seed, task.id) == invocation.key
        })
    }

    /// Takes the result of an attempt, and gives the id of the input that it has become. A result that is no
    /// longer awaited is dropped, and a failure with attempts left only schedules the next.
    pub fn finish_attempt(
        &mut self,
        tables: &Tables,
        invocation: &Invocation,
        result: Result<Value, HandlerError>,
        now: Timestamp,
    ) -> Option<u64> {
        if !self.awaits(invocation) {
            return None;
        }
        let (ending, can_retry) = match result {
            Ok(data) => (Ending::Done(data), false),
            Err(error) => (Ending::from_handler(&error), !error.is_permanent()),
        };
        self.end_invoke(tables, invocation.task, ending, can_retry, 0, now)
    }

    pub fn end_invoke(
        &mut self,
        tables: &Tables,
        id: u64,
        ending: Ending,
        can_retry: bool,
        chain: u32,
        now: Timestamp,
    ) -> Option<u64> {
        let agenda = &mut self.ledger_mut().agenda;
        let (invoke, failures) = agenda.get(id).and_then(|task| Some((task.invoke()?, task.failures + 1)))?;
        if let Some(wait) = tables[invoke].retry.wait_after(failures).filter(|_| can_retry) {
            let task = agenda.take(id)?;
            agenda.postpone(Task { failures, ..task }, now + wait);
            return None;
        }
        agenda.spend(id);
        agenda.queue.retain(|task| task.work != Work::Timeout(invoke));
        let ending = within_limits(tables, invoke, ending);
        Some(agenda.add(Task::new(Work::Result(InvokeResult { invoke, ending }.into()), now, chain)))
    }

    pub(super) fn expire_timeouts(&mut self, tables: &Tables, now: Timestamp) {
        let expired = |status: &Self| {
            status.agenda()?.ready(now).find_map(|task| match task.work {
                Work::Timeout(invoke) => Some((task.id, invoke)),
                _ => None,
            })
        };
        while !tables.invokes.is_empty()
            && let Some((id, invoke)) = expired(self)
        {
            let agenda = &mut self.ledger_mut().agenda;
            let allowed = delay_text(tables[invoke].timeout.unwrap_or_default());
            let ending = Ending::error(
                "timeout",
                format!("{} did not end within {allowed}", quoted(&tables[invoke].id)),
            );
            // In place, so that it keeps its turn among the timers.
            for task in agenda.queue.iter_mut().filter(|task| task.id == id) {
                task.work = Work::Result(InvokeResult { invoke, ending: ending.clone() }.into());
            }
            let run = agenda
                .queue
                .iter()
                .find(|task| matches!(&task.work, Work::Invoke(run) if run.invoke == invoke));
            if let Some((run, child)) = run.map(|task| (task.id, task.child())) {
                agenda.spend(run);
                child.into_iter().for_each(|child| _ = agenda.add(halt(child, now)));
            }
        }
    }

    /// A child machine that has not started yet, and its memory before its own defaults. Its start is a task,
    /// so it is retried like any other, and messages wait behind it.
    pub fn child(&self, invocation: &Invocation, now: Timestamp) -> Result<(Self, Memory)> {
        let what = || format!("the input of the child machine {}", quoted(&invocation.id));
        let memory = match &invocation.input {
            Value::Null => Memory::new(),
            Value::Object(fields) => fields.clone(),
            other => {
                return Err(Error::invalid_input(
                    what(),
                    format!("it is a {}, and memory is an object", json::type_name(other)),
                ));
            }
        };
        let generation = self.ledger.as_ref().map_or(0, |ledger| ledger.generation) + 1;
        if generation > Limit::Generations.default_value() {
            return Err(Error::past_fixed(
                Limit::Generations,
                format!("the child machine {}", quoted(&invocation.id)),
            ));
        }
        let mut child = Self::unstarted(invocation.child.clone());
        // Derived, so that a child that is launched again after a restore gives its handler the same keys.
        child.seed = Uuid::new_v5(&invocation.key, &invocation.attempt.to_be_bytes());
        child.time = now;
        let ledger = child.ledger_mut();
        (ledger.parent, ledger.generation) = (Some(invocation.instance.clone()), generation);
        ledger.agenda.add(Task::new(Work::Start, now, invocation.chain.max(1)));
        Ok((child, memory))
    }
}

/// A result that could not be stored becomes an error that says so.
fn within_limits(tables: &Tables, invoke: InvokeId, ending: Ending) -> Ending {
    let limits = &tables.settings.limits;
    let (Ending::Done(data) | Ending::Error(data)) = &ending;
    let passed = if !json::nests_within(data, MAX_DEPTH) {
        Limit::JsonDepth
    } else if json::byte_size(data) > limits.get(Limit::EventBytes) {
        Limit::EventBytes
    } else {
        return ending;
    };
    let (Ending::Done(data) | Ending::Error(data)) = ending;
    json::discard(data);
    Ending::from_error(&Error::past(passed, limits, format!("the result of {}", quoted(&tables[invoke].id))))
}
