//! Giving a snapshot's states other names, ahead of a restore under another definition.

use std::collections::BTreeMap;

use super::Snapshot;
use super::tasks::{InvokeName, TimerName};
use crate::text::Name;

impl Snapshot {
    pub(crate) fn rename_states(&mut self, mapping: &BTreeMap<String, String>) {
        let renamed = |name: &str| mapping.get(name).map_or(name, String::as_str).to_owned();
        let all = |names: &[String]| names.iter().map(|name| renamed(name)).collect();
        self.states = all(&self.states);
        self.entered = self.entered.iter().map(|(name, since)| (renamed(name), *since)).collect();
        self.history = self.history.iter().map(|(name, last)| (renamed(name), all(last))).collect();

        let owner = |state: &Option<Name>| state.as_ref().map(|name| renamed(name).into());
        for (task, _) in self.agenda.tasks_mut() {
            let work = task.work.rename(
                |timer| Some(TimerName { state: owner(&timer.state), ..timer.clone() }),
                |invoke| Some(InvokeName { state: owner(&invoke.state), ..invoke.clone() }),
            );
            if let Some(work) = work {
                task.work = work;
            }
        }
    }
}
