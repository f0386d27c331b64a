//! Loading an instance from its rows: in full, by catching a cached one up from the journal, or as of a past revision.

use std::fmt::Display;

use uuid::Uuid;

use super::Instances;
use super::encoding::UnknownFields;
use super::index_values::IndexValues;
use super::loaded::{LoadedInstance, Stored, state_keys};
use super::memory_pages::MemoryPages;
use super::record::Record;
use crate::agenda::task::Task;
use crate::durable::journal::Entry;
use crate::durable::journal::history::History;
use crate::durable::journal::rebuild::TaskChanges;
use crate::durable::store::{Accepted, Contents, Extent, Header, InstanceRows, JournalTail, Known, RowKind};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::snapshot::{Snapshot, StoredTask};
use crate::text::{Name, quoted};

/// With fewer tasks than this, reading them all is as quick as reading what has become of them.
const WORTH_CATCHING_UP: usize = 32;

/// What the database has under an id.
pub(in crate::durable) enum Found {
    Nothing,
    /// With the seed of the keys that its start has given the handler.
    Reservation(Header, Uuid),
    Tombstone(Header),
    Instance(Box<LoadedInstance>, Option<Accepted>),
}

fn damaged(id: &str, cause: impl Display) -> Error {
    Error::damaged(format!("the instance {}", quoted(id)), cause)
}

impl Instances {
    /// The instance as it was last committed. It takes no lock.
    pub async fn read(&self, id: &Name) -> Result<Box<LoadedInstance>> {
        match self.find(id, None, None).await? {
            Found::Instance(instance, _) => Ok(instance),
            _ => Err(Error::no_such_instance(id)),
        }
    }

    /// One statement reads the instance and the event id, so the two agree. `cached` saves reading what is unchanged.
    pub async fn find(
        &self,
        id: &Name,
        event_id: Option<&str>,
        mut cached: Option<Box<LoadedInstance>>,
    ) -> Result<Found> {
        loop {
            let known = cached.as_ref().map(|cached| cached.known()).unwrap_or_default();
            let Some(InstanceRows { header, contents, accepted }) =
                self.store.instance(id, event_id, known).await?
            else {
                return Ok(Found::Nothing);
            };
            let instance = match (&header.kind, contents, cached.take()) {
                (RowKind::Tombstone, ..) => return Ok(Found::Tombstone(header)),
                (RowKind::Reservation, contents, _) => {
                    let seed = contents.and_then(|contents| contents.snapshot.parse().ok());
                    return Ok(Found::Reservation(header, seed.unwrap_or_else(Uuid::new_v4)));
                }
                (RowKind::Instance(_), None, cached) => cached,
                (RowKind::Instance(machine), Some(contents), cached) => {
                    let earlier = cached.filter(|_| known.position.is_some());
                    self.load(&header, machine, contents, earlier).await?
                }
            };
            if let Some(mut instance) = instance {
                instance.is_confirmed = true;
                return Ok(Found::Instance(instance, accepted));
            }
        }
    }

    /// With an `earlier` version of the instance, `contents` has the journal since then in place of the tasks.
    /// `None` if that does not lead from the one to the other.
    async fn load(
        &self,
        header: &Header,
        machine: &Name,
        contents: Contents,
        earlier: Option<Box<LoadedInstance>>,
    ) -> Result<Option<Box<LoadedInstance>>> {
        let (id, Contents { snapshot, memory, memory_pages, tasks, holds, journal }) =
            (&header.identity.id, contents);
        let (mut pages, memory) =
            MemoryPages::read(memory, memory_pages).map_err(|cause| damaged(id, cause))?;
        pages.split_first(&memory);
        let mut parts = Parts::new(id, &snapshot, memory)?;
        let inline = Vec::from_iter(parts.snapshot.task_numbers());
        tasks.iter().try_for_each(|(_, text)| parts.add_task(text))?;
        let (mut record, unknown) = match earlier {
            None => parts.restore(self, machine).await?,
            Some(earlier) if earlier.leads_to(header, &parts.snapshot, &journal) => {
                parts.catch_up(self, *earlier, &journal).await?
            }
            Some(_) => return Ok(None),
        };
        let agenda = record.status.agenda_mut();
        holds.iter().for_each(|&(task, until)| agenda.hold(task, Some(until)));
        agenda.track_changes();
        let tasks_to_rewrite = Vec::from_iter(
            inline.into_iter().filter(|&number| agenda.get(number).is_some_and(Task::has_row)),
        );
        let stored = Stored {
            token: Some(header.token),
            exists: true,
            position: header.position,
            last_commit: journal
                .last()
                .filter(|_| tasks_to_rewrite.is_empty())
                .map(|row| (row.position, row.token)),
            since_base: header.since_base,
            wake: agenda.next_due(),
            snapshot: snapshot.into(),
            states: state_keys(&record),
            holds: holds.into_iter().collect(),
            tasks_to_rewrite,
        };
        Ok(Some(Box::new(LoadedInstance {
            indexes: IndexValues::of(&record),
            record,
            identity: header.identity.clone(),
            parent: header.parent.clone(),
            is_confirmed: true,
            stored,
            memory: pages,
            unknown,
            has_stepped: false,
            lease: None,
            span: None,
        })))
    }

    /// An instance that is all in one row.
    pub async fn record_from_row(&self, id: &Name, machine: &Name, contents: &Contents) -> Result<Record> {
        let memory = serde_json::from_str(&contents.memory).map_err(|cause| damaged(id, cause))?;
        Ok(Parts::new(id, &contents.snapshot, memory)?.restore(self, machine).await?.0)
    }

