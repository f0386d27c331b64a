//! Idempotency keys: the same for a call that is repeated, and different for every other.
//!
//! The derivation is part of the stored format. A key that changed between releases could charge twice.

use std::cell::Cell;

use serde_json::{Value, json};
use uuid::Uuid;

use super::Input;
use crate::agenda::task::{Task, TaskKey};
use crate::chart::ids::CallId;
use crate::chart::tables::Tables;
use crate::error::Result;
use crate::expr::{Env, Expr};
use crate::json::canonical;

/// A key, or what it takes to work one out. Most calls never ask for theirs.
#[derive(Clone, Copy)]
pub(crate) enum Key<'a> {
    Known(Uuid),
    /// For the last of `calls`.
    Derived {
        seed: &'a Uuid,
        input: &'a Input<'a>,
        revision: u64,
        tables: &'a Tables,
        calls: &'a [CallId],
    },
}

impl Key<'_> {
    pub fn get(self) -> Uuid {
        let (seed, input, tables, calls) = match self {
            Self::Known(key) => return key,
            Self::Derived { seed, input, revision, tables, calls } => {
                (seed, identity(*input, revision, tables, *seed), tables, calls)
            }
        };
        // A call's place is which of its kind it is, not its position among all calls. So a retry that takes
        // another path to `charge` still gives `charge` its key, and never gives that key to another action.
        let place = calls.last().map_or(Value::Null, |&last| {
            let call = &tables[last];
            let is_alike = |other: &&CallId| {
                (&tables[**other].action, tables[**other].is_guard) == (&call.action, call.is_guard)
            };
            json!([
                call.is_guard,
                call.action.action_type,
                call.action.command,
                calls.iter().filter(is_alike).count()
            ])
        });
        Uuid::new_v5(seed, canonical(&json!([input, place])).as_bytes())
    }
}

/// The key that a definition has chosen with `key`. No step, visit or input is part of it, so it outlasts them all.
pub(super) fn chosen_key(key: &Expr, env: &Env<'_>, name: &str, command: &str, seed: Uuid) -> Result<Uuid> {
    match key.value(env)? {
        // A field that is not set yet would give all such calls one key, and the provider would skip all but the first.
        Value::Null => {
            Err(key.failure("it gives null, and a `key` needs a value that names the work".to_owned()))
        }
        value => Ok(Uuid::new_v5(&seed, canonical(&json!(["chosen", name, command, value])).as_bytes())),
    }
}

/// What makes one input the same as another.
fn identity(input: Input<'_>, revision: u64, tables: &Tables, seed: Uuid) -> Value {
    let event = input.event(tables);
    let name = |task: &Task| match task.key {
        TaskKey::OfNumber => json!(task.id),
        TaskKey::OfWork | TaskKey::Stored(_) => json!(task.key(tables, seed)),
    };
    match (input, event.id) {
        // The `error.execution` that a task has become is another input than the task was.
        (Input::Task(task), _) if task.announcement().is_some() => json!(["failure", name(task)]),
        (_, Some(id)) => json!(["event", id]),
        (Input::Task(task), None) => json!(["task", name(task)]),
        (Input::Update(fields), None) => json!(["update", revision, fields]),
        _ => json!(["content", revision, event.name, event.data]),
    }
}

/// A random start for each thread, counted up from there. That is as unique as asking the system each time,
/// which would cost more than all the rest of making a machine.
#[inline]
pub(super) fn new_seed() -> Uuid {
    thread_local! {
        static NEXT: Cell<u128> = Cell::new(Uuid::new_v4().as_u128());
    }
    Uuid::from_u128(NEXT.with(|next| next.replace(next.get().wrapping_add(1))))
}
