//! Services and child machines, from the start of an attempt to the input that its end becomes.

use serde_json::Value;
use uuid::Uuid;

use super::failures::{self, Failure};
use crate::agenda::task::{Standing, Task, TaskKey};
use crate::agenda::work::{Ending, InvokeResult, Lane, Payload, Work};
use crate::chart::tables::{InvokeId, Tables};
use crate::error::{Error, HandlerError, Result};
use crate::json::{self, MAX_DEPTH, Memory};
use crate::limits::Limit;
use crate::step::Status;
use crate::step::invocation::Invocation;
use crate::text::{Name, quoted};
use crate::time::{Timestamp, delay_text};

impl Status {
    /// The attempts that can begin, oldest first. They are now held until `until`.
    pub fn claim_invocations(
        &mut self,
        tables: &Tables,
        now: Timestamp,
        until: Timestamp,
    ) -> Vec<Invocation> {
        let Some(agenda) = self.agenda().filter(|_| !tables.invokes.is_empty()) else { return Vec::new() };
        let (mut expired, mut runs) = (Vec::new(), Vec::new());
        for task in agenda.armed().iter().filter(|task| task.is_queued() && task.ready_at() <= now) {
            match &task.work {
                Work::Timeout(invoke) => expired.push(*invoke),
                Work::Invoke(run) => runs.push((run.invoke, task.clone().with_key_made(tables, self.seed))),
                _ => {}
            }
        }
        // A service's needs no step, so it does not wait for one. A child's waits until the child has been asked.
        for &invoke in expired.iter().filter(|&&invoke| !tables[invoke].is_machine) {
            self.time_out(tables, invoke, now);
        }
        runs.retain(|(invoke, _)| !expired.contains(invoke));
        for (invoke, run) in &runs {
            let agenda = self.agenda_mut();
            agenda.edit(run.id, |stored| (stored.held_until, stored.key) = (Some(until), run.key));
            // After an edit or a retry by hand, it counts from here.
            if let Some(timeout) =
                Task::timeout(tables, *invoke, now).filter(|_| agenda.timeout_of(*invoke).is_none())
            {
                agenda.add(timeout);
            }
        }
        runs.iter().filter_map(|(_, run)| self.invocation(tables, run)).collect()
    }

    pub fn invocation(&self, tables: &Tables, task: &Task) -> Option<Invocation> {
        let Work::Invoke(run) = &task.work else { return None };
        Some(Invocation {
            task: task.id,
            id: tables[run.invoke].id.clone(),
            source: tables[run.invoke].source.clone(),
            instance: self.id(tables).into(),
            machine: self.names(tables).machine.into(),
            child: task.work.child(),
            input: run.input.clone(),
            key: task.key(tables, self.seed),
            attempt: run.earlier_attempts.saturating_add(1),
            chain: task.chain,
        })
    }

    /// Whether the machine still waits for this very attempt.
    pub fn awaits(&self, tables: &Tables, invocation: &Invocation) -> bool {
        let task =
            self.agenda().and_then(|agenda| agenda.get(invocation.task)).filter(|task| task.is_queued());
        task.is_some_and(|task| {
            matches!(&task.work, Work::Invoke(run) if run.earlier_attempts.saturating_add(1) == invocation.attempt)
                && task.key(tables, self.seed) == invocation.key
        })
    }

    /// Takes the handler's result, as [`end_attempt`](Self::end_attempt) does. One that is no longer awaited is dropped.
    pub fn finish_attempt(
        &mut self,
        tables: &Tables,
        invocation: &Invocation,
        result: Result<Value, HandlerError>,
        now: Timestamp,
    ) -> Option<u64> {
        let run = self.agenda()?.get(invocation.task).filter(|_| self.awaits(tables, invocation))?;
        let result = result.inspect_err(|error| failures::log(tables, self, run, error));
        self.end_attempt(tables, invocation.task, result.map_err(|error| Failure::from(&error)), 0, now)
    }

