//! A system's registered machines by name, and its instances by id.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Directory, Handle, Kind, Machine};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::text::{Name, choose_from};

impl Directory {
    pub fn kind(&self, name: &str) -> Result<Kind> {
        let kinds = self.kinds.read();
        let kind = kinds.get(name).cloned().ok_or_else(|| {
            let mut known: Vec<_> = kinds.keys().map(Name::as_str).collect();
            known.sort_unstable();
            Error::not_found(
                "registered machine",
                name,
                format!("call `System::register`, or {}", choose_from(name, &known)),
            )
        })?;
        kind.misfit.clone().map_or(Ok(kind), Err)
    }

    /// Fails if a machine that this chart invokes, however far down, lacks functions that it calls.
    pub fn check_handlers_below(&self, chart: &Chart) -> Result<()> {
        let (mut charts, mut seen) = (vec![chart.clone()], HashSet::new());
        while let Some(chart) = charts.pop() {
            for invoke in
                chart.tables().invokes.iter().filter(|it| it.is_machine && seen.insert(it.source.clone()))
            {
                charts.push(self.kind(&invoke.source)?.chart);
            }
        }
        Ok(())
    }

    /// For as long as the system lives.
    pub fn keep(&self, handle: &Handle) {
        self.kept.upgrade().map(|kept| kept.lock().insert(handle.core.id(), handle.clone()));
    }

    pub fn chart(&self, name: &str) -> Option<Chart> {
        self.kinds.read().get(name).map(|kind| kind.chart.clone())
    }

    pub fn get(&self, id: &str) -> Option<Handle> {
        let machine = self.machines.read().get(id)?.upgrade()?;
        Handle::upgrade(machine)
    }

    pub fn insert(&self, handle: &Handle) -> Result<()> {
        let id = handle.core.id();
        let mut machines = self.machines.write();
        if machines.contains_key(&id) {
            return Err(Error::AlreadyExists { id: id.into() });
        }
        machines.insert(id, Arc::downgrade(handle));
        Ok(())
    }

    /// The id may be another machine's, if this one was refused it.
    pub fn remove(&self, machine: &Arc<Machine>) {
        let id = machine.core.id();
        let mut machines = self.machines.write();
        if machines.get(&id).is_some_and(|listed| listed.as_ptr() == Arc::as_ptr(machine)) {
            machines.remove(&id);
        }
    }
}
