//! Making one move on a world, through the step that production runs.

use std::cell::Cell;

use serde_json::Value;
use smallvec::SmallVec;

use super::world::{World, make_due};
use super::zone::Due;
use crate::chart::tables::{StateId, Tables, TransitionId};
use crate::error::{Error, Result};
use crate::expr::{Env, MachineView};
use crate::json::Memory;
use crate::step::agenda::FOREVER;
use crate::step::event::EventRef;
use crate::step::scope::Scope;
use crate::step::status::is_active;
use crate::step::task::{Ending, Task, Work};
use crate::step::{self, Draft, Status, Step};
use crate::time::Timestamp;
use crate::verify::Input;
use crate::verify::model::Model;
use crate::verify::simulation::failure;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(in crate::verify) enum Move {
    #[default]
    Start,
    /// The model's offer at this position: an event, or the end of an attempt at an invoke.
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
}

impl<'m> Player<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (draft, label, asked, faults) = Default::default();
        Self { model, draft, label, asked, faults, has_written: false }
    }

    /// Makes the move in `self.label`, as a simulation would make its input. An error is a refusal.
    pub fn play(&mut self, world: &mut World) -> Result<()> {
        self.label.taken.clear();
        self.label.entered.clear();
        self.asked.clear();
        self.faults.clear();
        let (model, now) = (self.model, world.status.time);
        let is_progress = match self.label.what.clone() {
            Move::Start => self.for_caller(world, step::Input::Start).map(|()| true)?,
            Move::Update => self.for_caller(world, step::Input::Update(&Memory::new())).map(|()| false)?,
            Move::Offer(offer) => match &model.offers.all[offer as usize].input {
                Input::Event(event) => {
                    self.for_caller(world, step::Input::Event(event.into())).map(|()| false)?
                }
                Input::Finish(id, data) => self.end_attempt(world, id, (Ending::Done(data.clone()), false)),
                Input::Fail(id, data) => self.end_attempt(world, id, failure(data)),
                _ => unreachable!("only events and endings are offered"),
            },
            Move::Fire(due) => {
                make_due(&mut world.status, &due);
                self.run_due(world)
            }
            Move::Pass(length) => {
                world.status.time = Timestamp::from_millis(now.as_millis() + length);
                self.run_due(world)
            }
        };
        self.label.is_progress = is_progress || !self.label.taken.is_empty();
        self.take_work(&mut world.status);
        Ok(())
    }

    fn for_caller(&mut self, world: &mut World, input: step::Input<'_>) -> Result<()> {
        self.step(world, input)?;
        self.follow_up(world);
        Ok(())
    }

    fn end_attempt(&mut self, world: &mut World, id: &str, (ending, can_retry): (Ending, bool)) -> bool {
        let (tables, status) = (self.model.tables(), &mut world.status);
        let mut queue = status.agenda().into_iter().flat_map(|agenda| &agenda.queue);
        let running =
            queue.find(|task| matches!(&task.work, Work::Invoke(run) if tables[run.invoke].id == id));
        let (running, now) = (running.map(|task| task.id), status.time);
        let result = running.and_then(|task| status.end_invoke(tables, task, ending, can_retry, 0, now));
        while let Some(task) =
            result.and_then(|id| world.status.agenda()?.get(id)).filter(|task| task.due <= now).cloned()
        {
            self.run_input(world, &task);
            self.follow_up(world);
        }
        true
    }

    /// Whether anything was due.
    fn run_due(&mut self, world: &mut World) -> bool {
        let now = world.status.time;
        let was_due =
            world.status.agenda().and_then(|agenda| agenda.next_due()).is_some_and(|due| due <= now);
        self.follow_up(world);
        while let Some(task) = world.status.next_input(self.model.tables(), now) {
            self.run_input(world, &task);
            self.follow_up(world);
        }
        was_due
    }

    fn follow_up(&mut self, world: &mut World) {
        if world.status.ledger.is_none() {
            return;
        }
        while let Some(task) = world.status.agenda().and_then(|agenda| agenda.woken()).cloned() {
            self.run_input(world, &task);
        }
        let (tables, status) = (self.model.tables(), &mut world.status);
        for task in status.claim(status.time, FOREVER, |work| matches!(work, Work::AfterCommit(_))) {
            let mut result = Ok(());
            if let (Some(handler), Work::AfterCommit(job)) = (&self.model.handler, &task.work) {
                let acted =
                    handler.act(&job.action, &mut Scope::after_commit(job, status.names(tables), &()));
                result = acted.map_err(|cause| Error::from_handler(&job.action.action_type, cause));
            }
            status.finish_job(tables, &task, result, status.time);
        }
    }

    /// Invokes begin, and messages leave.
    fn take_work(&self, status: &mut Status) {
        let (tables, now) = (self.model.tables(), status.time);
        if status.agenda().is_some_and(|agenda| agenda.ready(now).any(|task| !task.is_input())) {
            status.claim_invocations(tables, now, FOREVER);
            while let Some(message) = status.next_message(tables, now) {
                status.ledger_mut().agenda.take(message.task.id);
            }
        }
    }

    fn run_input(&mut self, world: &mut World, task: &Task) {
        if let Err(error) = self.step(world, step::Input::Task(task)) {
            let parked = world.status.fail(self.model.tables(), task.id, &error, world.status.time);
            self.faults
                .push(parked.and_then(|report| report.error).map_or(Fault::Step(error), Fault::Parked));
        }
    }

    fn step(&mut self, world: &mut World, input: step::Input<'_>) -> Result<()> {
        let (model, World { status, memory }) = (self.model, world);
        let mut step = Step::new(&model.chart, status, memory, &mut self.draft, input, status.time);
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
            step.reply(call, result)?;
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
        let event = match input {
            step::Input::Event(event) => event,
            step::Input::Task(task) => task.event(tables),
            _ => EventRef { name: "", data: &Value::Null, id: None },
        };
        let env = Env {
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

    fn is_active(&self, state: &str) -> Option<bool> {
        Some(is_active(&self.1.active, *self.0.state_ids.get(state)?))
    }
}
