//! Building the top level of a definition, and its `events`.

use serde_json::Value;

use super::fields::{Fields, json};
use super::{Action, Invoke, Retry, State, Timezone, Transition};
use crate::chart::Chart;
use crate::error::Result;
use crate::json::layout::Json;

/// A whole machine. It is itself the outermost state.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Definition(Fields);

impl Definition {
    /// A machine with this `id`, and no states yet.
    pub fn new(id: impl Into<String>) -> Self {
        Self(Fields::default().set("id", id.into()))
    }

    /// Sets `$schema`: where an editor finds the JSON Schema of the format.
    pub fn schema_location(self, location: impl Into<String>) -> Self {
        Self(self.0.set("$schema", location.into()))
    }

    /// Sets the version of the format that the definition is written in.
    pub fn format(self, format: u64) -> Self {
        Self(self.0.set("format", json(format)))
    }

    /// Sets an integer or text that labels this edition of the machine.
    pub fn version(self, version: impl Into<Value>) -> Self {
        Self(self.0.set("version", json(version)))
    }

    /// Sets text for people.
    pub fn description(self, text: impl Into<String>) -> Self {
        Self(self.0.set("description", text.into()))
    }

    /// Sets the zone of every `cron`, and of every `after` in months or years, that has none of its own.
    pub fn timezone(self, timezone: impl Into<Timezone>) -> Self {
        Self(self.0.set("timezone", timezone.into()))
    }

    /// Makes all the top-level states active at once.
    pub fn parallel(self) -> Self {
        Self(self.0.set("type", "parallel"))
    }

    /// Names the state to start in, in place of the first. Call it again for each further parallel region.
    pub fn initial(self, state: impl Into<String>) -> Self {
        Self(self.0.one_or_many("initial", state.into()))
    }

    /// Gives a top-level field of memory its default.
    pub fn memory(self, field: impl Into<String>, value: impl Into<Value>) -> Self {
        Self(self.0.entry("memory", field.into(), json(value)))
    }

    /// Says what is known about an event.
    pub fn event(self, name: impl Into<String>, event: EventType) -> Self {
        Self(self.0.entry("events", name.into(), event))
    }

    /// Adds an expression that every step must leave true.
    pub fn invariant(self, name: impl Into<String>, expression: impl Into<String>) -> Self {
        Self(self.0.entry("invariants", name.into(), expression.into()))
    }

    /// Adds an expression over memory, by whose value stored instances can be found.
    pub fn index(self, name: impl Into<String>, expression: impl Into<String>) -> Self {
        Self(self.0.entry("indexes", name.into(), expression.into()))
    }

    /// Adds a claim for the model checker.
    pub fn property(self, name: impl Into<String>, property: super::Property) -> Self {
        Self(self.0.entry("properties", name.into(), property))
    }

    /// Sets how work that has no caller is tried again when the handler fails it.
    pub fn retry(self, policy: Retry) -> Self {
        Self(self.0.set("retry", policy))
    }

    /// Adds an action that runs when the machine starts.
    pub fn on_enter(self, action: Action) -> Self {
        Self(self.0.push("on_enter_actions", action))
    }

    /// Adds an action that runs when the machine ends.
    pub fn on_exit(self, action: Action) -> Self {
        Self(self.0.push("on_exit_actions", action))
    }

    /// Adds work that runs as long as the machine does.
    pub fn invoke(self, invoke: Invoke) -> Self {
        Self(self.0.push("invoke", invoke))
    }

    /// Adds a top-level state. For a plain one, its name will do.
    pub fn state(self, state: impl Into<State>) -> Self {
        Self(self.0.push("states", state.into()))
    }

    /// Adds a transition. Those that are added first are tried first.
    pub fn transition(self, transition: Transition) -> Self {
        Self(self.0.push("transitions", transition))
    }

    /// Sets any JSON, for your own tools.
    pub fn meta(self, meta: impl Into<Value>) -> Self {
        Self(self.0.set("meta", json(meta)))
    }

    /// Adds a key of your own, which is written with `x-` in front.
    pub fn extension(self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        Self(self.0.set(&format!("x-{}", name.into()), json(value)))
    }

    /// Checks the definition, exactly as [`Chart::load`] checks a file.
    ///
    /// # Errors
    /// [`Error::InvalidDefinition`](crate::Error::InvalidDefinition), with places in [`to_json`](Self::to_json).
    pub fn build(&self) -> Result<Chart> {
        Chart::load(self.to_json())
    }

    /// The definition as a file, unchecked. Give it to a [`Loader`](crate::Loader) to build with other limits.
    pub fn to_json(&self) -> String {
        Json::from(self.clone()).pretty() + "\n"
    }
}

impl From<Definition> for Json {
    fn from(part: Definition) -> Self {
        part.0.in_order(&[
            "$schema",
            "format",
            "id",
            "version",
            "description",
            "type",
            "initial",
            "memory",
            "events",
            "invariants",
            "indexes",
            "properties",
            "retry",
            "timezone",
            "on_enter_actions",
            "on_exit_actions",
            "invoke",
            "states",
            "transitions",
            "meta",
        ])
    }
}

/// What is known about an event.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct EventType(Fields);

impl EventType {
    /// An event of which nothing is said yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets text for people.
    pub fn description(self, text: impl Into<String>) -> Self {
        Self(self.0.set("description", text.into()))
    }

    /// Keeps it for machines. A caller who sends it is refused.
    pub fn private(self) -> Self {
        Self(self.0.set("private", json(true)))
    }

    /// Sets the JSON Schema that its data must fit.
    pub fn schema(self, schema: impl Into<Value>) -> Self {
        Self(self.0.set("schema", json(schema)))
    }
}

impl From<EventType> for Json {
    fn from(part: EventType) -> Self {
        part.0.in_order(&["description", "private", "schema"])
    }
}
