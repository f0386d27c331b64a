//! Committing an instance: what has changed since it was stored becomes one write.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::Instances;
use super::attempt_error::AttemptError;
use super::loaded::{LoadedInstance, Stored, state_keys};
use super::record::Record;
use super::revision_watch::Head;
use crate::agenda::task::Task;
use crate::durable::catalog::definition_id;
use crate::durable::journal::patch::{self, to_text};
use crate::durable::journal::{Account, Entry};
use crate::durable::store::{
    Change, EventId, HoldChange, JournalAppend, Origin, OverflowChange, OverflowKind, Position, Save, Write,
    state_key,
};
use crate::error::Result;
use crate::snapshot::{Snapshot, StoredTask};
use crate::step::outcome::report::ReportKind;
use crate::text::Name;
use crate::time::Timestamp;

/// The journal gets a base at most once in so many revisions.
const BETWEEN_BASES: u64 = 256;
/// A snapshot up to this size is journalled whole, which is quicker than finding what changed.
const SMALL_SNAPSHOT: usize = 1024;

/// A write that is yet to be made. Until it is, its instance does not count as stored.
pub(in crate::durable) struct Prepared {
    pub write: Write,
    pub outcome: Outcome,
}

/// What comes of a prepared write once it is made.
pub(in crate::durable) struct Outcome {
    /// For a write that makes a revision.
    pub entry: Option<Entry>,
    is_journalled: bool,
}

impl LoadedInstance {
    /// Commits whatever has changed, which also ends the lease. `account` is for a change that makes a revision.
    pub async fn save(
        &mut self,
        instances: &Instances,
        account: Option<Account>,
    ) -> Result<(), AttemptError> {
        if account.is_none() && self.is_as_stored() {
            return Ok(());
        }
        let (token, prepared) = (self.stored.token, self.prepare(instances, account, None)?);
        let sets_holds = matches!(&prepared.write.change, Change::Update(save) if !save.holds.is_empty());
        // Tasks have been touched, but are as they were.
        if !prepared.outcome.is_journalled && !sets_holds && self.lease.is_none() {
            (self.stored.token, self.has_stepped) = (token, false);
            self.record.status.agenda_mut().forget_changes();
            return Ok(());
        }
        self.commit(instances, prepared).await.map(drop)
    }

    pub async fn commit(
        &mut self,
        instances: &Instances,
        prepared: Prepared,
    ) -> Result<Option<Entry>, AttemptError> {
        AttemptError::unless(instances.store.commit(prepared.write).await?)?;
        self.committed(instances, &prepared.outcome);
        Ok(prepared.outcome.entry)
    }

    /// Sets the wake-up back to the next deadline, after a worker has claimed the instance and found nothing to commit.
    pub async fn correct_wake(&self, instances: &Instances) -> Result<(), AttemptError> {
        let (Stored { token: Some(token), wake, .. }, now) = (&self.stored, instances.store.now()) else {
            return Ok(());
        };
        if wake.is_some_and(|wake| wake <= now) {
            return Ok(());
        }
        let write =
            Write::new(&self.record.id, Some(*token), Some(false), Change::lease(Duration::ZERO, *wake));
        AttemptError::unless(instances.store.commit(Write { token: *token, ..write }).await?)
    }

    /// Takes note that the prepared write has been made, and tells those in this process who wait for one.
    pub fn committed(&mut self, instances: &Instances, outcome: &Outcome) {
        if let Some(lease) = self.lease.take() {
            lease.end();
        }
        self.has_stepped = false;
        self.is_confirmed = true;
        self.span = None;
        let agenda = self.record.status.agenda_mut();
        agenda.forget_changes();
        self.unknown.retain_tasks(|number| agenda.get(number).is_some());
        if outcome.is_journalled {
            self.stored.last_commit = self.stored.token.map(|token| (self.stored.position, token));
        }

        let wake = self.stored.wake;
        if wake.is_some_and(|wake| wake <= instances.store.now() + instances.settings.poll_interval) {
            instances.work_is_due.send_replace(());
        }
        let is_over = self.record.is_done() && wake.is_none();
        let head = Head { creation: self.identity.creation, position: self.stored.position, is_over };
        instances.revisions.tell(&self.identity.id, Some(head));
        if let (Some(observe), Some(entry)) = (&instances.observer, &outcome.entry) {
            observe(entry);
        }
    }

