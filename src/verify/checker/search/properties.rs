//! Keeping track of calls, and evaluating `never` between steps.

use std::cell::Cell;

use super::configuration::{CallLog, Member};
use super::play::{Call, Fault, Player};
use crate::agenda::task::TaskKey;
use crate::agenda::work::{Part, Work};
use crate::chart::ids::InvokeId;
use crate::error::Result;
use crate::event::EventRef;
use crate::expr::{Env, MachineView};
use crate::step::Input;
use crate::step::status::is_active;
use crate::text::Name;
use crate::verify::checker::model::{Machine, Model};
use crate::verify::simulation::network::Network;

impl Player<'_> {
    /// An instance's properties count its own calls, and those of the first count the calls of all.
    pub(super) fn record(&mut self, at: usize, calls: &[Call]) {
        let id = Name::from(self.id(at));
        for keeper in [at].into_iter().chain((at > 0).then_some(0)) {
            let watch = &self.machine_of(keeper).watch;
            for (name, key) in calls.iter().filter_map(|(name, key)| Some((watch.position(name)?, key))) {
                self.config.members[keeper].extras_mut().calls.add(watch, name, &id, key.as_deref());
            }
        }
    }

    /// The invokes, other than an `each`, that have been put on the agenda after the task `last`.
    pub(super) fn invokes_since(&self, at: usize, last: u64) -> impl Iterator<Item = Call> {
        let tables = self.machine_of(at).tables();
        let armed = self.status(at).agenda().into_iter().flat_map(|agenda| agenda.armed());
        armed.filter(move |task| task.id > last).filter_map(|task| match &task.work {
            Work::Invoke(run) if run.part == Part::Only => {
                let key = if let TaskKey::Stored(key) = task.key { Some(key.to_string()) } else { None };
                Some((tables[run.invoke].source.clone(), key))
            }
            _ => None,
        })
    }

    /// `input` is that of the step which the instance has just taken, if it has.
    #[inline]
    pub(super) fn check_properties(&mut self, at: usize, input: Option<Input<'_>>) {
        if !self.machine_of(at).never.is_empty() {
            self.check(at, input);
        }
        let watch = &self.model.first().watch;
        if at > 0 && (watch.sees_others || !watch.names.is_empty()) {
            self.check(0, None);
        }
    }

    fn check(&mut self, at: usize, input: Option<Input<'_>>) {
        let (machine, members) = (self.machine_of(at), &self.config.members);
        let (tables, member) = (machine.tables(), &members[at]);
        let event = input.map_or(EventRef::named(""), |input| input.event(tables));
        let env = Env {
            item: None,
            memory: &member.memory,
            event_name: event.name,
            event_data: event.data,
            time: self.config.now,
            machine: &Settled {
                model: self.model,
                machine,
                member,
                others: if at == 0 { &members[1..] } else { &[] },
            },
            limits: &tables.settings.limits,
            work: &Cell::new(0),
        };
        for (position, never) in
            machine.never.iter().enumerate().filter(|(_, it)| input.is_some() || !it.reads_event)
        {
            match never.expr.holds(&env) {
                Ok(false) => {}
                Ok(true) => self.faults.push(Fault::Never(member.machine, position)),
                Err(error) => self.faults.push(Fault::Step(member.machine, error)),
            }
        }
    }
}

/// An instance between steps, as a property sees it.
struct Settled<'a> {
    model: &'a Model,
    machine: &'a Machine,
    member: &'a Member,
    others: &'a [Member],
}

impl Settled<'_> {
    fn log(&self) -> Option<&CallLog> {
        self.member.extras.as_ref().map(|extras| &extras.calls)
    }
}

impl MachineView for Settled<'_> {
    fn id(&self) -> &str {
        self.member.status.id(self.machine.tables())
    }

    fn parent(&self) -> Option<&str> {
        self.member.status.ledger.as_ref()?.parent.as_deref()
    }

    fn child(&self, _: &str) -> Option<String> {
        None
    }

    fn children(&self, name: &str, _: &Env<'_>) -> Result<Vec<Name>> {
        let (tables, Some(agenda)) = (self.machine.tables(), self.member.status.agenda()) else {
            return Ok(Vec::new());
        };
        let invokes =
            (0..tables.invokes.len()).map(InvokeId::new).filter(|&invoke| tables[invoke].id == name);
        Ok(invokes.flat_map(|invoke| agenda.unfinished_children(invoke)).collect())
    }

    /// A state of another machine is active if any of its instances is in it.
    fn is_active(&self, state: &str) -> Option<bool> {
        let is_in = |member: &Member| {
            let id = self.model.machines[member.machine].tables().state_ids.get(state)?;
            Some(is_active(&member.status.active, *id))
        };
        is_in(self.member).or_else(|| {
            let is_known =
                self.model.machines.iter().any(|machine| machine.tables().state_ids.contains_key(state));
            let is_stopped =
                |member: &Member| member.status.is_stopped(self.model.machines[member.machine].tables());
            is_known.then(|| self.others.iter().any(|other| is_in(other) == Some(true) && !is_stopped(other)))
        })
    }

    fn calls(&self, name: &str) -> u32 {
        self.log().zip(self.machine.watch.position(name)).map_or(0, |(log, name)| log.count(name))
    }

    fn called_after(&self, later: &str, earlier: &str) -> bool {
        let watch = &self.machine.watch;
        let is_it = |order: &[usize; 2]| order.map(Some) == [later, earlier].map(|name| watch.position(name));
        self.log().zip(watch.orders.iter().position(is_it)).is_some_and(|(log, order)| log.has_seen(order))
    }
}
