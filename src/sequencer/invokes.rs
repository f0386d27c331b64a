//! Services and child machines, from the start of an attempt to the input that its end becomes.

use std::collections::BTreeSet;

use serde_json::Value;
use uuid::Uuid;

use super::failures::{self, Failure};
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task, TaskKey};
use crate::agenda::work::{Ending, InvokeResult, Lane, Payload, Stage, Work};
use crate::agenda::{FOREVER, Queue};
use crate::chart::ids::InvokeId;
use crate::chart::tables::Tables;
use crate::error::{Error, HandlerError, Result};
use crate::json::{self, MAX_DEPTH, Memory};
use crate::limits::Limit;
use crate::step::Status;
use crate::step::handler::invocation::Invocation;
use crate::step::memory::memory_from;
use crate::text::{Name, quoted};
use crate::time::{Timestamp, delay_text};

/// A driver's answer to an attempt that could begin. Either way, nobody else takes it up before that time.
#[derive(Clone, Copy)]
pub(crate) enum Claim {
    Begin(Timestamp),
    #[cfg_attr(
        not(any(feature = "sqlite", feature = "postgres")),
        expect(dead_code, reason = "only a worker runs out of room")
    )]
    PutOff(Timestamp),
}

impl Status {
    /// The attempts that can begin, oldest first. They are held until they end.
    pub fn take_invocations(&mut self, tables: &Tables, now: Timestamp) -> Vec<Invocation> {
        let mut taken = Vec::new();
        self.claim_invocations(tables, now, |invocation| {
            taken.push(invocation);
            Claim::Begin(FOREVER)
        });
        taken
    }

    /// Offers `claim` the attempts that can begin, oldest first.
    pub fn claim_invocations(
        &mut self,
        tables: &Tables,
        now: Timestamp,
        mut claim: impl FnMut(Invocation) -> Claim,
    ) {
        let Some(agenda) = self.agenda().filter(|_| !tables.invokes.is_empty()) else { return };
        let (mut expired, mut runs) = (Vec::new(), BTreeSet::new());
        let armed = agenda.armed().iter().filter(|task| task.is_queued() && task.ready_at() <= now);
        for task in armed.chain(agenda.ready(Queue::Items, now)) {
            match &task.work {
                Work::Timeout(invoke) => expired.push(*invoke),
                Work::Invoke(run) => _ = runs.insert((task.id, run.invoke)),
                _ => {}
            }
        }
        // A service's timeout needs no step, so it does not wait for one. A child's waits until the child has been asked.
        for &invoke in expired.iter().filter(|&&invoke| !tables[invoke].is_machine) {
            self.time_out(tables, invoke, now);
        }
        runs.retain(|(_, invoke)| !expired.contains(invoke));
        let mut put_off = Vec::new();
        while let Some((run, invoke)) = runs.pop_first() {
            let claimed = self.claim_run(tables, run, !put_off.contains(&invoke), now, &mut claim);
            if let Some(Claim::PutOff(_)) = claimed {
                put_off.push(invoke);
            } else if claimed.is_some() {
                let next = self.agenda_mut().offer_item(tables, invoke);
                let is_due = |next: &u64| {
                    self.agenda().and_then(|it| it.get(*next)).is_some_and(|it| it.ready_at() <= now)
                };
                runs.extend(next.filter(is_due).map(|next| (next, invoke)));
            }
        }
    }

    /// Offers `claim` one run. An item for which there is no room, in its `each` or in the driver, waits instead.
    fn claim_run(
        &mut self,
        tables: &Tables,
        id: u64,
        driver_has_room: bool,
        now: Timestamp,
        claim: impl FnOnce(Invocation) -> Claim,
    ) -> Option<Claim> {
        let (seed, agenda) = (self.seed, self.agenda_mut());
        let mut run = agenda.take(id)?.with_stored_key(tables, seed);
        let (invoke, is_idle) = (run.invoke()?, run.item().is_some_and(|item| item.stage == Stage::Idle));
        if is_idle && !(driver_has_room && agenda.has_room_for_item(tables, invoke)) {
            agenda.put(Task { standing: Standing::Waiting, held_until: None, ..run });
            return None;
        }
        // After an edit or a retry by hand there is no timeout yet, and it counts from here.
        let is_open = agenda.run_of(invoke).is_none_or(|whole| whole.standing == Standing::Waiting);
        if let Some(timeout) =
            Task::timeout(tables, invoke, now).filter(|_| is_open && agenda.timeout_of(invoke).is_none())
        {
            agenda.add(timeout);
        }
        let claimed = claim(self.invocation(tables, &run)?);
        let (until, has_begun) = match claimed {
            Claim::Begin(until) => (until, true),
            Claim::PutOff(until) => (until, false),
        };
        let agenda = self.agenda_mut();
        if has_begun && is_idle {
            run.set_stage(Stage::Running);
        }
        if has_begun && let Some(child) = run.work.child() {
            agenda.release_sends(child);
        }
        agenda.put(Task { held_until: Some(until), ..run });
        Some(claimed)
    }

