//! Making one move on a configuration, through the sequencer that production runs.

use serde_json::Value;

use super::configuration::{Configuration, Member};
use super::fault_injection::Breaks;
use super::label::{Label, Move};
use super::normal_form::{INJECTED, awaits_retry, is_injected, make_due};
use crate::agenda::numbers;
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Payload, Sender, Work};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::sequencer::failures::{Failure, is_untaken};
use crate::sequencer::{Goal, Next, Sequencer};
use crate::step::handler::scope::Scope;
use crate::step::terms::{NO_TERMS, Terms};
use crate::step::{self, Draft, Step};
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::Input;
use crate::verify::checker::model::{Machine, Model};
use crate::verify::simulation::network::Network;
use crate::verify::simulation::runs::RunName;
use crate::verify::simulation::{OTHER_MACHINE, failure};

/// What has gone wrong in a move. Each begins with the position of its machine.
pub(in crate::verify) enum Fault {
    Step(usize, Error),
    /// With its `code`, `message` and `event`.
    Parked(usize, Value),
    /// The property at this position has come true.
    Never(usize, usize),
}

/// How far a message from one instance of the search to another has come.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::verify) enum Receipt {
    Sent,
    Delivered,
    Taken,
}

/// A call's name, and its key if the definition has chosen one.
pub(super) type Call = (Name, Option<String>);

/// The configuration that a move is made on, and what comes of it. The next move uses the same buffers.
pub(super) struct Player<'m> {
    pub model: &'m Model,
    draft: Draft,
    pub config: Configuration,
    /// The position of the instance whose move it is.
    pub actor: usize,
    pub label: Label,
    /// The named guards that were answered from memory, as fields, in the order of asking.
    pub asked: Vec<usize>,
    pub faults: Vec<Fault>,
    /// Each with the receiver's machine and the event.
    pub receipts: Vec<(usize, Name, Receipt)>,
    pub breaks: Breaks,
    /// For each member, the revisions that the id of a child, here or gone, has in it.
    pub revisions: Vec<u64>,
    /// Whether the move has made more instances than a search can hold.
    pub is_crowded: bool,
    /// The task whose failure has lasted, and is now taken to have healed.
    healed: Option<u64>,
    /// The calls of the steps that were made to fail, by their tasks. They count if the machine goes on without them.
    abandoned: Vec<(u64, Vec<Call>)>,
}

