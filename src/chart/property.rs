//! What a definition says of itself for the model checker. No step reads it.

use super::action::{ActionDef, Effect};
use super::tables::Tables;
use crate::text::Name;

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(not(feature = "verify"), allow(dead_code, reason = "only the checker reads it"))]
pub(crate) struct Property {
    /// `None` for one that is not from a definition.
    pub name: Option<Name>,
    pub claim: Claim,
}

/// It is kept as text, since it may name the states and calls of children, which only a search knows.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Claim {
    Never(String),
    Reach(String),
    Eventually { state: String, is_fair: bool },
}

impl Tables {
    /// The names that `calls` can count: actions, services and child machines.
    pub fn callees(&self) -> impl Iterator<Item = &str> {
        let actions =
            self.calls.iter().filter(|call| !call.is_guard).map(|call| call.action.action_type.as_str());
        actions.chain(self.invokes.iter().map(|invoke| invoke.source.as_str()))
    }

    pub fn actions(&self) -> impl Iterator<Item = &ActionDef> {
        let of_states = self.states.iter().flat_map(|state| state.on_enter.iter().chain(&state.on_exit));
        of_states.chain(self.transitions.iter().flat_map(|transition| &transition.body.actions))
    }

    /// The names of the machines that it invokes or spawns.
    pub fn child_machines(&self) -> impl Iterator<Item = &Name> {
        let spawned = self.actions().filter_map(|action| match &action.effect {
            Effect::Spawn(spawn) => Some(&spawn.machine),
            _ => None,
        });
        self.invokes.iter().filter(|invoke| invoke.is_machine).map(|invoke| &invoke.source).chain(spawned)
    }
}
