//! What joins instances: starting children, spawning, and carrying messages.
//!
//! A simulation and a search both go through here, so a finding replays. Each instance has its own sequencer, and
//! what one sends waits in its outbox until it is delivered.

use std::collections::VecDeque;

use super::registry::Registry;
use super::runs::is_join_due;
use crate::agenda::work::Payload;
use crate::chart::Chart;
use crate::chart::action::Effect;
use crate::chart::tables::{Guard, Transition, Trigger};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::sequencer::Goal;
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::step::handler::invocation::Invocation;
use crate::step::memory::initial_memory;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

/// Instances by their positions, which only [`remove_ended`](Self::remove_ended) changes.
pub(in crate::verify) trait Network {
    fn registry(&self) -> &Registry;
    fn now(&self) -> Timestamp;
    fn count(&self) -> usize;
    fn machine(&self, at: usize) -> usize;
    fn status(&self, at: usize) -> &Status;
    fn status_mut(&mut self, at: usize) -> &mut Status;
    /// By addressee, and then oldest first.
    fn outbox(&self, at: usize) -> &[Message];
    fn outbox_mut(&mut self, at: usize) -> &mut Vec<Message>;
    /// Drives one turn of an instance's sequencer. False if no more may be run.
    fn run(&mut self, at: usize, goal: Goal<'_>) -> bool;
    /// Puts an instance that has yet to start after the others.
    fn add(&mut self, machine: usize, status: Status, memory: Memory) -> Result<()>;
    fn remove(&mut self, at: usize);
    fn on_begin(&mut self, at: usize, invocation: &Invocation);
    /// Is told of each event and spawn as it leaves. False if it is to fail.
    fn on_send(&mut self, at: usize, message: &mut Message, receiver: Option<usize>) -> bool;

    fn chart(&self, at: usize) -> &Chart {
        self.registry().chart(self.machine(at))
    }

    fn id(&self, at: usize) -> &str {
        self.status(at).id(self.chart(at).tables())
    }

    fn position(&self, id: &str) -> Option<usize> {
        (0..self.count()).find(|&at| self.id(at) == id)
    }

    /// Does what follows a turn with no help: joins are heard, invokes begin, and messages leave.
    fn settle(&mut self, at: usize) {
        if self.status(at).ledger.is_none() {
            return;
        }
        let (mut next, mut open) = (Some(at), VecDeque::new());
        while let Some(at) = next {
            let (chart, now, count) = (self.chart(at).clone(), self.now(), self.count());
            while is_join_due(chart.tables(), self.status(at), now) && self.run(at, Goal::FirstDue) {}
            let has_stepped = self.begin_invokes(at, &chart) || self.send(at, &chart);
            open.extend(has_stepped.then_some(at).into_iter().chain(count..self.count()));
            next = open.pop_front();
        }
    }

    /// Begins the invokes that are due. True if one has failed to start, and the instance has taken a step on that.
    fn begin_invokes(&mut self, at: usize, chart: &Chart) -> bool {
        let (tables, now, mut failures) = (chart.tables(), self.now(), Vec::new());
        for invocation in self.status_mut(at).take_invocations(tables, now) {
            self.on_begin(at, &invocation);
            let Some(machine) =
                invocation.child.as_ref().and_then(|_| self.registry().find(invocation.name()))
            else {
                continue;
            };
            let child = self.status(at).child(tables, &invocation, now);
            if let Err(error) = child.and_then(|(status, input)| self.start(machine, status, input)) {
                let (task, chain) = (invocation.task, invocation.chain);
                failures.extend(self.status_mut(at).end_attempt(
                    tables,
                    task,
                    Err((&error).into()),
                    chain,
                    now,
                ));
            }
        }
        !failures.is_empty() && failures.into_iter().all(|input| self.run(at, Goal::Only(input)))
    }

    /// A start that may ask a named guard is left due, so that the guard can be given its answer first.
    fn start(&mut self, machine: usize, status: Status, input: Memory) -> Result<()> {
        let chart = self.registry().chart(machine).clone();
        let id = status.id(chart.tables());
        if self.position(id).is_some() {
            return Err(Error::AlreadyExists { id: id.to_owned() });
        }
        self.add(machine, status, initial_memory(chart.tables(), input)?)?;
        let asks = |transition: &Transition| {
            matches!(transition.body.guard, Some(Guard::Named(_)))
                && !matches!(transition.body.trigger, Trigger::Timer(_))
        };
        let tables = chart.tables();
        let can_go_on =
            tables.uses.always || tables.actions().any(|it| matches!(it.effect, Effect::Raise(_)));
        if !(can_go_on && tables.transitions.iter().any(asks)) {
            self.run(self.count() - 1, Goal::FirstDue);
        }
        Ok(())
    }

    /// Moves due messages to the outbox. True if one has failed, and the instance has taken a step on that.
    fn send(&mut self, at: usize, chart: &Chart) -> bool {
        let (tables, now) = (chart.tables(), self.now());
        while let Some(mut message) = self.status(at).next_message(tables, now) {
            let receiver = self.position(&message.to).filter(|_| self.registry().is_system());
            let is_public = matches!(message.payload, Payload::Event(_) | Payload::Spawn(_));
            let mut result = match !is_public || self.on_send(at, &mut message, receiver) {
                true => Ok(()),
                false if message.spawns().is_some() => {
                    Err(Error::AlreadyExists { id: message.to.to_string() })
                }
                false => Err(Error::no_such_instance(&message.to)),
            };
            if let (Ok(()), Some(machine)) =
                (&result, message.spawns().and_then(|name| self.registry().find(name)))
            {
                result = message.spawned(now).and_then(|(status, input)| self.start(machine, status, input));
            }
            let (task, has_failed) = (message.task.clone(), result.is_err());
            self.status_mut(at).finish_job(tables, &task, result, now);
            if has_failed {
                return self.run(at, Goal::Only(task.id));
            }
            if let Some(receiver) = receiver.filter(|_| message.spawns().is_none()) {
                if let Payload::Ended(_) = message.payload {
                    self.cancel_timeout(receiver, &message.from);
                }
                let outbox = self.outbox_mut(at);
                outbox.insert(outbox.partition_point(|earlier| earlier.to <= message.to), message);
            }
        }
        false
    }

    /// Keeps a child that has ended in time from timing out, however late its result is delivered.
    fn cancel_timeout(&mut self, parent: usize, child: &Name) {
        let (chart, now, status) = (self.chart(parent).clone(), self.now(), self.status(parent));
        let timeout = status.run_of_child(child).and_then(|run| status.agenda()?.timeout_of(run.invoke()?));
        if timeout.is_some_and(|timeout| timeout.is_queued() && timeout.due >= now) {
            self.status_mut(parent).decide_timeout(
                chart.tables(),
                child,
                Some(Timestamp::from_millis(i64::MIN)),
                now,
            );
        }
    }

    /// Hands over the oldest message from the one instance to the other, which takes it as a step.
    fn deliver(&mut self, from: usize, to: usize) -> Result<()> {
        let Some(first) = self.outbox(from).iter().position(|message| message.to == self.id(to)) else {
            let advice = format!("none is on its way to {}", quoted(self.id(to)));
            return Err(Error::not_found("message from", self.id(from), advice));
        };
        let (chart, now, message) = (self.chart(to).clone(), self.now(), self.outbox(from)[first].clone());
        let last = self.status(to).agenda().map_or(0, |agenda| agenda.last_id);
        self.status_mut(to).receive(chart.tables(), &message, now)?;
        self.outbox_mut(from).remove(first);
        self.run(to, Goal::Only(last + 1));
        self.settle(to);
        Ok(())
    }

    /// Drops the messages for instances that have ended, and then the children that have nothing more to do.
    fn remove_ended(&mut self) {
        if self.count() == 1 {
            return;
        }
        let ended: Vec<Name> =
            (0..self.count()).filter(|&at| self.status(at).done).map(|at| self.id(at).into()).collect();
        for at in (0..self.count()).rev().filter(|_| !ended.is_empty()) {
            if self.outbox(at).iter().any(|message| ended.contains(&message.to)) {
                self.outbox_mut(at).retain(|message| !ended.contains(&message.to));
            }
            let status = self.status(at);
            let is_child = status.ledger.as_ref().is_some_and(|ledger| ledger.parent.is_some());
            if is_child && status.is_over() && self.outbox(at).is_empty() {
                self.remove(at);
            }
        }
    }
}