    /// The instance as it once was.
    pub async fn record_at(&self, id: &Name, revision: u64, extent: Extent) -> Result<Record> {
        let history = History::of(&self.store, id).await?;
        let rebuilt = history.rebuild(revision, extent).await?;
        let mut parts = Parts::new(id, &rebuilt.snapshot.to_string(), rebuilt.memory)?;
        rebuilt.tasks.values().try_for_each(|task| parts.add_task(task.get()))?;
        Ok(parts.restore(self, &history.machine).await?.0)
    }
}

impl LoadedInstance {
    /// Lengthens the holds that their workers have renewed. A renewal changes no token, so it goes unnoticed otherwise.
    pub async fn read_renewals(&mut self, instances: &Instances) -> Result<()> {
        for (task, until) in instances.store.holds(&self.identity).await? {
            if self.agenda().get(task).and_then(|task| task.held_until).is_some_and(|held| held < until) {
                self.record.status.agenda_mut().hold(task, Some(until));
                self.stored.holds.insert(task, until);
            }
        }
        Ok(())
    }

    fn known(&self) -> Known {
        let has_many = self.agenda().backlog_len() >= WORTH_CATCHING_UP;
        let position = self.stored.last_commit.filter(|_| has_many).map(|(position, _)| position);
        Known { token: self.stored.token.filter(|_| self.is_as_stored()), position }
    }

    /// Whether the journal's rows lead from this version to that one, with no gap and no change of definition. Pruning
    /// may have taken some, and after a failover they may be of another history.
    fn leads_to(&self, header: &Header, snapshot: &Snapshot, journal: &[JournalTail]) -> bool {
        journal.first().map(|row| (row.position, row.token)) == self.stored.last_commit
            && journal.last().map(|row| row.position) == Some(header.position)
            && snapshot.definition == self.record.chart.tables().fingerprint()
    }
}

/// An instance that is being put together.
struct Parts<'a> {
    id: &'a Name,
    snapshot: Snapshot,
    tasks: Vec<StoredTask>,
    unknown: UnknownFields,
}

impl<'a> Parts<'a> {
    fn new(id: &'a Name, snapshot: &str, memory: Memory) -> Result<Self> {
        let mut unknown = UnknownFields::default();
        let mut snapshot = unknown.decode_snapshot(snapshot).map_err(|cause| damaged(id, cause))?;
        snapshot.memory = memory;
        Ok(Self { id, snapshot, tasks: Vec::new(), unknown })
    }

    fn add_task(&mut self, text: &str) -> Result<()> {
        self.tasks.push(self.unknown.decode_task(text).map_err(|cause| damaged(self.id, cause))?);
        Ok(())
    }

    async fn restore(self, instances: &Instances, machine: &Name) -> Result<(Record, UnknownFields)> {
        let Self { id, mut snapshot, tasks, unknown } = self;
        let chart = instances.catalog.chart(machine, &snapshot.definition.to_string()).await?;
        snapshot.add_rows(tasks);
        let (status, memory) = snapshot.restore_stored(&chart).map_err(|cause| damaged(id, cause))?;
        Ok((Record::new(id.clone(), machine.clone(), chart, status, memory), unknown))
    }

    /// Reads only the tasks that have changed, and takes the rest over from `earlier`.
    async fn catch_up(
        mut self,
        instances: &Instances,
        earlier: LoadedInstance,
        journal: &[JournalTail],
    ) -> Result<(Record, UnknownFields)> {
        let mut changes = TaskChanges::new();
        for text in journal.iter().skip(1).filter_map(|row| row.changes.as_deref()) {
            changes
                .extend(serde_json::from_str::<TaskChanges>(text).map_err(|cause| damaged(self.id, cause))?);
        }
        let LoadedInstance { record: Record { machine, chart, mut status, .. }, stored, mut unknown, .. } =
            earlier;
        let mut kept = std::mem::take(status.agenda_mut());
        kept.undo_changes();
        stored.holds.keys().for_each(|&task| kept.hold(task, None));
        for (&number, task) in &changes {
            kept.take(number);
            task.iter().try_for_each(|task| self.add_task(task.get()))?;
        }
        unknown.retain_tasks(|number| kept.get(number).is_some_and(Task::has_row));
        self.unknown.inherit(unknown);
        // A restore checks the work of the active states, so it must see all of that.
        let armed = kept.armed().iter().filter(|task| task.has_row());
        self.tasks.extend(armed.map(|task| StoredTask::for_row(chart.tables(), &status, task)));
        let (mut record, unknown) = self.restore(instances, &machine).await?;
        record.status.agenda_mut().take_over_backlog(kept);
        Ok((record, unknown))
    }
}

impl Instances {
    /// Gives entries from the journal the ancestors of their states, which only their definitions know.
    pub async fn with_ancestors(&self, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
        for run in entries.chunk_by_mut(|left, right| left.definition_id() == right.definition_id()) {
            match self.catalog.chart(run[0].machine(), run[0].definition_id()).await {
                Ok(chart) => run.iter_mut().for_each(|entry| entry.place_in(&chart)),
                Err(error @ Error::StoreUnavailable { .. }) => return Err(error),
                // The history is what is left to read of an instance whose definition is damaged.
                Err(_) => {}
            }
        }
        Ok(entries)
    }
}
