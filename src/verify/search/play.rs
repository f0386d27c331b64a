//! Making one move on a world, through the sequencer that production runs.

use std::cell::Cell;

use serde_json::Value;
use smallvec::SmallVec;

use super::world::{World, make_due};
use super::zone::Due;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::Work;
use crate::chart::tables::{StateId, Tables, TransitionId};
use crate::error::{Error, Result};
use crate::expr::{Env, MachineView};
use crate::json::Memory;
use crate::sequencer::failures::{Failure, is_untaken};
use crate::sequencer::{Goal, Next, Sequencer};
use crate::step::scope::Scope;
use crate::step::status::is_active;
use crate::step::terms::{NO_TERMS, Terms};
use crate::step::{self, Draft, Status, Step};
use crate::time::Timestamp;
use crate::verify::Input;
use crate::verify::model::Model;
use crate::verify::simulation::{OTHER_MACHINE, failure};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) enum Move {
    #[default]
    Start,
    /// The model's offer at this position: an event, a message, or the end of an attempt at an invoke.
    Offer(u32),
    /// An update of the listed fields, for an `always` that waits on them.
    Update,
    /// Time passes until these tasks fall due, and they run with all that follows at once.
    Fire(Due),
    /// With a real clock, so many milliseconds pass.
    Pass(i64),
}

/// A move, with the choices that were made for it and what it did.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Label {
    pub what: Move,
    /// Positions of fields, each with the position of the value that it is set to first.
    pub sets: SmallVec<[(u32, u32); 2]>,
    pub taken: SmallVec<[TransitionId; 4]>,
    pub entered: SmallVec<[StateId; 4]>,
    /// Whether anything happened, beyond an event being kept for later or time passing.
    pub is_progress: bool,
}

pub(in crate::verify) enum Fault {
    Step(Error),
    /// With its `code`, `message` and `event`.
    Parked(Value),
    /// The property at this position has come true.
    Never(usize),
}

/// The buffers of a move, which the next one uses again.
pub(super) struct Player<'m> {
    model: &'m Model,
    draft: Draft,
    pub label: Label,
    /// The named guards that were answered from memory, as fields, in the order of asking.
    pub asked: Vec<usize>,
    pub faults: Vec<Fault>,
    pub has_written: bool,
    /// The task whose failure has lasted, and is now taken to have healed.
    healed: Option<u64>,
}

