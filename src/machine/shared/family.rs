//! A machine among others: its messages, its children, and one snapshot of them all.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::actor::BoxFuture;
use super::core::Core;
use super::{Background, Child, Directory, Handle, Home, Machine};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::machine::clock;
use crate::sequencer::message::Message;
use crate::snapshot::{self, Snapshot};
use crate::step::handler::invocation::Invocation;
use crate::step::memory::initial_memory;
use crate::text::Name;

impl Home {
    pub fn new(directory: Arc<Directory>) -> Self {
        Self { directory, gate: Arc::default() }
    }

    pub fn leave(&self, machine: &Arc<Machine>) {
        self.directory.remove(machine);
    }

    fn adopt(&self, machine: &str, make: impl FnOnce(&Chart) -> Result<Core>) -> Result<Child> {
        let kind = self.directory.kind(machine)?;
        let mut core = make(&kind.chart)?;
        core.register_as(machine.into());
        let handle = Handle::new(core, kind.actor, Some(self.clone()))?;
        self.directory.insert(&handle)?;
        Ok(Child { machine: machine.into(), handle })
    }
}

impl Machine {
    pub(super) fn home(&self) -> Option<&Home> {
        self.background.as_ref()?.home.as_ref()
    }

    fn children(&self) -> Vec<Child> {
        self.background
            .as_ref()
            .map(|background| background.tasks.lock().children().cloned().collect())
            .unwrap_or_default()
    }

    /// Hands over the messages that are due. It never waits for another machine's step, so two machines that
    /// send to each other cannot deadlock.
    pub async fn deliver_messages(self: &Arc<Self>) {
        while self.next_message().is_some() {
            let _open = match self.home() {
                Some(home) => Some(home.gate.read().await),
                None => None,
            };
            // Looked up again, since a step may have cancelled it in the meantime.
            let Some(message) = self.next_message() else { return };
            if let Some(machine) = message.spawns() {
                let result = self.spawn(machine, &message);
                self.core.change(|status, tables, now| status.finish_job(tables, &message.task, result, now));
                continue;
            }
            let find = || self.home()?.directory.get(&message.to);
            let target = find().or_else(|| {
                // It may be for a child that a step has only just invoked, and that nobody has started yet.
                self.wake();
                find()
            });
            let result = match &target {
                Some(target) => {
                    target.core.change(|status, tables, now| status.receive(tables, &message, now))
                }
                None => Err(Error::no_such_instance(&message.to)),
            };
            let is_backlogged =
                || target.iter().any(|it| it.core.read(|status, _| status.is_draining(clock::now())));
            match result {
                Err(refusal) if is_backlogged() => {
                    self.core.change(|status, _, now| status.wait_for_turn(message.task.id, &refusal, now))
                }
                result => self
                    .core
                    .change(|status, tables, now| status.finish_job(tables, &message.task, result, now)),
            }
            target.iter().for_each(|target| target.wake());
        }
    }

    /// The new instance belongs to the system, and not to this family.
    fn spawn(&self, machine: &str, message: &Message) -> Result<()> {
        let advice = "register it with a `System`, and give the builder that `system`";
        let directory =
            &self.home().ok_or_else(|| Error::not_found("registered machine", machine, advice))?.directory;
        let (status, input) = message.spawned(clock::now())?;
        // The maker may have been restored from before it had struck this off.
        if directory.get(&message.to).is_some_and(|made| made.core.read(|made, _| made.seed == status.seed)) {
            return Ok(());
        }
        let make =
            |chart: &Chart| Ok(Core::new(chart.clone(), status, initial_memory(chart.tables(), input)?));
        let Child { handle, .. } = Home::new(directory.clone()).adopt(machine, make)?;
        directory.keep(&handle);
        handle.launch();
        Ok(())
    }

    fn next_message(&self) -> Option<Message> {
        self.core.read(|status, tables| status.next_message(tables, clock::now()))
    }