    pub fn invocation(&self, tables: &Tables, task: &Task) -> Option<Invocation> {
        let Work::Invoke(run) = &task.work else { return None };
        Some(Invocation {
            task: task.id,
            trace: task.trace.clone(),
            id: tables[run.invoke].id.clone(),
            source: tables[run.invoke].source.clone(),
            instance: self.id(tables).into(),
            machine: self.names(tables).machine.into(),
            child: task.work.child(),
            input: run.input.clone(),
            key: task.key(tables, self.seed),
            attempt: run.earlier_attempts.saturating_add(1),
            index: task.item().map(|item| item.index),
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
        let is_in_time = matches!(agenda.get(id)?.item_group(), Some((_, ItemGroup::InTime)));
        let timeout = agenda.timeout_of(invoke);
        if !is_in_time && timeout.is_some_and(|timeout| timeout.is_queued() && timeout.due <= ended) {
            return None;
        }
        let timeout = timeout.map(|timeout| timeout.id);
        let (mut run, policy) = (agenda.take(id)?, &tables[invoke].retry);
        let ending = match within_limits(tables, invoke, agenda.tally(invoke).result_bytes, result) {
            Ok(data) => {
                run.failing = None;
                Ending::Done(data)
            }
            Err(failure) => {
                let failing = run.note_failure(failure, ended);
                if !failing.is_final && failing.count < policy.attempts {
                    run.set_stage(Stage::Running);
                    self.retry_later(tables, run, policy, None, ended);
                    return None;
                }
                // Each attempt at a child is another instance, so none is made that the invoke has not asked for.
                failing.is_final |= tables[invoke].is_machine;
                Ending::Error(failing.error.clone())
            }
        };
        match (&ending, timeout) {
            _ if run.item().is_some() => return self.end_item(tables, run, ending, chain, ended),
            (Ending::Error(_), Some(id)) => agenda.edit(id, |timeout| timeout.standing = Standing::Spent),
            _ => _ = agenda.take_timeout(invoke),
        }
        agenda.put(Task { standing: Standing::Spent, held_until: None, ..run });
        let result = InvokeResult::new(invoke, ending);
        Some(agenda.add(Task::new(Work::Result(result.into()), ended, chain)))
    }

    /// The task of the invoke with this `id`, unless it has ended.
    #[cfg(feature = "verify")]
    pub fn unfinished_run(&self, tables: &Tables, id: &str) -> Option<&Task> {
        let is_its_run =
            |task: &&Task| matches!(&task.work, Work::Invoke(run) if tables[run.invoke].id == id);
        self.agenda()?.armed().iter().filter(is_its_run).find(|run| run.standing != Standing::Spent)
    }

    /// A child machine that an invoke is waiting for, and that is not known to have ended in time.
    pub(super) fn running_child(&self, invoke: InvokeId) -> Option<Name> {
        let agenda = self.agenda()?;
        let only = agenda.run_of(invoke).filter(|run| run.is_queued());
        only.or_else(|| agenda.first_of(invoke, ItemGroup::Running))?.work.child()
    }

    /// The task of the invoke that is waiting for this child machine.
    pub fn run_of_child(&self, child: &Name) -> Option<&Task> {
        self.agenda()?.run_with_child(child).filter(|run| run.is_queued())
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

    /// Settles a child's timeout that is due, given when the child ended, if it has. If that was in time, its result
    /// comes as any other does, behind its earlier messages.
    pub fn decide_timeout(
        &mut self,
        tables: &Tables,
        child: &Name,
        ended: Option<Timestamp>,
        now: Timestamp,
    ) {
        let Some(run) = self.run_of_child(child) else { return };
        let (id, is_item, Some(invoke)) = (run.id, run.item().is_some(), run.invoke()) else { return };
        let agenda = self.agenda_mut();
        let beaten =
            agenda.timeout_of(invoke).filter(|timeout| ended.is_some_and(|ended| ended < timeout.due));
        match beaten.map(|timeout| timeout.id) {
            // The timeout of an `each` stays due until all its children have been asked.
            Some(_) if is_item => agenda.edit(id, |run| run.set_stage(Stage::InTime)),
            None if is_item => agenda.stop_item(id, now),
            Some(timeout) => agenda.edit(timeout, |timeout| timeout.standing = Standing::Spent),
            None => self.time_out(tables, invoke, now),
        }
    }

    pub(super) fn time_out(&mut self, tables: &Tables, invoke: InvokeId, now: Timestamp) {
        let Some(timeout) = self.agenda_mut().take_timeout(invoke) else { return };
        let allowed = delay_text(tables[invoke].timeout.unwrap_or_default());
        let failure =
            Failure::new("timeout", format!("{} did not end within {allowed}", quoted(&tables[invoke].id)));
        let result = InvokeResult {
            timed_out: true,
            ..InvokeResult::new(invoke, Ending::Error(failure.data.clone()))
        };
        let key = if timeout.key == TaskKey::OfNumber { timeout.key } else { TaskKey::OfWork };
        // In the timeout's place, so that it keeps its turn among the timers.
        let result = Task { work: Work::Result(result.into()), key, ..timeout.clone() };
        if tables[invoke].each.is_some() {
            let task = if self.time_out_items(invoke, &failure, now) {
                result.with_stored_key(tables, self.seed)
            } else {
                Task { standing: Standing::Spent, ..timeout }
            };
            return self.agenda_mut().put(task);
        }
        let agenda = self.agenda_mut();
        let run = agenda.run_of(invoke).filter(|run| run.is_queued()).map(|run| run.id);
        let Some(mut run) = run.and_then(|id| agenda.take(id)) else { return };
        agenda.put(result);
        agenda.clean_up_after(&run.work, run.standing, now);
        run.note_failure(failure, now);
        agenda.put(Task { standing: Standing::Spent, ..run });
    }

    /// A child machine that has not started yet, and its memory before its own defaults. Its start is a task,
    /// so it is retried like any other, and messages wait behind it.
    pub fn child(&self, tables: &Tables, invocation: &Invocation, now: Timestamp) -> Result<(Self, Memory)> {
        let memory =
            memory_from(&invocation.input, || format!("the child machine {}", quoted(&invocation.id)))?;
        let generation = self.ledger.as_ref().map_or(0, |ledger| ledger.generation) + 1;
        if generation > Limit::Generations.default_value() {
            let what = format!("the child machine {}", quoted(&invocation.id));
            return Err(Error::past_fixed(Limit::Generations, what));
        }
        // Derived, so that a child that is launched again after a restore gives its handler the same keys.
        // Under a `key`, so does each further attempt.
        let has_key = self.invoke_of(invocation).is_some_and(|invoke| tables[invoke].key.is_some());
        let attempt = if has_key { 1 } else { invocation.attempt };
        let seed = Uuid::new_v5(&invocation.key, &attempt.to_be_bytes());
        let mut child = Self::about_to_start(invocation.child.clone(), seed, invocation.chain, now);
        let ledger = child.ledger_mut();
        (ledger.parent, ledger.generation) = (Some(invocation.instance.clone()), generation);
        ledger.is_unwatched = !self.handles_failure_of(tables, invocation);
        Ok((child, memory))
    }

    pub(super) fn about_to_start(id: Option<Name>, seed: Uuid, chain: u32, now: Timestamp) -> Self {
        let mut status = Self { seed, time: now, ..Self::unstarted(id) };
        // The seed already depends on the work that makes this instance, so the number is enough for the key.
        status.agenda_mut().add(Task { key: TaskKey::OfNumber, ..Task::new(Work::Start, now, chain.max(1)) });
        status
    }

    fn invoke_of(&self, invocation: &Invocation) -> Option<InvokeId> {
        self.agenda()?.get(invocation.task)?.invoke()
    }

    /// Whether the definition says what a failure of the invoke is to lead to.
    fn handles_failure_of(&self, tables: &Tables, invocation: &Invocation) -> bool {
        self.invoke_of(invocation).map(|invoke| &tables[invoke]).is_none_or(|invoke| {
            invoke.retry.park_after.is_none()
                || invoke.each.as_ref().is_some_and(|each| each.settles)
                || self.may_take(tables, &invoke.error_event)
        })
    }
}

/// A result that could not be stored becomes a failure that says so. `held` is the size of the other items' results.
fn within_limits(
    tables: &Tables,
    invoke: InvokeId,
    held: usize,
    result: Result<Value, Failure>,
) -> Result<Value, Failure> {
    let limits = &tables.settings.limits;
    let (Ok(data) | Err(Failure { data, .. })) = &result;
    let is_item = tables[invoke].each.is_some();
    // An item's result can end up three deep, in `results[i].value`.
    let passed = if !json::nests_within(data, if is_item { MAX_DEPTH - 3 } else { MAX_DEPTH }) {
        Limit::JsonDepth
    } else if json::byte_size(data) > limits.get(Limit::EventBytes) {
        Limit::EventBytes
    } else if is_item && held + json::byte_size(data) > limits.get(Limit::ResultBytes) {
        Limit::ResultBytes
    } else {
        return result;
    };
    let (Ok(data) | Err(Failure { data, .. })) = result;
    json::discard(data);
    Err((&Error::past(passed, limits, format!("the result of {}", quoted(&tables[invoke].id)))).into())
}
