//! Giving a snapshot's states other names, ahead of a restore under another definition.

use std::collections::BTreeMap;

use super::{InvokeName, Snapshot, StoredTask, TimerName};
use crate::text::Name;

impl Snapshot {
    pub(crate) fn rename_states(&mut self, mapping: &BTreeMap<String, String>) {
        let renamed = |name: &str| mapping.get(name).map_or(name, String::as_str).to_owned();
        let all = |names: &[String]| names.iter().map(|name| renamed(name)).collect();
        self.states = all(&self.states);
        self.entered = self.entered.iter().map(|(name, since)| (renamed(name), *since)).collect();
        self.history = self.history.iter().map(|(name, last)| (renamed(name), all(last))).collect();

        let owner = |state: Option<Name>| state.map(|name| renamed(&name).into());
        let rename = |task: StoredTask| {
            task.rename(
                |timer| Some(TimerName { state: owner(timer.state), ..timer }),
                |invoke| Some(InvokeName { state: owner(invoke.state), ..invoke }),
            )
        };
        for tasks in [&mut self.agenda.queue, &mut self.agenda.parked, &mut self.agenda.spent] {
            *tasks = std::mem::take(tasks).into_iter().filter_map(rename).collect();
        }
    }
}
