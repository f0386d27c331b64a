//! Compiling invoked services and child machines.

use serde_json::Value;

use super::{Compiler, fields, items};
use crate::chart::ids::{InvokeId, StateId};
use crate::chart::retry::Retry;
use crate::chart::tables::{Each, Invoke, Kind};
use crate::definition::unknown_keys::{Part, check_keys, has_typo_for};
use crate::text::quoted;

impl Compiler<'_> {
    pub(super) fn invokes(&mut self, state: StateId, written: &Value) -> Vec<InvokeId> {
        items(written).iter().filter_map(|invoke| self.invoke(state, invoke)).collect()
    }

    fn invoke(&mut self, state: StateId, written: &Value) -> Option<InvokeId> {
        check_keys(written, Part::Invoke, self.problems);
        self.sees_item = written.get("each").is_some() || has_typo_for(written, "each");
        let input = self.template(&written["input"]);
        let key = self.expression(&written["key"]);
        self.sees_item = false;
        let timeout = self.duration(&written["timeout"]);
        let retry = Retry::for_invoke(self.retry_of_invoke(&written["retry"]), self.default_retry);
        let (form, source) = self.one_of(written, "the invoke", &["src", "machine"])?;
        let source = source.as_str()?;
        let name = written["id"].as_str().unwrap_or(source);

        let each = self.each(written, name);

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
            is_machine: form == "machine",
            input,
            key,
            timeout,
            retry,
            done_event: format!("done.invoke.{name}").into(),
            error_event: format!("error.invoke.{name}").into(),
            each,
        });
        Some(id)
    }

    fn each(&mut self, invoke: &Value, id: &str) -> Option<Box<Each>> {
        if invoke.get("each").is_none() && !has_typo_for(invoke, "each") {
            for (key, value) in
                fields(invoke).filter(|(key, _)| ["concurrency", "settle"].contains(&key.as_str()))
            {
                let advice = format!("add `each` with an expression that gives a list, or call it `x-{key}`");
                self.problems.error_on_key(value, format!("`{key}` means nothing without `each`"), advice);
            }
        }
        Some(Box::new(Each {
            list: self.expression(&invoke["each"])?,
            // The schema has checked that it is whole, and a cast saturates.
            concurrency: invoke["concurrency"].as_f64().map_or(usize::MAX, |most| most as usize),
            settles: invoke["settle"] == true,
            event: format!("each.invoke.{id}").into(),
        }))
    }
}
