//! The actions that the step carries out itself, and the work that it schedules.

use std::time::Duration;

use serde_json::Value;
use uuid::Uuid;

use super::key::Key;
use super::outcome::Notice;
use super::{Input, Step};
use crate::agenda::task::Task;
use crate::agenda::work::{AfterCommit, Incoming, InvokeRun, Outgoing, Payload, Sender, Work};
use crate::chart::action::{ActionDef, Dispatch, Effect, EventName, Message, Template};
use crate::chart::tables::{CallId, InvokeId, StateId, TimerId};
use crate::error::{Error, Result};
use crate::event::{Event, check_id};
use crate::expr::{Env, MachineView};
use crate::json::{self, MAX_DEPTH};
use crate::limits::Limit;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

impl Step<'_> {
    /// Carries out an action, or gives the call that the handler must make.
    #[inline]
    pub(super) fn perform(&mut self, action: &ActionDef) -> Result<Option<CallId>> {
        match action {
            ActionDef { condition: None, effect: Effect::Call(call) } => Ok(Some(*call)),
            _ => self.perform_any(action),
        }
    }

    /// Out of line, to keep the step's loop small.
    #[inline(never)]
    fn perform_any(&mut self, action: &ActionDef) -> Result<Option<CallId>> {
        if let Some(condition) = &action.condition
            && !self.or_in_forecast(condition.holds(&self.env()), true)?
        {
            return Ok(None);
        }
        let result = match &action.effect {
            Effect::Call(call) => return Ok(Some(*call)),
            Effect::AfterCommit(call) => self.after_commit(*call),
            Effect::Assign(fields) => self.assign(fields),
            Effect::Raise(message) => self.raise(message),
            Effect::Emit(message) => self.emit(message),
            Effect::Send(dispatch) => self.send(dispatch),
            Effect::Cancel(label) => {
                self.cancel(label);
                Ok(())
            }
        };
        self.or_in_forecast(result, ()).map(|()| None)
    }

    fn assign(&mut self, fields: &[(Name, Template)]) -> Result<()> {
        let mut values = std::mem::take(&mut self.draft.values);
        for (_, template) in fields {
            values.push(template.fill(&self.env())?);
        }
        for ((field, _), value) in fields.iter().zip(values.drain(..)) {
            let failed = |reason| Error::ExpressionFailed { expression: format!("assign {field}"), reason };
            self.journal().set(field, value).map_err(|refusal| refusal.into_error(field, failed))?;
        }
        self.draft.values = values;
        Ok(())
    }

    fn raise(&mut self, message: &Message) -> Result<()> {
        let event = self.event_from(&message.name, &message.data);
        let event =
            self.or_in_forecast(event, Event { name: message.name.clone(), data: Value::Null, id: None })?;
        self.draft.extras_mut().raised.push_back(event);
        Ok(())
    }

    fn emit(&mut self, message: &Message) -> Result<()> {
        let Event { name, data, .. } = self.event_from(&message.name, &message.data)?;
        self.draft.extras_mut().notices.push(Notice { name, data });
        Ok(())
    }

    fn event_from(&self, name: &str, data: &Template) -> Result<Event> {
        let data = data.fill(&self.env())?;
        self.check_size(name, &data)?;
        Ok(Event { name: name.into(), data, id: None })
    }

    fn send(&mut self, dispatch: &Dispatch) -> Result<()> {
        let env = self.env();
        let event = match &dispatch.event {
            EventName::Fixed(name) => self.event_from(name, &dispatch.data)?,
            EventName::Computed(name) => self.event_from(&name.string(&env)?, &dispatch.data)?,
        };
        let delay = dispatch.after.as_ref().map_or(Ok(Duration::ZERO), |after| after.length(&env))?;
        // Only a delayed send can be withdrawn.
        let label = dispatch.label.clone().filter(|_| !delay.is_zero());
        let mut to = None;
        if let Some(expr) = &dispatch.to {
            let id = expr.string(&env)?;
            check_id("the id to send to", &id, |reason| expr.failure(format!("the id {reason}")))?;
            to = Some(id).filter(|id| id != self.id());
        }
        if let EventName::Computed(expr) = &dispatch.event {
            // The name may have come from a caller, who must not forge an event this way either.
            let is_callers_word = self.is_from_a_caller() && expr.reads_event();
            let is_closed = !self.tables.is_open_to_callers(&event.name);
            if to.is_none() && is_closed && (is_callers_word || self.tables.is_reserved(&event.name)) {
                return Err(Error::ReservedEvent { event: event.name.into() });
            }
            if event.name.trim().is_empty() {
                return Err(expr.failure("the event's name is blank".to_owned()));
            }
        }
        let work = match to {
            Some(to) => Work::Send(Outgoing { to: to.into(), payload: Payload::Event(event), label }.into()),
            None => Work::Event(Incoming { event, sender: Sender::Own, label }.into()),
        };
        self.schedule(work, self.now, delay)
    }

    fn cancel(&mut self, label: &Name) {
        let extras = self.draft.extras_mut();
        extras.scheduled.retain(|task| task.label() != Some(label));
        extras.cancelled.push(label.clone());
    }

    /// The copy of memory that it will see is filled in at the commit.
    fn after_commit(&mut self, call: CallId) -> Result<()> {
        let (definition, env) = (self.call(call), self.env());
        env.pay_for_text(&definition.action.command)?;
        env.pay_for(&definition.params)?;
        env.pay_for(env.event_data)?;
        let key = Key::Derived {
            seed: &self.seed,
            input: &self.input,
            revision: self.revision,
            tables: self.tables,
            calls: &self.draft.calls,
        };
        let job = AfterCommit {
            action: definition.action.clone(),
            params: definition.params.clone(),
            event: self.current_event().into(),
            time: self.now,
            revision: self.revision,
            key: key.get(),
            memory: Default::default(),
            sees_history: self.ledger.as_ref().is_some_and(|ledger| ledger.machine.is_some()),
        };
        self.schedule(Work::AfterCommit(job.into()), self.now, Duration::ZERO)
    }

    #[inline(never)]
    pub(super) fn arm(&mut self, state: StateId) -> Result<()> {
        if self.is_forecast {
            return Ok(());
        }
        let state = &self.tables[state];
        state.timers.iter().try_for_each(|&timer| self.arm_timer(timer, self.now))?;
        for &invoke in &state.invokes {
            self.arm_invoke(invoke)?;
            self.arm_timeout(invoke);
        }
        Ok(())
    }

    pub fn arm_timeout(&mut self, invoke: InvokeId) {
        self.draft.extras_mut().scheduled.extend(Task::timeout(self.tables, invoke, self.now));
    }

    pub fn arm_timer(&mut self, timer: TimerId, entered: Timestamp) -> Result<()> {
        let delay = self.tables[timer].delay.length(&Env { time: entered, ..self.env() })?;
        self.schedule(Work::Timer(timer), entered, delay)
    }

    pub fn arm_invoke(&mut self, id: InvokeId) -> Result<()> {
        let invoke = &self.tables[id];
        let input: Value = invoke.input.fill(&self.env())?;
        if !json::nests_within(&input, MAX_DEPTH) {
            return Err(Error::past_fixed(
                Limit::JsonDepth,
                format!("the nesting of the input of {}", quoted(&invoke.id)),
            ));
        }
        let child = invoke.is_machine.then(|| self.new_child_id(id));
        // A loop through a service waits on the outside world each time round, so it is no chain.
        let chain = if invoke.is_machine { self.chain() + 1 } else { 0 };
        self.check_chain(chain)?;
        let run = InvokeRun { invoke: id, input, child, earlier_attempts: 0 };
        let due = self.now.min(self.terms.horizon);
        self.draft.extras_mut().scheduled.push(Task::new(Work::Invoke(run.into()), due, chain));
        Ok(())
    }

    #[inline(never)]
    pub(super) fn disarm(&mut self, state: StateId) {
        let (tables, extras) = (self.tables, self.draft.extras_mut());
        extras.scheduled.retain(|task| task.owner(tables) != Some(state));
        extras.disarmed.push(state);
    }

    /// Unique to this visit to the state, since only one visit outlasts a step.
    pub(super) fn new_child_id(&self, invoke: InvokeId) -> Name {
        /// Leaves room for the number of an attempt.
        const LONGEST: usize = Limit::IdBytes.default_value() - 11;
        let readable = format!("{}/{}/{}", self.id(), self.tables[invoke].id, self.revision);
        if readable.len() <= LONGEST && !readable.contains(char::is_control) {
            readable.into()
        } else {
            format!("child/{}", Uuid::new_v5(&self.seed, readable.as_bytes())).into()
        }
    }

    fn schedule(&mut self, work: Work, from: Timestamp, delay: Duration) -> Result<()> {
        let (due, chain) = if delay.is_zero() {
            (from.min(self.terms.horizon), self.chain() + 1)
        } else {
            (from + delay, 0)
        };
        self.check_chain(chain)?;
        self.draft.extras_mut().scheduled.push(Task::new(work, due, chain));
        Ok(())
    }

    /// How many steps in a row have led to this one with no delay.
    pub(super) fn chain(&self) -> u32 {
        match self.input {
            Input::Task(task) => task.chain.min(u32::MAX - 1),
            _ => 0,
        }
    }

    pub(super) fn check_chain(&self, chain: u32) -> Result<()> {
        let limits = &self.tables.settings.limits;
        if chain as usize > limits.get(Limit::SendChain) {
            return Err(Error::past(
                Limit::SendChain,
                limits,
                "this chain of steps with no delay between them",
            ));
        }
        Ok(())
    }
}
