//! A machine among others: its messages, its children, and one snapshot of them all.

use std::sync::Arc;

use tokio::sync::RwLock;

use super::actor::BoxFuture;
use super::background::{Handle, Machine};
use super::clock;
use super::core::Core;
use super::system::Directory;
use crate::error::{Error, Result};
use crate::sequencer::message::Message;
use crate::snapshot::{self, Snapshot};
use crate::step::invocation::Invocation;
use crate::step::journal::initial_memory;
use crate::text::Name;

/// Where a machine finds others.
#[derive(Clone)]
pub(super) struct Home {
    pub directory: Arc<Directory>,
    /// Shared by a machine and all its descendants. A message moves between them under the read lock, and a
    /// snapshot takes the write lock, so it finds each message exactly once.
    gate: Arc<RwLock<()>>,
}

#[derive(Clone)]
pub(super) struct Child {
    id: Name,
    machine: Name,
    pub handle: Handle,
}

impl Home {
    pub fn new(directory: Arc<Directory>) -> Self {
        Self { directory, gate: Arc::default() }
    }

    pub fn leave(&self, machine: &Arc<Machine>) {
        self.directory.remove(machine);
    }

    fn adopt(&self, machine: &str, make: impl FnOnce(&crate::chart::Chart) -> Result<Core>) -> Result<Child> {
        let kind = self.directory.kind(machine)?;
        let handle = Handle::new(make(&kind.chart)?, kind.actor, Some(self.clone()))?;
        self.directory.insert(&handle)?;
        Ok(Child { id: handle.core.id(), machine: machine.into(), handle })
    }
}

impl Machine {
    fn home(&self) -> Option<&Home> {
        self.background.as_ref()?.home.as_ref()
    }

    fn children(&self) -> Vec<Child> {
        self.background
            .as_ref()
            .map(|background| background.tasks.lock().children.clone())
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
            self.core.change(|status, tables, now| status.finish_job(tables, &message.task, result, now));
            target.iter().for_each(|target| target.wake());
        }
    }

    fn next_message(&self) -> Option<Message> {
        self.core.read(|status, tables| status.next_message(tables, clock::now()))
    }

    /// A child that came back with a snapshot is there already.
    pub fn start_child(&self, invocation: &Invocation, children: &mut Vec<Child>) {
        let Some(home) =
            self.home().filter(|_| children.iter().all(|child| Some(&child.id) != invocation.child.as_ref()))
        else {
            return;
        };
        let child = home.adopt(invocation.name(), |chart| {
            let (status, input) =
                self.core.read(|status, tables| status.child(tables, invocation, clock::now()))?;
            Ok(Core::new(chart.clone(), status, initial_memory(chart.tables(), input)?))
        });
        match child {
            Ok(child) => {
                child.handle.launch();
                children.push(child);
            }
            Err(error) => {
                self.core.change(|status, tables, now| {
                    status.end_attempt(tables, invocation.task, Err((&error).into()), invocation.chain, now)
                });
            }
        }
    }

    /// Takes out the children whose states have been left, and who have nothing more to do or to show.
    pub fn release_children(&self, children: &mut Vec<Child>) -> Vec<Child> {
        let is_needed = |child: &Child| {
            let is_invoked = self.core.read(|status, _| {
                status.agenda().is_some_and(|agenda| agenda.children().any(|id| id == child.id))
            });
            is_invoked || !child.handle.has_nothing_left()
        };
        children.extract_if(.., |child| !is_needed(child)).collect()
    }

    fn has_nothing_left(&self) -> bool {
        self.core.read(|status, _| {
            status.is_over() && status.agenda().is_none_or(|agenda| agenda.parked_len() == 0)
        }) && self.children().iter().all(|child| child.handle.has_nothing_left())
    }

    /// So that it can be released.
    pub fn tell_parent_if_over(&self) {
        let parent =
            self.core.read(|status, _| status.ledger.as_ref().filter(|_| status.is_over())?.parent.clone());
        if let Some(parent) = parent.and_then(|parent| self.home()?.directory.get(&parent)) {
            parent.wake();
            parent.tell_parent_if_over();
        }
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
            background.tasks.lock().children.push(child);
        }
        Ok(())
    }
}
