//! Bringing a shared machine to life: its id in its system, its children, and its first step.

use std::sync::Arc;

use super::System;
use super::actor::AnyActor;
use super::background::Handle;
use super::core::Core;
use super::family::Home;
use super::origin::Origin;
use crate::chart::Chart;
use crate::error::Result;
use crate::snapshot::Snapshot;
use crate::step::Input;
use crate::text::Name;

/// A builder whose types are forgotten.
pub(super) struct Parts {
    pub chart: Chart,
    pub origin: Origin,
    pub launch: Launch,
}

pub(super) struct Launch {
    pub actor: Arc<dyn AnyActor>,
    pub system: Option<System>,
    /// The name that it is registered under.
    pub machine: Option<Name>,
}

impl Parts {
    pub async fn start(self) -> Result<Handle> {
        let (status, memory) = self.origin.fresh(&self.chart)?;
        let (handle, system) = self.launch.prepare(Core::new(self.chart, status, memory))?;
        handle.for_caller(Input::Start).await?;
        Ok(go_live(handle, system))
    }

    pub fn restore(self, mut snapshot: Snapshot) -> Result<Handle> {
        let children = std::mem::take(&mut snapshot.children);
        let (status, memory) = self.origin.restored(&self.chart, snapshot)?;
        let (handle, system) = self.launch.prepare(Core::new(self.chart, status, memory))?;
        handle.restore_children(children)?;
        Ok(go_live(handle, system))
    }
}

impl Launch {
    #[inline(always)]
    pub fn run(self, core: Core) -> Result<Handle> {
        self.prepare(core).map(|(handle, system)| go_live(handle, system))
    }

    /// The id is taken from here on, and is freed again if the handle is dropped.
    #[inline(always)]
    fn prepare(self, mut core: Core) -> Result<(Handle, Option<System>)> {
        let directory = self.system.as_ref().map(|system| &system.directory);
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
        Ok((handle, self.system))
    }
}

#[inline(always)]
fn go_live(handle: Handle, system: Option<System>) -> Handle {
    if let Some(system) = system {
        system.directory.keep(&handle);
    }
    handle.launch();
    handle
}
