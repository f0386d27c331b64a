//! Building states, and the work that runs while they are active.

use serde_json::Value;

use super::fields::{Fields, json};
use super::{Action, Delay, Retry, Validation};
use crate::json::layout::Json;

/// A state, with any children.
#[derive(Debug, Clone)]
#[must_use]
pub struct State(Fields);

impl State {
    /// An ordinary state. Its name must be unique in the whole machine.
    pub fn new(name: impl Into<String>) -> Self {
        Self(Fields::default().set("name", name.into()))
    }

    /// A state whose children are all active at once.
    pub fn parallel(name: impl Into<String>) -> Self {
        Self(Fields::default().set("name", name.into()).set("type", "parallel"))
    }

    /// A state that completes its parent.
    pub fn final_state(name: impl Into<String>) -> Self {
        Self(Fields::default().set("name", name.into()).set("type", "final"))
    }

    /// A way back to the child that its parent was last in.
    pub fn history(name: impl Into<String>) -> Self {
        Self(Fields::default().set("name", name.into()).set("type", "history"))
    }

    /// A way back to the very leaves that its parent was last in.
    pub fn deep_history(name: impl Into<String>) -> Self {
        Self(Fields::default().set("name", name.into()).set("type", "history").set("history", "deep"))
    }

    /// Adds a child. For a plain one, its name will do.
    pub fn state(self, child: impl Into<State>) -> Self {
        Self(self.0.push("states", child.into()))
    }

    /// Names a descendant to enter by default. Call it again for each further parallel region.
    pub fn initial(self, state: impl Into<String>) -> Self {
        Self(self.0.one_or_many("initial", state.into()))
    }

    /// Adds an action that runs when the state is entered.
    pub fn on_enter(self, action: Action) -> Self {
        Self(self.0.push("on_enter_actions", action))
    }

    /// Adds an action that runs when the state is left.
    pub fn on_exit(self, action: Action) -> Self {
        Self(self.0.push("on_exit_actions", action))
    }

    /// Adds what memory must satisfy before an event from outside may leave the state.
    pub fn validation(self, validation: Validation) -> Self {
        Self(self.0.push("validations", validation))
    }

    /// Adds work that runs while the state is active.
    pub fn invoke(self, invoke: Invoke) -> Self {
        Self(self.0.push("invoke", invoke))
    }

    /// Adds the name or pattern of events to keep for later.
    pub fn defer(self, event: impl Into<String>) -> Self {
        Self(self.0.push("defer", event.into()))
    }

    /// Sets the result of a final state. Strings are expressions.
    pub fn output(self, output: impl Into<Value>) -> Self {
        Self(self.0.set("output", json(output)))
    }

    /// Adds a former name, so that old snapshots still restore.
    pub fn renamed_from(self, name: impl Into<String>) -> Self {
        Self(self.0.push("renamed_from", name.into()))
    }

    /// Adds a label for `has_tag`.
    pub fn tag(self, tag: impl Into<String>) -> Self {
        Self(self.0.push("tags", tag.into()))
    }

    /// Sets text for people.
    pub fn description(self, text: impl Into<String>) -> Self {
        Self(self.0.set("description", text.into()))
    }

    /// Sets any JSON, for your own tools.
    pub fn meta(self, meta: impl Into<Value>) -> Self {
        Self(self.0.set("meta", json(meta)))
    }

    /// Adds a key of your own, which is written with `x-` in front.
    pub fn extension(self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        Self(self.0.set(&format!("x-{}", name.into()), json(value)))
    }
}

impl From<State> for Json {
    fn from(part: State) -> Self {
        part.0.in_order(&[
            "name",
            "type",
            "history",
            "description",
            "renamed_from",
            "tags",
            "initial",
            "defer",
            "validations",
            "on_enter_actions",
            "on_exit_actions",
            "invoke",
            "output",
            "states",
            "meta",
        ])
    }
}

impl From<&str> for State {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<String> for State {
    fn from(name: String) -> Self {
        Self::new(name)
    }
}

/// A service or a child machine.
#[derive(Debug, Clone)]
#[must_use]
pub struct Invoke(Fields);

impl Invoke {
    /// Runs one of the handler's services.
    pub fn service(name: impl Into<String>) -> Self {
        Self(Fields::default().set("src", name.into()))
    }

    /// Runs a registered machine as a child.
    pub fn machine(name: impl Into<String>) -> Self {
        Self(Fields::default().set("machine", name.into()))
    }

    /// Sets the name in `done.invoke.<id>` and `error.invoke.<id>`.
    pub fn id(self, id: impl Into<String>) -> Self {
        Self(self.0.set("id", id.into()))
    }

    /// Sets an expression that gives a list. The invoke runs once for each item, with `item` and `index` in its
    /// [`input`](Self::input) and [`key`](Self::key).
    pub fn each(self, expression: impl Into<String>) -> Self {
        Self(self.0.set("each", expression.into()))
    }

    /// With `each`: sets how many items may run at once.
    pub fn concurrency(self, most: u64) -> Self {
        Self(self.0.set("concurrency", json(most)))
    }

    /// With `each`: waits for all the items, even if some fail.
    pub fn settle(self) -> Self {
        Self(self.0.set("settle", true))
    }

    /// Sets the service's input, or the child's memory. Strings are expressions.
    pub fn input(self, input: impl Into<Value>) -> Self {
        Self(self.0.set("input", json(input)))
    }

    /// Sets an expression from whose value the idempotency key is made, so that it outlasts a visit to the state.
    pub fn key(self, expression: impl Into<String>) -> Self {
        Self(self.0.set("key", expression.into()))
    }

    /// Sets a fixed time for all attempts together.
    pub fn timeout(self, timeout: impl Into<Delay>) -> Self {
        Self(self.0.set("timeout", timeout.into()))
    }

    /// Sets how many tries there are in all, and the wait before the second, which then doubles.
    pub fn retry(self, attempts: u64, backoff: impl Into<Delay>) -> Self {
        self.retry_with(Retry::new().attempts(attempts).backoff(backoff))
    }

    /// Sets the whole of its `retry`, in place of [`retry`](Self::retry).
    pub fn retry_with(self, policy: Retry) -> Self {
        Self(self.0.set("retry", policy))
    }
}

impl From<Invoke> for Json {
    fn from(part: Invoke) -> Self {
        part.0.in_order(&[
            "src",
            "machine",
            "id",
            "each",
            "input",
            "key",
            "concurrency",
            "settle",
            "timeout",
            "retry",
        ])
    }
}
