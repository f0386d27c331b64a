//! A chart as indented text.

use std::fmt::{self, Formatter};

use super::ids::StateId;
use super::tables::{Kind, ROOT, Tables};
use crate::text::printable;

impl Tables {
    pub fn outline(&self, f: &mut Formatter<'_>, is_active: impl Fn(StateId) -> bool) -> fmt::Result {
        for ((id, state), outgoing) in self.states_with_ids().zip(self.outgoing()) {
            let indent = "  ".repeat(state.depth);
            let name = if id == ROOT { self.id.as_deref().unwrap_or("machine") } else { &state.name };
            let marker = if state.is_leaf() && is_active(id) { "->" } else { "  " };
            let kind = match state.kind {
                Kind::Atomic | Kind::Compound => "",
                Kind::Parallel => " (parallel)",
                Kind::Final => " (final)",
                Kind::History { .. } => " (history)",
            };
            writeln!(f, "{marker} {indent}{}{kind}", printable(name))?;
            for transition in outgoing {
                let targets = self.names(transition.targets.iter().copied()).join(", ");
                let targets = if targets.is_empty() { "(stays)" } else { &targets };
                writeln!(
                    f,
                    "   {indent}  -[{}]-> {}",
                    printable(&self.label(transition)),
                    printable(targets)
                )?;
            }
        }
        Ok(())
    }
}