impl<'m> Player<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (draft, label, asked, faults) = Default::default();
        Self { model, draft, label, asked, faults, has_written: false, healed: None }
    }

    /// Makes the move in `self.label`, as a simulation would make its input. An error is a refusal.
    pub fn play(&mut self, world: &mut World) -> Result<()> {
        self.label.taken.clear();
        self.label.entered.clear();
        self.asked.clear();
        self.faults.clear();
        self.healed = None;
        let (model, now) = (self.model, world.status.time);
        let is_progress = match self.label.what.clone() {
            Move::Start => self.for_caller(world, step::Input::Start).map(|()| true)?,
            Move::Update => self.for_caller(world, step::Input::Update(&Memory::new())).map(|()| false)?,
            Move::Offer(offer) => match &model.offers.all[offer as usize].input {
                Input::Event(event) => {
                    self.for_caller(world, step::Input::Event(event.into())).map(|()| false)?
                }
                Input::Message(event) => {
                    let message = world.status.receive_event(model.tables(), OTHER_MACHINE, event, 1, now)?;
                    self.turn(world, Goal::Only(message)).map(|()| false)?
                }
                Input::Finish(id, data) => self.end_attempt(world, id, Ok(data.clone())).map(|()| true)?,
                Input::Fail(id, data) => self.end_attempt(world, id, Err(failure(data))).map(|()| true)?,
                _ => unreachable!("only events, messages and endings are offered"),
            },
            Move::Fire(due) => {
                make_due(&mut world.status, &due);
                self.run_due(world)?
            }
            Move::Pass(length) => {
                world.status.time = Timestamp::from_millis(now.as_millis() + length);
                self.run_due(world)?
            }
        };
        self.label.is_progress = is_progress || !self.label.taken.is_empty();
        // Invokes begin, and messages leave.
        let (tables, status) = (model.tables(), &mut world.status);
        status.take_invocations(tables, status.time);
        status.take_messages(tables, status.time);
        Ok(())
    }

    fn for_caller(&mut self, world: &mut World, input: step::Input<'_>) -> Result<()> {
        if world.status.ledger.is_none() && !self.model.tables().uses.agenda {
            return self.step(world, input, &NO_TERMS);
        }
        self.turn(world, Goal::Caller(input))
    }

    /// A failure that no transition takes heals in the end, so it is as if it had not happened, and is no move. An
    /// invoke that has been parked heals too: it is retried by hand, and that attempt ends it.
    fn end_attempt(&mut self, world: &mut World, id: &str, result: Result<Value, Failure>) -> Result<()> {
        let (tables, now) = (self.model.tables(), world.status.time);
        let no_move =
            || Error::NoTransition { event: String::new(), states: Vec::new(), offered: Vec::new() };
        let run = world.status.unfinished_run(tables, id).ok_or_else(no_move)?;
        let (run, was_parked) = (run.id, run.standing == Standing::Parked);
        if was_parked {
            world.status.retry_now(Some(run), now);
        }
        match world.status.end_attempt(tables, run, result, 0, now) {
            Some(input) => self.turn(world, Goal::Only(input))?,
            None if was_parked => return Err(no_move()),
            None => return Ok(()),
        }
        let is_back = world.status.unfinished_run(tables, id).is_some_and(|back| back.id == run);
        if is_back { Err(no_move()) } else { Ok(()) }
    }

    /// Whether anything was due.
    fn run_due(&mut self, world: &mut World) -> Result<bool> {
        let next_due = world.status.agenda().and_then(|agenda| agenda.next_due());
        self.turn(world, Goal::AllDue).map(|()| next_due.is_some_and(|due| due <= world.status.time))
    }

    /// Drives one turn of the sequencer. An error is the refusal of its caller.
    fn turn(&mut self, world: &mut World, goal: Goal<'_>) -> Result<()> {
        let (chart, now) = (&self.model.chart, world.status.time);
        let mut sequencer = Sequencer::new(goal, now).with_after_commit().quiet();
        while let Some(next) = sequencer.poll(chart, &mut world.status, &mut world.memory, now) {
            match next {
                Next::Caller(admitted) => {
                    admitted.and_then(|(input, terms)| self.step(world, input, &terms))?
                }
                Next::Input(task, terms) => {
                    if let Err(error) = self.step(world, step::Input::Task(&task), &terms) {
                        self.fail(&sequencer, &mut world.status, &task, error);
                    }
                }
                Next::AfterCommit(task) => {
                    let result = self.after_commit(&world.status, &task);
                    sequencer.finish_job(chart.tables(), &mut world.status, &task, result, now);
                }
                Next::AskChild(child) => world.status.decide_timeout(chart.tables(), &child, None, now),
            }
        }
        Ok(())
    }

    fn fail(&mut self, sequencer: &Sequencer<'_>, status: &mut Status, task: &Task, error: Error) {
        let (tables, now) = (self.model.tables(), status.time);
        let is_of_invoke = status.agenda().is_some_and(|agenda| agenda.failed_run(tables, task).is_some());
        match sequencer.fail(tables, status, task, &error, now).and_then(|report| report.error) {
            _ if is_of_invoke && is_untaken(&error) => {}
            Some(failure) => self.faults.push(Fault::Parked(failure)),
            None => self.faults.push(Fault::Step(error)),
        }
        // Its quick attempts are over, and days of slow ones would follow.
        if task.announcement().is_some()
            && status.agenda().and_then(|agenda| agenda.get(task.id)).is_some_and(Task::is_queued)
        {
            self.healed = Some(task.id);
            status.retry_now(self.healed, now);
        }
    }

    fn after_commit(&self, status: &Status, task: &Task) -> Result<()> {
        let handler = self.model.handler.as_ref().filter(|_| self.healed != Some(task.id));
        let (Some(handler), Work::AfterCommit(job)) = (handler, &task.work) else { return Ok(()) };
        let acted =
            handler.act(&job.action, &mut Scope::after_commit(job, status.names(self.model.tables()), &()));
        acted.map_err(|cause| Error::from_handler(&job.action.action_type, cause))
    }

    fn step(&mut self, world: &mut World, input: step::Input<'_>, terms: &Terms) -> Result<()> {
        let has_healed = matches!(input, step::Input::Task(task) if self.healed == Some(task.id));
        let (model, World { status, memory }) = (self.model, world);
        let mut step = Step::new(&model.chart, status, memory, &mut self.draft, input, terms, status.time);
        while let Some(call) = step.advance()? {
            let (name, mut scope) = (call.action.action_type.as_str(), step.scope(call, &()));
            let result = match &model.handler {
                Some(handler) if !call.is_guard => handler.act(&call.action, &mut scope).map(|()| true),
                Some(handler) if let Some(answer) = handler.guard(name, &scope) => answer,
                _ if call.is_guard => {
                    self.asked.extend(model.fields.guard(name).filter(|field| !self.asked.contains(field)));
                    Ok(scope.stands_in_for_guard(name))
                }
                _ => Ok(true),
            };
            step.reply(call, if has_healed { result.or(Ok(true)) } else { result })?;
        }
        self.has_written |= step.written_memory().is_some();
        self.label.taken.extend(step.taken());
        self.label.entered.extend(step.entered());
        step.commit(status);
        drop(step);
        if !model.never.is_empty() {
            self.check_properties(status, memory, input);
        }
        Ok(())
    }

    fn check_properties(&mut self, status: &Status, memory: &Memory, input: step::Input<'_>) {
        let tables = self.model.tables();
        let event = input.event(tables);
        let env = Env {
            item: None,
            memory,
            event_name: event.name,
            event_data: event.data,
            time: status.time,
            machine: &Settled(tables, status),
            limits: &tables.settings.limits,
            work: &Cell::new(0),
        };
        for (position, never) in self.model.never.iter().enumerate() {
            match never.holds(&env) {
                Ok(false) => {}
                Ok(true) => self.faults.push(Fault::Never(position)),
                Err(error) => self.faults.push(Fault::Step(error)),
            }
        }
    }
}

/// A machine between steps, as a property sees it.
struct Settled<'a>(&'a Tables, &'a Status);

impl MachineView for Settled<'_> {
    fn id(&self) -> &str {
        self.1.id(self.0)
    }

    fn parent(&self) -> Option<&str> {
        None
    }

    fn child(&self, _: &str) -> Option<String> {
        None
    }

    fn children(&self, name: &str, _: &Env<'_>) -> crate::error::Result<Vec<crate::text::Name>> {
        let invokes = (0..self.0.invokes.len()).map(crate::chart::tables::InvokeId::new);
        let invokes = invokes.filter(|&invoke| self.0[invoke].id == name);
        Ok(invokes
            .flat_map(|invoke| self.1.agenda().into_iter().flat_map(move |it| it.unfinished_children(invoke)))
            .collect())
    }

    fn is_active(&self, state: &str) -> Option<bool> {
        Some(is_active(&self.1.active, *self.0.state_ids.get(state)?))
    }
}
