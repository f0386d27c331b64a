//! What states and events are called in XState.

use std::collections::{BTreeMap, HashSet};

use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, ROOT, Tables};
use crate::convert::xstate::{DONE_INVOKE, DONE_STATE, ERROR_INVOKE, array_index, free_name};
use crate::text::Name;

/// A state's id is its name, and so is its key where XState allows that.
pub(super) struct Names {
    pub machine_id: String,
    keys: Vec<String>,
    /// Whether every name is the path of keys that an import would give.
    pub are_paths: bool,
    /// The events that the machine produces itself, each with XState's name for it.
    pub own_events: BTreeMap<Name, String>,
}

impl Names {
    pub fn of(tables: &Tables) -> Self {
        let wanted = tables.id.as_deref().unwrap_or("machine");
        let machine_id = free_name(wanted, |id| !tables.state_ids.contains_key(id));
        let (mut keys, mut taken, mut are_paths) = (vec![String::new()], HashSet::new(), true);
        let mut own_events = BTreeMap::new();
        for (id, state) in tables.states_with_ids().skip(1) {
            let (name, parent) = (state.name.as_str(), &tables[state.parent]);
            let below_parent =
                name.strip_prefix(parent.name.as_str()).and_then(|rest| rest.strip_prefix('.'));
            let last_part =
                if state.parent == ROOT { Some(name) } else { below_parent.filter(|key| !key.is_empty()) };
            let key = last_part.unwrap_or(name);
            // The first two mean something else as keys, and JavaScript would reorder the last.
            let is_unfit = key.starts_with('#')
                || key == "__proto__"
                || parent.kind == Kind::Parallel && array_index(key).is_some();
            let key = if is_unfit { format!("_{key}") } else { key.to_owned() };
            let key = free_name(&key, |key| taken.insert((state.parent, key.to_owned())));
            are_paths &= last_part == Some(&key);
            keys.push(key);
            if state.kind != Kind::Final && tables.can_complete(id) {
                own_events
                    .insert(format!("{}{name}", DONE_STATE.0).into(), format!("{}{name}", DONE_STATE.1));
            }
        }
        for invoke in &tables.invokes {
            own_events.insert(invoke.done_event.clone(), format!("{}{}", DONE_INVOKE.1, invoke.id));
            own_events.insert(invoke.error_event.clone(), format!("{}{}", ERROR_INVOKE.1, invoke.id));
        }
        Self { machine_id, keys, are_paths, own_events }
    }

    pub fn key(&self, state: StateId) -> &str {
        &self.keys[state.index()]
    }

    /// The shortest way for a transition from `source` to name `target`.
    pub fn target(&self, tables: &Tables, source: StateId, target: StateId) -> String {
        let key = self.key(target);
        let is_plain = |key: &str| !key.contains(['.', '\\']);
        match tables[target].parent {
            _ if !is_plain(key) => by_id(&tables[target].name),
            // XState puts the source's key before the dot, and splits the whole.
            parent if parent == source && is_plain(self.key(source)) => format!(".{key}"),
            parent if parent == tables[source].parent && source != ROOT => key.to_owned(),
            _ => by_id(&tables[target].name),
        }
    }
}

pub(super) fn by_id(name: &str) -> String {
    format!("#{}", name.replace('\\', "\\\\").replace('.', "\\."))
}
