//! A live instance as the configuration that a search starts from.
//!
//! All that tells it from another instance, and can make no difference, is taken out: its id, its clock, and what it
//! only passes on. So instances that are alike come out equal, and can share a search.

use std::sync::Arc;

use indexmap::IndexSet;
use serde_json::Value;

use super::configuration::{Configuration, Member};
use super::moves::arrival::reduce;
use super::zone::Deadline;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Part, Payload, Sender, Stage, Work};
use crate::event::Event;
use crate::json::Memory;
use crate::step::Status;
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::checker::model::{Demand, Machine, Model};

pub(in crate::verify) struct Resumed {
    pub(super) config: Configuration,
    /// The time that is left until each.
    pub deadlines: Vec<Deadline>,
    /// Whether it has work that has failed, which is taken to be retried first.
    pub has_retried: bool,
}

impl Resumed {
    pub fn new(model: &Model, mut status: Status, mut memory: Memory, now: Timestamp) -> Self {
        let machine = model.first();
        let own = Name::from(status.id(machine.tables()));
        let has_retried = status.retry_now(None, now) > 0;
        let (epoch, keeps_ids) =
            (if model.reads_clock { 0 } else { now.as_millis() }, machine.cone.reads_ids);
        let rebase = |time: Timestamp| Timestamp::from_millis(time.as_millis().saturating_sub(epoch));
        if status.ledger.is_some() {
            let ledger = status.ledger_mut();
            let mut anonymiser =
                Anonymiser { machine, keeps_ids, keeps_data: model.handler.is_some(), ids: IndexSet::new() };
            let old = std::mem::take(&mut ledger.agenda);
            (ledger.agenda.last_id, ledger.agenda.deferred_tried) = (old.last_id, old.deferred_tried);
            for task in old.tasks() {
                // A service that is under way is taken up again, as after a restore.
                let mut task = Task { due: rebase(task.due), held_until: None, trace: None, ..task.clone() };
                if let Some(failing) = &mut task.failing {
                    failing.retry_at = None;
                }
                anonymiser.task(&mut task);
                ledger.agenda.put(task);
            }
            ledger.parent.iter_mut().for_each(|parent| anonymiser.id(parent));
            (ledger.id, ledger.machine) = (ledger.id.take().filter(|_| keeps_ids), None);
        }
        machine.cone.memory.reduce_fields(&mut memory, [&own, status.id(machine.tables())]);
        let now = rebase(now);
        status.take_invocations(machine.tables(), now);
        (status.time, status.revision) = (now, 0);
        let mut member = Member::new(0, status, memory);
        let deadlines = reduce(model, &mut member, None, now);
        Self { config: Configuration { members: vec![member], now }, deadlines, has_retried }
    }

    /// A new instance that has yet to start. With `is_given`, it has this one's parent, and those of its fields that the
    /// definition reads and neither has a default for nor assigns.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn as_new(&self, model: &Model, is_given: bool) -> crate::Result<Self> {
        let (mut config, live) = (Configuration::fresh(model)?, &self.config.members[0]);
        let Member { status, memory, .. } = &mut config.members[0];
        let given = model.first().fields.given.iter().filter(|_| is_given);
        memory.extend(given.filter_map(|name| Some((name.clone(), live.memory.get(name)?.clone()))));
        if let Some(parent) =
            live.status.ledger.as_ref().and_then(|ledger| ledger.parent.clone()).filter(|_| is_given)
        {
            status.ledger_mut().parent = Some(parent);
        }
        Ok(Self { config, deadlines: Vec::new(), has_retried: false })
    }

    /// The same for two instances that differ at most in the time left until their deadlines.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn likeness(&self, model: &Model) -> Vec<u8> {
        let (mut key, Member { status, memory, .. }) = (Vec::new(), &self.config.members[0]);
        if model.reads_clock && !model.tests_time {
            return super::repeats::without_times(model, &self.config).into();
        }
        let states = Vec::from_iter(status.active.iter().map(|active| active.state));
        let due = self.deadlines.iter().filter(|deadline| **deadline == Deadline::New(0)).count();
        super::keys::write_json(&(states, status.done, due, memory), &mut key);
        status.ledger.iter().for_each(|ledger| super::keys::write_ledger(ledger, &mut key));
        key
    }
}

struct Anonymiser<'a> {
    machine: &'a Machine,
    keeps_ids: bool,
    keeps_data: bool,
    /// Of other instances, in the order in which they were met.
    ids: IndexSet<Name>,
}

impl Anonymiser<'_> {
    fn id(&mut self, id: &mut Name) {
        if !self.keeps_ids {
            *id = format!("#{}", self.ids.insert_full(id.clone()).0).into();
        }
    }

    fn task(&mut self, task: &mut Task) {
        let (machine, tables) = (self.machine, self.machine.tables());
        let (subject, is_spent) = (task.subject(tables).name.to_owned(), task.standing == Standing::Spent);
        // It still counts as having failed, but how often makes no difference.
        task.failing.iter_mut().for_each(|failing| failing.count = failing.count.min(1));
        match &mut task.work {
            Work::Event(incoming) => {
                let incoming = Arc::make_mut(incoming);
                if let Sender::Instance(sender) = &mut incoming.sender {
                    self.id(sender);
                }
                (incoming.event.id, incoming.by) = (None, None);
                self.data(&subject, machine.cone.data(&subject), &mut incoming.event.data);
            }
            Work::Result(result) => {
                let result = Arc::make_mut(result);
                result.item.iter_mut().flat_map(|item| &mut item.child).for_each(|child| self.id(child));
                if let (Ending::Done(data), None) = (&mut result.ending, &result.item) {
                    self.data(&subject, machine.cone.data(&subject), data);
                }
            }
            Work::Invoke(run) => {
                let run = Arc::make_mut(run);
                let invoke = &tables[run.invoke];
                run.child.iter_mut().for_each(|child| self.id(child));
                run.input = Value::Null;
                run.earlier_attempts = if invoke.is_machine && !is_spent { run.earlier_attempts } else { 0 };
                if let Part::Item(item) = &mut run.part
                    && let Stage::Ended(Ending::Done(data)) = &mut item.stage
                {
                    self.data(&invoke.done_event, machine.cone.result(invoke), data);
                }
            }
            Work::Send(outgoing) => {
                let outgoing = Arc::make_mut(outgoing);
                self.id(&mut outgoing.to);
                match &mut outgoing.payload {
                    Payload::Event(event) | Payload::Spawn(event) => *event = Event::new(&event.name),
                    Payload::Ended(ending) => *ending = Ending::Done(Value::Null),
                    Payload::Halt => {}
                }
            }
            Work::AfterCommit(job) if !self.keeps_data => {
                let job = Arc::make_mut(job);
                (job.event, job.memory) = (Event::new(&job.event.name), Arc::default());
                (job.time, job.revision, job.key) = Default::default();
            }
            _ => {}
        }
    }

    /// Data that has a schema is checked against it again, so it is left as it is.
    fn data(&self, event: &str, demand: Option<Demand>, data: &mut Value) {
        let tables = self.machine.tables();
        if !self.keeps_data && tables.event_id(event).is_none_or(|event| tables[event].schema.is_none()) {
            match demand {
                Some(demand) => demand.reduce(data, ["", ""]),
                None => *data = Value::Null,
            }
        }
    }
}