impl<'m> Player<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (draft, config, label, asked, faults, receipts, breaks, revisions, abandoned) =
            Default::default();
        Self {
            model,
            draft,
            config,
            actor: 0,
            label,
            asked,
            faults,
            receipts,
            breaks,
            revisions,
            is_crowded: false,
            healed: None,
            abandoned,
        }
    }

    pub fn machine_of(&self, at: usize) -> &'m Machine {
        &self.model.machines[self.config.members[at].machine]
    }

    /// Makes the move in `self.label`, as a simulation would make its input. An error is a refusal.
    pub fn play(&mut self) -> Result<()> {
        self.label.forget_effects();
        self.asked.clear();
        self.faults.clear();
        self.receipts.clear();
        self.breaks.points.clear();
        self.breaks.tasks.clear();
        self.abandoned.clear();
        self.healed = None;
        let is_progress = self.make_move()?;
        self.settle(self.actor);
        self.label.is_progress = is_progress || !self.label.taken.is_empty();
        self.keep_failures()?;
        self.remove_ended();
        Ok(())
    }

    /// Whether it is progress even if it takes no transition.
    fn make_move(&mut self) -> Result<bool> {
        let (at, now, index) = (self.actor, self.config.now, self.label.what.index());
        let machine = self.machine_of(at);
        self.config.members[at].change.is_touched = true;
        match self.label.what.clone() {
            // An instance that is resumed is in its states already.
            Move::Start if !self.status(at).active.is_empty() => self.check_properties(at, None),
            Move::Start => self.for_caller(step::Input::Start)?,
            Move::Update => return self.for_caller(step::Input::Update(&Memory::new())).map(|()| false),
            Move::Offer(offer) | Move::Item(offer, _) => match &machine.offers.all[offer as usize].input {
                Input::Event(event) => {
                    return self.for_caller(step::Input::Event(event.into())).map(|()| false);
                }
                Input::Message(event) => {
                    let message =
                        self.status_mut(at).receive_event(machine.tables(), OTHER_MACHINE, event, 1, now)?;
                    return self.turn(at, Goal::Only(message)).map(|()| false);
                }
                Input::Finish(invoke, data) => {
                    self.end_attempt(RunName { invoke, index }, Ok(data.clone()))?
                }
                Input::Fail(invoke, data) => {
                    self.end_attempt(RunName { invoke, index }, Err(failure(data)))?
                }
                _ => unreachable!("only events, messages and endings are offered"),
            },
            Move::Retry(task, _) => {
                self.status_mut(at).retry_now(Some(task), now);
                self.run_due()?;
            }
            Move::Deliver(sender) => {
                let from = self.position(&sender).ok_or_else(no_move)?;
                let first = self.outbox(from).iter().find(|message| message.to == self.id(at));
                let is_event = first.is_some_and(|message| matches!(message.payload, Payload::Event(_)));
                return self.deliver(from, at).map(|()| !is_event);
            }
            Move::Fire(due) => {
                let first = self.label.own.start;
                make_due(self.status_mut(at), due.iter().map(|position| position - first));
                return self.run_due();
            }
            Move::Pass(length) => {
                self.config.now = Timestamp::from_millis(now.as_millis() + length);
                return self.run_due();
            }
            Move::Skip => unreachable!("it is never played"),
        }
        Ok(true)
    }

    fn for_caller(&mut self, input: step::Input<'_>) -> Result<()> {
        let at = self.actor;
        if self.status(at).ledger.is_none() && !self.machine_of(at).tables().uses.agenda {
            return self.step(at, input, &NO_TERMS);
        }
        self.turn(at, Goal::Caller(input))
    }

    /// A failure that no transition takes heals in the end, so it is as if it had not happened, and is no move. An
    /// invoke that has been parked heals too: it is retried by hand, and that attempt ends it.
    ///
    /// An item that is parked gives up its place, though, which lets the items end in another order. So that is a
    /// move, but only at its first attempt, or it could go round for ever.
    fn end_attempt(&mut self, name: RunName<'_>, result: Result<Value, Failure>) -> Result<()> {
        let (at, now) = (self.actor, self.config.now);
        let (tables, status) = (self.machine_of(at).tables(), self.status_mut(at));
        let run = name.unfinished(tables, status).ok_or_else(no_move)?;
        let makes_room = matches!(&run.work, Work::Invoke(run) if run.earlier_attempts == 0
            && status.agenda().is_some_and(|agenda| agenda.first_of(run.invoke, ItemGroup::Waiting).is_some()));
        let (run, was_parked) = (run.id, run.standing == Standing::Parked);
        if was_parked {
            status.retry_now(Some(run), now);
        }
        if was_parked && name.index.is_some() {
            // The timeout of the whole starts again when the item begins.
            status.take_invocations(tables, now);
            name.running(tables, status).map_err(|_| no_move())?;
        }
        let input = status.end_attempt(tables, run, result, 0, now).ok_or_else(no_move)?;
        self.turn(at, Goal::Only(input))?;
        match name.unfinished(tables, self.status(at)).filter(|back| back.id == run) {
            Some(back) if !makes_room || back.standing != Standing::Parked => Err(no_move()),
            _ => Ok(()),
        }
    }

    /// A failure that nothing takes here may be taken in a later state, so its work is kept for a retry. Only one piece
    /// is, and a retry that comes to nothing is no move, so retries add no configurations.
    fn keep_failures(&mut self) -> Result<()> {
        let (at, broken) = (self.actor, std::mem::take(&mut self.breaks.tasks));
        for &id in &broken {
            let mark = |task: &mut Task| task.failing.iter_mut().for_each(|failing| failing.error = INJECTED);
            self.status_mut(at).agenda_mut().edit(id, mark);
        }
        let can_fail = !self.machine_of(at).offers.failure_codes.is_empty();
        let Some(agenda) = self.status(at).agenda().filter(|_| can_fail) else { return Ok(()) };
        let kept = numbers(agenda.tasks().filter(|task| awaits_retry(task)));
        let is_in_vain =
            |id: &u64| kept.len() > 1 || matches!(self.label.what, Move::Retry(task, _) if task == *id);
        if kept.iter().any(|id| broken.contains(id) && is_in_vain(id)) {
            return Err(no_move());
        }
        // This one failed in an earlier move, whose `error.execution` has only now come to nothing. It heals.
        kept.into_iter().skip(1).for_each(|id| _ = self.status_mut(at).agenda_mut().take(id));
        Ok(())
    }

    /// Whether anything was due.
    fn run_due(&mut self) -> Result<bool> {
        let next_due = self.status(self.actor).agenda().and_then(|agenda| agenda.next_due());
        self.turn(self.actor, Goal::AllDue).map(|()| next_due.is_some_and(|due| due <= self.config.now))
    }

    /// Drives one turn of the sequencer. An error is the refusal of its caller.
    pub fn turn(&mut self, at: usize, goal: Goal<'_>) -> Result<()> {
        let (chart, now) = (&self.machine_of(at).chart, self.config.now);
        let mut sequencer = Sequencer::new(goal, now).with_after_commit().quiet();
        self.config.members[at].change.is_touched = true;
        loop {
            let Member { status, memory, .. } = &mut self.config.members[at];
            match sequencer.poll(chart, status, memory, now) {
                Some(Next::Caller(admitted)) => {
                    admitted.and_then(|(input, terms)| self.step(at, input, &terms))?
                }
                Some(Next::Input(task, terms)) => {
                    if let Err(error) = self.step(at, step::Input::Task(&task), &terms) {
                        self.fail(at, &sequencer, &task, error);
                    }
                }
                Some(Next::AfterCommit(task)) => {
                    let result = self.after_commit(at, &task);
                    sequencer.finish_job(chart.tables(), self.status_mut(at), &task, result, now);
                }
                Some(Next::AskChild(child)) => status.decide_timeout(chart.tables(), &child, None, now),
                None => return Ok(()),
            }
        }
    }

    fn fail(&mut self, at: usize, sequencer: &Sequencer<'_>, task: &Task, error: Error) {
        let (tables, now) = (self.machine_of(at).tables(), self.config.now);
        let Member { status, machine, .. } = &mut self.config.members[at];
        let is_expected = is_injected(task)
            || at == self.actor && self.breaks.tasks.contains(&task.id)
            || status.agenda().is_some_and(|agenda| agenda.failed_run(tables, task).is_some());
        let failure = sequencer.fail(tables, status, task, &error, now).and_then(|report| report.error);
        // The normal form drops the error of a failure from an earlier move, but its announcement still has it.
        match failure
            .map(|failure| task.announcement().filter(|_| failure.is_null()).cloned().unwrap_or(failure))
        {
            _ if is_expected && is_untaken(&error) => {}
            // A start has no `error.execution` that would let it be seen for what it is first.
            Some(failure) if task.work != Work::Start => self.faults.push(Fault::Parked(*machine, failure)),
            _ => self.faults.push(Fault::Step(*machine, error)),
        }
        // Its quick attempts are over, and days of slow ones would follow.
        if task.announcement().is_some()
            && status.agenda().and_then(|agenda| agenda.get(task.id)).is_some_and(Task::is_queued)
        {
            self.healed = Some(task.id);
            status.retry_now(self.healed, now);
        }
    }

    fn after_commit(&mut self, at: usize, task: &Task) -> Result<()> {
        let (Work::AfterCommit(job), machine) = (&task.work, self.machine_of(at)) else { return Ok(()) };
        let name = job.action.action_type.as_str();
        if self.model.counts_calls && task.failing.is_none() {
            let mut alike =
                machine.tables().calls.iter().filter(|it| it.action == job.action && it.params == job.params);
            self.record(
                at,
                &[(name.into(), alike.all(|call| call.key.is_some()).then(|| job.key.to_string()))],
            );
            self.check_properties(at, None);
        }
        let injected =
            (at == self.actor).then(|| self.breaks.injected_error(&self.label, machine, name, Some(task.id)));
        let acted = match (
            injected.flatten(),
            self.model.handler.as_ref().filter(|_| self.healed != Some(task.id)),
        ) {
            (Some(error), _) => Err(error),
            (None, Some(handler)) => handler.act(
                &job.action,
                &mut Scope::after_commit(job, self.status(at).names(machine.tables()), &()),
            ),
            (None, None) => Ok(()),
        };
        acted.map_err(|cause| Error::from_handler(name, cause))
    }

    fn step(&mut self, at: usize, input: step::Input<'_>, terms: &Terms) -> Result<()> {
        let (model, machine, now) = (self.model, self.machine_of(at), self.config.now);
        let task = if let step::Input::Task(task) = input { Some(task) } else { None };
        let has_healed = task.is_some_and(|task| self.healed == Some(task.id));
        // If the step of an `error.execution` fails it is only tried again, and a start's failure is its parent's.
        let breakable = task.filter(|task| task.announcement().is_none() && task.work != Work::Start);
        let revision = self.revisions.get(at).map(|used| (used | 1).trailing_ones());
        let Member { status, memory, change, .. } = &mut self.config.members[at];
        // The ids of its children are made from this, and must not depend on how many steps have led here.
        status.revision = revision.map_or(status.revision, |free| u64::from(free) - 1);
        let (last_task, mut calls) = (status.agenda().map_or(0, |agenda| agenda.last_id), Vec::new());
        let mut step = Step::new(&machine.chart, status, memory, &mut self.draft, input, terms, now);
        while let Some(call) = step.advance()? {
            let (name, mut scope) = (call.action.action_type.as_str(), step.scope(call, &()));
            if model.counts_calls && !call.is_guard {
                calls.push((name.into(), call.key.as_ref().map(|_| scope.key())));
            }
            let id = breakable.map(|task| task.id);
            let injected = (at == self.actor)
                .then(|| self.breaks.injected_error(&self.label, machine, name, id))
                .flatten();
            let result = match &model.handler {
                _ if let Some(error) = injected => {
                    self.abandoned.extend(id.map(|id| (id, std::mem::take(&mut calls))));
                    Err(error)
                }
                Some(handler) if !call.is_guard => handler.act(&call.action, &mut scope).map(|()| true),
                Some(handler) if let Some(answer) = handler.guard(name, &scope) => answer,
                _ if call.is_guard => {
                    let field = machine
                        .fields
                        .guard(name)
                        .filter(|field| at == self.actor && !self.asked.contains(field));
                    self.asked.extend(field);
                    Ok(scope.stands_in_for_guard(name))
                }
                _ => Ok(true),
            };
            step.reply(call, if has_healed { result.or(Ok(true)) } else { result })?;
        }
        change.has_written |= step.written_memory().is_some();
        let (taken, entered) = (self.label.taken.len(), self.label.entered.len());
        self.label.taken.extend(step.taken().map(|each| machine.first_transition + each.index() as u32));
        self.label.entered.extend(step.entered().map(|state| machine.number(state)));
        step.commit(status);
        drop(step);
        if let Some(revision) = revision {
            let mut invokes = self.label.entered[entered..]
                .iter()
                .flat_map(|&it| &machine.tables()[model.state(it).1].invokes);
            if invokes.any(|&invoke| machine.tables()[invoke].is_machine) {
                self.is_crowded |= revision == u64::BITS;
                self.revisions[at] |= 1u64.unbounded_shl(revision);
            }
            self.note_receipt(at, task, self.label.taken.len() > taken);
        }
        if model.counts_calls {
            let given_up = self
                .abandoned
                .iter()
                .position(|(id, _)| at == self.actor && task.is_some_and(|it| it.id == *id));
            calls.splice(..0, given_up.map(|position| self.abandoned.remove(position).1).unwrap_or_default());
            calls.extend(self.invokes_since(at, last_task));
            self.record(at, &calls);
        }
        self.check_properties(at, Some(input));
        Ok(())
    }

    fn note_receipt(&mut self, at: usize, task: Option<&Task>, is_taken: bool) {
        if let Some(Work::Event(incoming)) =
            task.filter(|task| task.announcement().is_none()).map(|task| &task.work)
            && matches!(&incoming.sender, Sender::Instance(id) if id != OTHER_MACHINE)
        {
            let receipt = if is_taken { Receipt::Taken } else { Receipt::Delivered };
            self.receipts.push((self.machine(at), incoming.event.name.clone(), receipt));
        }
    }
}

/// The refusal of a move that leads nowhere new. The search passes over it, as it does any event with no transition.
pub(super) fn no_move() -> Error {
    Error::NoTransition { event: String::new(), states: Vec::new(), offered: Vec::new() }
}
