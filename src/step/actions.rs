//! The actions that the step carries out itself, and the work that it schedules.

use std::time::Duration;

use serde_json::Value;

use super::key::{Key, chosen_key};
use super::memory::memory_from;
use super::outcome::Notice;
use super::{Input, Step};
use crate::agenda::task::Task;
use crate::agenda::work::{AfterCommit, Incoming, Outgoing, Payload, Sender, Work};
use crate::chart::action::{ActionDef, CallDef, Dispatch, Effect, EventName, Message, Spawn, Template};
use crate::chart::ids::{CallId, StateId, TimerId};
use crate::chart::schedule::Schedule;
use crate::error::{Error, Result};
use crate::event::{Event, check_id};
use crate::expr::{Env, Expr, MachineView};
use crate::json;
use crate::limits::Limit;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

impl Step<'_> {
    /// Carries out an action, or gives the call that the handler must make.
    #[inline]
    pub(super) fn perform(&mut self, action: &ActionDef) -> Result<Option<CallId>> {
        match action {
            ActionDef { condition: None, effect: Effect::Call(call) } if self.tables[*call].key.is_none() => {
                Ok(Some(*call))
            }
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
            Effect::Call(call) => {
                let chosen = self.choose_key(*call);
                return self.or_in_forecast(chosen, ()).map(|()| Some(*call));
            }
            Effect::AfterCommit(call) => self.after_commit(*call),
            Effect::Assign(fields) => self.assign(fields),
            Effect::Raise(message) => self.raise(message),
            Effect::Emit(message) => self.emit(message),
            Effect::Send(dispatch) => self.send(dispatch),
            Effect::Spawn(spawn) => self.spawn(spawn),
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
            self.undo_log().set(field, value).map_err(|refusal| refusal.into_error(field, failed))?;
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
        self.tables.check_size(name, &data)?;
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
        let to = dispatch.to.as_ref().map_or(Ok(vec![None]), |to| self.addressees(to))?;
        if let EventName::Computed(expr) = &dispatch.event {
            // The name may have come from a caller, who must not forge an event this way either.
            let is_callers_word = self.is_from_a_caller() && expr.reads_event();
            let is_closed = !self.tables.is_open_to_callers(&event.name);
            if to.contains(&None) && is_closed && (is_callers_word || self.tables.is_reserved(&event.name)) {
                return Err(Error::ReservedEvent { event: event.name.into() });
            }
            if event.name.trim().is_empty() {
                return Err(expr.failure("the event's name is blank".to_owned()));
            }
        }
        let events = std::iter::repeat_n(event, to.len());
        for (position, (to, event)) in to.into_iter().zip(events).enumerate() {
            let (label, in_bulk) = (label.clone(), position > 0);
            if in_bulk {
                self.env().pay_for(&event.data)?;
            }
            let work = match to {
                Some(to) => {
                    Work::Send(Outgoing { to, payload: Payload::Event(event), label, in_bulk }.into())
                }
                None => Work::Event(Incoming { event, sender: Sender::Own, label, by: None }.into()),
            };
            self.schedule(work, self.now, delay)?;
        }
        Ok(())
    }

    /// `None` stands for the machine itself. One that is listed twice is told once.
    fn addressees(&self, to: &Expr) -> Result<Vec<Option<Name>>> {
        let ids = match to.value(&self.env())? {
            Value::Array(ids) => self.check_length(&ids, to.text()).map(|()| ids)?,
            id => vec![id],
        };
        let mut seen = foldhash::HashSet::default();
        let ids = ids.iter().filter(|id| id.as_str().is_none_or(|id| seen.insert(id)));
        let ids = ids.map(|id| instance_id(id, "the id to send to", to));
        ids.map(|id| id.map(|id| Some(id).filter(|id| id != self.id()))).collect()
    }

    fn spawn(&mut self, spawn: &Spawn) -> Result<()> {
        let id = instance_id(&spawn.id.value(&self.env())?, "the id to spawn", &spawn.id)?;
        let event = self.event_from(&spawn.machine, &spawn.input)?;
        memory_from(&event.data, || format!("the spawn of {}", quoted(&id)))?;
        self.schedule(Work::Send(Outgoing::new(id, Payload::Spawn(event)).into()), self.now, Duration::ZERO)
    }

    fn cancel(&mut self, label: &Name) {
        let extras = self.draft.extras_mut();
        extras.scheduled.retain(|task| task.label() != Some(label));
        extras.cancelled.push(label.clone());
    }

    /// Works out the key of the call that is about to be made, if it has a `key`.
    fn choose_key(&mut self, call: CallId) -> Result<()> {
        let CallDef { action, key: Some(key), .. } = &self.tables[call] else { return Ok(()) };
        self.draft.chosen_key =
            chosen_key(key, &self.env(), &action.action_type, &action.command, self.seed)?;
        Ok(())
    }

    /// The copy of memory that it will see is filled in at the commit.
    fn after_commit(&mut self, call: CallId) -> Result<()> {
        self.choose_key(call)?;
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
            key: if definition.key.is_some() { self.draft.chosen_key } else { key.get() },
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
        state.invokes.iter().try_for_each(|&invoke| self.arm_invoke(invoke, true))
    }

    /// Only an `after` counts from entering its state. The others are left to `follow_calendar`.
    pub fn arm_timer(&mut self, timer: TimerId, entered: Timestamp) -> Result<()> {
        let Schedule::After(delay) = &*self.tables[timer].schedule else { return Ok(()) };
        let delay = delay.length(&Env { time: entered, ..self.env() })?;
        self.schedule(Work::Timer(timer), entered, delay)
    }

    #[inline(never)]
    pub(super) fn disarm(&mut self, state: StateId) {
        let (tables, extras) = (self.tables, self.draft.extras_mut());
        extras.scheduled.retain(|task| task.owner(tables) != Some(state));
        extras.disarmed.push(state);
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

fn instance_id(id: &Value, what: &str, expr: &Expr) -> Result<Name> {
    let id =
        id.as_str().ok_or_else(|| expr.failure(format!("an id is a string, not {}", json::a_type(id))))?;
    check_id(what, id, |reason| expr.failure(format!("the id {reason}")))?;
    Ok(id.into())
}