    /// Takes the end of an attempt at an invoke, and gives the number of the input that it has become. A failure with
    /// attempts left only queues the next. An end that comes once the timeout is due is dropped, as that has won.
    pub fn end_attempt(
        &mut self,
        tables: &Tables,
        id: u64,
        result: Result<Value, Failure>,
        chain: u32,
        ended: Timestamp,
    ) -> Option<u64> {
        let agenda = self.agenda_mut();
        let invoke = agenda.get(id)?.invoke()?;
        let timeout = agenda.timeout_of(invoke).map(|timeout| (timeout.id, timeout.due));
        if timeout.is_some_and(|(_, due)| due <= ended) {
            return None;
        }
        let (mut run, policy) = (agenda.take(id)?, &tables[invoke].retry);
        let ending = match within_limits(tables, invoke, result) {
            Ok(data) => {
                run.failing = None;
                agenda.take_timeout(invoke);
                Ending::Done(data)
            }
            Err(failure) => {
                let failing = run.note_failure(failure, ended);
                if !failing.is_final && failing.count < policy.attempts {
                    self.retry_later(tables, run, policy, None, ended);
                    return None;
                }
                // Each attempt at a child is another instance, so none is made that the invoke has not asked for.
                failing.is_final |= tables[invoke].is_machine;
                timeout
                    .into_iter()
                    .for_each(|(id, _)| agenda.edit(id, |timeout| timeout.standing = Standing::Spent));
                Ending::Error(failing.error.clone())
            }
        };
        agenda.put(Task { standing: Standing::Spent, held_until: None, ..run });
        let result = InvokeResult { invoke, ending, timed_out: false };
        Some(agenda.add(Task::new(Work::Result(result.into()), ended, chain)))
    }

    /// The task of the invoke with this `id`, unless it has ended.
    #[cfg(feature = "verify")]
    pub fn unfinished_run(&self, tables: &Tables, id: &str) -> Option<&Task> {
        let is_its_run =
            |task: &&Task| matches!(&task.work, Work::Invoke(run) if tables[run.invoke].id == id);
        self.agenda()?.armed().iter().filter(is_its_run).find(|run| run.standing != Standing::Spent)
    }

    /// The child machine that an invoke is waiting for.
    pub(super) fn running_child(&self, invoke: InvokeId) -> Option<Name> {
        self.agenda()?.run_of(invoke).filter(|run| run.is_queued())?.work.child()
    }

    /// The task of the invoke that is waiting for this child machine.
    pub fn run_of_child(&self, child: &Name) -> Option<&Task> {
        self.agenda()?
            .armed()
            .iter()
            .find(|task| task.is_queued() && task.work.child().as_ref() == Some(child))
    }

    /// When this child machine ended, as long as word of that has yet to reach its parent.
    pub fn ended_at(&self) -> Option<Timestamp> {
        self.unsent_result().map(|result| result.due)
    }

    pub fn unsent_result(&self) -> Option<&Task> {
        let ledger = self.ledger.as_ref().filter(|_| self.done)?;
        let mut unsent = ledger.agenda.lane(&Lane::To(ledger.parent.clone()?));
        let is_result = |task: &&Task| matches!(&task.work, Work::Send(send) if matches!(send.payload, Payload::Ended(_)));
        unsent.find(is_result)
    }

    /// A child that ended in time is no timeout. Its result then comes as any other does, behind its earlier messages.
    pub fn decide_timeout(
        &mut self,
        tables: &Tables,
        child: &Name,
        ended: Option<Timestamp>,
        now: Timestamp,
    ) {
        let Some(invoke) = self.run_of_child(child).and_then(Task::invoke) else { return };
        let agenda = self.agenda_mut();
        match agenda.timeout_of(invoke).filter(|timeout| ended.is_some_and(|ended| ended < timeout.due)) {
            Some(timeout) => agenda.edit(timeout.id, |timeout| timeout.standing = Standing::Spent),
            None => self.time_out(tables, invoke, now),
        }
    }

