//! Building transitions and their guards.

use serde_json::Value;

use super::delay::Delay;
use super::fields::{Fields, json};
use super::{Action, Timezone, Validation};
use crate::json::layout::{Json, Object};

/// A transition. It needs [`from`](Self::from), and either [`to`](Self::to) or [`stay`](Self::stay).
#[derive(Debug, Clone)]
#[must_use]
pub struct Transition(Fields);

impl Transition {
    /// Taken on an event, given by its name or a pattern.
    pub fn on(event: impl Into<String>) -> Self {
        Self(Fields::default().one_or_many("event", event.into()))
    }

    /// Taken once its source has been active for this long.
    pub fn after(delay: impl Into<Delay>) -> Self {
        Self(Fields::default().set("after", delay.into()))
    }

    /// Taken at the time that an expression gives, in milliseconds or RFC 3339.
    pub fn at(expression: impl Into<String>) -> Self {
        Self(Fields::default().set("at", expression.into()))
    }

    /// Taken at each time of a schedule, such as `"0 9 * * MON-FRI"`.
    pub fn cron(schedule: impl Into<String>) -> Self {
        Self(Fields::default().set("cron", schedule.into()))
    }

    /// Taken as soon as its guard holds.
    pub fn always() -> Self {
        Self(Fields::default().set("always", true))
    }

    /// Adds another event that it is taken on.
    pub fn or_on(self, event: impl Into<String>) -> Self {
        Self(self.0.one_or_many("event", event.into()))
    }

    /// Sets the zone of its `cron`, or of an `after` in months or years.
    pub fn timezone(self, timezone: impl Into<Timezone>) -> Self {
        Self(self.0.set("timezone", timezone.into()))
    }

    /// Adds a source, or `"*"` for anywhere.
    pub fn from(self, state: impl Into<String>) -> Self {
        Self(self.0.one_or_many("from", state.into()))
    }

    /// Names the target. Call it again for each further parallel region.
    pub fn to(self, state: impl Into<String>) -> Self {
        Self(self.0.one_or_many("to", state.into()))
    }

    /// Runs the actions and leaves no state.
    pub fn stay(self) -> Self {
        Self(self.0.set("to", json(Value::Null)))
    }

    /// Sets an expression, or a [`Guard::named`], that must hold.
    pub fn guard(self, guard: impl Into<Guard>) -> Self {
        Self(self.0.set("guard", guard.into()))
    }

    /// Does not leave and re-enter a source that holds every target.
    pub fn internal(self) -> Self {
        Self(self.0.set("internal", true))
    }

    /// Leaves even a state whose validations fail.
    pub fn skip_state_validations(self) -> Self {
        Self(self.0.set("skip_state_validations", true))
    }

    /// Adds what memory must satisfy once this transition is chosen.
    pub fn validation(self, validation: Validation) -> Self {
        Self(self.0.push("validations", validation))
    }

    /// Adds an action that runs between leaving and entering.
    pub fn action(self, action: Action) -> Self {
        Self(self.0.push("actions", action))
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

impl From<Transition> for Json {
    fn from(part: Transition) -> Self {
        part.0.in_order(&[
            "from",
            "event",
            "after",
            "at",
            "cron",
            "timezone",
            "always",
            "to",
            "guard",
            "internal",
            "skip_state_validations",
            "validations",
            "actions",
            "description",
            "meta",
        ])
    }
}

/// What decides whether a transition is taken. Text converts to it, as an expression.
#[derive(Debug, Clone)]
#[must_use]
pub struct Guard(Json);

impl Guard {
    /// A question for the handler.
    pub fn named(name: impl Into<String>) -> Self {
        Self(Object::of("name", name.into()).into())
    }

    /// A question for the handler, with any JSON to go with it.
    pub fn with_params(name: impl Into<String>, params: impl Into<Value>) -> Self {
        Self(Object::of("name", name.into()).with("params", json(params)).into())
    }
}

impl From<&str> for Guard {
    fn from(expression: &str) -> Self {
        Self(expression.into())
    }
}

impl From<String> for Guard {
    fn from(expression: String) -> Self {
        Self(expression.into())
    }
}

impl From<Guard> for Json {
    fn from(guard: Guard) -> Self {
        guard.0
    }
}