    /// Works out the write, and sets `stored` to what will be true once that is made. If it is not, `has_stepped` stays
    /// set, and so the instance is read again before any further use.
    pub fn prepare(
        &mut self,
        instances: &Instances,
        account: Option<Account>,
        event_id: Option<EventId>,
    ) -> Result<Prepared> {
        let now = instances.store.now();
        self.has_stepped = true;
        self.hand_on_trace();
        let (tasks, holds) = self.task_changes();
        let (mut overflow, memory_change) = self.memory.take_unsaved();
        let snapshot = Snapshot::without_rows(self.record.chart.tables(), &self.record.status);
        let snapshot: Arc<str> = self.unknown.encode_snapshot(&snapshot).into();

        let has_changed =
            account.is_some() || event_id.is_some() || !tasks.is_empty() || !overflow.is_empty();
        let journal = (has_changed || memory_change.is_some() || snapshot != self.stored.snapshot)
            .then(|| self.journal_row(account.as_ref(), &snapshot, &tasks, memory_change, now));
        overflow.extend(tasks);
        let entry = account.map(|account| {
            let change = journal.as_ref().and_then(|row| row.memory_change.as_deref());
            Entry::new(&self.record.id, &self.record.machine, account, change)
        });

        let (states, wake) = (state_keys(&self.record), self.agenda().next_due());
        let (record, stored) = (&self.record, &self.stored);
        let entered_states = missing_from(&stored.states, &states);
        let save = Box::new(Save {
            machine: record.machine.clone(),
            definition: definition_id(&record.chart),
            origin: (!stored.exists).then(|| Origin::new(self.identity.creation, self.parent.as_ref(), now)),
            revision: stored.position.revision,
            part: stored.position.part,
            since_base: stored.since_base,
            stepped: record.time(),
            wake,
            owed: self.owed(wake, now, instances.settings.lease),
            parked: self.agenda().parked_len() as u64,
            is_done: record.is_done().into(),
            snapshot: snapshot.clone(),
            memory: self.memory.first().clone(),
            left_states: missing_from(&states, &stored.states),
            entered_times: entry_times(record, &entered_states),
            entered_states,
            indexes: self.indexes.take_changes(record),
            overflow,
            holds,
            journal,
            event_id,
        });
        let is_journalled = save.journal.is_some();
        let change = if stored.exists { Change::Update(save) } else { Change::Insert(save) };
        let write = Write::new(&record.id, stored.token, Some(self.lease.is_some()), change);

        let stored = &mut self.stored;
        stored.wake = wake;
        stored.token = Some(write.token);
        stored.exists = true;
        stored.snapshot = snapshot;
        stored.states = states;
        Ok(Prepared { write, outcome: Outcome { entry: entry.transpose()?, is_journalled } })
    }

    /// The rows of `overflow` and of `holds` that must change for the tasks that have.
    fn task_changes(&mut self) -> (Vec<OverflowChange>, Vec<HoldChange>) {
        let unmoved = std::mem::take(&mut self.stored.tasks_to_rewrite);
        let agenda = self.record.status.agenda().expect("a stored instance has an id, and so a ledger");
        let unmoved = unmoved.into_iter().filter(|&number| agenda.get(number).is_some_and(Task::has_row));
        let before: BTreeMap<_, _> = agenda.changes().chain(unmoved.map(|number| (number, None))).collect();
        let (mut rows, mut holds) = (Vec::new(), Vec::new());
        for (number, old) in before {
            let new = agenda.get(number);
            let until = new.and_then(|task| task.held_until);
            let held = match until {
                Some(until) => self.stored.holds.insert(number, until),
                None => self.stored.holds.remove(&number),
            };
            holds.extend((held != until).then_some(HoldChange { task: number, until }));

            let (old, new) = (old.filter(|task| task.has_row()), new.filter(|task| task.has_row()));
            if old.map(|old| Task { held_until: until, ..old.clone() }).as_ref() != new {
                let (sees, body) = (new.and_then(Task::needs_revision), new.map(|task| self.task_text(task)));
                rows.push(OverflowChange {
                    kind: OverflowKind::Task,
                    number,
                    sees,
                    body: body.map(Arc::from),
                });
            }
        }
        (rows, holds)
    }

