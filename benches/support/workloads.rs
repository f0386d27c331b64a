//! The machines that are measured, in the format that both stateflow and statewright read, and a handler for them.

#![allow(dead_code, reason = "each benchmark uses a part of this")]

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::{Value, json};
use statewright::{Action, Handler, HandlerError, Memory, Scope, SyncHandler, async_trait};

/// States in a ring, with the one event `next` and nothing else.
pub fn bare(states: usize) -> String {
    ring(states, json!({}), json!({}))
}

/// A ring in which each step checks a type, a minimum and a conditional maximum, and runs three actions.
pub fn order(states: usize) -> String {
    let action = |command| json!([{"action_type": "log", "command": command}]);
    let total = json!({"field": "total", "rules": [
        {"type": "type_check", "expected_type": "number"}, {"type": "min_value", "value": 0}]});
    let items = json!({"field": "items", "rules": [{"type": "max_value", "value": 100}],
        "condition": {"field": "express", "operator": "==", "value": true}});
    ring(
        states,
        json!({"on_enter_actions": action("enter"), "on_exit_actions": action("exit"), "validations": [total]}),
        json!({"actions": action("move"), "validations": [items]}),
    )
}

fn ring(count: usize, mut state: Value, mut transition: Value) -> String {
    let name = |index: usize| Value::from(format!("State{}", index % count));
    let (mut states, mut transitions) = (Vec::new(), Vec::new());
    transition["event"] = "next".into();
    for index in 0..count {
        (state["name"], transition["from"], transition["to"]) = (name(index), name(index), name(index + 1));
        states.push(state.clone());
        transitions.push(transition.clone());
    }
    json!({"states": states, "transitions": transitions}).to_string()
}

/// The three fields that `order` checks, and others up to `fields` in all.
pub fn memory(fields: usize) -> Memory {
    let checked = [("total", json!(40)), ("items", json!(3)), ("express", json!(true))];
    let others = (3..fields).map(|index| (format!("field{index}"), json!("some text")));
    checked.into_iter().map(|(field, value)| (field.to_owned(), value)).chain(others).collect()
}

/// stateflow's kind of handler, for either crate's `Action`.
pub fn count<'a, A>(
    _: &'a A,
    _: &'a mut Memory,
    calls: &'a mut u64,
) -> Pin<Box<dyn Future<Output = ()> + Send + 'a>> {
    Box::pin(async { *calls += 1 })
}

#[derive(Default)]
pub struct Counter(pub AtomicU64);

#[async_trait]
impl Handler for Counter {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.0.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}

impl SyncHandler for Counter {
    fn act(&mut self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        *self.0.get_mut() += 1;
        Ok(())
    }
}
