//! Building actions.

use serde_json::Value;

use super::Delay;
use super::fields::{Fields, json};
use crate::json::layout::{Json, Object};

/// Something that a step does. In `assign` and `data`, a string is an expression.
#[derive(Debug, Clone)]
#[must_use]
pub struct Action(Fields);

impl Action {
    /// Calls the handler.
    pub fn call(action_type: impl Into<String>) -> Self {
        Self(Fields::default().set("action_type", action_type.into()))
    }

    /// Sets a field of memory.
    pub fn assign(field: impl Into<String>, value: impl Into<Value>) -> Self {
        Self(Fields::default().entry("assign", field.into(), json(value)))
    }

    /// Queues an event for later in this same step.
    pub fn raise(event: impl Into<String>) -> Self {
        Self(Fields::default().set("raise", event.into()))
    }

    /// Queues an event for a later step.
    pub fn send(event: impl Into<String>) -> Self {
        Self(Fields::default().set("send", event.into()))
    }

    /// The same, with an expression that gives the name of the event.
    pub fn send_computed(expression: impl Into<String>) -> Self {
        Self(Fields::default().set("send", Object::of("expr", expression.into())))
    }

    /// Starts an instance of a registered machine, which outlives this one. Give it an [`id`](Self::id).
    pub fn spawn(machine: impl Into<String>) -> Self {
        Self(Fields::default().set("spawn", machine.into()))
    }

    /// Withdraws the delayed sends that have this id.
    pub fn cancel(id: impl Into<String>) -> Self {
        Self(Fields::default().set("cancel", id.into()))
    }

    /// Gives a notice to the caller and to subscribers.
    pub fn emit(notice: impl Into<String>) -> Self {
        Self(Fields::default().set("emit", notice.into()))
    }

    /// With `call`: sets text for the handler.
    pub fn command(self, command: impl Into<String>) -> Self {
        Self(self.0.set("command", command.into()))
    }

    /// With `call`: sets any JSON for the handler.
    pub fn params(self, params: impl Into<Value>) -> Self {
        Self(self.0.set("params", json(params)))
    }

    /// With `call`: sets an expression from whose value the idempotency key is made.
    pub fn key(self, expression: impl Into<String>) -> Self {
        Self(self.0.set("key", expression.into()))
    }

    /// With `call`: waits until the step has committed.
    pub fn after_commit(self) -> Self {
        Self(self.0.set("after_commit", true))
    }

    /// With `assign`: sets another field. Every value sees memory as it was before the action.
    pub fn and(self, field: impl Into<String>, value: impl Into<Value>) -> Self {
        Self(self.0.entry("assign", field.into(), json(value)))
    }

    /// With `raise`, `send` or `emit`: sets the data.
    pub fn data(self, data: impl Into<Value>) -> Self {
        Self(self.0.set("data", json(data)))
    }

    /// With `send`: sets an expression that gives the id of the instance to send to, or a list of ids.
    pub fn to(self, expression: impl Into<String>) -> Self {
        Self(self.0.set("to", expression.into()))
    }

    /// With `send`: sets how long to wait first.
    pub fn after(self, delay: impl Into<Delay>) -> Self {
        Self(self.0.set("after", delay.into()))
    }

    /// With `send`: sets the name by which `cancel` withdraws it. With `spawn`: sets an expression that gives the new
    /// instance's id.
    pub fn id(self, id: impl Into<String>) -> Self {
        Self(self.0.set("id", id.into()))
    }

    /// With `spawn`: sets the new instance's memory. Strings are expressions.
    pub fn input(self, input: impl Into<Value>) -> Self {
        Self(self.0.set("input", json(input)))
    }

    /// Skips the action unless the expression holds.
    pub fn only_if(self, expression: impl Into<String>) -> Self {
        Self(self.0.set("if", expression.into()))
    }
}

impl From<Action> for Json {
    fn from(part: Action) -> Self {
        part.0.in_order(&[
            "action_type",
            "assign",
            "raise",
            "send",
            "spawn",
            "cancel",
            "emit",
            "command",
            "params",
            "key",
            "after_commit",
            "to",
            "after",
            "id",
            "input",
            "data",
            "if",
        ])
    }
}
