//! The phrases with which findings and coverage name states, transitions and properties.

use super::model::Model;
use crate::chart::tables::{Kind, ROOT, Tables, Transition};
use crate::text::{Name, quoted, quoted_list};

/// For a property that a definition has named, the words that say so.
pub(in crate::verify) fn against(property: &Option<Name>) -> String {
    property.iter().map(|name| format!(", against the property {}", quoted(name))).collect()
}

impl Model {
    /// The states with these numbers, in words.
    pub fn names(&self, states: &[u32]) -> String {
        let groups =
            states.chunk_by(|one, other| self.state(*one).0.name == self.state(*other).0.name).map(|group| {
                let machine = self.state(group[0]).0;
                let names = machine.tables().names(group.iter().map(|&state| self.state(state).1));
                format!("{}{}", quoted_list(&names), self.of(machine))
            });
        Vec::from_iter(groups).join(", with ")
    }

    pub fn deadlock(&self, leaves: &[u32]) -> String {
        let states = self.names(leaves);
        // As stateflow has no final states, nearly every definition from there is like this.
        if let [leaf] = *leaves
            && let (machine, leaf) = self.state(leaf)
            && let tables = machine.tables()
            && tables.states[1..].iter().all(|state| state.kind == Kind::Atomic && state.defer.is_empty())
            && tables
                .transitions
                .iter()
                .all(|transition| transition.source != leaf && transition.source != ROOT)
        {
            return format!(
                r#"the last state {states} is not marked final; if the machine ends there, add `"type": "final"` to it"#
            );
        }
        match self.is_system() {
            true => format!("nothing can happen from {states}, and no message that would help is on its way"),
            false => format!(
                "nothing can happen in {states}, and the machine has not ended; add a way out, or make the state final"
            ),
        }
    }
}

impl Tables {
    pub(in crate::verify) fn describe(&self, transition: &Transition) -> String {
        let to = match &self.names(transition.targets.iter().copied())[..] {
            [] => String::new(),
            targets => format!(" to {}", quoted_list(targets)),
        };
        format!(
            "the transition from {}{to} on {}",
            quoted(&self[transition.source].name),
            quoted(&self.label(transition))
        )
    }
}
