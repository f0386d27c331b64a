//! Actions, as the step runs them.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ids::CallId;
use super::schedule::Delay;
use crate::error::Result;
use crate::expr::{Env, Expr};
use crate::text::Name;

/// An action for the handler, as the definition wrote it. Its `params` are on the [`Scope`](crate::Scope).
///
/// This is stateflow's type, field for field, so it will never gain another.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Action {
    /// What to do.
    pub action_type: String,
    /// Text that goes with it. Empty if the definition gives none.
    pub command: String,
}

/// A call to the handler. A named guard keeps its name in `action_type`.
#[derive(Debug)]
pub(crate) struct CallDef {
    pub action: Action,
    pub params: Value,
    pub is_guard: bool,
    /// What its idempotency key is made from, in place of the input.
    pub key: Option<Box<Expr>>,
}

pub(crate) struct ActionDef {
    pub condition: Option<Box<Expr>>,
    pub effect: Effect,
}

pub(crate) enum Effect {
    Call(CallId),
    AfterCommit(CallId),
    Assign(Box<[(Name, Template)]>),
    Raise(Box<Message>),
    Send(Box<Dispatch>),
    Spawn(Box<Spawn>),
    Cancel(Name),
    Emit(Box<Message>),
}

pub(crate) struct Message {
    pub name: Name,
    pub data: Template,
}

pub(crate) struct Dispatch {
    pub event: EventName,
    pub data: Template,
    pub to: Option<Expr>,
    pub after: Option<Delay>,
    pub label: Option<Name>,
}

pub(crate) struct Spawn {
    pub machine: Name,
    pub id: Expr,
    pub input: Template,
}

pub(crate) enum EventName {
    Fixed(Name),
    Computed(Expr),
}

/// A value with expressions in it.
pub(crate) enum Template {
    Literal(Value),
    Expr(Box<Expr>),
    Object(Box<[(Name, Template)]>),
}

impl Template {
    pub fn fill(&self, env: &Env<'_>) -> Result<Value> {
        match self {
            Self::Literal(value) => env.pay_for(value).map(|()| value.clone()),
            Self::Expr(expr) => expr.value(env),
            Self::Object(fields) => {
                let filled = fields.iter().map(|(key, field)| {
                    env.pay_for_text(key)?;
                    Ok((key.as_str(), field.fill(env)?))
                });
                filled.collect()
            }
        }
    }
}