    fn task_text(&self, task: &Task) -> String {
        let stored = StoredTask::for_row(self.record.chart.tables(), &self.record.status, task);
        self.unknown.encode_task(&stored)
    }

    /// The journal's next row. It also moves `stored` on to that row.
    ///
    /// A base bounds the work of a rebuild. It is written only once the changes since the last add up to its own size,
    /// so that a large instance does not make its steps cost more.
    fn journal_row(
        &mut self,
        account: Option<&Account>,
        snapshot: &str,
        tasks: &[OverflowChange],
        memory_change: Option<String>,
        now: Timestamp,
    ) -> JournalAppend {
        let (revision, stored) = (self.record.revision(), &self.stored);
        let is_time = revision.is_multiple_of(BETWEEN_BASES) && stored.since_base >= self.bytes() as u64;
        // The rows before a redaction are about to be rewritten, so nothing after it may build on them.
        let is_base = account.is_some_and(|account| is_time || account.report.kind() == ReportKind::Redacted);
        let is_whole = is_base || !stored.exists || snapshot.len() <= SMALL_SNAPSHOT;
        let all_tasks = self
            .agenda()
            .tasks()
            .filter(|task| task.has_row())
            .map(|task| (task.id, Some(self.task_text(task))));
        let row = JournalAppend {
            written: now,
            entry: account.map(to_text),
            snapshot_change: (!is_whole).then(|| patch_between(&stored.snapshot, snapshot)).flatten(),
            task_changes: (!tasks.is_empty())
                .then(|| by_number(tasks.iter().map(|row| (row.number, row.body.clone())))),
            memory_change,
            base_memory: is_base.then(|| to_text(&self.record.memory)),
            base_tasks: is_base.then(|| by_number(all_tasks)),
        };
        let bytes = row.bytes() + if row.snapshot_change.is_none() { snapshot.len() } else { 0 };
        let part = if account.is_some() { 0 } else { stored.position.part + 1 };
        self.stored.since_base = if is_base { 0 } else { stored.since_base + bytes as u64 };
        self.stored.position = Position { revision, part };
        row
    }

    /// When its oldest work fell due, counting that which is held for no longer than a lease. This tells an instance
    /// that is idle from one whose worker may have died.
    fn owed(&self, wake: Option<Timestamp>, now: Timestamp, lease: Duration) -> Option<Timestamp> {
        let is_under_way = self.stored.holds.values().any(|until| *until <= now + lease);
        wake.map(|wake| if is_under_way { wake.min(now) } else { wake })
    }
}

/// When the states with these keys were entered. It is empty if the last step entered them all, which is so except
/// after a migration.
fn entry_times(record: &Record, keys: &[Name]) -> Vec<Timestamp> {
    let (tables, active) = (record.chart.tables(), &record.status.active);
    let earlier = active.iter().skip(1).filter(|each| !keys.is_empty() && each.since != record.time());
    let times: BTreeMap<_, _> = earlier
        .map(|each| (state_key(&tables[each.state].name), each.since))
        .filter(|(key, _)| keys.binary_search(key).is_ok())
        .collect();
    if times.is_empty() {
        return Vec::new();
    }
    keys.iter().map(|key| times.get(key).copied().unwrap_or(record.time())).collect()
}

fn missing_from(sorted: &[Name], keys: &[Name]) -> Vec<Name> {
    keys.iter().filter(|key| sorted.binary_search(key).is_err()).cloned().collect()
}

/// `None` where the new text is smaller.
fn patch_between(old: &str, new: &str) -> Option<String> {
    let [old_value, new_value] = [old, new].map(|text| serde_json::from_str::<Value>(text).ok());
    Some(patch::between(&old_value?, &new_value?)).filter(|patch| patch.len() < new.len())
}

/// A JSON object of tasks that are text already.
fn by_number(tasks: impl Iterator<Item = (u64, Option<impl AsRef<str>>)>) -> String {
    let members =
        tasks.map(|(number, task)| format!("\"{number}\":{}", task.as_ref().map_or("null", AsRef::as_ref)));
    format!("{{{}}}", Vec::from_iter(members).join(","))
}