    /// A child that came back with a snapshot is there already.
    pub fn start_child(&self, invocation: &Invocation, children: &mut BTreeMap<Name, Child>) {
        let id = invocation.child.as_ref().filter(|id| !children.contains_key(*id));
        let Some((home, id)) = self.home().zip(id) else { return };
        let child = home.adopt(invocation.name(), |chart| {
            let (status, input) =
                self.core.read(|status, tables| status.child(tables, invocation, clock::now()))?;
            Ok(Core::new(chart.clone(), status, initial_memory(chart.tables(), input)?))
        });
        match child {
            Ok(child) => {
                child.handle.launch();
                children.insert(id.clone(), child);
            }
            Err(error) => {
                self.core.change(|status, tables, now| {
                    status.end_attempt(tables, invocation.task, Err((&error).into()), invocation.chain, now)
                });
            }
        }
    }

    /// Whether the child's state is active, or it has something more to do or to show.
    pub fn needs(&self, id: &Name, child: &Child) -> bool {
        self.core.read(|status, _| status.agenda().is_some_and(|agenda| agenda.run_with_child(id).is_some()))
            || !child.handle.has_nothing_left()
    }

    fn has_nothing_left(&self) -> bool {
        let are_all_over = |background: &Background| {
            background.tasks.lock().children().all(|child| child.handle.has_nothing_left())
        };
        self.core.read(|status, _| {
            status.is_over() && status.agenda().is_none_or(|agenda| agenda.parked_len() == 0)
        }) && self.background.as_deref().is_none_or(are_all_over)
    }

    /// So that it can be released.
    pub fn tell_parent_if_over(&self) {
        let parent =
            self.core.read(|status, _| status.ledger.as_ref().filter(|_| status.is_over())?.parent.clone());
        if let Some(parent) = parent.and_then(|parent| self.home()?.directory.get(&parent)) {
            drop(parent.release(&self.core.id()));
            parent.tell_parent_if_over();
        }
    }

    /// The caller drops the child, whose last handle takes other locks as it goes.
    fn release(&self, id: &Name) -> Option<Child> {
        let mut tasks = self.background.as_ref()?.tasks.lock();
        let children = &mut tasks.invokes.as_mut()?.children;
        if self.needs(id, children.get(id)?) { None } else { children.remove(id) }
    }

    pub async fn snapshot(&self) -> Result<Snapshot> {
        self.core.refuse_reentry()?;
        let _closed =
            match self.home().filter(|_| self.core.tables().invokes.iter().any(|invoke| invoke.is_machine)) {
                Some(home) => Some(home.gate.write().await),
                None => None,
            };
        self.snapshot_with_children().await
    }

    fn snapshot_with_children(&self) -> BoxFuture<'_, Result<Snapshot>> {
        Box::pin(async move {
            // Listed before the snapshot is taken, so that none is from a later step. One that is missing has
            // had no word from its parent yet, and a restore starts it again with the same keys.
            let children = self.children();
            let mut snapshot = self.core.snapshot().await?;
            for Child { machine, handle, .. } in children {
                snapshot
                    .children
                    .push(snapshot::Child { machine, snapshot: handle.snapshot_with_children().await? });
            }
            Ok(snapshot)
        })
    }

    pub fn restore_children(&self, saved: Vec<snapshot::Child>) -> Result<()> {
        for snapshot::Child { machine, mut snapshot } in saved {
            let (Some(background), Some(home)) = (&self.background, self.home()) else {
                return Err(Error::invalid_snapshot("it has child machines, so give the builder a `system`"));
            };
            let grandchildren = std::mem::take(&mut snapshot.children);
            let child = home.adopt(&machine, |chart| {
                let (status, memory) = snapshot.restore(chart)?;
                Ok(Core::new(chart.clone(), status, memory))
            })?;
            child.handle.restore_children(grandchildren)?;
            background
                .tasks
                .lock()
                .invokes
                .get_or_insert_default()
                .children
                .insert(child.handle.core.id(), child);
        }
        Ok(())
    }
}