    pub(super) fn time_out(&mut self, tables: &Tables, invoke: InvokeId, now: Timestamp) {
        let agenda = self.agenda_mut();
        let Some(timeout) = agenda.take_timeout(invoke) else { return };
        let Some(mut run) = agenda
            .run_of(invoke)
            .filter(|run| run.is_queued())
            .map(|run| run.id)
            .and_then(|id| agenda.take(id))
        else {
            return;
        };
        let allowed = delay_text(tables[invoke].timeout.unwrap_or_default());
        let failure =
            Failure::new("timeout", format!("{} did not end within {allowed}", quoted(&tables[invoke].id)));
        let result = InvokeResult { invoke, ending: Ending::Error(failure.data.clone()), timed_out: true };
        let key = if timeout.key == TaskKey::OfNumber { timeout.key } else { TaskKey::OfWork };
        // In the timeout's place, so that it keeps its turn among the timers.
        agenda.put(Task { work: Work::Result(result.into()), key, ..timeout });
        run.note_failure(failure, now);
        if let Some(child) = run.work.child() {
            agenda.add(Task::halt(child, now));
        }
        agenda.put(Task { standing: Standing::Spent, ..run });
    }

    /// A child machine that has not started yet, and its memory before its own defaults. Its start is a task,
    /// so it is retried like any other, and messages wait behind it.
    pub fn child(&self, tables: &Tables, invocation: &Invocation, now: Timestamp) -> Result<(Self, Memory)> {
        let what = || format!("the input of the child machine {}", quoted(&invocation.id));
        let memory = match &invocation.input {
            Value::Null => Memory::new(),
            Value::Object(fields) => fields.clone(),
            other => {
                let reason = format!("it is a {}, and memory is an object", json::type_name(other));
                return Err(Error::invalid_input(what(), reason));
            }
        };
        let generation = self.ledger.as_ref().map_or(0, |ledger| ledger.generation) + 1;
        if generation > Limit::Generations.default_value() {
            let what = format!("the child machine {}", quoted(&invocation.id));
            return Err(Error::past_fixed(Limit::Generations, what));
        }
        let mut child = Self::unstarted(invocation.child.clone());
        // Derived, so that a child that is launched again after a restore gives its handler the same keys.
        child.seed = Uuid::new_v5(&invocation.key, &invocation.attempt.to_be_bytes());
        child.time = now;
        let ledger = child.ledger_mut();
        (ledger.parent, ledger.generation) = (Some(invocation.instance.clone()), generation);
        ledger.is_unwatched = !self.watches(tables, invocation);
        // The seed says what the work is.
        ledger
            .agenda
            .add(Task { key: TaskKey::OfNumber, ..Task::new(Work::Start, now, invocation.chain.max(1)) });
        Ok((child, memory))
    }

    /// Whether the definition says what a failure of the invoke is to lead to.
    fn watches(&self, tables: &Tables, invocation: &Invocation) -> bool {
        let invoke = self.agenda().and_then(|agenda| agenda.get(invocation.task)?.invoke());
        invoke.map(|invoke| &tables[invoke]).is_none_or(|invoke| {
            let (event, name) = (tables.event_id(&invoke.error_event), &invoke.error_event);
            invoke.retry.park_after.is_none()
                || self.active.iter().any(|active| !tables[active.state].candidates(event, name).is_empty())
        })
    }
}

/// A result that could not be stored becomes a failure that says so.
fn within_limits(
    tables: &Tables,
    invoke: InvokeId,
    result: Result<Value, Failure>,
) -> Result<Value, Failure> {
    let limits = &tables.settings.limits;
    let (Ok(data) | Err(Failure { data, .. })) = &result;
    let passed = if !json::nests_within(data, MAX_DEPTH) {
        Limit::JsonDepth
    } else if json::byte_size(data) > limits.get(Limit::EventBytes) {
        Limit::EventBytes
    } else {
        return result;
    };
    let (Ok(data) | Err(Failure { data, .. })) = result;
    json::discard(data);
    Err((&Error::past(passed, limits, format!("the result of {}", quoted(&tables[invoke].id)))).into())
}
