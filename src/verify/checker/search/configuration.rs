//! A configuration, which is the global state: the instances, the messages between them, and what properties remember
//! of their calls.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use crate::json::Memory;
use crate::sequencer::message::Message;
use crate::step::Status;
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::checker::model::{Model, Watch};

#[derive(Clone, Default)]
pub(in crate::verify) struct Configuration {
    /// The first instance, and then the others by id.
    pub members: Vec<Member>,
    pub now: Timestamp,
}

#[derive(Clone)]
pub(in crate::verify) struct Member {
    pub machine: usize,
    pub status: Status,
    pub memory: Memory,
    /// `None` while it is empty, as it mostly is.
    pub extras: Option<Arc<Extras>>,
    /// How many of the zone's deadlines are its own. They follow those of the members before it.
    pub deadlines: usize,
    pub(super) change: Change,
}

#[derive(Clone, Default)]
pub(in crate::verify) struct Extras {
    pub outbox: Vec<Message>,
    pub calls: CallLog,
}

/// What a move has done to a member, so that only that is copied, normalised and written.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    /// Its position before the move. `None` if the move has made it.
    pub source: Option<usize>,
    pub is_touched: bool,
    pub has_written: bool,
}

/// By the positions of a [`Watch`].
#[derive(Clone, Default, PartialEq, Serialize)]
pub(in crate::verify) struct CallLog {
    counts: Vec<u32>,
    orders: BTreeSet<usize>,
    /// Each name with an instance, and a key that it has been called with there.
    keys: BTreeSet<(usize, Name, String)>,
}

impl Configuration {
    /// Before its start.
    pub fn fresh(model: &Model) -> crate::Result<Self> {
        let status = Status::unstarted(model.registry.first_id());
        Ok(Self { members: vec![Member::new(0, status, model.initial_memory()?)], now: Timestamp::ZERO })
    }

    /// The position of the member's first deadline in the zone.
    pub fn first_deadline(&self, at: usize) -> usize {
        self.members[..at].iter().map(|member| member.deadlines).sum()
    }

    /// Whether every instance has ended.
    pub fn is_done(&self) -> bool {
        self.members.iter().all(|member| member.status.done)
    }

    /// Whether each that has a final state, and no parent to stop it, has ended.
    pub fn has_ended(&self, model: &Model) -> bool {
        let is_child =
            |member: &Member| member.status.ledger.as_ref().is_some_and(|ledger| ledger.parent.is_some());
        self.members.iter().all(|it| it.status.done || !model.machines[it.machine].can_end || is_child(it))
    }
}

impl Member {
    pub fn new(machine: usize, mut status: Status, memory: Memory) -> Self {
        // The keys of its calls must come out the same on every path.
        status.seed = uuid::Uuid::nil();
        let change = Change { source: None, is_touched: true, has_written: true };
        Self { machine, status, memory, extras: None, deadlines: 0, change }
    }

    /// `None` for a machine that is checked by itself.
    pub fn id(&self) -> Option<&Name> {
        self.status.ledger.as_ref()?.id.as_ref()
    }

    pub fn outbox(&self) -> &[Message] {
        self.extras.as_ref().map_or(&[], |extras| &extras.outbox)
    }

    pub fn extras_mut(&mut self) -> &mut Extras {
        self.change.is_touched = true;
        Arc::make_mut(self.extras.get_or_insert_default())
    }
}

impl CallLog {
    pub fn add(&mut self, watch: &Watch, name: usize, instance: &str, key: Option<&str>) {
        if key.is_some_and(|key| !self.keys.insert((name, instance.into(), key.to_owned()))) {
            return;
        }
        self.counts.resize(watch.names.len(), 0);
        let orders = || watch.orders.iter().enumerate().filter(|(_, [later, _])| *later == name);
        self.orders
            .extend(orders().filter(|(_, [_, earlier])| self.counts[*earlier] > 0).map(|order| order.0));
        self.counts[name] = watch.names[name].1.min(self.counts[name] + 1);
        // No further call could change an answer, so it no longer matters whether one is a repeat.
        if self.counts[name] == watch.names[name].1 && orders().all(|(order, _)| self.orders.contains(&order))
        {
            self.keys.retain(|key| key.0 != name);
        }
    }

    pub fn count(&self, name: usize) -> u32 {
        self.counts.get(name).copied().unwrap_or(0)
    }

    pub fn has_seen(&self, order: usize) -> bool {
        self.orders.contains(&order)
    }

    pub fn has_keys_of(&self, instance: &str) -> bool {
        self.keys.iter().any(|key| key.1 == instance)
    }

    /// A later instance with that id has keys of its own.
    pub fn forget_keys_of(&mut self, instance: &str) {
        self.keys.retain(|key| key.1 != instance);
    }
}
