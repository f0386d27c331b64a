//! An instance in memory, beside what the database last had of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use opentelemetry::Context;

use super::business_key::BusinessKey;
use super::encoding::UnknownFields;
use super::index_values::IndexValues;
use super::lease::Lease;
use super::memory_pages::{MemoryPages, MemoryText};
use super::record::Record;
use crate::agenda::Agenda;
use crate::agenda::work::{Lane, Sender};
use crate::durable::catalog::definition_id;
use crate::durable::journal::Account;
use crate::durable::journal::history::History;
use crate::durable::store::{Creation, Identity, Position, Store, state_key};
use crate::error::Result;
use crate::step::outcome::report::Report;
use crate::step::undo_log::Written;
use crate::text::Name;
use crate::time::Timestamp;

pub(in crate::durable) struct LoadedInstance {
    pub record: Record,
    pub identity: Identity,
    pub parent: Option<Identity>,
    /// Whether the database has shown the present holder that `stored` is up to date. A refusal counts only if it has.
    pub is_confirmed: bool,
    pub(super) stored: Stored,
    pub(super) memory: MemoryPages,
    pub(super) indexes: IndexValues,
    pub(super) unknown: UnknownFields,
    /// Whether more than the agenda has changed since it was stored. The agenda keeps track of its own changes.
    pub(super) has_stepped: bool,
    pub(super) lease: Option<Lease>,
    /// The span of the step that is yet to be committed.
    pub(super) span: Option<Context>,
}

/// What the database has of the instance.
#[derive(Default)]
pub(super) struct Stored {
    /// `None` while there is no row.
    pub token: Option<i64>,
    /// False while there is no row, or only a reservation.
    pub exists: bool,
    pub position: Position,
    /// The position and token of the journal's row that the agenda's changes count from, if they are known. From there
    /// its tasks can catch up with another process's commits, even once a write of its own has been refused.
    pub last_commit: Option<(Position, i64)>,
    pub since_base: u64,
    pub wake: Option<Timestamp>,
    pub snapshot: Arc<str>,
    /// The keys of its rows in `active_states`, sorted.
    pub states: Vec<Name>,
    pub holds: BTreeMap<u64, Timestamp>,
    /// The tasks whose rows the next write must set even if they have not changed: those of a new, migrated or
    /// redacted instance, and those that 0.1.0 has left in the snapshot.
    pub tasks_to_rewrite: Vec<u64>,
}

impl LoadedInstance {
    pub async fn release_lease(&mut self) {
        if let Some(lease) = self.lease.take()
            && let Some(token) = lease.give_up().await
        {
            self.stored.token = Some(token);
        }
    }

    /// One that is yet to be stored, in place of the reservation that has this token, if any.
    pub fn new(mut record: Record, parent: Option<Identity>, reservation: Option<i64>) -> Result<Box<Self>> {
        let mut memory = MemoryPages::default();
        memory.apply(memory.plan(&record.memory, Written::Any, &record.chart)?);
        let agenda = record.status.agenda_mut();
        agenda.track_changes();
        let tasks_to_rewrite = agenda.tasks().map(|task| task.id).collect();
        let mut indexes = IndexValues::default();
        indexes.is_stale = true;
        Ok(Box::new(Self {
            identity: Identity { id: record.id.clone(), creation: Creation::random() },
            record,
            parent,
            is_confirmed: true,
            stored: Stored { token: reservation, tasks_to_rewrite, ..Stored::default() },
            memory,
            indexes,
            unknown: UnknownFields::default(),
            has_stepped: true,
            lease: None,
            span: None,
        }))
    }

    /// Puts another version of the instance in its place, such as one under another definition.
    pub fn replace(&mut self, mut record: Record) -> Result<()> {
        self.memory.apply(self.memory.plan(&record.memory, Written::Any, &record.chart)?);
        let old = std::mem::take(self.record.status.agenda_mut());
        record.status.agenda_mut().take_place_of(&old);
        // An invoke's rows have the name of its state, which may be another now.
        let owned = record.status.agenda_mut().tasks().filter(|task| task.invoke().is_some());
        self.stored.tasks_to_rewrite.extend(owned.map(|task| task.id));
        self.record = record;
        self.has_stepped = true;
        self.stored.last_commit = None;
        self.indexes.is_stale = true;
        Ok(())
    }

    /// Has the next commit write every task anew, so that nobody need catch up on them from earlier rows of the journal.
    pub fn rewrite_tasks(&mut self) {
        self.stored.tasks_to_rewrite = self.agenda().tasks().map(|task| task.id).collect();
    }

    /// Whether an event that a caller has sent still waits for its step, and is not deferred.
    pub fn has_callers_event(&self) -> bool {
        self.agenda().lane(&Lane::From(Sender::Caller)).next().is_some()
    }

    pub fn agenda(&self) -> &Agenda {
        self.record.status.agenda().expect("a stored instance has an id, and so a ledger")
    }

    /// Whether it has not finished, and has the key. It is as of the last commit.
    pub fn takes(&self, key: &BusinessKey) -> bool {
        self.record.machine == key.machine && self.indexes.takes(key)
    }

    pub fn position(&self) -> Position {
        self.stored.position
    }

    /// The row's token, which each write changes.
    pub fn token(&self) -> Option<i64> {
        self.stored.token
    }

    pub fn history<'a>(&self, store: &'a Store) -> History<'a> {
        let (identity, machine) = (self.identity.clone(), self.record.machine.clone());
        History { store, identity, machine, latest: self.record.revision() }
    }

    pub fn memory_text(&self) -> MemoryText {
        self.memory.text()
    }

    /// The account of a revision, with nobody named as its author.
    pub fn account(&self, report: Report) -> Account {
        let definition = definition_id(&self.record.chart);
        Account { report, definition, by: None, event_id: None, due: None, stand_in: false }
    }

    /// Whether it has no lease and no unsaved change. Only such an instance is cached for the next holder.
    pub(super) fn is_as_stored(&self) -> bool {
        !self.has_stepped && self.lease.is_none() && self.agenda().changes().next().is_none()
    }

    /// Roughly what it takes up.
    pub fn bytes(&self) -> usize {
        512 + self.stored.snapshot.len() + self.memory.bytes() + self.agenda().bytes()
    }
}

/// The sorted keys of the active states, ancestors too. The first is empty, and stands for the machine as a whole.
pub(super) fn state_keys(record: &Record) -> Vec<Name> {
    let tables = record.chart.tables();
    // A child that has been stopped is no longer at work in its last states.
    let active = if record.is_stopped() { &[] } else { &record.status.active[..] };
    let named = active.iter().skip(1).map(|active| state_key(&tables[active.state].name));
    let mut keys: Vec<_> = std::iter::once(Name::default()).chain(named).collect();
    keys.sort_unstable();
    keys
}
