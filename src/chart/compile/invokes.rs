//! Invoked services and child machines.

use serde_json::Value;

use super::{Compiler, items};
use crate::chart::retry::Retry;
use crate::chart::tables::{Invoke, InvokeId, Kind, StateId};
use crate::definition::slips::{Part, check_keys};
use crate::text::quoted;

impl Compiler<'_> {
    pub(super) fn invokes(&mut self, state: StateId, written: &Value) -> Vec<InvokeId> {
        items(written).iter().filter_map(|invoke| self.invoke(state, invoke)).collect()
    }

    fn invoke(&mut self, state: StateId, written: &Value) -> Option<InvokeId> {
        check_keys(written, Part::Invoke, self.problems);
        let input = self.template(&written["input"]);
        let timeout = self.duration(&written["timeout"]);
        let retry = Retry::for_invoke(self.retry_of_invoke(&written["retry"]), self.stated_retry);
        let (key, source) = self.one_of(written, "the invoke", &["src", "machine"])?;
        let source = source.as_str()?;
        let name = written["id"].as_str().unwrap_or(source);

        let (tables, id) = (&self.tables, InvokeId::new(self.tables.invokes.len()));
        // States are visited in order, so if any earlier one can be active with this one, the latest can.
        let together = |other: StateId| {
            let common = tables.common_ancestor(other, state);
            common == other || tables[common].kind == Kind::Parallel
        };
        if self.invoke_states.insert(name.into(), state).is_some_and(together) {
            let message = format!("two invokes with the id {} can run at once", quoted(name));
            self.problems.error(
                written,
                message,
                "give each its own `id`, so that their results can be told apart",
            );
        }
        self.tables.invokes.push(Invoke {
            state,
            id: name.into(),
            source: source.into(),
            is_machine: key == "machine",
            input,
            timeout,
            retry,
            done_event: format!("done.invoke.{name}").into(),
            error_event: format!("error.invoke.{name}").into(),
        });
        Some(id)
    }
}
