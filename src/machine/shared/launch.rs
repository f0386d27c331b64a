//! Bringing a shared machine to life: its id in its system, its children, and its first step.

use std::sync::Arc;

use super::core::Core;
use super::{AnyActor, Directory, Handle, Home};
use crate::chart::Chart;
use crate::error::Result;
use crate::machine::origin::Origin;
use crate::snapshot::Snapshot;
use crate::step::Input;
use crate::text::Name;

/// A builder whose types are forgotten.
pub(in crate::machine) struct Parts {
    pub chart: Chart,
    pub origin: Origin,
    pub launch: Launch,
}

pub(in crate::machine) struct Launch {
    pub actor: Arc<dyn AnyActor>,
    /// That of its system, if it has one.
    pub directory: Option<Arc<Directory>>,
    /// The name that it is registered under.
    pub machine: Option<Name>,
}

impl Parts {
    pub async fn start(self) -> Result<Handle> {
        let (status, memory) = self.origin.fresh(&self.chart)?;
        let (handle, directory) = self.launch.prepare(Core::new(self.chart, status, memory))?;
        handle.for_caller(Input::Start).await?;
        Ok(go_live(handle, directory))
    }

    pub fn restore(self, mut snapshot: Snapshot) -> Result<Handle> {
        let children = std::mem::take(&mut snapshot.children);
        let (status, memory) = self.origin.restored(&self.chart, snapshot)?;
        let (handle, directory) = self.launch.prepare(Core::new(self.chart, status, memory))?;
        handle.restore_children(children)?;
        Ok(go_live(handle, directory))
    }
}

impl Launch {
    #[inline(always)]
    pub fn run(self, core: Core) -> Result<Handle> {
        self.prepare(core).map(|(handle, directory)| go_live(handle, directory))
    }

    /// The id is taken from here on, and is freed again if the handle is dropped.
    #[inline(always)]
    fn prepare(self, mut core: Core) -> Result<(Handle, Option<Arc<Directory>>)> {
        let directory = self.directory.as_ref();
        if !core.tables().invokes.is_empty() {
            let advice = "register it with a `System`, and give the builder that `system`";
            core.chart.check_children(&|name| directory?.chart(name), advice)?;
            directory.map_or(Ok(()), |directory| directory.check_handlers_below(&core.chart))?;
        }
        self.machine.into_iter().for_each(|machine| core.register_as(machine));
        // Others may send to it, whatever its own chart does.
        core.has_agenda |= directory.is_some();
        let handle = Handle::new(core, self.actor, directory.cloned().map(Home::new))?;
        directory.map_or(Ok(()), |directory| directory.insert(&handle))?;
        Ok((handle, self.directory))
    }
}

#[inline(always)]
fn go_live(handle: Handle, directory: Option<Arc<Directory>>) -> Handle {
    if let Some(directory) = directory {
        directory.keep(&handle);
    }
    handle.launch();
    handle
}
